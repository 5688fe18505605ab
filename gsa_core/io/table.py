"""The one reader of tables."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from gsa_core.arrays import Indices
from gsa_core.errors import StudyError
from gsa_core.io.cells import MAX_CELLS, Cell, Grid, Row, is_comment, text_of
from gsa_core.io.columns import AmbiguousError, Column, NumberReader, place
from gsa_core.io.decoding import naming_file
from gsa_core.io.delimited import read_delimited, too_large
from gsa_core.io.header import Header, find_header
from gsa_core.io.workbook import SIGNATURES, read_workbook

MAX_COLUMNS = 25_000

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
_DECIMAL_OPTION = "give the decimal mark, '.' or ',', as decimal"
# `y[0]` is an element and `f(x)` a name, but `E[Pa]` and `E (Pa)` have a unit.
_WITH_UNIT = re.compile(r"(.{1,200}?)(?: ?\[(?!\d+\])([^\[\]]+)\]| \(([^()]+)\))")


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: Indices
    """The file's number for each row of data, counted from 1 as a spreadsheet does."""
    filename: str
    is_dakota: bool
    notes: list[str]
    """Choices made while reading that the user should hear of."""

    def __len__(self) -> int:
        return len(self.rows)


def read_table(
    content: bytes,
    filename: str = "",
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read CSV, TSV, text with spaces, a Dakota tabular file or a workbook.

    The format is told from the content; `filename` is for messages. The options settle what a
    file leaves open: `decimal` is "." or ",".
    """
    with naming_file(filename):
        return table_of(read_grid(content, sheet, encoding, may_guess=True), filename, decimal)


def read_grid(content: bytes, sheet: str | None, encoding: str | None, *, may_guess: bool) -> Grid:
    if content.startswith(SIGNATURES):
        grid = read_workbook(content, sheet)
    else:
        grid = read_delimited(content, encoding, may_guess=may_guess)
    if not grid.rows:
        raise StudyError("the file is empty; save the table again")
    if max(map(len, grid.rows)) > MAX_COLUMNS:
        raise StudyError(f"a table may have {MAX_COLUMNS:,} columns; remove some")
    return grid


def table_of(grid: Grid, filename: str, decimal: str | None, header: Header | None = None) -> Table:
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise StudyError(f"must be '.' or ',', not {decimal!r:.20}", "decimal")
    header = header or find_header(grid)
    body, rows = _body(grid, header)
    if len(body) * max(len(header.names), *map(len, body)) > MAX_CELLS:
        raise too_large()
    cells = list(zip_longest(*body, fillvalue=""))
    cells += [("",) * len(body)] * (len(header.names) - len(cells))
    header = _without_copies(header, cells)
    mark = _DECIMAL_MARKS.get(decimal or "")
    columns = list(columns_of(cells, header, rows, mark, grid.separator))
    is_dakota = text_of(grid.rows[header.position][0]).lower() in ("%eval_id", "%interface")
    return Table(columns, rows, filename, is_dakota, grid.notes)


def _without_copies(header: Header, cells: list[tuple[Cell, ...]]) -> Header:
    """Empty each column that repeats an earlier one, name and all. pandas adds `.1` to the name."""
    names, firsts = list(header.names), dict[str, int]()
    for at, name in enumerate(header.names):
        first = firsts.get(re.sub(r"\.\d$", "", name), firsts.setdefault(name, at))
        if (
            name
            and first != at
            and list(map(text_of, cells[at])) == list(map(text_of, cells[first]))
        ):
            names[at], cells[at] = "", ("",) * len(cells[at])
    return header._replace(names=names)


def _body(grid: Grid, header: Header) -> tuple[list[Row], Indices]:
    """The rows of data, without comments and the headers of files that were joined."""
    start = header.position + 1 + bool(header.units)
    heads = [] if header.is_absent else grid.rows[max(header.position, 0) : start]
    kept = []
    for position, row in enumerate(grid.rows[start:], start):
        if row in heads:
            continue
        if not is_comment(row):
            kept.append(position)
            continue
        names = [name for cell in row if (name := text_of(cell).lstrip("#% "))]
        if names != header.names and sorted(names) == sorted(header.names):
            raise StudyError(
                f"row {grid.row_numbers[position]} is the header again in another order; give "
                "all rows one order"
            )
    if not kept:
        raise StudyError("there are no rows of data below the header; save the table again")
    body, rows = [grid.rows[at] for at in kept], np.array(grid.row_numbers, np.intp)[kept]
    if grid.separator and (header.position >= 0 or header.is_absent):
        _require_aligned(body, rows, len(header.names), grid.separator)
    return body, rows


def _require_aligned(body: list[Row], rows: Indices, width: int, separator: str) -> None:
    if separator == " " and len(lengths := set(map(len, body))) == 1 and min(lengths) < width:
        raise StudyError(
            f"the header has {width} words but each row has {min(lengths)} cells, so the names "
            "cannot be told apart; export the table as CSV, put names with spaces in quotation "
            "marks, or remove the header and give columns by position"
        )
    for at, row in enumerate(body):
        if len(row) > width and is_comment(row[width:]):
            body[at] = row[:width]
        elif len(row) > width and any(map(text_of, row[width:])):
            hint = "; quote numbers that hold a comma" if separator == "," else ""
            raise StudyError(
                f"{place(rows[at], width + 1)}: the row has {len(row)} cells but the header has "
                f"{width}; name every column{hint}"
            )
        if len(row) < width and separator == " ":
            raise StudyError(
                f"{place(rows[at], len(row) + 1)}: the row has {len(row)} cells but the header "
                f"has {width}, and spaces do not show which is missing; write nan in its place"
            )


def columns_of(
    cells: Sequence[Sequence[Cell]],
    header: Header,
    rows: Indices,
    mark: str | None,
    separator: str | None,
    only: int | None = None,
) -> Iterator[Column]:
    """With `only`, the other columns serve just to show the decimal mark."""
    readers = [NumberReader(column) for column in cells]
    proven = set[str]().union(*(reader.marks for reader in readers))
    # Semicolons are what a spreadsheet writes where the point groups thousands.
    likely = proven or (set() if separator == ";" else {"."})
    if len(proven) == 1 and any(reader.shows_grouping for reader in readers):
        mark = mark or min(proven)
    headers = [*header.names, *[""] * (len(cells) - len(header.names))]
    is_shifted = separator == " " and len(header.units) != len(headers)
    units = dict(enumerate([] if is_shifted else header.units))
    for at, (name, unit) in enumerate(_names_and_units(headers)):
        if only not in (None, at):
            continue
        try:
            numbers, is_text = readers[at].read(mark, min(likely) if len(likely) == 1 else None)
        except AmbiguousError as error:
            row, doubt = error.args
            remedy = _DECIMAL_OPTION if only is None else "have the solver write decimal points"
            message = f"{doubt}; {remedy}, or write the number without a mark between thousands"
            raise StudyError(f"{place(rows[row], at + 1, name)}: {message}", "decimal") from None
        unit = (unit or units.get(at, "")).strip("[]() -–—")
        if name or any(map(text_of, set(cells[at]))):
            yield Column(headers[at], name, unit or None, at + 1, rows, cells[at], numbers, is_text)


def _names_and_units(headers: list[str]) -> list[tuple[str, str]]:
    """Brackets that tell two columns apart, as in `stress (max)`, stay in the name."""
    matches = [_WITH_UNIT.fullmatch(header) for header in headers]
    split = [
        (match[1], match[2] or match[3]) if match else (header, "")
        for header, match in zip(headers, matches, strict=True)
    ]
    uses = Counter(name for name, _ in split)
    return [
        (name, unit) if uses[name] == 1 else (header, "")
        for header, (name, unit) in zip(headers, split, strict=True)
    ]
