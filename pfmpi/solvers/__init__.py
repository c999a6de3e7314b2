"""Problems at fixed parameters: Newton's method, deflation, time stepping and stability."""
