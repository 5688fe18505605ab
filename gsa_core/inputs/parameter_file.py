"""SALib's parameter files: a row for each input, and no header."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from gsa_core.errors import StudyError
from gsa_core.inputs.salib import DISTS, grouped, salib_distribution
from gsa_core.io.cells import Grid, Row, folded, is_comment, is_number, is_text, text_of
from gsa_core.io.header import Header
from gsa_core.io.table import table_of

_FILE_COLUMNS = ["name", "first bound", "second bound", "group", "distribution"]
_COMMENT = re.compile(r"#|//|(?<!\S)!|(?<![\d.])(?<!\d )%")


def _without_comment(row: Row) -> Row:
    for at, cell in enumerate(row[2:], 2):
        if isinstance(cell, str) and is_text(cell) and (mark := _COMMENT.search(cell)):
            return (*row[:at], cell[: mark.start()])
    return row


def first_parameter_row(grid: Grid) -> int | None:
    """Where a parameter file starts: with a name and two numbers, below no header."""
    for position, row in enumerate(grid.rows):
        if not is_comment(row) and any(map(text_of, row[1:])):
            is_parameter = len(row) > 2 and is_text(row[0]) and any(map(is_number, row[1:3]))
            return position if is_parameter else None
    return None


def parameter_file_inputs(grid: Grid, start: int, decimal: str | None) -> list[dict[str, Any]]:
    """SALib's rows have a name, two bounds, and perhaps a group and a distribution."""
    rows = [_without_comment(row) for row in grid.rows[start:]]
    grid = replace(grid, rows=rows, row_numbers=grid.row_numbers[start:])
    # SALib reads its files with Python's float, so there a point is never between thousands.
    has_commas = any("," in str(cell) for row in grid.rows for cell in row[1:3])
    mark = decimal or (None if has_commas else ".")
    table = table_of(grid, "", mark, Header(_FILE_COLUMNS, [], -1))
    names, first, second, groups, dists, *extra = table.columns
    for column in extra:
        row = next(row for row, text in enumerate(column.texts) if text)
        raise column.error(row, f"a SALib parameter file has only: {', '.join(_FILE_COLUMNS)}")
    last = len(table) - 1
    if folded(names.text(last)) in ("total", "sum") and np.isclose(
        2 * second.numbers[last], second.numbers.sum(), atol=0
    ):
        raise names.error(last, "this row sums up the others; remove it")
    inputs = []
    for row, name in enumerate(names.texts):
        for column in (first, second):
            if not np.isfinite(column.numbers[row]):
                raise column.error(row, f"the bound is {column.shown(row)}; write a number")
        group = groups.text(row)
        # A number in the group's place may be a bound: `x,0,1,5`, or `x 0 1 0.5`.
        may_be_bound = is_number(group) and (grid.separator == "," or not group.isdigit())
        if not dists.text(row) and (folded(group) in DISTS or may_be_bound):
            raise groups.error(
                row,
                f"{group!r} stands where SALib expects a group; put NA before a distribution, "
                "and write decimals with a point",
            )
        try:
            marginal = salib_distribution(
                dists.text(row) or "unif", [first.numbers[row], second.numbers[row]]
            )
        except StudyError as error:
            [(key, message)] = error.problems
            raise (dists if key == "dists" else first).error(
                row, f"{message} (input {name!r:.60})"
            ) from None
        inputs.append({"name": name, **marginal})
    return grouped(inputs, groups.texts)
