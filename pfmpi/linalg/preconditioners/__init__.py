"""Approximate inverses of the PDE block."""
