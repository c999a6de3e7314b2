"""Symmetries of the mesh, the equations and their solutions; labels and phase conditions."""
