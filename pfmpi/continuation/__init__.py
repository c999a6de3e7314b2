"""Following a curve of solutions by pseudo-arclength steps."""
