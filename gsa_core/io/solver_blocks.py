"""The rows of numbers that follow a title in a solver's output, and fields of a fixed width."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from gsa_core.errors import StudyError
from gsa_core.io.cells import parse_number, require_number
from gsa_core.io.suffixes import Suffixes, scaled

_MOST_HEADING_LINES = 20
_CELL = re.compile(r"[^\s,;|]+")
_NUMERIC_START = re.compile(r"[-+]?\.?\d|\*{3,}$")
_REAL = re.compile(r"(?<!\S)[-+]?\d*\.\d")
_RULE = re.compile(r"[-=+_|:\s]*")


class Section(NamedTuple):
    """From a line that matches a pattern to the next such line."""

    line: int
    text: str


class Block(NamedTuple):
    line: int
    """The number of the first line in the file."""
    lines: list[str]
    first_row: int
    """The lines before this one are the title and the headings."""

    @property
    def rows(self) -> "Block":
        return Block(self.line + self.first_row, self.lines[self.first_row :], 0)


def sections_after(text: str, pattern: str, which: str) -> list[Section]:
    """The `first`, the `last` or `all` of them."""
    titles = re.finditer(pattern, text, re.MULTILINE)
    # A pattern may start with white space, which reaches back into earlier lines.
    ends = (max(title.start(), title.start() + len(title[0].rstrip()) - 1) for title in titles)
    starts = list(dict.fromkeys(text.rfind("\n", 0, end) + 1 for end in ends))
    if not starts:
        raise StudyError(f"no line matches the pattern {pattern:.200}")
    spans = list(zip(starts, [*starts[1:], len(text)], strict=True))
    sections, line, counted = [], 1, 0
    for start, end in {"first": spans[:1], "last": spans[-1:], "all": spans}[which]:
        line, counted = line + text.count("\n", counted, start), start
        sections.append(Section(line, text[start:end]))
    return sections


def _numeric_cells(line: str) -> list[bool]:
    cells = _CELL.findall(line)
    return [bool(_NUMERIC_START.match(cell)) or parse_number(cell) is not None for cell in cells]


def _is_row(line: str) -> bool:
    """A row starts with a number, unlike a total, and may hold a few words, such as a type."""
    numeric = _numeric_cells(line)
    return bool(numeric) and numeric[0] and 2 * sum(numeric) >= len(numeric)


def block_in(section: Section, is_row: Callable[[str], bool] = _is_row) -> Block:
    """The first rows below the title. They end at a line of text, or a gap and another width."""
    lines = section.text.split("\n")
    filled = [at for at, line in enumerate(lines) if at and not _RULE.fullmatch(line)]
    first = next((at for at in filled[: _MOST_HEADING_LINES + 1] if is_row(lines[at])), None)
    # An empty block must not borrow the rows of the next, whose title holds a time as its own does.
    is_borrowed = _REAL.search(lines[0]) and any(map(_REAL.search, lines[1:first]))
    if first is None or is_borrowed:
        raise StudyError(
            f"no rows of numbers follow line {section.line}, {lines[0].strip()!r:.100}; "
            "let after match the last line of text above them"
        )
    last, headings = first, {line.strip() for line in lines[1:first]}
    for at in filled[filled.index(first) + 1 :]:
        if lines[at].strip() in headings:
            continue  # A new page.
        if not is_row(lines[at]):
            break
        if at > last + 1 and len(_CELL.findall(lines[at])) != len(_CELL.findall(lines[last])):
            break
        last = at
    rows = ["" if line.strip() in headings else line for line in lines[first : last + 1]]
    return Block(section.line, lines[:first] + rows, first)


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

    def read(self, block: Block) -> list[float]:
        rows = [(n, line) for n, line in enumerate(block.lines, block.line) if self.is_row(line)]
        if not rows:
            raise StudyError(f"no line has a number in characters {self.first} to {self.last}")
        between = block.lines[rows[0][0] - block.line : rows[-1][0] - block.line]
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
