"""Picking an output from what a solver wrote, by pattern, column or key."""

import hashlib
import json
import math
import re
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any

from gsa_core.errors import StudyError
from gsa_core.io.cells import parse_number, require_number
from gsa_core.io.pieces import Pieces, matches_in, numbers_in
from gsa_core.io.solver_blocks import Characters, Section, block_in, sections_after
from gsa_core.io.solver_table import read_column
from gsa_core.io.suffixes import Suffixes, scaled
from gsa_core.models.reading import AxisPattern, Match, Reading
from gsa_core.results.run_warnings import RunWarning
from gsa_worker.runners.failures import RunFailed

_SET_MATCH = "set match to first, last, all, max, min, absmax or a position"
_AXIS_NAME = re.compile(r"\b(?:time|freq(?:uency)?)\b", re.IGNORECASE)
_LOOSE_JSON = re.compile(r'"(?:[^"\\]|\\.)*"|([^\s"\[\]{},:]+)')


def parse_json(text: str, source: str) -> Any:
    """JSON, also with the numbers that C, Fortran and Python print: `nan`, `.5`, `1.5D+03`."""

    def mended(token: re.Match[str]) -> str:
        number = parse_number(token[1]) if token[1] else None
        return token[0] if number is None else json.dumps(number)

    try:
        try:
            return json.loads(text, parse_int=float)
        except ValueError:
            return json.loads(_LOOSE_JSON.sub(mended, text))
    except (ValueError, RecursionError):
        raise RunFailed(f"{source} is not valid JSON; it holds {text.strip()!r:.200}") from None


def read_output(
    name: str, reading: Reading, text: str | Pieces, warnings: list[RunWarning] | None = None
) -> Any:
    """The value of one output, for `outcome_of` to judge. Raises `RunFailed`, adds `warnings`."""
    pieces = [text] if isinstance(text, str) else text
    try:
        return _value(name, reading, pieces, [] if warnings is None else warnings)
    except StudyError as error:
        [(field, message)] = error.problems
        where = "" if reading.source in message else f"{reading.source}: "
        # A number with two readings will have them next time too.
        raise RunFailed(where + message, retryable=field != "decimal") from None


def _column_numbers(reading: Reading, text: Pieces, column: int | str) -> "array[float]":
    """Any column of the table that a reading points to."""

    def read(table: str, line: int) -> list[float]:
        return read_column(scaled(table, reading.suffixes), column, line)

    numbers = array("d")
    for part in _sections(reading, text):
        table = block_in(part, with_headings=isinstance(column, str)) if reading.after else part
        numbers += numbers_in(table.pieces, read, table.line)
    return numbers


def _value(name: str, reading: Reading, text: Pieces, warnings: list[RunWarning]) -> Any:
    source = reading.source
    if all(not piece or piece.isspace() for piece in text):
        raise RunFailed(f"{source} is empty")
    if reading.against:
        return _curve(name, reading, text)
    if reading.regex:
        return _by_regex(name, reading, _matches(reading.regex, reading, text), warnings)
    if reading.column or reading.characters:
        numbers = _column(reading, text)
        if len(numbers) > 1 and not reading.match:
            raise RunFailed(f"{source} has {len(numbers)} rows; {_SET_MATCH}", retryable=False)
        if reading.match == "all" and reading.column:
            warnings += _rows_may_differ(name, reading, text, numbers)
        return _picked(numbers, reading.match or "first")
    if reading.after:
        text = (rows for section in _sections(reading, text) for rows in block_in(section).pieces)
    return _whole_value(name, reading, "".join(text))


def _whole_value(name: str, reading: Reading, text: str) -> Any:
    source = reading.source
    is_json = reading.key or source.lower().endswith(".json") or text.lstrip().startswith("{")
    if is_json and not reading.after:
        value = _by_key(reading.key or name, parse_json(text, source), source, reading.suffixes)
    else:
        words = scaled(text, reading.suffixes).split()
        numbers = [require_number(word, f"a word in {source}") for word in words]
        value = numbers if len(numbers) > 1 or reading.match else numbers[0]
    is_vector = isinstance(value, list) and value and all(type(v) is float for v in value)
    if type(value) is float and reading.match not in (None, "all"):
        value, is_vector = [value], True
    return _picked(value, reading.match) if is_vector and reading.match else value


def _curve(name: str, reading: Reading, text: Pieces) -> dict[str, Any]:
    against, plain = reading.against, reading.model_copy(update={"against": None, "match": "all"})
    if isinstance(against, AxisPattern):
        others = dict.fromkeys(("column", "characters", "key", "after", "block"))
        of_axis = plain.model_copy(update={**others, "file": plain.source, "regex": against.regex})
        named = _AXIS_NAME.search(against.regex)
        title = named and named[0]
    else:
        change = {"column": against} if reading.column else {"key": str(against)}
        of_axis = plain.model_copy(update=change)
        title = against if isinstance(against, str) else None
    axis, values = (_value(name, each, text, []) for each in (of_axis, plain))
    return {"axis": axis, "values": values, "name": title}


