"""Curves in a table of runs: side by side in one row for each run, or in a row for each step."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gsa_core.arrays import Indices
from gsa_core.errors import StudyError
from gsa_core.io.cells import Cell, keyword
from gsa_core.io.columns import Column, match_columns
from gsa_core.results.curves.solved import SolvedCurve

Curves = list[SolvedCurve | None]
"""One for each row of a table; None where a value is missing."""

_AXIS_WORDS = ("time", "t", "frequency", "freq", "axis")


def axis_name_of(output: str, column: Column) -> str | None:
    """`time`, for a column such as `history.time[3]`."""
    pattern = rf"{re.escape(output)}\.(.+?) ?\[\d{{1,9}}\]"
    found = re.fullmatch(pattern, column.name, re.IGNORECASE)
    return found[1] if found else None


def curves_side_by_side(outputs: Mapping[str, Sequence[Column]]) -> dict[str, Curves]:
    """Those of the outputs that have the columns of an axis among their own."""
    axes = {name: [c for c in group if axis_name_of(name, c)] for name, group in outputs.items()}
    return {name: _in_rows(name, outputs[name][: -len(x)], x) for name, x in axes.items() if x}


def stand_in(name: str, columns: Sequence[Column], curves: Curves) -> Column:
    """One column for a curve's many: its mean, or else the cell that shows why there is none."""
    cells: list[Cell] = []
    for row, curve in enumerate(curves):
        words = (column.text(row) for column in columns if column.is_text[row])
        is_begun = any(column.text(row) for column in columns[:1])
        cells.append(float(curve.values.mean()) if curve else next(words, "incomplete" * is_begun))
    numbers = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
    is_text = np.array([isinstance(cell, str) and cell != "" for cell in cells])
    return replace(columns[0], name=name, cells=cells, numbers=numbers, is_text=is_text)


def _in_rows(name: str, values: Sequence[Column], axis: Sequence[Column]) -> Curves:
    """A short curve leaves its last cells empty."""
    if len(values) != len(axis):
        raise StudyError(
            f"{name!r} has {len(values)} columns of values but {len(axis)} of its axis"
        )
    x, y = (np.column_stack([column.numbers for column in each]) for each in (axis, values))
    is_filled = np.column_stack([column.is_text for column in values]) | ~np.isnan(x) | ~np.isnan(y)
    ends = (is_filled * np.arange(1, len(axis) + 1)).max(axis=1)
    title = axis_name_of(name, axis[0])
    return [_whole(SolvedCurve(x[row, :n], y[row, :n], title)) for row, n in enumerate(ends)]


def curves_by_step(
    outputs: Mapping[str, Sequence[Column]],
    spare: Sequence[Column],
    axes: Mapping[str, str],
    run_of_row: Indices,
) -> dict[str, Curves]:
    """Where a run has several rows and a `spare` column is an axis, those rows are its steps.

    An output is a curve if `axes` names its axis, or if it changes within a run.
    """
    order = np.argsort(run_of_row, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(run_of_row[order])) + 1)
    usual = next((column for column in spare if keyword(column.name) in _AXIS_WORDS), None)
    found = {}
    for name, (values, *more) in outputs.items() if len(runs) < len(order) else ():
        axis = match_columns(spare, [axes[name]]).get(axes[name]) if name in axes else None
        axis = axis or (usual if _changes(values, runs) else None)
        if axis and not more and _changes(axis, runs):
            solved = (SolvedCurve(axis.numbers[r], values.numbers[r], axis.name) for r in runs)
            by_run = [_whole(curve) for curve in solved]
            found[name] = [by_run[run] for run in run_of_row.tolist()]
    return found


def _changes(column: Column, runs: Sequence[Indices]) -> bool:
    within = (column.numbers[rows] for rows in runs)
    return any(np.fmin.reduce(numbers) < np.fmax.reduce(numbers) for numbers in within)


def _whole(curve: SolvedCurve) -> SolvedCurve | None:
    is_whole = len(curve.axis) and np.isfinite([curve.axis, curve.values]).all()
    return curve if is_whole else None
