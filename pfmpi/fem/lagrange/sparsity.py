"""The sparsity pattern of a bilinear form, block by block.

An entry can differ from zero only if its two basis functions, or their gradients, meet at a
quadrature point. On simplices all of a cell's do. With quadrature at the Gauss-Lobatto nodes, a
reaction gives a diagonal block, and a gradient reaches only along the lines of nodes. DOLFINx's own
pattern would couple all unknowns of a cell, which for convection in 3D takes five times the memory.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse

from pfmpi.core.arrays import Array
from pfmpi.core.stack import PETSc
from pfmpi.fem.lagrange.layout import Layout
from pfmpi.meshes.data import lagrange
from pfmpi.store.geometry.unstructured import ON_SIDE


class Reach(IntEnum):
    """What an integral takes of a basis function. Each includes those before it."""

    NODE = -1
    """It meets only itself, as on a matrix's diagonal."""
    VALUE = 0
    GRADIENT = 1
    ANY_POINT = 2
    """The integral has a quadrature rule of its own."""


type Coupling = tuple[str, Reach, str, Reach]
"""The field of a test function and that of a trial function, each with its reach."""


class Sparsity:
    """The symmetric pattern that holds the diagonal and some couplings. Collective."""

    def __init__(self, layout: Layout, couplings: Iterable[Coupling]) -> None:
        self._layout = layout
        self._blocks: dict[tuple[str, str], tuple[Reach, Reach]] = {}
        for one in (*couplings, *((f, Reach.NODE, f, Reach.NODE) for f in layout.fields)):
            for row, test, column, trial in (one, (*one[2:], *one[:2])):
                known = self._blocks.get((row, column), (test, trial))
                self._blocks[row, column] = max(known[0], test), max(known[1], trial)

    def room(self) -> Any:
        """Return a matrix with room for the entries, and with the map from DOLFINx's numbers to the
        layout's."""
        return self._preallocated(list(self._graphs()))

    def zeros(self) -> Any:
        """Return such a matrix with a zero at each entry."""
        graphs, numbers = list(self._graphs()), self._layout.node_numbers
        matrix = self._preallocated(graphs)
        for row, column, graph in graphs:
            csr = graph.indptr.astype(PETSc.IntType), numbers[column][graph.indices]
            matrix.setValuesIJV(*csr, np.zeros(graph.nnz), True, numbers[row])
        matrix.assemble()
        return matrix

    def _graphs(self) -> Iterator[tuple[str, str, Any]]:
        """Yield each block's two fields, and a sparse mask with a row and a column for each of
        their local nodes."""
        layout, topology = self._layout, self._layout.mesh.topology
        owned = np.arange(topology.index_map(topology.dim).size_local)
        cells = np.unique(np.concatenate([owned, *(b.cells for b in layout.regions.boundaries)]))

        @cache
        def graph(*sides: tuple[Layout, Reach]) -> Any:
            masks = [_supports(*one, max(layout.degrees.values())) for one in sides]
            distinct = np.unique(np.hstack(masks), axis=0, return_index=True)[1]
            test, trial = (
                _incidence(own, cells, mask[distinct])
                for (own, _), mask in zip(sides, masks, strict=True)
            )
            return (test.T.tocsr() @ trial).sorted_indices()

        for row in layout.fields:
            for column in (one for one in layout.fields if (row, one) in self._blocks):
                sides = zip(map(layout.of, (row, column)), self._blocks[row, column], strict=True)
                yield row, column, graph(*sides)

    def _preallocated(self, graphs: list[tuple[str, str, Any]]) -> Any:
        layout, first = self._layout, self._layout.first
        PETSc.garbage_cleanup(layout.comm)
        foreign = {
            field: (numbers >= 0) & ((numbers < first) | (numbers >= first + layout.size))
            for field, numbers in layout.node_numbers.items()
        }
        counts = np.zeros((2, layout.size))  # in this rank's columns, and in the others'
        for row, column, graph in graphs:
            lengths = np.diff(graph.indptr).astype(float)
            others = np.where(foreign[row], lengths, graph @ foreign[column].astype(np.int32))
            for count, local in zip(counts, (lengths, others), strict=True):
                count[layout.slices[row]] += layout.of(row).summed(local)[layout.nodes[row]]
        most = [[layout.size], [layout.comm.allreduce(layout.size) - layout.size]]
        matrix = PETSc.Mat().create(layout.comm)
        matrix.setSizes(((layout.size, PETSc.DETERMINE),) * 2)
        matrix.setType("aij")
        rows = tuple(np.minimum(counts, most).astype(PETSc.IntType))
        matrix.setPreallocationNNZ(rows if layout.size else (0, 0))
        # A rank without rows must agree on this, or it waits in a reduction that the others skip.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        mapping = PETSc.LGMap().create(layout.numbers.astype(PETSc.IntType), comm=layout.comm)
        matrix.setLGMap(mapping, mapping)
        return matrix


def _supports(layout: Layout, reach: Reach, highest: int) -> Array:
    """Return a mask of the basis functions that each quadrature point of a cell reaches. It holds
    for the facets too. Quadrature at the nodes takes those of the `highest` degree."""
    cell = layout.mesh.basix_cell().name
    element, points = lagrange(cell, layout.geometry.degree), lagrange(cell, highest).points
    if reach == Reach.NODE:
        return np.eye(element.dim, dtype=bool)
    if not layout.regions.at_nodes:
        return np.ones((1, element.dim), bool)
    table = element.tabulate(int(reach > Reach.VALUE), points)[..., 0]
    return np.asarray((np.abs(table) > ON_SIDE).any(axis=0) | (reach == Reach.ANY_POINT))


def _incidence(layout: Layout, cells: Array, mask: Array) -> Any:
    """Return a sparse mask of the local nodes, with a row for each cell and row of `mask`."""
    nodes = layout.functions.dofmap.list[cells][:, mask.nonzero()[1]].ravel()
    starts = np.append(0, np.tile(mask.sum(axis=1), len(cells)).cumsum())
    shape = len(starts) - 1, len(layout.coordinates)
    return scipy.sparse.csr_matrix((np.ones(len(nodes), bool), nodes, starts), shape=shape)
