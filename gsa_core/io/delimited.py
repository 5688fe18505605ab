"""Splitting text into cells, at whichever separator it uses."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from gsa_core.errors import StudyError
from gsa_core.io.cells import MAX_CELLS, Grid, is_number
from gsa_core.io.decoding import decode
from gsa_core.io.heading_line import split_header_again

MAX_ROWS = 2_100_000

_SEPARATORS = "\t;|, "
_SAMPLE_CHARACTERS = 400_000
_SAMPLE_ROWS = _SAMPLE_COLUMNS = 60
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t ]*(?=\n)', re.IGNORECASE)
_RULE = re.compile(r"(?m)^[ \t|+:]*+[-=]{3}[-=|+: \t]*+$")
# A quoted text, a name with its unit in brackets, or a plain word.
_WORD = re.compile(r'"([^"]*)"(?!\S)|([^\W\d]\S*+ [\[(][^\])]{1,30}[\])]|[^ \t]+)')
_FALSE_SPACE = re.compile(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))")
_NOT_PLAIN = re.compile('["[(\xa0\u202f]')


def read_delimited(content: bytes, encoding: str | None, *, may_guess: bool) -> Grid:
    text, guessed = decode(content, encoding, may_guess=may_guess)
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", text[:2000])) > 10:
        raise StudyError("this is not a table; use CSV, TSV, text with spaces, or xlsx")
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    # Lines of dashes rule off a header in printed and Markdown tables.
    text = _RULE.sub("", text[:_SAMPLE_CHARACTERS]) + text[_SAMPLE_CHARACTERS:]
    separator = declared[1] if declared and declared[1] in _SEPARATORS else _separator(text)
    if text.count("\n") > MAX_ROWS or (separator != " " and text.count(separator) > MAX_CELLS):
        raise too_large()
    grid, cells = Grid([], [], separator), 0
    for number, row in _rows(text, separator, strict=True):
        grid.rows.append(row)
        grid.row_numbers.append(number)
        if (cells := cells + len(row)) > MAX_CELLS:
            raise too_large()
    split_header_again(grid, text)
    grid.starts_quoted = text[-100_000:].rstrip().rpartition("\n")[2].startswith('"')
    if guessed:
        grid.notes.append(
            f"The file is not UTF-8 and was read as {guessed}; if names look wrong, give its "
            "encoding."
        )
    return grid


def _separator(text: str) -> str:
    """Commas in the comments above a table do not count if its rows have none."""
    sample = text[:_SAMPLE_CHARACTERS]
    rows = re.sub(r"(?m)^[#%].*", "", sample)
    return best_separator(sample, [each for each in _SEPARATORS if each in rows or each == " "])


def too_large() -> StudyError:
    return StudyError(
        f"a table may have {MAX_CELLS:,} cells and {MAX_ROWS:,} rows; remove the rows or columns "
        "that are not needed, or upload results in parts"
    )


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The rows that are not empty, numbered as a spreadsheet would show them."""
    lines = iter(text.split("\n"))
    for number, line in enumerate(lines, start=1):
        row = split_line(line, separator, lines)
        if strict and (row is None or _swallows_rows(row, separator)):
            raise StudyError(
                f"row {number}: a quotation mark is never closed, or a cell is far too long; "
                "close or remove the mark"
            )
        if row and any(map(str.strip, row)):
            # The garbage collector stops visiting tuples of text, but never lists.
            yield number, tuple(row)


def split_line(line: str, separator: str, later: Iterable[str] = ()) -> list[str] | None:
    """A quoted cell may go on over `later` lines. None if it is far too long."""
    if separator == " ":
        return _words(line)
    if '"' not in line:
        return line.split(separator)
    lines = (each + "\n" for each in chain([line], later))
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether the last cell holds what look like later rows of the table."""
    if not row or "\n" not in row[-1]:
        return False
    later = [line.split(separator) for line in row[-1].split("\n", 3)[1:3]]
    return any(len(each) >= max(2, len(row)) and any(map(is_number, each)) for each in later)


def _words(line: str) -> list[str]:
    if not _NOT_PLAIN.search(line):
        return line.split(maxsplit=MAX_CELLS)
    return [
        word[1] or word[2] or ""
        for word in islice(_WORD.finditer(_FALSE_SPACE.sub(" ", line).strip()), MAX_CELLS)
    ]


def best_separator(text: str, among: Iterable[str] = _SEPARATORS) -> str:
    sample = text[:_SAMPLE_CHARACTERS]
    present = [each for each in among if each in sample or each == " "]
    return max(present, key=lambda separator: _merit(sample, separator))


def _merit(sample: str, separator: str) -> tuple[bool, bool, int]:
    """A separator should give a header as wide as the data, and set the most numbers free."""
    rows = [row for _, row in islice(_rows(sample, separator, strict=False), _SAMPLE_ROWS)]
    counts = [sum(map(is_number, row[:_SAMPLE_COLUMNS])) for row in rows]
    # Where no row has a number, only a proper separator makes cells of the words.
    data = [row for row, count in zip(rows, counts, strict=True) if count]
    widths = Counter(map(_span, data or (rows[1:] if separator != " " else [])))
    width = widths.most_common(1)[0][0] if widths else 0
    headers = [row for row, count in zip(rows, counts, strict=True) if not count]
    headers = headers if data else headers[:1]
    # Tabs that only line columns up leave gaps in the header.
    fits = width > 1 and any(
        len(row) >= width and (separator != "\t" or all(row[1:width])) for row in headers
    )
    return fits, fits and separator != " ", sum(counts)


def _span(row: tuple[str, ...]) -> int:
    return max(position for position, cell in enumerate(row, start=1) if cell.strip())
