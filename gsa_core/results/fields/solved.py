"""One run's field, and the runs of a field on one mesh."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.io.meshes.mesh import Location, Mesh
from gsa_core.results.document import Finding
from gsa_core.wording import listing

_NEIGHBOURS = 12
_FLAT = 1e-3
"""Neighbours give no slope in a direction in which they spread less than this share as far."""
_SAME_TIME = 1e-4


@dataclass(frozen=True, eq=False)
class SolvedField:
    mesh: Mesh
    location: Location
    values: Floats
    """NaN where the solver gave none."""
    resolution: float = 2e-16
    """The relative error with which the solver wrote a number."""
    round_off: float = 0.0
    """The size of a value that may really be zero."""
    time: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """A summary."""
        extremes = {"min": float(np.nanmin(self.values)), "max": float(np.nanmax(self.values))}
        return {self.location: len(self.values), **extremes}


@dataclass(frozen=True)
class StoredField:
    """A `SolvedField` whose arrays are files, named by their digests. These keys are stored."""

    values: str
    points: str
    cells: str
    location: Location
    resolution: float
    round_off: float
    time: float | None
    summary: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return self.summary


@dataclass(frozen=True)
class Gathered:
    first: SolvedField
    table: Floats
    """Shaped (runs, the first run's places)."""
    findings: list[Finding]


def gather(solved: Iterable[tuple[int, SolvedField]], count: int) -> Gathered:
    """The fields of `count` runs, given with their ids, on the mesh of the first."""
    remeshed, times = [], {}
    for row, (run, field) in enumerate(solved):
        if not row:
            first, first_run, table = field, run, np.empty((count, len(field.values)))
        if field.location == first.location and field.mesh.is_connected_like(first.mesh):
            table[row] = field.values
        else:
            table[row] = mapped(field, first.mesh.places(first.location), first.mesh)
            remeshed.append(run)
        if field.time is not None:
            times[run] = field.time
    findings = _times_differ(times)
    if remeshed:
        message = (
            f"The mesh of {len(remeshed):,} of the runs ({listing(remeshed, most=4)}) is not "
            f"connected like that of run {first_run}, so their values were interpolated onto it, "
            "with both scaled to the same bounding box. That and the meshing add an error which "
            "is not known. For exact indices, move the nodes of one mesh."
        )
        findings.append(Finding(code="mesh_changes", message=message, at_best="rough"))
    return Gathered(first, table, findings)


def mapped(field: SolvedField, places: Floats, mesh: Mesh) -> Floats:
    """Its values at the places of another mesh, by a weighted linear fit to the nearest ones."""
    from scipy.spatial import KDTree

    is_known = np.isfinite(field.values)
    lowest, extent = field.mesh.points.min(axis=0), np.ptp(field.mesh.points, axis=0)
    stretch = np.divide(np.ptp(mesh.points, axis=0), extent, np.ones(3), where=extent > 0)
    sources = (field.mesh.places(field.location)[is_known] - lowest) * stretch
    sources, values = sources + mesh.points.min(axis=0), field.values[is_known]
    tree, nearest = KDTree(sources), range(1, min(_NEIGHBOURS, len(sources)) + 1)
    distances, rows = tree.query(places, nearest)
    reach = distances[:, -1:] + 1e-300
    weights = 1 / ((distances / reach) ** 2 + 1e-12)
    weights /= weights.sum(axis=1, keepdims=True)
    offsets, near = (sources[rows] - places[:, None]) / reach[..., None], values[rows]
    centre, level = np.einsum("pn,pnd->pd", weights, offsets), (weights * near).sum(axis=1)
    offsets -= centre[:, None]
    moments = np.einsum("pn,pnd,pne->pde", weights, offsets, offsets)
    moments += (_FLAT**2 * np.trace(moments, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(3)
    rise = np.einsum("pn,pnd,pn->pd", weights, offsets, near - level[:, None])
    fitted = level - (np.linalg.solve(moments, rise[..., None])[..., 0] * centre).sum(axis=1)
    # A place further from the other mesh than that mesh's own spacing lies outside the part.
    spacing = tree.query(sources, [min(_NEIGHBOURS // 2, len(sources))])[0][:, 0]
    return np.where(distances[:, 0] <= spacing[rows[:, 0]], fitted, np.nan)


def _times_differ(times: dict[int, float]) -> list[Finding]:
    if not times:
        return []
    early, late = min(times, key=times.__getitem__), max(times, key=times.__getitem__)
    if times[late] - times[early] <= _SAME_TIME * abs(times[late]):
        return []
    message = (
        f"The field was read at different times: {times[early]:g} in run {early} and "
        f"{times[late]:g} in run {late}. If a run stopped early, catch it with fail_if."
    )
    return [Finding(code="field_times_differ", message=message, at_best="rough")]
