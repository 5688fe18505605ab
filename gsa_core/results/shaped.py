"""Curves and fields: how a model gives them, and how they become the vectors that methods take."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.errors import IncompleteError, StudyError
from gsa_core.io.meshes.formats import nodes_of_type
from gsa_core.io.meshes.mesh import Location, Mesh, in_space
from gsa_core.results.curves.alignment import align
from gsa_core.results.curves.axis import AxisChoice
from gsa_core.results.curves.solved import MAX_STEPS, SolvedCurve
from gsa_core.results.fields.solved import SolvedField, gather
from gsa_core.results.runs import Layout, Runs

Solved = SolvedCurve | Callable[[], SolvedField]
"""A field is fetched when its turn comes, so that only one run's mesh is in memory."""


def is_shaped(given: Mapping[str, Any]) -> bool:
    """Whether a map is one curve or field, and not a map of outputs."""
    return "values" in given and ("axis" in given or "points" in given)


def shaped_value(given: Any) -> SolvedCurve | SolvedField | None:
    """The curve or field that a model returned, if it is one. Raises `StudyError` if it is bad."""
    if isinstance(given, Mapping) and given.keys() >= {"points", "values"}:
        given = _field(given)
    elif isinstance(given, Mapping) and given.keys() >= {"axis", "values"}:
        name = given.get("name") if isinstance(given.get("name"), str) else None
        axis, values = (_numbers(given, key, 1).copy() for key in ("axis", "values"))
        given = SolvedCurve(axis, values, name and name[:200])
    if isinstance(given, SolvedField):
        if np.isinf(given.values).any() or np.isnan(given.values).all():
            raise StudyError("is NaN throughout" if np.isnan(given.values).all() else "is infinite")
        return given
    if not isinstance(given, SolvedCurve):
        return None
    if len(given.axis) != len(given.values):
        raise StudyError(f"has {len(given.values):,} values on an axis of {len(given.axis):,}")
    if len(given.axis) > MAX_STEPS:
        raise StudyError(f"has {len(given.axis):,} steps, and may have {MAX_STEPS:,}")
    for step in np.flatnonzero(~np.isfinite(given.axis) | ~np.isfinite(given.values))[:1]:
        value = "NaN" if np.isnan(given.values[step]) else f"{given.values[step]:g}"
        raise StudyError(f"is {value} where its axis is {given.axis[step]:g}")
    return given


def with_shaped(
    runs: Runs, solved: Mapping[str, Mapping[int, Solved]], axes: Mapping[str, AxisChoice] | None
) -> Runs:
    """The runs with these outputs, each given by run id, as vectors."""
    if not solved:
        return runs
    outputs, layouts = dict(runs.outputs), {}
    for name, by_run in solved.items():
        table, layouts[name] = _as_vectors(name, by_run, (axes or {}).get(name, AxisChoice()))
        rows = {run: row for row, run in enumerate(by_run)}
        if odd := [run for run in runs.ids[runs.ok].tolist() if run not in rows]:
            raise _mixed(name, odd[0], next(iter(rows)))
        lacking = np.full((1, table.shape[1]), np.nan)
        outputs[name] = np.vstack([table, lacking])[[rows.get(i, -1) for i in runs.ids.tolist()]]
    ragged = {name: each for name, each in runs.ragged.items() if name not in solved}
    shaped = replace(runs, outputs=outputs, ragged=ragged, layouts=layouts)
    if (shaped.ok != runs.ok).any():
        blanked = {name: np.where(shaped.ok, each.T, np.nan).T for name, each in outputs.items()}
        return replace(shaped, outputs=blanked)
    return shaped


def _as_vectors(name: str, by_run: Mapping[int, Solved], axis: AxisChoice) -> tuple[Floats, Layout]:
    curves = {run: each for run, each in by_run.items() if isinstance(each, SolvedCurve)}
    fields = {run: each for run, each in by_run.items() if not isinstance(each, SolvedCurve)}
    if curves and fields:
        raise _mixed(name, min(curves), min(fields))
    if curves:
        return align(curves, axis)
    from gsa_core.results.fields.analysis import anchor  # It loads SciPy.

    return anchor(gather(((run, fetch()) for run, fetch in fields.items()), len(fields)))


def _mixed(name: str, run: int, other: int) -> IncompleteError:
    return IncompleteError(
        f"Output {name!r} is of one kind in run {run} and of another in run {other}. Give it as "
        "a curve in every run, or as a field in every run."
    )


def _field(given: Mapping[str, Any]) -> SolvedField:
    points, values = in_space(_numbers(given, "points", 2)), _numbers(given, "values", 1).copy()
    blocks, cells = given.get("cells") or {}, []
    if not isinstance(blocks, Mapping):
        raise StudyError("has cells that are not a map such as {'triangle': [[0, 1, 2]]}")
    for kind in blocks:
        nodes = _numbers(blocks, kind, 2).astype(np.intp)
        if nodes.ndim < 2 or nodes.shape[1] != nodes_of_type(kind):
            raise StudyError(f"has cells of the type {kind!r:.40}, which is not one of that size")
        if nodes.min() < 0 or nodes.max() >= len(points):
            raise StudyError(f"has cells with nodes outside 0 to {len(points) - 1}")
        cells.append((str(kind), nodes))
    elements = sum(len(nodes) for _, nodes in cells)
    if len(values) not in (len(points), elements):
        raise StudyError(
            f"has {len(values):,} values for {len(points):,} points, {elements:,} cells"
        )
    if not np.isfinite(points).all():
        raise StudyError("has points that are not finite")
    location: Location = "nodes" if len(values) == len(points) else "elements"
    return SolvedField(Mesh(points, cells), location, values)


def _numbers(given: Mapping[str, Any], key: str, most_dimensions: int) -> Floats:
    try:
        array = np.asarray(given[key])
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind not in "fiub" or not array.size or not 0 < array.ndim <= most_dimensions:
        raise StudyError(f"needs a list of numbers under {key!r}, not {given[key]!r:.60}")
    return array.astype(float, copy=False)
