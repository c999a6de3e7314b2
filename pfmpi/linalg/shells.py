"""PETSc objects around Python functions on NumPy vectors, and their reuse.

Solvers are not destroyed by hand: petsc4py queues a parallel object when its last reference
goes, and `borrowed` frees the queue collectively.
"""

import gc
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pfmpi.core.arrays import Array
from pfmpi.core.errors import NumericalError, PfmpiError
from pfmpi.core.stack import Comm, PETSc, SLEPc
from pfmpi.core.workspace import workspace

_IDLE_LIMIT = 12
_LARGE = 500_000  # entries on a rank from which an idle Krylov basis is not worth its memory


_paused_collections: list[Callable[[], None]] = []


def called_back[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """Prepare a function that PETSc calls within `callback_errors`.

    petsc4py runs Python code while the function's exception is pending, and a garbage collection
    there would discard it. So collections pause until it has arrived.
    """

    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except BaseException:
            if gc.isenabled():
                gc.disable()
                _paused_collections.append(gc.enable)
            raise

    return call


class Callback:
    """The context of a Python matrix or preconditioner. `function` may be replaced at any time."""

    def __init__(self, function: Callable[[Array], Array] | None = None) -> None:
        self.function = function

    @called_back
    def mult(self, _owner: Any, source: Any, target: Any) -> None:
        assert self.function is not None
        target.array_w[:] = self.function(source.array_r)

    apply = mult


class DeferredFailure:
    """A function that turns into the identity once it has failed, and raises that later.

    SLEPc cannot be left by an exception: its objects could then no longer be destroyed.
    """

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._failure: PfmpiError | None = None

    def __call__(self, vector: Array) -> Array:
        if self._failure is None:
            try:
                return self._function(vector)
            except PfmpiError as error:
                self._failure = error.with_traceback(None)
        return vector

    def check(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure


def shell_matrix(comm: Comm, size: int, callback: Callback) -> Any:
    sizes = (size, PETSc.DETERMINE)
    matrix = PETSc.Mat().createPython((sizes, sizes), callback, comm=comm)
    matrix.setUp()
    return matrix


def coordinate_matrix(
    comm: Comm, sizes: tuple[int, int], rows: Array, columns: Array, values: Array
) -> Any:
    """Make a sparse matrix with these local sizes from global rows and columns. Repeats add."""
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(size, PETSc.DETERMINE) for size in sizes])
    matrix.setType("aij")
    matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
    matrix.setValuesCOO(values)
    return matrix


def precondition_with(ksp: Any, callback: Callback) -> None:
    """Make a KSP do nothing but call `callback`."""
    ksp.setType("preonly")
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(callback)


@contextmanager
def default_options(prefix: str, defaults: Mapping[str, str]) -> Iterator[None]:
    """Meanwhile these PETSc options hold, where the user gave none."""
    options = PETSc.Options(prefix)
    added = [name for name in defaults if not options.hasName(name)]
    for name in added:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in added:
            del options[name]


def wrap(comm: Comm, array: Array) -> Any:
    """Make a PETSc vector that shares a contiguous array's memory."""
    return PETSc.Vec().createWithArray(array, size=(len(array), PETSc.DETERMINE), comm=comm)


@contextmanager
def wrapped(comm: Comm, *arrays: Array) -> Iterator[list[Any]]:
    """Lend PETSc vectors that share these arrays' memory. Collective.

    On several ranks, a vector that is only dropped holds its array until `garbage_cleanup`.
    """
    vectors = [wrap(comm, array) for array in arrays]
    yield vectors
    for vector in vectors:
        vector.destroy()


@contextmanager
def sharing(vectors: Sequence[Any], arrays: Sequence[Array]) -> Iterator[None]:
    """Meanwhile the PETSc vectors use these arrays' memory, which saves copying them."""
    for vector, array in zip(vectors, arrays, strict=True):
        vector.placeArray(array)
    try:
        yield
    finally:
        for vector in vectors:
            vector.resetArray()


def reason_name(reasons: type, code: int) -> str:
    """Put a PETSc converged reason into words."""
    names = [name for name, value in vars(reasons).items() if value == code]
    return names[0].lower().replace("_", " ") if names else f"reason {code}"


@contextmanager
def callback_errors() -> Iterator[None]:
    """Raise what a Python callback raised, rather than the PETSc error that carries it."""
    try:
        yield
    except PETSc.Error as error:
        cause = error.__cause__ or error.__context__
        if isinstance(cause, PfmpiError):
            raise cause from None
        raise
    finally:
        while _paused_collections:
            _paused_collections.pop()()


def solve_eigenproblem(eps: Any, callback: DeferredFailure, failure: str) -> None:
    """Solve with the user's options. Raises what the callback did, or `failure` with the reason."""
    eps.setFromOptions()
    with callback_errors():
        eps.solve()
    callback.check()
    if (reason := eps.getConvergedReason()) < 0:
        raise NumericalError(f"{failure}: {reason_name(SLEPc.EPS.ConvergedReason, reason)}")


@contextmanager
def borrowed[T](comm: Comm, size: int, key: Hashable, create: Callable[[], T]) -> Iterator[T]:
    """Lend out a solver for vectors of this layout, creating it if none is idle. Collective.

    Creating PETSc solvers costs as much as a small solve. One that raised is not taken back.
    """
    sizes = tuple(comm.allgather(size)) if comm.size > 1 else (size,)
    idle = _idle_solvers(comm)
    solver = idle.pop((key, sizes), None)
    if solver is None and max(sizes) > _LARGE:
        idle.clear()
    if comm.size > 1:
        PETSc.garbage_cleanup(comm)
    if solver is None:
        solver = create()
    with callback_errors():
        yield solver
    idle[key, sizes] = solver
    if len(idle) > _IDLE_LIMIT:
        del idle[next(iter(idle))]


def _idle_solvers(comm: Comm) -> dict[Hashable, Any]:
    return workspace(comm).kept("idle solvers", dict)


def release_solvers(comm: Comm) -> None:
    """Free the idle solvers of a communicator; call it before freeing that. Collective."""
    _idle_solvers(comm).clear()
    PETSc.garbage_cleanup(comm)
