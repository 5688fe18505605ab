"""Picking an output from what a solver wrote, by pattern, column or key."""

import json
import math
import re
from typing import Any

from gsa_core.errors import StudyError
from gsa_core.io.cells import parse_number, require_number
from gsa_core.io.solver_table import read_column
from gsa_core.models.reading import Match, Reading
from gsa_worker.runners.failures import RunFailed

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


def read_output(name: str, reading: Reading, text: str) -> Any:
    """The value of one output, for `outcome_of` to judge. Raises `RunFailed`."""
    try:
        return _value(name, reading, text)
    except StudyError as error:
        [(field, message)] = error.problems
        where = f"{reading.source}: " if reading.column else ""
        # A number with two readings will have them next time too.
        raise RunFailed(where + message, retryable=field != "decimal") from None


def _value(name: str, reading: Reading, text: str) -> Any:
    source = reading.source
    if not text.strip():
        raise RunFailed(f"{source} is empty")
    if reading.regex:
        return _by_regex(reading.regex, reading.match or "first", text, source)
    if reading.column:
        numbers = read_column(text, reading.column)
        if len(numbers) > 1 and not reading.match:
            raise RunFailed(
                f"{source} has {len(numbers)} rows; set match to first, last, all, max or min",
                retryable=False,
            )
        return _picked(numbers, reading.match or "first")
    if reading.key or source.lower().endswith(".json") or text.lstrip().startswith("{"):
        value = _by_key(reading.key or name, parse_json(text, source), source)
    else:
        numbers = [require_number(word, f"a word in {source}") for word in text.split()]
        value = numbers if len(numbers) > 1 or reading.match else numbers[0]
    is_vector = isinstance(value, list) and value and all(type(v) is float for v in value)
    return _picked(value, reading.match) if is_vector and reading.match else value


def _picked(numbers: list[float], match: Match) -> float | list[float]:
    if match == "all":
        return numbers
    if match in ("first", "last"):
        return numbers[0 if match == "first" else -1]
    if any(map(math.isnan, numbers)):
        return math.nan
    return max(numbers) if match == "max" else min(numbers)


def _by_regex(regex: str, match: Match, text: str, source: str) -> float | list[float]:
    pattern = re.compile(regex, re.MULTILINE)
    numbers, last = [], None
    for last in pattern.finditer(text):
        if match == "first":
            break
        if match != "last":
            numbers.append(_captured(last, source))
    if last is None:
        # A solver that stopped early leaves its streams short too, but a file that it wrote and
        # closed will read the same next time.
        is_stream = source in ("stdout", "stderr")
        raise RunFailed(
            f"nothing in {source} matches the pattern {regex:.200}", retryable=is_stream
        )
    return _picked(numbers or [_captured(last, source)], match)


def _captured(found: re.Match[str], source: str) -> float:
    # With alternatives, the first group that took part holds the number.
    group = next((i for i, word in enumerate(found.groups(), 1) if word is not None), 0)
    word, end = found[group], found.end(group)
    rest = re.match(r"[edq][+-]?\d+|[+-]\d{3}(?![\d.])", found.string[end : end + 10], re.I)
    if rest and word[-1:].strip() and parse_number(word + rest[0]) is not None:
        raise RunFailed(
            f"the pattern takes only {word} of {word}{rest[0]} in {source}; capture it with (\\S+)",
            retryable=False,
        )
    return require_number(word.rstrip(",;"), f"the match in {source}")


def _by_key(key: str, document: Any, source: str) -> Any:
    for step in [key] if isinstance(document, dict) and key in document else key.split("."):
        if not isinstance(document, dict):
            raise RunFailed(f"{source} must hold a map with the key {key!r}, not {document!r:.60}")
        if step not in document:
            raise RunFailed(f"{source} has no key {step!r}; it has {', '.join(document):.200}")
        document = document[step]
    number = parse_number(document) if isinstance(document, str) else None
    return document if number is None else number
