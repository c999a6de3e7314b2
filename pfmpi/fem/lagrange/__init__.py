"""Lagrange elements on a distributed DOLFINx mesh, apart from any equation."""
