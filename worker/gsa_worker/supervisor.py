"""The main process of a worker: it keeps the Celery workers up, sweeps, and shuts down."""

import ctypes
import hashlib
import logging
import math
import multiprocessing
import os
import select
import shutil
import signal
import socket
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import sqlalchemy as sa

from gsa_store import workers
from gsa_store.broker import PLANNING_QUEUE, Broker, work_queue
from gsa_store.claims import count_claims, mark_leaving
from gsa_store.database import connect
from gsa_store.planning import jobs_due
from gsa_store.planning_turns import PLANNING_SLOTS
from gsa_store.scheduled import listed_queues
from gsa_store.settings import Settings
from gsa_worker.celery_workers import fork_celery_worker, fork_child
from gsa_worker.machine import machine_id
from gsa_worker.process import Crew, Mode, descendants, is_alive
from gsa_worker.runners.confinement import Confinement
from gsa_worker.slurm.allocation import allocation_seconds
from gsa_worker.slurm.follower import Follower

_TICK = 0.5
_FOLLOWER = "follower"
_ABORT_SECONDS = 4

log = logging.getLogger(__name__)


class Supervisor:
    def __init__(
        self,
        settings: Settings,
        slots: int,
        queues: Sequence[str],
        only_job_id: str | None = None,
        *,
        confinement: Confinement | None,
    ) -> None:
        self._settings, self._slots, self._machine = settings, slots, machine_id()
        self._crew = Crew(
            settings=settings,
            worker_id=str(uuid.uuid4()),
            queues=tuple(queues),
            only_job_id=only_job_id,
            folder=_fresh_folder(settings.work_dir, self._machine),
            mode=multiprocessing.RawValue(ctypes.c_byte, Mode.WORKING),
            confinement=confinement,
        )
        self._engine, self._broker = connect(settings), Broker(settings)
        self._lifeline = os.pipe()
        self._children: dict[str, int] = {}
        self._stop_requests = 0
        self._last_sweep = self._in_touch_since = -math.inf
        self._last_work = time.monotonic()
        self._has_work = self._is_cut_off = self._must_follow = False
        self._can_follow = bool(slots and shutil.which("squeue"))
        self._ends_at = time.monotonic() + (allocation_seconds(settings) or math.inf)

    def run(self, *, exit_when_idle: float | None = None, exit_with: int | None = None) -> None:
        """Work until signalled, idle for so many seconds, or the pipe `exit_with` closes."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:
                signal.signal(number, self._request_stop)
        self._log(f"Started with {self._slots} slot(s) for {', '.join(self._crew.queues)}")
        try:
            while not self._stop_requests:
                self._revive_children()
                self._tick()
                is_idle = time.monotonic() - self._last_work > (exit_when_idle or math.inf)
                watched = [] if exit_with is None else [exit_with]
                if is_idle or select.select(watched, [], [], _TICK)[0]:
                    break
            self._drain()
        finally:
            self._shut_down()

    def _request_stop(self, *_: object) -> None:
        self._stop_requests += 1
        self._crew.mode.value = max(self._crew.mode.value, Mode.DRAINING)
        # The default action of the alarm ends a shutdown that hangs on a frozen server.
        grace = self._settings.shutdown_seconds + self._settings.kill_seconds
        signal.alarm(math.ceil(grace) + 5 * _ABORT_SECONDS)

    def _revive_children(self) -> None:
        wanted = {PLANNING_QUEUE: PLANNING_SLOTS, work_queue(self._crew.worker_id): self._slots}
        for name, pid in list(self._children.items()):
            if not is_alive(pid):
                log.warning("A process of the worker died; starting another")
                _end_child(self._children.pop(name))
        if self._must_follow and _FOLLOWER not in self._children:
            self._children[_FOLLOWER] = fork_child(
                lambda: Follower(self._crew).run(), self._lifeline
            )
        for queue, slots in wanted.items():
            if slots and queue not in self._children:
                self._children[queue] = fork_celery_worker(self._crew, queue, slots, self._lifeline)

    def _tick(self) -> None:
        try:
            self._sweep()
        except sa.exc.SQLAlchemyError as error:
            if not self._is_cut_off:
                log.warning("The sweep cannot use Postgres, and keeps trying: %s", error)
            self._is_cut_off, self._last_sweep = True, -math.inf
        else:
            self._is_cut_off = False
        # Through an outage the last answer stands, so that a held solve is not taken for idleness.
        if self._has_work:
            self._last_work = time.monotonic()

    def _sweep(self) -> None:
        crew, lease = self._crew, self._settings.lease_seconds
        is_working = crew.mode.value == Mode.WORKING
        left = self._ends_at - time.monotonic()
        with self._engine.begin() as db:
            workers.report_alive(
                db,
                crew.worker_id,
                host=socket.gethostname(),
                queues=crew.queues if is_working else (),
                only_job_id=crew.only_job_id,
                slots=self._slots,
                is_confined=crew.confinement is not None,
                lease=timedelta(seconds=min(max(lease, 3), 10)),
                time_left=timedelta(seconds=left) if left < math.inf else None,
            )
            silent = workers.remove_workers(db)
            if not is_working:
                mark_leaving(db, crew.worker_id)
        now = time.monotonic()
        if now - self._last_sweep > max(lease / 2, 4 * _TICK):
            self._in_touch_since = now
        self._last_sweep = now
        is_settled = now - self._in_touch_since >= min(lease, 10)
        for job in workers.sweep_claims(
            self._engine, crew.worker_id, self._machine, is_alive, trust_leases=is_settled
        ):
            log.warning("Freed a claim whose holder is gone", extra={"job": job})
        with self._engine.connect() as db:
            due, wanted = jobs_due(db, crew.only_job_id), workers.wanted_slots(db, crew.worker_id)
            self._has_work = workers.has_work(db, crew.worker_id)
            if self._can_follow and not self._must_follow:
                self._must_follow = not listed_queues(db).isdisjoint(crew.queues)
        self._broker.forget(silent)
        self._broker.advance_if_unasked(due[:PLANNING_SLOTS])
        self._broker.wake(wanted)
        # For health checks, and so that a cleaner of temporary files sees the folder in use.
        with suppress(OSError):
            (crew.folder / "alive").touch()

    def _drain(self) -> None:
        """Let runs under way finish; after the grace, or a second signal, hand them back."""
        self._log("Stopping")
        self._crew.mode.value = Mode.DRAINING
        self._tick()
        self._wait_for_claims(self._settings.shutdown_seconds, unless_asked_again=True)
        self._crew.mode.value = Mode.ABORTING
        self._wait_for_claims(
            _ABORT_SECONDS + self._settings.kill_seconds, unless_asked_again=False
        )
        # It ends the batch jobs of a job that was cancelled a moment ago, and then itself.
        follower, deadline = self._children.get(_FOLLOWER), time.monotonic() + _ABORT_SECONDS
        while follower and is_alive(follower) and time.monotonic() < deadline:
            time.sleep(0.05)

    def _wait_for_claims(self, seconds: float, *, unless_asked_again: bool) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not (unless_asked_again and self._stop_requests > 1):
            if time.monotonic() - self._last_sweep > _TICK:
                self._tick()
            with suppress(sa.exc.SQLAlchemyError), self._engine.connect() as db:
                if not count_claims(db, self._crew.worker_id):
                    return
            time.sleep(0.05)

    def _shut_down(self) -> None:
        for pid in self._children.values():
            _end_child(pid)
        with suppress(sa.exc.SQLAlchemyError):
            workers.sweep_claims(
                self._engine, self._crew.worker_id, self._machine, is_alive, trust_leases=False
            )
            with self._engine.begin() as db:
                workers.remove_workers(db, self._crew.worker_id)
        self._broker.forget([self._crew.worker_id])
        self._engine.dispose()
        shutil.rmtree(self._crew.folder, ignore_errors=True)
        signal.alarm(0)

    def _log(self, message: str) -> None:
        log.info(message, extra={"worker": self._crew.worker_id})


def _end_child(pid: int) -> None:
    """Celery's own shutdown takes seconds, and its processes hold nothing worth saving."""
    family = descendants(pid)
    for kill in (os.killpg, os.kill):
        with suppress(ProcessLookupError, PermissionError):
            kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)
    deadline = time.monotonic() + 2
    while any(map(is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.01)


def _fresh_folder(root: Path | None, machine: str) -> Path:
    """A folder for this worker's runs. Those that killed workers left here are removed."""
    root = root or Path(tempfile.gettempdir())
    root.mkdir(parents=True, exist_ok=True)
    prefix = f"gsa-worker-{hashlib.sha256(machine.encode()).hexdigest()[:8]}-"
    for folder in root.glob(f"{prefix}*-*"):
        pid = folder.name.removeprefix(prefix).partition("-")[0]
        if pid.isdecimal() and not is_alive(int(pid)):
            shutil.rmtree(folder, ignore_errors=True)
    return Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=root)).resolve()
