"""The progress bar of a job, on standard error."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from gsa_core.jobs import ENDED_STATES, JobStatus

_QUIET_SECONDS = 5
_CONTROL_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@contextmanager
def progress_bar(*, is_shown: bool) -> Iterator[Callable[[JobStatus], None]]:
    """Yields the function to call with each new status."""
    console = Console(stderr=True, quiet=not is_shown, markup=False, highlight=False, emoji=False)
    bar = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[counts]}"),
        console=console,
        disable=not is_shown,
    )
    task, said = bar.add_task("", total=None, counts=""), set[str]()
    quiet_until = time.monotonic() + _QUIET_SECONDS

    def show(status: JobStatus) -> None:
        runs = status.progress
        bar.update(
            task,
            description=status.name,
            completed=runs.done + runs.failed,
            total=runs.at_most,
            counts=_counts(status),
        )
        # A worker that is just starting is not worth a message.
        is_stalled = status.state not in ENDED_STATES and time.monotonic() > quiet_until
        if is_stalled and status.message and status.message not in said:
            said.add(status.message)
            # It may quote a solver, whose control codes must not reach the terminal.
            console.print(_CONTROL_CODE.sub("?", status.message), soft_wrap=True)

    with bar:
        yield show


def _counts(status: JobStatus) -> str:
    runs = status.progress
    limit = f"at most {runs.at_most:,}" if runs.at_most > runs.total > 0 else f"{runs.at_most:,}"
    parts = [f"{runs.done:,} of {limit} runs"]
    if runs.coarse:
        parts.append(f"{runs.coarse:,} coarse")
    if runs.failed:
        parts.append(f"{runs.failed:,} failed")
    if status.eta_seconds and status.eta_seconds >= 1:
        parts.append(f"{timedelta(seconds=round(status.eta_seconds))} left")
    return ", ".join(parts)
