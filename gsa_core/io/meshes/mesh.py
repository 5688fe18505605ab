"""A mesh, and a result on it as a file holds it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gsa_core.arrays import Floats, Indices

Location = Literal["nodes", "elements"]

VECTOR = ("x", "y", "z")
SYMMETRIC = ("xx", "yy", "zz", "xy", "yz", "zx")


@dataclass(frozen=True)
class Mesh:
    points: Floats
    """Shaped (nodes, 3)."""
    cells: list[tuple[str, Indices]]
    """Blocks of elements: meshio's name of their type, and each one's rows in `points`."""

    def places(self, location: Location) -> Floats:
        """Where the values are: at the nodes, or at the centres of the elements."""
        if location == "nodes":
            return self.points
        return np.concatenate([self.points[nodes].mean(axis=1) for _, nodes in self.cells])

    def is_connected_like(self, other: "Mesh") -> bool:
        if (len(self.points), len(self.cells)) != (len(other.points), len(other.cells)):
            return False
        return self.cells is other.cells or all(
            kind == other_kind and np.array_equal(nodes, other_nodes)
            for (kind, nodes), (other_kind, other_nodes) in zip(
                self.cells, other.cells, strict=True
            )
        )


@dataclass(frozen=True)
class MeshResult:
    mesh: Mesh
    location: Location
    table: Floats
    """Shaped (places, components). NaN where the file has no value."""
    components: list[tuple[str, ...]]
    """The names of each column."""
    resolution: float
    """The relative error with which the file holds a number."""
    time: float | None = None


def in_space(points: Floats) -> Floats:
    """Points of one, two or three coordinates, with three."""
    table = np.asarray(points, float).reshape(len(points), -1)
    return np.pad(table[:, :3], [(0, 0), (0, max(3 - table.shape[1], 0))])
