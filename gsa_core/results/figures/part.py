"""The outside of a part with a field's results, as the 3D view takes it.

Arrays travel as base64 of little-endian numbers, which a browser unpacks at once.
"""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsa_core.io.meshes.surface import surface_of
from gsa_core.results.fields.maps import VERDICTS, FieldMap
from gsa_core.results.figures.chart import Json
from gsa_core.results.figures.measures import TITLES

_MOST_INPUTS = 30
_STEPS = 2**16 - 2
"""An index is sent as one of so many steps; the next value stands for none."""


def part_view(field: FieldMap) -> Json:
    surface = surface_of(field.mesh)
    nodes, triangles = np.unique(surface.triangles, return_inverse=True)
    places, owners = nodes, None
    if field.location == "elements":
        places, owners = np.unique(surface.elements, return_inverse=True)
    points = field.mesh.points[nodes]
    # Single precision would lose a small part that lies far from the origin.
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    shown = _leading(field)
    return {
        "place": field.location.removesuffix("s"),
        "centre": centre.tolist(),
        "points": _packed(points - centre, "<f4"),
        "triangles": _packed(triangles, "<u4"),
        "owners": None if owners is None else _packed(owners, "<u4"),
        "mean": _packed(field.mean[places], "<f8"),
        "std": _packed(field.std[places], "<f4"),
        "error": _packed(field.error[places], "<f4"),
        "verdict": _packed(field.verdict[places], "u1"),
        "verdicts": VERDICTS,
        "inputs": [field.inputs[at] for at in shown],
        "measures": [
            {"title": TITLES[kind], **_stepped(table[shown][:, places])}
            for kind, table in field.measures.items()
        ],
    }


def _leading(field: FieldMap) -> list[int]:
    """The inputs to show: first those that govern the most places, then by their largest index."""
    if not field.measures:
        return []
    governed = np.bincount(field.governing + 1, minlength=len(field.inputs) + 1)[1:]
    largest = np.fmax.reduce(np.abs(next(iter(field.measures.values()))), axis=1)
    return list(np.lexsort((-largest, -governed))[:_MOST_INPUTS].tolist())


def _stepped(table: NDArray[np.float32]) -> Json:
    known = table[np.isfinite(table)]
    lowest, highest = float(known.min(initial=0)), float(known.max(initial=0))
    step = (highest - lowest) / _STEPS or 1.0
    steps = np.nan_to_num(((table - lowest) / step).round(), nan=_STEPS + 1)
    return {"lowest": lowest, "step": step, "steps": _packed(steps, "<u2")}


def _packed(values: NDArray[Any], kind: str) -> str:
    return b64encode(values.astype(kind).tobytes()).decode()
