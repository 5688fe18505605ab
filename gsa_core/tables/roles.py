"""Which columns of a table of runs are inputs, when nobody has said."""

import re
from collections.abc import Sequence

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.io.cells import folded, keyword
from gsa_core.io.columns import Column, is_named_like_run_id
from gsa_core.io.spellings import FAILURE_WORDS
from gsa_core.tables.dependence import Dependence, Fit
from gsa_core.wording import listing

RUN_NUMBER, RECORD, DATE = "a run number", "a record of the run", "a date or time"
RESPONSE = "a Dakota response"
EITHER_WAY = "or the other way round"
OBVIOUS = (RUN_NUMBER, RECORD, DATE, RESPONSE, "empty")
"""Reasons to leave a column out that need no warning."""

_MAX_LEVELS = 50
_FUNCTION_SHARE = 0.99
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
        if is_dense:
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


def other_outputs(
    columns: Sequence[Column], values: Floats, outputs: Sequence[Column]
) -> dict[Column, str]:
    """The columns that the others determine.

    If c = a + b then also a = c - b. The output is the one that depends on each of the others
    singly, as inputs do not; of equals, the one nearest to the named outputs.
    """
    dependence, among = Dependence(values), list(range(len(columns)))
    first_output = min(column.position for column in outputs)
    has_inputs_first = columns[0].position < first_output
    is_late = [has_inputs_first and column.position > first_output for column in columns]

    def is_determined(at: int, fit: Fit) -> bool:
        return fit.share > (0.5 if is_late[at] else _FUNCTION_SHARE)

    def likeness(at: int) -> tuple[bool, float, int]:
        links = dependence.marginal(at, fits[at].sources)
        return is_late[at], round(links, 2), -abs(columns[at].position - first_output)

    fits = {at: dependence.exact(at, among) for at in among}
    ranks = {at: likeness(at) for at, fit in fits.items() if is_determined(at, fit)}
    found = {}
    for at in sorted(ranks, key=ranks.__getitem__, reverse=True):
        fit = dependence.exact(at, among)
        if is_determined(at, fit):
            among.remove(at)
            sources = listing([columns[source].title for source in sorted(fit.sources)])
            rivals = [ranks[source][1] for source in fit.sources if source in ranks]
            lead = ranks[at][1] - max(rivals, default=-9)
            is_close = not is_late[at] and lead < 0.02 + 5 / len(values)
            found[columns[at]] = (
                f"follows from {sources}, {EITHER_WAY if is_close else 'like an output'}"
            )
    return found
