"""Reading a text that is too large to hold, with the answers that the whole of it would give."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain

from gsa_core.errors import StudyError

Pieces = Iterable[str]
"""A text in order. Each piece but the last is long, and ends with its line. A short text is one."""

_HEAD_CHARACTERS = 20_000
"""Enough of a table's top to hold its titles, its heading and some rows."""
_FAR_REACHING = re.compile(
    r"\(\?[a-z]*[sx]|\\[AZ]"  # a dot that takes line ends; the ends of the text
    r"|\\[WD][*+{]|\[\^(?!(?:\\.|[^\]])*?\\[ns])"  # all but some signs, line ends included
    r"|\[(?!\^)(?:\\.|[^\]])*?(?:\\[nsWDx0]|\n)"  # a set with the line end in it
    r"|(?:\\[nsWDx0]|\n).*\)(?:[*+]|\{\d*,\}|\{[\d,]*\d{3})",  # a group of lines, without limit
    re.DOTALL,
)
"""Parts of a pattern with which one match may depend on any number of lines."""


def matches_in(pieces: Pieces, regex: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Each match, after the place in the whole text where its `string` starts."""
    pattern = re.compile(regex, re.MULTILINE)
    rest = iter(["".join(pieces)] if _FAR_REACHING.search(regex) else pieces)
    text, offset, start = next(rest, ""), 0, 0
    # A match is taken only if a whole piece follows its start, so none is cut short.
    for piece in rest:
        settled, text = len(text), text + piece
        for found in pattern.finditer(text, start):
            if found.start() >= settled:
                break
            yield offset, found
            start = found.end()
        kept_from = max(0, settled - _HEAD_CHARACTERS)  # for a pattern that looks behind
        text, offset, start = text[kept_from:], offset + kept_from, max(start, settled) - kept_from
    yield from ((offset, found) for found in pattern.finditer(text, start))


def cut(pieces: Pieces, starts: Iterable[int]) -> Iterator[tuple[int, int, str]]:
    """The pieces, cut at these places too. Each has the count of cuts so far, and its line."""
    places, count, line, offset = iter(starts), 0, 1, 0
    place = next(places, None)
    for piece in pieces:
        begin = 0
        while begin < len(piece):
            if place == offset + begin:
                place, count = next(places, None), count + 1
            end = len(piece) if place is None else min(len(piece), place - offset)
            yield count, line, piece[begin:end]
            line, begin = line + piece.count("\n", begin, end), end
        offset += len(piece)
    if place == offset:
        yield count + 1, line, ""


def numbers_in(
    pieces: Pieces, read: Callable[[str, int], list[float]], line: int = 1
) -> "array[float]":
    """What `read` finds in a table that starts at this line. Each piece gets the table's top."""
    rest = iter(pieces)
    first, second = next(rest, ""), next(rest, "")
    if not second:
        return array("d", read(first, line))
    try:
        numbers = array("d", read(first, line))
    except StudyError:  # The table may start further down.
        return array("d", read("".join([first, second, *rest]), line))
    head, known = first, len(numbers)
    with suppress(StudyError):
        shorter = first[: first.find("\n", _HEAD_CHARACTERS) + 1]
        if shorter and (top := array("d", read(shorter, line))) == numbers[: len(top)]:
            head, known = shorter, len(top)
    line += first.count("\n") - head.count("\n")
    for piece in chain([second], rest):
        numbers.extend(read(head + piece, line)[known:])
        line += piece.count("\n")
    return numbers
