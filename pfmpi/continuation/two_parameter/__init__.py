"""Curves of folds, branch points and Hopf points."""
