"""Finding a table among whatever else a solver printed.

Cells, names and numbers are read as in any table. But a solver's table may have no header, and
nobody looks at it, so a short row or a missing value is an error.
"""

import re
from contextlib import suppress
from itertools import pairwise, zip_longest

import numpy as np

from gsa_core.errors import StudyError, suggestion
from gsa_core.io.cells import folded, is_number, parse_number, require_number
from gsa_core.io.columns import match_columns
from gsa_core.io.delimited import best_separator, split_line
from gsa_core.io.header import Header, are_units
from gsa_core.io.table import columns_of

_COMMENT_MARKS = "#%!$"
_RULE = re.compile(r"[-=+_|:`\s,;]*")
_NUMERIC_START = re.compile(r"[-+]?[.,]?\d|\*+$|$")
_REMEDY = "if that is as it should be, read it with after, characters or a regex"

_Cells = tuple[str, ...]


def read_column(text: str, column: int | str, first_line: int = 1) -> list[float]:
    """A column by heading or by position from 1. Titles, units and comments are passed over."""
    numbered = enumerate(text.split("\n"), first_line)
    lines = [(number, line) for number, line in numbered if not _RULE.fullmatch(line)]
    last = _last_row(lines)
    separator, *others = _separators(last)
    if isinstance(column, str):
        separator, start, names, at = _heading(column, lines, [separator, *others])
    else:
        start, names, at = 0, (), column - 1
    # A position counts every word, even one in brackets or quotation marks.
    is_by_words = separator == " " and not names
    width = len(names or _cells(last, separator))
    rows = {
        number: tuple(line.split()) if is_by_words else _cells(line, separator, width)
        for number, line in lines[start:]
        if not _is_comment(line)
    }
    for number, line in (each for each in lines[start:] if names and each[0] not in rows):
        if (again := _names(line, separator)) != names and sorted(again) == sorted(names):
            raise StudyError(f"row {number} is the heading again in another order; {_REMEDY}")
    rows = _body(rows, names, at)
    cells = list(zip_longest(*rows.values(), fillvalue=""))
    if at >= len(cells):
        raise StudyError(f"the table has only {len(cells)} columns")
    header = Header(list(names) or [f"column {n}" for n in range(1, len(cells) + 1)], [], -1)
    [found] = columns_of(cells, header, np.array(list(rows)), None, None, only=at)
    for row in np.flatnonzero(np.isnan(found.numbers)).tolist():
        # Fortran ends a whole number with the decimal mark, even if that is a comma.
        word = cells[at][row].strip().removesuffix(",")
        found.numbers[row] = require_number(word, f"the value in row {found.rows[row]}")
    return list(found.numbers.tolist())


def _is_comment(line: str) -> bool:
    return line.lstrip()[0] in _COMMENT_MARKS and not line.startswith("#N/A")


def _last_row(lines: list[tuple[int, str]]) -> str:
    """No title reaches the end of a table, so that shows its form."""
    rows = [line for _, line in lines if not _is_comment(line)] or ["0"]
    return next((row for row in reversed(rows) if re.search(r"\d", row)), rows[-1]).strip()


def _separators(last: str) -> list[str]:
    """The likeliest first."""
    present = [each for each in ";\t,|" if each in last]
    # Numbers that only white space parts are two columns, so their commas are decimal ones.
    are_numbers = [is_number(word) and word[0] != "," for word in last.split()]
    has_gap = any(map(all, pairwise(are_numbers)))
    likely = "\t" if has_gap else "," if re.search(r",\t|\t,", last) else "\t,"
    among = [each for each in present if each in likely] or [" "]
    best = ";" if ";" in present else best_separator(last, among)
    return list(dict.fromkeys([best, *present, " "]))


def _cells(line: str, separator: str, width: int = 0) -> _Cells:
    """A separator at the end starts no cell, unless the table is that wide."""
    cells = split_line(line, separator) or line.split(separator)
    return tuple(cells if cells[-1].strip() or len(cells) == width else cells[:-1])


def _names(line: str, separator: str) -> _Cells:
    cells = _cells(line.lstrip(_COMMENT_MARKS + " ") or "#", separator)
    return tuple(cell.strip().strip('"') for cell in cells)


def _heading(
    name: str, lines: list[tuple[int, str]], separators: list[str]
) -> tuple[str, int, _Cells, int]:
    """The separator, the first line below the heading, its names, and the place of this one."""
    words, found = set(re.findall(r"[^\W_]+", folded(name))), dict[str, tuple[int, _Cells, int]]()
    for separator in separators:
        for below, (_, line) in enumerate(lines, 1):
            is_named = words <= set(re.findall(r"[^\W_]+", folded(line)))
            if is_named and (at := _place(name, _names(line, separator))) is not None:
                # A title may hold the name too; the heading is the last line before the numbers.
                found[separator] = below, _names(line, separator), at
            elif separator in found and not _is_comment(line):
                cells = _cells(line, separator, width := len(found[separator][1]))
                if _has_number(cells) and len(cells) == width:
                    return separator, *found[separator]
    for separator, heading in found.items():
        return separator, *heading
    known = [cell for _, line in lines[:50] for cell in _names(line, separators[0])[:50]]
    raise StudyError(f"there is no column {name!r}; {suggestion(name, filter(_is_word, known))}")


def _place(name: str, names: _Cells) -> int | None:
    columns = columns_of([()] * len(names), Header(list(names), [], -1), np.arange(0), ".", None)
    with suppress(StudyError):
        match = match_columns(list(columns), [name]).get(name)
        return match.position - 1 if match else None
    raise StudyError(f"there are two columns {name!r}; give the position")


def _is_word(cell: str) -> bool:
    return not _NUMERIC_START.match(cell.strip()) and parse_number(cell) is None


def _has_number(row: _Cells) -> bool:
    return any(cell.strip() and not _is_word(cell) for cell in row)


def _body(rows: dict[int, _Cells], names: _Cells, at: int) -> dict[int, _Cells]:
    """The rows after any titles, which have no number, or more words and another length."""
    last = next(filter(_has_number, reversed(rows.values())), None)
    if last is None:
        raise StudyError("there are no rows of numbers")
    numeric = [position for position, cell in enumerate(last) if is_number(cell)]
    heads = {names}
    for first in rows.values():
        is_wordy = sum(map(_is_word, first)) > sum(map(_is_word, last))
        is_units = names and is_wordy and are_units([cell.strip() for cell in first], numeric)
        if _has_number(first) and not (is_wordy and len(first) != len(last)) and not is_units:
            break
        heads.add(first)
    body = {number: row for number, row in rows.items() if row not in heads}
    width = len(names or first)
    for number, row in body.items():
        if len(row) != width:
            raise StudyError(f"row {number} has {len(row)} columns, not {width}; {_REMEDY}")
    if not names and is_wordy and at < width and not _is_word(first[at]):
        raise StudyError(f"{' '.join(first)!r:.100} may be a title or a row; {_REMEDY}")
    return body
