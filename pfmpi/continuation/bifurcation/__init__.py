"""The local theory of a branch point: its kernel, its symmetry and its bifurcation equations."""
