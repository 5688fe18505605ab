"""The rows of a table as runs: which count, which failed, and where each lies."""

from dataclasses import dataclass, field, replace

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.errors import StudyError
from gsa_core.io.cells import keyword
from gsa_core.io.spellings import FAILURE_WORDS
from gsa_core.io.table import Table
from gsa_core.models.outcomes import Outputs
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.document import Finding, RunCounts, TableFindings
from gsa_core.results.runs import Runs, merge_points
from gsa_core.results.shaped import with_shaped
from gsa_core.study import Study
from gsa_core.tables.dependence import distinct_rows
from gsa_core.tables.failed_values import note_suspected_values
from gsa_core.tables.input_cells import checked_coordinates, clip_to_support, differs_from
from gsa_core.tables.outputs import read_outputs, service_columns
from gsa_core.tables.roles import is_status
from gsa_core.tables.selection import Request, Selection
from gsa_core.wording import listing

_MIN_RUNS = 4
_SUMMARIES = {
    "total", "totals", "sum", "mean", "average", "avg", "median", "std", "stdev", "stddev", "sd",
    "variance", "min", "max", "minimum", "maximum", "count",
}  # fmt: skip


@dataclass(frozen=True)
class ExistingRuns:
    study: Study
    points: Floats
    """Always finite: a run that failed for want of an input has another row's value there."""
    outputs: dict[str, Floats]
    """A failed run is NaN throughout."""
    labels: Indices
    """The file's row number for each run."""
    reasons: dict[int, str]
    """Why the run at a position failed."""
    findings: TableFindings
    curves: dict[str, dict[int, SolvedCurve]] = field(default_factory=dict)
    """By name and label. In `outputs` each has a stand-in."""

    @property
    def columns(self) -> dict[str, str]:
        return self.findings.columns

    @property
    def warnings(self) -> list[Finding]:
        return self.findings.warnings

    @property
    def rows(self) -> Runs:
        return Runs(self.points, self.outputs, labels=self.labels)

    @property
    def runs(self) -> Runs:
        return with_shaped(self.rows, self.curves, self.study.axes)

    def curves_of(self, label: int) -> Outputs:
        return {name: by_label[label] for name, by_label in self.curves.items()}

    @property
    def counts(self) -> RunCounts:
        total = len(self.points)
        return RunCounts(
            total=total, executed=0, reused=total, failed=len(self.reasons), supplied=total
        )


def without_other_rows(table: Table, findings: TableFindings) -> Table:
    """Leave out totals below the runs, and a job's runs that are coarse or have not been made."""
    first, kept = table.columns[0], np.ones(len(table), bool)
    for row in range(len(table) - 1, max(0, len(table) - 12), -1):
        if keyword(first.text(row)) not in _SUMMARIES or first.cells.count(first.cells[row]) > 1:
            break
        kept[row] = False
    _note_left_out(table, ~kept, "they sum up the others", findings)
    if state := service_columns(table.columns).get("state"):
        unfinished = np.isin(state.texts, ("pending", "running"))
        if not unfinished.all():
            _note_left_out(table, unfinished, "their runs are not finished", findings)
            kept &= ~unfinished
        for mark in table.columns:
            if mark.name == "fidelity" and set(mark.texts) <= {"full", "coarse"}:
                is_coarse = np.isin(mark.texts, "coarse")
                _note_left_out(table, is_coarse, "they are runs of the coarse model", findings)
                table = replace(table, columns=[c for c in table.columns if c is not mark])
                kept &= ~is_coarse
    if kept.all():
        return table
    columns = [column.take(np.flatnonzero(kept)) for column in table.columns]
    return replace(table, columns=columns, rows=table.rows[kept])


def _note_left_out(table: Table, rows: Mask, why: str, findings: TableFindings) -> None:
    if rows.any():
        numbers = listing(table.rows[rows].tolist())
        findings.warn("rows_left_out", f"Rows {numbers} were left out because {why}.")


