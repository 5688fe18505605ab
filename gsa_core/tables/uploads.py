"""Results that people computed elsewhere, tied to a job's runs by their ids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.inputs.types import Value, VaryingInput
from gsa_core.io.cells import keyword
from gsa_core.io.columns import Column, is_named_like_run_id, match_columns
from gsa_core.io.decoding import naming_file
from gsa_core.io.table import Table
from gsa_core.models.outcomes import Outcome
from gsa_core.tables.curves import Curves, curves_by_step
from gsa_core.tables.input_cells import coordinates, differs_from, rounding
from gsa_core.tables.outputs import OutputCells, find_outputs, read_outputs, service_columns
from gsa_core.wording import listing


@dataclass(frozen=True)
class UploadedResults:
    """One entry for each run that the table names, in ascending order of id."""

    ids: Indices
    rows: Indices
    """The file's number for the row that each entry came from."""
    outputs: dict[str, Floats]
    """Shaped (entries,) or (entries, elements). A failed or blank run is NaN throughout."""
    reasons: dict[int, str]
    """Why the run at a position has no values."""
    blank: Mask
    """The entries whose output cells are all simply empty, which may not have been run yet."""
    _filename: str
    _space: InputSpace
    _inputs: dict[str, Column]
    _entry_of_row: Indices
    _curves: dict[str, Curves]

    def __len__(self) -> int:
        return len(self.ids)

    def outcome(self, position: int) -> Outcome:
        if position in self.reasons:
            return Outcome(reason=self.reasons[position], retryable=False)
        outputs = {name: values[position].tolist() for name, values in self.outputs.items()}
        curves = {name: curve for name, each in self._curves.items() if (curve := each[position])}
        return Outcome(outputs | curves)

    def check_points(self, points: Floats, coarse: Sequence[Mapping[str, Value]] = ()) -> None:
        """Refuse input cells that are not those of the design. `points` has a row for each id.

        So has `coarse`, if some of the runs receive other constants.
        """
        expected, entries = points[self._entry_of_row], self._entry_of_row.tolist()
        with naming_file(self._filename):
            for each, wanted in zip(self._space.inputs, expected.T, strict=True):
                if column := self._inputs.get(each.name):
                    differs = _differs(each, column, wanted)
                    self._refuse(column, differs, model_values(each, wanted).tolist())
            for name, value in self._space.constants.items():
                if column := self._inputs.get(name):
                    own = [coarse[i].get(name, value) if coarse else value for i in entries]
                    wrong = [differs_from(v, column) & [o == v for o in own] for v in set(own)]
                    self._refuse(column, np.any(wrong, axis=0), own)

    def _refuse(self, column: Column, differs: Mask, wanted: list[Value]) -> None:
        for row in np.flatnonzero(differs)[:1].tolist():
            raise column.error(
                row,
                f"run {self.ids[self._entry_of_row[row]]} has {wanted[row]!r} in the design, not "
                f"{column.shown(row)} ({differs.sum():,} rows differ). Were rows sorted apart from "
                "their ids, or is this another job's file? Download the design again",
            )


def uploaded_results(
    table: Table,
    space: InputSpace,
    output_names: Sequence[str],
    axes: Mapping[str, str] | None = None,
) -> UploadedResults:
    """Rows may come in any order, and repeat if they agree. `axes` names the axes of curves."""
    with naming_file(table.filename):
        service = service_columns(table.columns)
        id_column = _id_column(table, [*space.all_names, *output_names])
        others = [c for c in table.columns if c is not id_column and c not in service.values()]
        outputs = find_outputs(others, output_names, space.all_names)
        ids, entry_of_row = np.unique(_ids(id_column), return_inverse=True)
        inputs = match_columns(others, [*space.all_names, *output_names])
        spare = [column for column in others if column not in inputs.values()]
        by_step = curves_by_step(outputs, spare, axes or {}, entry_of_row)
        cells = read_outputs(outputs, service.get("reason"), by_step=by_step)
        kept = _merged(cells, ids, entry_of_row)
    return UploadedResults(
        ids,
        table.rows[kept],
        {name: values[kept] for name, values in cells.values.items()},
        {at: cells.reasons[row] for at, row in enumerate(kept.tolist()) if row in cells.reasons},
        cells.blank[kept],
        table.filename,
        space,
        inputs,
        entry_of_row,
        {name: [each[row] for row in kept] for name, each in cells.curves.items()},
    )


def _id_column(table: Table, taken: list[str]) -> Column:
    """A column without a name is not taken: it is the row index that pandas and R add."""
    named = [column for column in table.columns if is_named_like_run_id(column)]
    named = [column for column in named if column.name and keyword(column.name) != "unnamed0"]
    titles = [column.name for column in table.columns]
    free = [c for c in named if c.name not in taken or titles.count(c.name) > 1]
    runs = [column for column in free if keyword(column.name).startswith("run")]
    found = runs[:1] or free
    if not found:
        raise StudyError("no column holds the run ids; keep the column run of the design")
    if any(not np.array_equal(column.numbers, found[0].numbers) for column in found[1:]):
        names = listing([repr(column.name) for column in found])
        raise StudyError(f"{names} may each hold the run ids; call the right column run")
    return found[0]


def _ids(column: Column) -> Indices:
    numbers = column.numbers
    is_id = (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))
    for row in np.flatnonzero(~is_id)[:1].tolist():
        raise column.error(
            row, f"the run id is {column.shown(row)}; use the whole number from the design"
        )
    return numbers.astype(np.intp)


def _merged(cells: OutputCells, ids: Indices, entry_of_row: Indices) -> Indices:
    """The row to keep for each run: one with values before a failed one, and a blank one last."""
    failed = np.isin(np.arange(len(entry_of_row)), list(cells.reasons))
    order = np.lexsort((cells.blank, failed, entry_of_row))
    kept = order[np.unique(entry_of_row[order], return_index=True)[1]]
    twin = kept[entry_of_row]
    for column in (column for group in cells.columns.values() for column in group):
        # Spreadsheets keep 15 digits, so a row that went through one still agrees.
        agrees = np.isclose(column.numbers, column.numbers[twin], rtol=1e-14, atol=0)
        for row in np.flatnonzero(~agrees & ~failed)[:1].tolist():
            raise column.error(
                row,
                f"run {ids[entry_of_row[row]]} is {column.shown(row)} here but "
                f"{column.shown(twin[row])} in row {column.rows[twin[row]]}; keep one of them",
            )
    return kept


def _differs(each: VaryingInput, column: Column, wanted: Floats) -> Mask:
    # A spreadsheet's general format keeps more digits in some cells than in others, at least five.
    slack = np.minimum(1e-4 * np.abs(wanted), 1e-3 * each.marginal.std)
    allowed = np.maximum(slack, rounding(column.numbers)) if each.marginal.ordered else 0.0
    gap = np.abs(coordinates(each, column) - wanted)
    return np.asarray((gap > allowed) | (np.isnan(gap) & column.is_text))
