"""Bifurcation diagrams of pattern-forming PDEs, in parallel."""

import os

# One BLAS thread a rank. It has to be said before NumPy loads.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

__version__ = "0.1.0"
