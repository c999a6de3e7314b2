"""Periodic orbits, by collocation in time, and their Floquet multipliers."""
