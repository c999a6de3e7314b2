"""The one place that loads MPI, PETSc and SLEPc. Import it before DOLFINx."""

import contextlib

with contextlib.suppress(ImportError):  # absent from conda-forge and Spack builds
    import dolfinx_solver  # noqa: F401

from mpi4py import MPI
from petsc4py import PETSc
from slepc4py import SLEPc

# PETSc's handler turns SIGTERM and SIGPIPE into a crash report.
PETSc.Sys.popSignalHandler()

type Comm = MPI.Intracomm

__all__ = ["MPI", "Comm", "PETSc", "SLEPc"]
