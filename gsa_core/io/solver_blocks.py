"""The rows of numbers that follow a title in a solver's output, and fields of a fixed width."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice
from typing import NamedTuple

from gsa_core.errors import StudyError
from gsa_core.io.cells import parse_number, require_number
from gsa_core.io.pieces import Pieces, cut, matches_in
from gsa_core.io.suffixes import Suffixes, scaled

_MOST_HEADING_LINES = 20
_CELL = re.compile(r"[^\s,;|]+")
_NUMERIC_START = re.compile(r"[-+]?\.?\d|\*{3,}$")
_REAL = re.compile(r"(?<!\S)[-+]?\d*\.\d")
_RULE = re.compile(r"[-=+_|:\s]*")


class Section(NamedTuple):
    """From a line that matches a pattern to the next such line."""

    line: int
    pieces: Pieces


def sections_after(text: Pieces, pattern: str, which: str) -> Iterator[Section]:
    """The `first`, the `last` or `all` of them. Each must be read before the next is taken."""
    starts = list(dict.fromkeys(at + _line_of(title) for at, title in matches_in(text, pattern)))
    if not starts:
        raise StudyError(f"no line matches the pattern {pattern:.200}")
    starts = {"first": starts[:2], "last": starts[-1:], "all": starts}[which]
    for count, parts in groupby(cut(text, starts), lambda part: part[0]):
        if count:
            yield _section_of(parts)
            if which == "first":
                return


def _line_of(title: re.Match[str]) -> int:
    # A pattern may start with white space, which reaches back into earlier lines.
    end = max(title.start(), title.start() + len(title[0].rstrip()) - 1)
    return title.string.rfind("\n", 0, end) + 1


def _section_of(parts: Iterator[tuple[int, int, str]]) -> Section:
    _, line, first = next(parts)
    rest = (text for _, _, text in parts)
    # The title may be the last line of its piece.
    return Section(line, chain([first + "".join(islice(rest, 1))], rest))


def _numeric_cells(line: str) -> list[bool]:
    cells = _CELL.findall(line)
    return [bool(_NUMERIC_START.match(cell)) or parse_number(cell) is not None for cell in cells]


def _is_row(line: str) -> bool:
    """A row starts with a number, unlike a total, and may hold a few words, such as a type."""
    numeric = _numeric_cells(line)
    return bool(numeric) and numeric[0] and 2 * sum(numeric) >= len(numeric)


def block_in(
    section: Section, is_row: Callable[[str], bool] = _is_row, *, with_headings: bool = False
) -> Section:
    """The first rows below the title. They end at a line of text, or a gap and another width."""
    pieces = iter(section.pieces)
    lines = next(pieces).split("\n")
    filled = _filled(lines, 0)
    first = next((at for at in islice(filled, _MOST_HEADING_LINES + 1) if is_row(lines[at])), None)
    # An empty block must not borrow the rows of the next, whose title holds a time as its own does.
    is_borrowed = _REAL.search(lines[0]) and any(map(_REAL.search, lines[1:first]))
    if first is None or is_borrowed:
        raise StudyError(
            f"no rows of numbers follow line {section.line}, {lines[0].strip()!r:.100}; "
            "let after match the last line of text above them"
        )
    rows = _rows(lines[first:], pieces, {line.strip() for line in lines[1:first]}, is_row)
    above = "".join(f"{line}\n" for line in lines[:first]) if with_headings else ""
    return Section(section.line + (0 if above else first), chain([above + next(rows)], rows))


def _filled(lines: list[str], after: int) -> Iterator[int]:
    return (at for at in range(after + 1, len(lines)) if not _RULE.fullmatch(lines[at]))


def _rows(
    lines: list[str], more: Iterator[str], headings: set[str], is_row: Callable[[str], bool]
) -> Iterator[str]:
    """In pieces. The first of `lines` is a row, and so is the first that is carried over."""
    new, has_ended = 0, False
    while True:
        last = 0
        for at in _filled(lines, 0):
            if lines[at].strip() in headings:
                continue  # A new page.
            widths = (len(_CELL.findall(lines[each])) for each in (at, last))
            if has_ended := not is_row(lines[at]) or (at > last + 1 and len(set(widths)) > 1):
                break
            last = at
        if rows := lines[new : last + 1]:
            yield "".join("\n" if line.strip() in headings else f"{line}\n" for line in rows)
        if has_ended or (piece := next(more, None)) is None:
            return
        lines, new = [*lines[last:-1], *piece.split("\n")], 1


@dataclass(frozen=True)
class Characters:
    """A field from one character of a line to another, counted from 1."""

    first: int
    last: int
    suffixes: Suffixes | None = None

    def is_row(self, line: str) -> bool:
        numeric, word = _numeric_cells(line), self._word(line)
        if not word or 2 * sum(numeric) < len(numeric) or line.lstrip()[0] in "#%!$":
            return False
        # A real that the field cuts badly must fail the run, and not pass for a heading.
        is_real = _NUMERIC_START.match(word) and not word.replace(" ", "").isalnum()
        return bool(is_real) or parse_number(word) is not None

    def read(self, text: str, first_line: int) -> list[float]:
        lines = text.split("\n")
        rows = [(n, line) for n, line in enumerate(lines, first_line) if self.is_row(line)]
        if not rows:
            raise StudyError(f"no line has a number in characters {self.first} to {self.last}")
        between = lines[rows[0][0] - first_line : rows[-1][0] - first_line]
        for number, line in enumerate(between, rows[0][0]):
            if _is_row(line) and not self.is_row(line):
                rows.append((number, line))
        return [self._number(line, number) for number, line in rows]

    def _word(self, line: str) -> str:
        return scaled(line[self.first - 1 : self.last].strip(), self.suffixes)

    def _number(self, line: str, number: int) -> float:
        where = f"characters {self.first} to {self.last} of line {number}"
        marked = (
            f"{line[: self.first - 1]}\0{line[self.first - 1 : self.last]}\0{line[self.last :]}"
        )
        # Numbers may touch, but no field starts after a sign or ends within an exponent.
        cut = r"-\0[\d.].*\0|(?<!\S)-?\d\.\0\d.*\0|\0.*[\d.](\0[eEdD][-+]?\d|[eEdD][-+]?\d\0\d)"
        if re.search(cut, marked):
            shown = marked.replace("\0", "|").strip()
            raise StudyError(f"{where} cut a number in two: {shown:.200}")
        return require_number(self._word(line), f"the value in {where}")
