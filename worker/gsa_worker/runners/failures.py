"""Failed runs, with reasons that are short and valid text whatever a solver wrote."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gsa_core.models.kept import STREAMS
from gsa_core.models.outcomes import Blame, Outcome, outcome_of
from gsa_worker.runners.logs import TAIL_BYTES, Log, end_of, first_error, printable

MAX_REASON_LENGTH = 1000
_MESSAGE_FILES = (".msg", ".err", ".log", ".f06", ".out", ".dat")
"""Where solvers that print little report their errors, the likeliest first."""


class RunFailed(Exception):
    """A run gave no outputs, for the reason in the message."""

    blame: Blame = "run"

    def __init__(self, reason: str, *, retryable: bool = True) -> None:
        super().__init__(reason)
        self.retryable = retryable

    def outcome(self) -> Outcome:
        return Outcome(reason=_tidy(str(self)), retryable=self.retryable, blame=self.blame)


class WorkerUnfit(RunFailed):
    """The run could not start for lack of something that another worker may have."""

    blame = "worker"


class DiskUnusable(RunFailed):
    """A step of the run could not start because this worker's folder is full or broken."""

    blame = "disk"


class WorkerSuspect(RunFailed):
    """The run started, and then met trouble that seems to be this worker's."""

    blame = "suspect"


class MustWait(RunFailed):
    """The run showed a sign of `wait_if`, or the file store is away. What it gave is void."""

    blame = "wait"


def failure(reason: str, log: Log | None = None, exit_status: int | None = None) -> Outcome:
    tail = log.tail() if log else None
    return Outcome(reason=_tidy(reason), exit_status=exit_status, log_tail=tail)


def with_log(outcome: Outcome, files: Mapping[str, Sequence[Path]]) -> Outcome:
    """Add the end of a program's log, and to a failure the first error that it reported."""
    log = Log()
    for stream in STREAMS:
        log.add(stream, end_of(files.get(stream, ()), 2 * TAIL_BYTES))
    outcome.log_tail = log.tail()
    if outcome.reason and outcome.blame != "wait":
        others = [name for end in _MESSAGE_FILES for name in files if name.endswith(end)][:10]
        error = first_error(path for name in (*STREAMS, *others) for path in files.get(name, ()))
        if error and error not in " ".join(outcome.reason.split()):
            outcome.reason = _tidy(f"{outcome.reason:.680}; the first error: {error}")
    return outcome


def judged(returned: Any, names: Sequence[str]) -> Outcome:
    outcome = outcome_of(returned, names)
    outcome.reason = outcome.reason and _tidy(outcome.reason)
    return outcome


def timeout_reason(seconds: float | None) -> str:
    return f"timed out after {seconds:g} s; raise the timeout if runs need longer"


def _tidy(reason: str) -> str:
    return printable(reason[:MAX_REASON_LENGTH]).replace("\n", " ")
