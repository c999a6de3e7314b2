"""Following solutions: Newton, arclength, events, switching, curves and time stepping."""
