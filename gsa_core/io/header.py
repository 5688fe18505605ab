"""Finding the header among titles, export details, group names and units."""

import re
from collections import Counter
from typing import NamedTuple

from gsa_core.errors import StudyError
from gsa_core.io.cells import Grid, Row, is_comment, is_number, is_text, keyword, text_of
from gsa_core.io.columns import is_run_id_name
from gsa_core.io.spellings import DISTRIBUTIONS, FAILURE_WORDS, HEADERS

_SEARCHED_ROWS = 200
_SEARCHED_COLUMNS = 60
_FEWEST_ROWS_WITHOUT_HEADER = 4
"""Fewer could not be analysed, so the likelier fault is a file that was cut short."""
_DETAIL = re.compile(r"[#%] ?[^\W\d]\w*( \w+)?:( |$)")
_SYMBOL = (
    r"(?:[GMkcdmµμunp]?(?:m|g|s|N|Nm|Pa|J|W|Wh|V|A|K|Hz|L|l|mol|bar|rad|Ω|T|F|H|S|C)|°[CF]?|deg[CF]?"
    r"|%|1|t|h|hr|min|sec|d|yr|in|ft|lbf?|kip|[pk]si|rpm|dB|ppm|pcs|EUR|USD|[€$£]|cycles|days|years)"
    r"(?:\^?-?[1-4]|[²³⁴])?"
)
_UNIT = re.compile(
    rf"[\[(].*[\])]|[-–—]+|(?i:units?|none|n/a|text):?|{_SYMBOL}(?:[ */·.-]{_SYMBOL}){{0,4}}"
)


class Header(NamedTuple):
    names: list[str]
    units: list[str]
    """Empty if there is no row of units."""
    position: int
    """Among the grid's rows."""
    is_absent: bool = False
    """The names are made up, and `position` is the last row above the data."""


def find_header(grid: Grid) -> Header:
    rows = [row[:_SEARCHED_COLUMNS] for row in grid.rows[:_SEARCHED_ROWS]]
    numeric = _numeric_columns(rows)
    widths = [len(_filled(row)) for row in rows]
    candidates = _rows_of_names(rows, numeric) if numeric else [widths.index(max(widths))]
    if not candidates:
        return _without_names(grid)
    width = len(grid.rows[min(candidates[-1] + 1, len(rows) - 1)])
    # An empty row, such as the one below a block of export details, starts a new block.
    blocks = {at: grid.row_numbers[at] - at for at in candidates}
    last_block = [at for at in candidates if blocks[at] == blocks[candidates[-1]]]
    if any(widths[at] >= widths[-1] and not is_all_units(rows[at]) for at in last_block):
        candidates = last_block
    named = {position: _names(grid, position, width) for position in candidates}
    position = max(candidates, key=lambda each: _merit(grid, each, named[each], width))
    below = [text_of(cell) for row in grid.rows[position + 1 :][:1] for cell in row]
    if below and is_comment(grid.rows[position + 1]):
        below = _names(grid, position + 1, width)
    header = Header(named[position], below if are_units(below, numeric) else [], position)
    if _has_row_names(grid, header):
        return header._replace(names=["", *header.names], units=[])
    return header


def _without_names(grid: Grid) -> Header:
    starts = (
        at
        for at, row in enumerate(grid.rows)
        if not is_comment(row) and sum(map(is_number, row)) > is_text(row[0])
    )
    start = next(starts, len(grid.rows))
    if len(grid.rows) - start < _FEWEST_ROWS_WITHOUT_HEADER:
        raise StudyError(
            f"no row names the columns; add a header above row {grid.row_numbers[0]}, with the "
            "same separator as the numbers"
        )
    first, later = _filled(grid.rows[start]), grid.rows[start + 1 : start + _SEARCHED_ROWS]
    # pandas numbers the columns of a frame that has no names.
    is_counting = first == [str(number) for number in range(len(first))]
    if is_counting and any("." in text_of(cell) for row in later for cell in row):
        return Header([text_of(cell) for cell in grid.rows[start]], [], start)
    width = max(at for at, cell in enumerate(grid.rows[start], 1) if text_of(cell))
    width = max(width, *(len(_filled(row)) for row in later if not is_comment(row)), 1)
    return Header([f"column {n}" for n in range(1, width + 1)], [], start - 1, is_absent=True)


