"""The outputs in a table of runs, and the columns that only keep the books."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.errors import StudyError
from gsa_core.io.cells import folded, keyword, text_of
from gsa_core.io.columns import Column, match_columns, no_such_column
from gsa_core.io.spellings import FAILURE_WORDS, TRUTH_VALUES
from gsa_core.io.writing import element_header
from gsa_core.models.outcomes import MAX_OUTPUT_VALUES
from gsa_core.tables.curves import Curves, axis_name_of, curves_side_by_side, stand_in
from gsa_core.tables.failed_values import marked_rows

SERVICE_COLUMNS = ("state", "origin", "reason", "seconds")
_ELEMENT = re.compile(r"(.+?) ?\[(\d{1,9})\]")


@dataclass(frozen=True)
class OutputCells:
    columns: dict[str, list[Column]]
    values: dict[str, Floats]
    """Shaped (rows,) or (rows, elements). A failed run is NaN throughout."""
    reasons: dict[int, str]
    """Why the run in a row failed."""
    blank: Mask
    """The rows in which every output cell is simply empty."""
    curves: dict[str, Curves]
    """In `values` each of these has only its mean, as a vector of one element."""


def service_columns(columns: Sequence[Column]) -> dict[str, Column]:
    """The columns that a job's runs.csv adds after any input of the same name."""
    last = {keyword(column.name): column for column in columns}
    found = {name: last[name] for name in SERVICE_COLUMNS if name in last}
    return found if len(found) == len(SERVICE_COLUMNS) else {}


def find_outputs(
    columns: Sequence[Column],
    names: Sequence[str],
    others: Sequence[str] = (),
    field: str = "outputs",
) -> dict[str, list[Column]]:
    """The column of each output, or those of its elements. `others` are names also in use."""
    scalars = match_columns(columns, [*names, *others])
    found = {}
    for name in names:
        scalar = [scalars[name]] if name in scalars else []
        # A design has one column for an output until its first results show it to be a vector.
        is_filled = scalar and any(map(text_of, scalar[0].cells))
        found[name] = scalar if is_filled else _elements(columns, name, field) or scalar
        if not found[name]:
            raise no_such_column(name, columns, field)
    return found


def _elements(columns: Sequence[Column], name: str, field: str) -> list[Column]:
    indices = {int(match[2]) for column in columns if (match := _ELEMENT.fullmatch(column.name))}
    found = match_columns(columns, [element_header(name, index) for index in sorted(indices)])
    if len(found) > MAX_OUTPUT_VALUES:
        raise StudyError(f"{name!r} may have {MAX_OUTPUT_VALUES:,} elements; keep fewer", field)
    for index in range(len(found)):
        if element_header(name, index) not in found:
            raise StudyError(
                f"the column {element_header(name, index)} is missing; number the elements "
                "from 0 without gaps",
                field,
            )
    axis = [column for column in columns if found and axis_name_of(name, column)]
    return [*found.values(), *sorted(axis, key=lambda c: int(c.name[:-1].rpartition("[")[2]))]


def with_truth_as_numbers(column: Column) -> Column:
    """TRUE and FALSE as 1 and 0. Among other numbers, FALSE is a formula that gave no value."""
    if not column.is_text.any() or not set(column.numbers[np.isfinite(column.numbers)]) <= {0, 1}:
        return column
    words, known = [folded(text) for text in column.texts], dict(TRUTH_VALUES)
    if {"pass", "passed"} & set(words):
        known |= {"pass": True, "passed": True, "fail": False, "failed": False}
    truths = np.array([known.get(word.strip("."), np.nan) for word in words], float)
    numbers = np.where(np.isnan(truths), column.numbers, truths)
    return replace(column, numbers=numbers, is_text=column.is_text & np.isnan(truths))


def read_outputs(
    columns: dict[str, list[Column]],
    stated: Column | None = None,
    failed_values: Sequence[float] = (),
    by_step: Mapping[str, Curves] | None = None,
) -> OutputCells:
    """`stated` is a column that gives the reasons of failed runs."""
    curves = {**(by_step or {}), **curves_side_by_side(columns)}
    columns = {
        name: group if name in curves else list(map(with_truth_as_numbers, group))
        for name, group in columns.items()
    }
    reasons = marked_rows(columns, failed_values)
    columns |= {name: [stand_in(name, columns[name], curves[name])] for name in curves}
    every = [column for group in columns.values() for column in group]
    empty_cells = np.zeros(len(every[0].rows), int)
    for column in every:
        for row in np.flatnonzero(~np.isfinite(column.numbers)).tolist():
            text = column.text(row)
            # Words such as `diverged` mark a failed run, but `about 12` is a result to be kept.
            if column.is_text[row] and re.search(r"\d", text) and not FAILURE_WORDS.search(text):
                advice = "correct it, or write #N/A if the run failed"
                raise column.error(row, f"{column.shown(row)} is not a number; {advice}")
            empty_cells[row] += not text
            if row not in reasons:
                given = stated.text(row)[:1000] if stated else ""
                reasons[row] = given or f"output {column.name!r} is {column.shown(row)}"
    values = {}
    for name, group in columns.items():
        numbers = np.column_stack([column.numbers for column in group])
        numbers[list(reasons)] = np.nan
        is_vector = (
            name in curves
            or len(group) > 1
            or (name[-1] != "]" and _ELEMENT.fullmatch(group[0].name))
        )
        values[name] = numbers if is_vector else numbers[:, 0]
    return OutputCells(
        columns, values, dict(sorted(reasons.items())), empty_cells == len(every), curves
    )
