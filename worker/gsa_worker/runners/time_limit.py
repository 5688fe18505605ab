"""A limit on the time that users' patterns may take to read a run's outputs."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gsa_worker.interrupting import checking
from gsa_worker.runners.base import Stopped
from gsa_worker.runners.failures import RunFailed

READING_SECONDS = 120


@contextmanager
def bounded_reading(stop: threading.Event) -> Iterator[None]:
    """A pattern can backtrack for ever and starve every thread; only a signal gets through."""
    deadline = time.process_time() + READING_SECONDS

    def check() -> None:
        if stop.is_set():
            raise Stopped
        if time.process_time() > deadline:
            reason = f"reading the outputs took over {READING_SECONDS} s; simplify the patterns"
            raise RunFailed(reason, retryable=False)

    with checking(check):
        try:
            yield
        except re.error as error:
            raise RunFailed(f"a pattern is not valid: {error}", retryable=False) from None