def read_rows(
    table: Table, selection: Selection, study: Study, request: Request, findings: TableFindings
) -> tuple[ExistingRuns, Floats]:
    """The runs, and the distinct points that have every input."""
    space, stated = study.space, request.study_inputs
    reason = service_columns(table.columns).get("reason")
    cells = read_outputs(selection.outputs, reason, request.failed_values)
    _require_constants(study, selection)
    columns = [selection.inputs[name] for name in space.names]
    points = np.column_stack(
        [checked_coordinates(*pair) for pair in zip(space.inputs, columns, strict=True)]
    )
    outputs, reasons, missing = cells.values, cells.reasons, np.isnan(points)
    for row, at in np.argwhere(missing).tolist():
        reasons.setdefault(row, f"input {space.names[at]!r} is {columns[at].shown(row)}")
    failed = np.isin(np.arange(len(table)), list(reasons))
    kept = np.ones(len(table), bool)
    for at, each in enumerate(space.inputs):
        if each.name in stated:
            outside = clip_to_support(each, points[:, at])
            span = f"{each.marginal.lower:g} to {each.marginal.upper:g}"
            given = f"the study's distribution for {each.name} ({span})"
            if outside.any() and (inside := (~outside).sum()) < max(_MIN_RUNS, 0.1 * len(table)):
                message = f"only {inside:,} rows lie within {given}; check the units"
                raise columns[at].error(int(outside.argmax()), message)
            _note_left_out(table, outside, f"they lie outside {given}", findings)
            kept &= ~outside
    if (usable := (kept & ~failed).sum()) < _MIN_RUNS:
        first = min(reasons, default=None)
        why = "" if first is None else f" (in row {table.rows[first]}, {reasons[first]})"
        raise StudyError(
            f"only {usable} of {len(table):,} rows are runs with every value{why}; "
            f"an analysis needs at least {_MIN_RUNS}"
        )
    _fill_gaps(points, kept)
    for values in outputs.values():
        values[failed] = np.nan
    kept &= ~_repeats(table, points, outputs, failed, findings)
    _note_status(table, kept & ~failed, findings)
    rows = np.flatnonzero(kept)
    outputs = {name: values[rows] for name, values in outputs.items()}
    reasons = {at: reasons[row] for at, row in enumerate(rows.tolist()) if row in reasons}
    curves = {
        name: {int(table.rows[at]): curve for at in rows[~failed[rows]] if (curve := each[at])}
        for name, each in cells.curves.items()
    }
    runs = ExistingRuns(study, points[rows], outputs, table.rows[rows], reasons, findings, curves)
    if not np.isnan(request.failed_values).any():
        note_suspected_values(outputs, runs.points, runs.labels, findings)
    points = points[kept & ~missing.any(axis=1)]
    return runs, points[distinct_rows(points)]


def _require_constants(study: Study, selection: Selection) -> None:
    for name, value in study.space.constants.items():
        column = selection.inputs[name]
        for row in np.flatnonzero(differs_from(value, column))[:1].tolist():
            raise column.error(
                row,
                f"{name} is the constant {value!r}, not {column.shown(row)}; correct the cell, "
                "give the input a distribution, or ignore the column",
            )


def _fill_gaps(points: Floats, kept: Mask) -> None:
    """Random stand-ins, unlike a mean, do not make failures seem to depend on the input."""
    rng = np.random.default_rng(0)
    for values in points.T:
        gaps = np.isnan(values)
        values[gaps] = rng.choice(values[~gaps & kept], gaps.sum())


def _repeats(
    table: Table, points: Floats, outputs: dict[str, Floats], failed: Mask, findings: TableFindings
) -> Mask:
    """Copies of a row would pass for confirmations. Among few possible points they are chance."""
    distinct = len(merge_points(points[:0], points)[0])
    repeats = np.zeros(len(points), bool)
    if distinct == len(points):
        return repeats
    whole = np.nan_to_num(np.column_stack([points, failed, *outputs.values()]))
    firsts = np.unique(merge_points(whole[:0], whole)[1], return_index=True)[1]
    if max(len(np.unique(values)) for values in points.T) > 0.9 * distinct > 20:
        repeats = ~np.isin(np.arange(len(points)), firsts)
        _note_left_out(table, repeats, "they repeat earlier ones", findings)
    sound = points[firsts[~failed[firsts]]]
    if clashes := len(sound) - len(merge_points(sound[:0], sound)[0]):
        findings.warn(
            "same_inputs_differ",
            f"{clashes:,} rows have the inputs of an earlier row but other outputs. The model is "
            "noisy, or an input is missing from the analysis.",
        )
    return repeats


def _note_status(table: Table, used: Mask, findings: TableFindings) -> None:
    """`failed` may describe the run or the structure, so such rows are kept and named."""
    for column in filter(is_status, table.columns):
        marked = np.array([bool(FAILURE_WORDS.search(text)) for text in column.texts]) & used
        if marked.any():
            findings.warn(
                "failed_status",
                f"Rows {listing(table.rows[marked].tolist())} have values, which were used, but "
                f"their {column.name} is {column.shown(int(marked.argmax()))}. If those runs "
                "failed, empty their outputs.",
                "rough",
            )
