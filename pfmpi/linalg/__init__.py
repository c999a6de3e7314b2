"""Linear solves, preconditioners and eigenvalues on distributed NumPy vectors."""