def _has_row_names(grid: Grid, header: Header) -> bool:
    """R and pandas start each row with its name, and put no heading above those."""
    start = header.position + 1 + bool(header.units)
    body = [row for row in grid.rows[start:][:_SEARCHED_ROWS] if not is_comment(row)]
    if {len(row) for row in body} != {len(header.names) + 1} or not all(header.names):
        return False
    labels = [text_of(row[0]) for row in body]
    if len(set(labels)) < len(labels) or not any(text_of(row[-1]) for row in body):
        return False
    if HEADERS.get(keyword(header.names[0])) == "name" or is_run_id_name(header.names[0]):
        return False
    is_counting = labels in ([str(n + first) for n in range(len(body))] for first in (0, 1))
    return grid.starts_quoted or (is_counting and len(body) > 1) or all(map(is_text, labels))


def is_detail(row: Row) -> bool:
    """A line such as `% Version: 6.1` above the header."""
    return bool(_DETAIL.match(" ".join(_filled(row[:4]))))


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Judged from the later rows, which no title reaches."""
    data = [row for row in rows if not is_comment(row) and any(map(is_number, row))]
    balance = Counter[int]()
    for row in data[len(data) // 2 :][-20:]:
        for column, cell in enumerate(row):
            balance[column] += 2 * is_number(cell) - is_text(cell)
    return [column for column, count in balance.items() if count > 0]


def _rows_of_names(rows: list[Row], numeric: list[int]) -> list[int]:
    """The rows above the data that have text where the data have numbers."""
    found: list[int] = []
    for position, row in enumerate(rows):
        cells = [row[column] for column in numeric if column < len(row)]
        texts, numbers = sum(map(is_text, cells)), sum(map(is_number, cells))
        if is_detail(row) or (text_of(row[0]).endswith(":") and len(_filled(row)) <= 2):
            continue
        if 2 * texts >= len(numeric) and texts > numbers:
            found.append(position)
        elif found and numbers > texts and not is_comment(row):
            # A detail such as `Runs, 200` is narrower than the header still to come.
            is_narrow = is_text(row[0]) and len(_filled(row)) <= 2 < len(_filled(rows[-1]))
            if not is_narrow:
                break
    return found


def is_all_units(row: Row) -> bool:
    return all(map(_UNIT.fullmatch, _filled(row)))


def _filled(row: Row) -> list[str]:
    return list(filter(None, map(text_of, row)))


def _names(grid: Grid, position: int, width: int) -> list[str]:
    """A row's texts, without the comment sign that NumPy and Dakota put before a header."""
    first, *others = map(text_of, grid.rows[position])
    if first in ("#", "%"):
        return others if grid.separator == " " and len(others) >= width else [first, *others]
    return [first.lstrip("#% "), *others]


def _merit(grid: Grid, position: int, names: list[str], width: int) -> tuple[bool, int, bool, int]:
    """The header has the most different names. Of equals, the first that is not a comment."""
    is_aligned = grid.separator != " " or len(names) == width
    is_plain = not is_comment(grid.rows[position])
    # Between spaces any sentence may have as many words as there are columns.
    is_prose = grid.separator == " " or not is_plain
    is_later_better = is_prose and not is_all_units(names)
    different = len(set(names) - {""}) + (names[0] == "" and all(names[1:]))
    return is_aligned, different, is_plain, position if is_later_better else -position


def are_units(texts: list[str], numeric: list[int]) -> bool:
    """Whether a row has units, dashes or remarks where the data have numbers."""
    filled = [text for text in texts if text]
    if any(is_number(text) and text != "1" for text in filled) or "1" in texts[:1]:
        return False
    others = [text for text in filled if not _UNIT.fullmatch(text)]
    if any(keyword(text) in DISTRIBUTIONS or FAILURE_WORDS.search(text) for text in others):
        return False
    over_numbers = [texts[column] for column in numeric if column < len(texts) and texts[column]]
    is_mostly_units = bool(over_numbers) and 2 * len(others) < len(filled)
    return is_mostly_units or sum(map(is_text, set(over_numbers))) > max(1, len(numeric) / 2)
