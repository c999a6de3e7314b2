"""Branch switching: Lyapunov-Schmidt reduction, directions and first steps."""