def _rows_may_differ(
    name: str, reading: Reading, text: Pieces, read: Sequence[float]
) -> list[RunWarning]:
    """A vector is compared row by row, which is wrong if the rows' times differ between runs."""
    named = dict.fromkeys(_AXIS_NAME.findall(next(iter(text)), 0, 5000))
    for column in [*list(named)[:3], 1]:
        with suppress(StudyError):
            axis = _column_numbers(reading, text, column)
            if axis != read and axis[0] < axis[-1] and all(a <= b for a, b in pairwise(axis)):
                title = f"column {column}" if column == 1 else column
                message = (
                    f"The rows of {reading.source} differ in {title} between runs, and yet are "
                    f"compared one by one. To compare them at equal {title}, add against: {column}."
                )
                warning = RunWarning(code="rows_differ", message=message, output=name)
                warning.at_best = "unreliable" if named else "rough"
                warning.fingerprint = hashlib.sha256(repr(list(axis)).encode()).hexdigest()[:16]
                return [warning]
            if axis == read:
                break
    return []


def _sections(reading: Reading, text: Pieces) -> Iterator[Section]:
    if reading.after:
        return sections_after(text, reading.after, reading.block or "last")
    return iter([Section(1, text)])


def _column(reading: Reading, text: Pieces) -> "array[float]":
    if not reading.characters:
        return _column_numbers(reading, text, reading.column or 1)
    field, numbers = Characters(*reading.characters, reading.suffixes), array("d")
    for part in _sections(reading, text):
        table = block_in(part, field.is_row) if reading.after else part
        numbers += numbers_in(table.pieces, field.read, table.line)
    return numbers


def _picked(numbers: Sequence[float], match: Match) -> float | list[float]:
    if match == "all":
        return list(numbers)
    if isinstance(match, int):
        if match > len(numbers):
            raise RunFailed(f"match asks for number {match}, but there are only {len(numbers)}")
        return numbers[match - 1]
    if match in ("first", "last"):
        return numbers[0 if match == "first" else -1]
    if any(map(math.isnan, numbers)):
        return math.nan
    if match == "absmax":
        return max(map(abs, numbers))
    return max(numbers) if match == "max" else min(numbers)


def _matches(regex: str, reading: Reading, text: Pieces) -> Iterator[re.Match[str]]:
    parts = _sections(reading, text)
    return (found for part in parts for _, found in matches_in(part.pieces, regex))


def _by_regex(
    name: str, reading: Reading, matches: Iterator[re.Match[str]], warnings: list[RunWarning]
) -> float | list[float]:
    source, match = reading.source, reading.match
    first = next(matches, None)
    if first is None:
        # A solver that stopped early leaves its streams short too, but a file that it wrote and
        # closed will read the same next time.
        is_stream = source in ("stdout", "stderr")
        raise RunFailed(
            f"nothing in {source} matches the pattern {reading.regex:.200}", retryable=is_stream
        )
    every = chain([first], matches)
    if match == "last":
        return _captured(deque(every, maxlen=1)[0], reading)
    if match not in (None, "first"):
        return _picked(array("d", (_captured(found, reading) for found in every)), match)
    value = _captured(first, reading)
    later = (scaled(_group(found)[0].strip(" ,;"), reading.suffixes) for found in matches)
    other = None if match else next((word for word in later if parse_number(word) != value), None)
    if other is not None:
        message = (
            f"The pattern of {name!r} matches several values in {source}. The first, {value:.8g}, "
            f"was taken, and a later one is {other:.40}. To choose, {_SET_MATCH}."
        )
        warnings.append(RunWarning(code="several_matches", message=message, output=name))
    return value


def _group(found: re.Match[str]) -> tuple[str, int]:
    """The number and its end. With alternatives, the first group that took part holds it."""
    group = next((i for i, word in enumerate(found.groups(), 1) if word is not None), 0)
    return found[group], found.end(group)


def _captured(found: re.Match[str], reading: Reading) -> float:
    (word, end), source = _group(found), reading.source
    tails = r"[edq][+-]?\d+|[+-]\d{3}(?![\d.])" + (r"|\w+" if reading.suffixes else "")
    rest = re.match(tails, found.string[end : end + 10], re.I)
    plain = scaled(word.rstrip(",;"), reading.suffixes)
    whole = scaled(word + rest[0], reading.suffixes) if rest else ""
    if rest and word[-1:].strip() and parse_number(whole) is not None and whole != plain:
        raise RunFailed(
            f"the pattern takes only {word} of {word}{rest[0]} in {source}; capture it with (\\S+)",
            retryable=False,
        )
    return require_number(plain, f"the match in {source}")


def _by_key(key: str, document: Any, source: str, suffixes: Suffixes | None) -> Any:
    for step in [key] if isinstance(document, dict) and key in document else key.split("."):
        if not isinstance(document, dict):
            raise RunFailed(f"{source} must hold a map with the key {key!r}, not {document!r:.60}")
        if step not in document:
            raise RunFailed(f"{source} has no key {step!r}; it has {', '.join(document):.200}")
        document = document[step]
    number = parse_number(scaled(document, suffixes)) if isinstance(document, str) else None
    return document if number is None else number
