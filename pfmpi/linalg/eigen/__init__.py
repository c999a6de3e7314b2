"""The least stable eigenvalues of `J v = mu M v`."""
