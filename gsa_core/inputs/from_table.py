"""The inputs of a study from a table with one row for each."""

import re
from typing import Any

from gsa_core.errors import StudyError
from gsa_core.inputs.parameter_file import first_parameter_row, parameter_file_inputs
from gsa_core.inputs.table_headings import read_headings
from gsa_core.inputs.table_rows import read_row
from gsa_core.io.cells import Grid, is_comment, keyword, text_of
from gsa_core.io.decoding import naming_file
from gsa_core.io.spellings import HEADERS
from gsa_core.io.table import Table, read_grid, table_of

_MAX_ROWS = 2000


def read_inputs(
    content: bytes,
    filename: str = "",
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[dict[str, Any]]:
    """The `inputs` of a study, from a table or a SALib parameter file."""
    with naming_file(filename):
        grid = read_grid(content, sheet, encoding, may_guess=False)
        if len(grid.rows) > _MAX_ROWS:
            raise StudyError(f"{len(grid.rows):,} rows are too many; give one row for each input")
        _require_visible_percentages(grid)
        _spell_out_percentiles(grid)
        start = first_parameter_row(grid)
        if start is not None and not _has_commented_header(grid):
            return parameter_file_inputs(grid, start, decimal)
        table = table_of(grid, filename, decimal)
        headings = read_headings(table)
        return [read_row(headings, row) for row in range(len(table)) if not _is_remark(table, row)]


def _require_visible_percentages(grid: Grid) -> None:
    numbers = (cell for row in grid.rows for cell in row if isinstance(cell, float))
    if grid.may_hide_percentages and any(0 < abs(number) < 1 for number in numbers):
        raise StudyError(
            "in this format of workbook we cannot tell a cell that shows 5% from 0.05; save it as "
            "xlsx or CSV"
        )


def _spell_out_percentiles(grid: Grid) -> None:
    """Headings such as `5%` and `95%` would pass for the bounds of an input called `name`."""
    for at, row in enumerate(grid.rows):
        texts = [text_of(cell) for cell in row]
        levels = [re.fullmatch(r"([\d.,]+) ?%", text) for text in texts]
        if HEADERS.get(keyword(texts[0]), texts[0] or "name") == "name" and any(levels):
            grid.rows[at] = [
                f"P{m[1]}" if m else text for m, text in zip(levels, texts, strict=True)
            ]
        if not is_comment(row) and any(texts[1:]):
            return


def _has_commented_header(grid: Grid) -> bool:
    """SALib would read `# name, mean, std` as a comment, and the numbers below it as bounds."""
    for row in filter(is_comment, grid.rows):
        words = [word for cell in row if (word := keyword(text_of(cell)))]
        named = ["percentile" if re.search(r"p\d\d$", w) else HEADERS.get(w) for w in words]
        is_of_bounds = named[1:3] == ["lower", "upper"] and set(named[3:]) <= {
            "group",
            "distribution",
        }
        if len(named) > 2 and all(named) and not is_of_bounds:
            return True
    return False


def _is_remark(table: Table, row: int) -> bool:
    """A heading or a footnote: several words in the first column, and nothing else."""
    first, *others = (column.text(row) for column in table.columns)
    return " " in first and not any(others) and bool(re.search(r"[:*]|^\W", first))
