"""The outside of a mesh, as triangles and lines to draw."""

import re
from dataclasses import dataclass

import numpy as np

from gsa_core.arrays import Indices, Mask
from gsa_core.io.meshes.mesh import Mesh

# The corners of each face, and the edges in the order of a quadratic element's midside nodes.
_SHAPES = {
    "tetra": ("012 013 123 023", "01 12 02 03 13 23"),
    "pyramid": ("0123 014 124 234 034", "01 12 23 03 04 14 24 34"),
    "wedge": ("012 345 0143 1254 2035", "01 12 02 34 45 35 03 14 25"),
    "hexahedron": ("0123 4567 0154 1265 2376 3047", "01 12 23 03 45 56 67 47 04 15 26 37"),
    "triangle": ("012", "01 12 02"),
    "quad": ("0123", "01 12 23 03"),
    "quadrilateral": ("0123", "01 12 23 03"),
    "tetrahedron": ("012 013 123 023", "01 12 02 03 13 23"),
    "pixel": ("0132", ""),
}
_QUADRATIC = {
    *("triangle6", "triangle7", "quad8", "quad9", "tetra10", "pyramid13", "pyramid14"),
    *("wedge15", "wedge18", "hexahedron20", "hexahedron24", "hexahedron27"),
}


@dataclass(frozen=True)
class Surface:
    triangles: Indices
    """Three nodes for each. A line repeats its last node, and a lone point has one thrice."""
    elements: Indices
    """The element that each belongs to."""


def surface_of(mesh: Mesh) -> Surface:
    faces: list[tuple[Indices, Indices, Indices, bool]] = []
    first = 0
    for kind, nodes in mesh.cells or [("vertex", np.arange(len(mesh.points))[:, None])]:
        elements, described = first + np.arange(len(nodes)), _faces(kind, nodes.shape[1])
        for corners, triangles in described:
            faces.append((nodes[:, corners], nodes[:, triangles], elements, len(described) > 1))
        first += len(nodes)
    # A face that two solids share is inside. Its three lowest nodes tell it from all others.
    keys = [np.sort(corners)[:, :3] for corners, _, _, is_solid in faces if is_solid]
    is_outside = iter(np.split(_is_single(keys), np.cumsum([len(each) for each in keys])))
    drawn, owners = [], []
    for _, pieces, elements, is_solid in faces:
        shown = next(is_outside) if is_solid else slice(None)
        drawn.append(pieces[shown].reshape(-1, 3))
        owners.append(np.repeat(elements[shown], pieces.shape[1]))
    return Surface(np.concatenate(drawn), np.concatenate(owners))


def _is_single(keys: list[Indices]) -> Mask:
    rows = np.concatenate([*keys, np.empty((0, 3), np.intp)])
    order = np.lexsort((rows[:, 2], rows[:, 0] << 32 | rows[:, 1]))
    repeats = np.flatnonzero((rows[order[1:]] == rows[order[:-1]]).all(axis=1))
    is_single = np.ones(len(rows), bool)
    is_single[order[repeats]] = is_single[order[repeats + 1]] = False
    return is_single


def _faces(kind: str, size: int) -> list[tuple[list[int], list[list[int]]]]:
    """Each face of an element with `size` nodes: its corners, and its triangles."""
    shape = re.sub(r"^vtk_lagrange_|\d+$", "", kind.lower())
    if shape == "polygon":
        return [([0], _fan([*range(size)]))]
    if shape not in _SHAPES:
        path = [0, *range(2, size), 1] if size > 1 else [0, 0]
        return [([0], [[path[at], path[at + 1], path[at + 1]] for at in range(len(path) - 1)])]
    faces, edges = (each.split() for each in _SHAPES[shape])
    first_midside = int(max("".join(faces))) + 1
    described = []
    for face in faces:
        corners = [*map(int, face)]
        triangles = _fan(corners)
        if kind in _QUADRATIC:
            sides = ("".join(sorted(pair)) for pair in zip(face, face[1:] + face[0], strict=True))
            middles = [first_midside + edges.index(side) for side in sides]
            tips = [[middles[at - 1], corner, middles[at]] for at, corner in enumerate(corners)]
            triangles = tips + _fan(middles)
        described.append((corners, triangles))
    return described


def _fan(ring: list[int]) -> list[list[int]]:
    return [[ring[0], ring[at], ring[at + 1]] for at in range(1, len(ring) - 1)]
