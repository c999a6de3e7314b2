"""`[domain]`: the shape and its mesh."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pfmpi.options.base import Count, Number, Positive, Section

type Boundary = Literal["neumann", "dirichlet", "periodic"]


class Box(Section):
    """A line, rectangle or cuboid."""

    shape: Literal["box"] = "box"
    size: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=3)]
    """The side lengths; their number is the dimension."""
    cells: tuple[Count, ...]
    """Cells along each side."""
    degree: Annotated[int, Field(ge=1, le=16)] = 4
    """Of the elements."""
    origin: tuple[Number, ...] | Literal["corner", "centre"] = "corner"
    """Where (0, 0, 0) lies, or the coordinates of the lowest corner."""
    boundary: tuple[Boundary, ...] | Boundary = "neumann"
    """For all sides, or for each axis. "dirichlet" holds every field at zero."""

    @model_validator(mode="after")
    def _one_entry_an_axis(self) -> Self:
        for key in ("cells", "origin", "boundary"):
            value = getattr(self, key)
            if isinstance(value, tuple) and len(value) != len(self.size):
                raise ValueError(f"{key} has {len(value)} entries, but size has {len(self.size)}")
        if any(
            n * self.degree < 2 and b != "neumann"
            for n, b in zip(self.cells, self.boundaries, strict=True)
        ):
            raise ValueError("an axis that is not Neumann needs at least two cells at degree 1")
        return self

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        return (
            self.boundary if isinstance(self.boundary, tuple) else (self.boundary,) * len(self.size)
        )

    @property
    def corner(self) -> tuple[float, ...]:
        if isinstance(self.origin, tuple):
            return self.origin
        return tuple(-side / 2 if self.origin == "centre" else 0.0 for side in self.size)


Domain = Box
