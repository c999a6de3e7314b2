"""The one place that loads MPI, PETSc and SLEPc. Import it before DOLFINx."""

import contextlib
import importlib.util
import os

# Between nodes, the wheel's MPICH has UCX addresses that are too long for srun's pmi2.
if (
    "PMI_JOBID" in os.environ
    and os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"
    and importlib.util.find_spec("dolfinx_solver")
):
    os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")

with contextlib.suppress(ImportError):  # absent from conda-forge and Spack builds
    import dolfinx_solver  # noqa: F401

from mpi4py import MPI
from petsc4py import PETSc
from slepc4py import SLEPc

# PETSc's handler turns SIGTERM and SIGPIPE into a crash report.
PETSc.Sys.popSignalHandler()

type Comm = MPI.Intracomm

__all__ = ["MPI", "Comm", "PETSc", "SLEPc"]
