"""Compiles a form, and prints its value. Given an argument, it dies as the compiler starts."""

import os
import signal
import sys

from pfmpi.core.stack import MPI  # isort: skip  (it comes before DOLFINx)

import cffi
import dolfinx
import ufl

from pfmpi.fem.compiler import compile_form

if sys.argv[1:]:
    cffi.FFI.compile = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
(x,) = ufl.SpatialCoordinate(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1))
print(dolfinx.fem.assemble_scalar(compile_form(x * ufl.dx)))
