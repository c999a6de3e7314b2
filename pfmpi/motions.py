"""The discrete motions of a mesh, as algorithms see them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from pfmpi.arrays import Array
from pfmpi.linalg.groups import Group


class Motions(ABC):
    """The maps of a space's nodes onto themselves, each with any changes of the fields' signs.

    They are candidates: whether the equations commute with one is for the caller to find out.
    Vectors are the space's. Everything is collective.
    """

    @property
    @abstractmethod
    def group(self) -> Group:
        """The same, element for element, on any number of ranks."""

    @abstractmethod
    def act(self, element: int, vector: Array) -> Array: ...

    @abstractmethod
    def average(self, chain: Sequence[Array], vector: Array) -> Array:
        """The mean of a vector's images under the subgroup that has this `Group.chain`."""

    @abstractmethod
    def sample(self, vectors: Sequence[Array]) -> Array:
        """Every image of every vector at a few nodes that tell the vectors apart.

        The shape is (elements, nodes, vectors). It costs no pass over the mesh for each element.
        """
