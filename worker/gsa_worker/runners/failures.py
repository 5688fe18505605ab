"""Failed runs, with reasons that are short and valid text whatever a solver wrote."""

from collections.abc import Sequence
from typing import Any

from gsa_core.models.outcomes import Outcome, outcome_of
from gsa_worker.runners.logs import Log, printable

MAX_REASON_LENGTH = 1000


class RunFailed(Exception):
    """A run gave no outputs, for the reason in the message."""

    def __init__(self, reason: str, *, retryable: bool = True) -> None:
        super().__init__(reason)
        self.retryable = retryable

    def outcome(self) -> Outcome:
        return Outcome(reason=_tidy(str(self)), retryable=self.retryable)


def failure(reason: str, log: Log | None = None, exit_status: int | None = None) -> Outcome:
    tail = log.tail() if log else None
    return Outcome(reason=_tidy(reason), exit_status=exit_status, log_tail=tail)


def judged(returned: Any, names: Sequence[str]) -> Outcome:
    outcome = outcome_of(returned, names)
    outcome.reason = outcome.reason and _tidy(outcome.reason)
    return outcome


def timeout_reason(seconds: float | None) -> str:
    return f"timed out after {seconds:g} s; raise the timeout if runs need longer"


def _tidy(reason: str) -> str:
    return printable(reason[:MAX_REASON_LENGTH]).replace("\n", " ")
