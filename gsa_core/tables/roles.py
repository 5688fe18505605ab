"""Which columns of a table of runs are inputs, when nobody has said."""

import re
from collections.abc import Sequence

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.io.cells import folded, keyword
from gsa_core.io.columns import Column, is_named_like_run_id
from gsa_core.io.spellings import FAILURE_WORDS

RUN_NUMBER, RECORD, DATE = "a run number", "a record of the run", "a date or time"
RESPONSE = "a Dakota response"
REPEAT = "a count of repeats"
OBVIOUS = (RUN_NUMBER, RECORD, DATE, RESPONSE, REPEAT, "empty")
"""Reasons to leave a column out that need no warning."""

_MAX_LEVELS = 50
_REPEAT = re.compile(
    r"(rep|repl|replica|replicate|replication|repeat|repetition|reali[sz]ation|iter|iteration)"
    r"(id|no|nr|num|number|index|idx)?"
)
_BOOKKEEPING = re.compile(
    r"(date|datetime|timestamp|created|started|finished|(start|end|finish)(ed)?(time|date|at)"
    r"|(run|wall|cpu|solve|elapsed|wallclock)time|elapsed|(random|rng)?seed"
    r"|exit(code|status)|returncode)(s|sec|seconds|utc)?"
)
_REMARKS = re.compile(r"(note|comment|remark|message|reason|error|host|user|file|path|folder)s?")
_STATUS = re.compile(r"(run|job|solver)?(status|state)|converged|success|ok|failed")
_DATE_FORM = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4}|\d\d?:\d\d")
_DAKOTA_RESPONSE = re.compile(r"(response_fn|obj_fn|least_sq_term|nln_(in)?eq_con)(_\d+)?")
_SUCCESS_WORDS = re.compile(r"(?i)ok|done|succe|complete|converged|finished|pass|true|yes")


def is_status(column: Column) -> bool:
    return bool(_STATUS.fullmatch(keyword(column.name))) and any(
        FAILURE_WORDS.search(text) or _SUCCESS_WORDS.match(text) for text in set(column.texts)
    )


def why_not_an_input(column: Column) -> str | None:
    """Judged from the column alone."""
    word = keyword(column.name)
    filled = int((column.is_text | ~np.isnan(column.numbers)).sum())
    is_remark = _REMARKS.fullmatch(word) or is_status(column)
    if _BOOKKEEPING.fullmatch(word) or (not column.is_numeric and is_remark):
        return RECORD
    if 2 * filled < len(column.rows):
        return "mostly empty" if filled else "empty"
    if column.is_numeric:
        return _why_not_numbers(column, column.numbers[np.isfinite(column.numbers)])
    levels = {folded(text) for text in set(column.texts)}
    if all(_DATE_FORM.match(level) for level in levels if level):
        return DATE
    if len(levels) > min(_MAX_LEVELS, max(2, filled // 3)):
        return "text that is not a choice among a few values"
    return None


def _why_not_numbers(column: Column, numbers: Floats) -> str | None:
    if not len(numbers):
        return "not finite"
    distinct = len(np.unique(numbers))
    if (numbers == np.floor(numbers)).all() and numbers.min() >= 0:
        if is_named_like_run_id(column) and (
            distinct > _MAX_LEVELS or 2 * distinct >= len(numbers)
        ):
            return RUN_NUMBER
        is_dense = distinct >= max(8, 0.95 * len(numbers)) and np.ptp(numbers) < 1.5 * distinct
        if is_dense and not column.unit:
            return "numbered like runs"
    is_rising = distinct > 8 and bool((np.diff(numbers) >= 0).all())
    # Seconds or milliseconds since 1970, from 2001 on, within a few years of each other.
    is_epoch = any(
        1e9 < numbers.min() / unit < 4e9 and np.ptp(numbers) / unit < 1e8 for unit in (1, 1e3)
    )
    return DATE if is_epoch and (is_rising or "time" in keyword(column.name)) else None


def dakota_non_inputs(columns: Sequence[Column], outputs: Sequence[Column]) -> dict[Column, str]:
    """Dakota writes all variables before the first response."""
    responses = [*outputs, *(c for c in columns if _DAKOTA_RESPONSE.fullmatch(c.name))]
    first = min(column.position for column in responses)
    found = {column: RESPONSE for column in columns if column.position >= first}
    return found | {c: RECORD for c in columns if c.name.lower() == "interface"}


def may_count_repeats(column: Column) -> bool:
    """By its name and its values. A `case` or a `design` may as well be a variant of the model."""
    word, numbers = keyword(column.name), column.numbers[np.isfinite(column.numbers)]
    is_id = is_named_like_run_id(column) and not word.startswith(("case", "design"))
    is_small = (numbers == np.floor(numbers)).all() and (np.abs(numbers) <= len(numbers)).all()
    return bool(is_small and (_REPEAT.fullmatch(word) or (is_id and column.is_numeric)))
