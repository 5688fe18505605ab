"""Counting a slot's time towards the team that it works for."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from gsa_store.usage import add_solver_time
from gsa_worker.process import Process

_WORTH_WRITING_SECONDS = 1


class Meter:
    """Failed and cancelled runs count too, and so do those of a job that is deleted meanwhile."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def counting(self, team: str) -> Iterator[None]:
        if sum(self._seconds.values()) >= _WORTH_WRITING_SECONDS:
            self.write()
        began = time.monotonic()
        try:
            yield
        finally:
            self._seconds[team] += time.monotonic() - began

    def write(self) -> None:
        while self._seconds:
            self._process.transact(add_solver_time, *self._seconds.popitem())
