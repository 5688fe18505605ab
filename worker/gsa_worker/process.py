"""What each process of a worker has: its identity, its connections and its heartbeat."""

import ctypes
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from enum import IntEnum
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

import psutil
import sqlalchemy as sa

from gsa_store.broker import Broker
from gsa_store.claims import Claimant, Lease, renew_claim
from gsa_store.database import autocommitting, connect, is_outage
from gsa_store.errors import StorageError
from gsa_store.file_store import FileStore
from gsa_store.settings import Settings
from gsa_worker.machine import machine_id
from gsa_worker.runners.confinement import Confinement

_STORAGE_PATIENCE_SECONDS = 30

log = logging.getLogger(__name__)

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


class Mode(IntEnum):
    WORKING = 0
    DRAINING = 1
    """Runs under way may finish; no new one starts."""
    ABORTING = 2


@dataclass(frozen=True)
class Crew:
    """What the processes of one worker share. `mode` is in memory that they all see."""

    settings: Settings
    worker_id: str
    queues: tuple[str, ...]
    only_job_id: str | None
    folder: Path
    mode: ctypes.c_byte
    confinement: Confinement | None


@dataclass
class _Held:
    lease: Lease
    stop: threading.Event
    checked_at: float


def outlast_signals() -> None:
    """Slurm and systemd signal every process, and the supervisor alone decides when to stop."""
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)


def is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


def descendants(pid: int) -> list[int]:
    try:
        return [child.pid for child in psutil.Process(pid).children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


class Process:
    """Made after the fork, so that no connection is shared."""

    def __init__(self, crew: Crew) -> None:
        self.crew = crew
        self.engine = connect(crew.settings)
        self.broker = Broker(crew.settings)
        self.files = FileStore(self.engine, crew.settings)
        lease = timedelta(seconds=crew.settings.lease_seconds)
        name = f"{socket.gethostname()}/{crew.worker_id[:8]}"
        step = timedelta(seconds=crew.settings.retry_seconds)
        self.claimant = Claimant(crew.worker_id, machine_id(), os.getpid(), lease, name, step)
        self._held: _Held | None = None
        self._interval = min(1.0, crew.settings.lease_seconds / 5)
        threading.Thread(target=self._beat, daemon=True).start()

    @property
    def is_working(self) -> bool:
        return self.crew.mode.value == Mode.WORKING

    def patiently(self, action: Callable[[], _Answer]) -> _Answer:
        """Wait out an outage of Postgres, however long: a finished solve may depend on it."""
        is_logged = False
        while True:
            try:
                return action()
            except Exception as error:
                if not is_outage(error):
                    raise
                if not is_logged:
                    log.warning("Postgres is unreachable; waiting for it: %s", error)
                is_logged = True
                time.sleep(0.5)

    def with_file_store(self, action: Callable[[], _Answer], seconds: float = 0) -> _Answer:
        """Try for half a minute, or for `seconds` if longer, while the claim is still wanted."""
        deadline, pause = time.monotonic() + max(seconds, _STORAGE_PATIENCE_SECONDS), 1
        stop = self._held.stop if self._held else threading.Event()
        while True:
            try:
                return self.patiently(action)
            except StorageError as error:
                log.warning("The file store failed: %s", error)
                if (left := deadline - time.monotonic()) <= 0 or stop.wait(min(pause, left)):
                    raise
                pause = min(2 * pause, _STORAGE_PATIENCE_SECONDS)

    def transact(
        self,
        change: Callable[Concatenate[sa.Connection, _Arguments], _Answer],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> _Answer:
        """Call `change` in one transaction, patiently."""

        def attempt() -> _Answer:
            with self.engine.begin() as db:
                return change(db, *args, **kwargs)

        return self.patiently(attempt)

    @contextmanager
    def holding(self, lease: Lease) -> Iterator[threading.Event]:
        """Keep a claim alive. The event is set once its work is no longer wanted."""
        self._held = _Held(lease, threading.Event(), time.monotonic())
        try:
            yield self._held.stop
        finally:
            self._held = None

    def check_claim(self) -> None:
        """Renew the claim, or set its event. One that was checked within a beat is left alone."""
        held = self._held
        if held and time.monotonic() - held.checked_at > self._interval:
            asked_at = time.monotonic()
            if not self._is_wanted(held.lease):
                held.stop.set()
            held.checked_at = asked_at

    def _beat(self) -> None:
        while True:
            time.sleep(self._interval / 2)
            self.check_claim()

    def _is_wanted(self, lease: Lease) -> bool:
        # Renewed first: a solver that is told to stop may take long over its checkpoint.
        with suppress(sa.exc.SQLAlchemyError), autocommitting(self.engine) as db:
            if not renew_claim(db, lease.token, self.claimant.lease):
                return False
        return self.crew.mode.value != Mode.ABORTING
