"""The one process of a worker that watches its site's batch jobs, whoever submitted them."""

import gc
import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path

import sqlalchemy as sa

from gsa_store import scheduled
from gsa_store.database import AnyRow, connect
from gsa_store.live import LIVE_BYTES, Piece, append_output
from gsa_worker.process import Crew, Mode, outlast_signals
from gsa_worker.runners.folders import remove_folder
from gsa_worker.slurm import commands
from gsa_worker.slurm.commands import FORGOTTEN, BatchJob, SlurmError
from gsa_worker.slurm.folder import BatchFolder

_TICK = 0.5
_QUIET_SECONDS = 300
_DISK_LAG_SECONDS = 90
"""NFS may take a minute to show a login node what a compute node has written."""
_TROUBLES = (SlurmError, OSError, sa.exc.SQLAlchemyError)

log = logging.getLogger(__name__)


def cancel_unwanted(engine: sa.Engine, queues: Sequence[str]) -> None:
    """For a process that is about to end, and may be the last for some time."""
    try:
        with engine.begin() as db:
            names = scheduled.withdraw_unwanted(db, commands.site(), queues)
        jobs = commands.own_jobs() if names else {}
        commands.cancel([jobs[name].id for name in names if name in jobs])
    except _TROUBLES as error:
        log.error("Cancelled runs may go on in Slurm until a worker starts: %s", error)


class Follower:
    def __init__(self, crew: Crew) -> None:
        self._crew, self._engine = crew, connect(crew.settings)
        self._jobs: dict[str, BatchJob] = {}
        self._asked_at = -math.inf
        self._cancelled: set[str] = set()
        self._unmarked_since: dict[str, float] = {}
        self._complained_at = -math.inf

    def run(self) -> None:
        """Until the worker stops. What was cancelled just before that is still ended."""
        outlast_signals()
        gc.set_threshold(700)  # Python's default. The command's own lets garbage pile up.
        interval = self._crew.settings.slurm_poll_seconds
        while self._crew.mode.value == Mode.WORKING:
            try:
                self._step(is_due=time.monotonic() - self._asked_at >= interval)
            except _TROUBLES as error:
                # Silence is no news: every batch job is taken to go on.
                self._complain(error)
                time.sleep(interval)
            time.sleep(min(_TICK, interval))
        cancel_unwanted(self._engine, self._crew.queues)

    def _complain(self, error: Exception) -> None:
        if time.monotonic() - self._complained_at > _QUIET_SECONDS:
            self._complained_at = time.monotonic()
            log.warning("Cannot follow Slurm's jobs, and keeps trying: %s", error)

    def _step(self, *, is_due: bool) -> None:
        where = (commands.site(), self._crew.queues)
        with self._engine.begin() as db:
            unwanted = scheduled.withdraw_unwanted(db, *where)
            # Read before Slurm is asked, so that one missing from its list is not just too new.
            rows = scheduled.followed(db, *where) if is_due else ()
        if any(row.ended_as is None for row in rows):
            self._jobs = commands.own_jobs()
            self._cancelled.clear()
        if rows:
            self._asked_at = time.monotonic()
        self._cancel([self._jobs[name] for name in unwanted if name in self._jobs])
        for row in rows:
            try:
                self._review(row, self._jobs.get(row.name))
            except OSError as error:  # One folder that cannot be read must not hold up the others.
                self._complain(error)
        if rows:
            with self._engine.begin() as db:
                scheduled.offer_ended(db, *where, self._crew.worker_id)

    def _cancel(self, jobs: list[BatchJob]) -> None:
        """Only ids that Slurm has just listed under our names, since it reuses ids."""
        ids = {job.id for job in jobs if not job.has_ended} - self._cancelled
        self._cancelled |= ids
        try:
            commands.cancel(ids)
        except SlurmError as error:
            log.warning("Could not cancel Slurm jobs, and will try again: %s", error)

    def _review(self, row: AnyRow, job: BatchJob | None) -> None:
        folder = BatchFolder(Path(row.folder))
        ended_as = row.ended_as or self._ending(row, job, folder)
        if ended_as and not row.has_claim:
            seconds = folder.seconds()
            folder.forbid_start()
            remove_folder(folder.home)
            with self._engine.begin() as db:
                scheduled.strike_off(db, row.name, seconds)
        elif not row.ended_as:
            self._note(row, job, ended_as)
            if job and not row.is_withdrawn and folder.was_requeued(job.restarts):
                # It would find its folder used, so a new job takes its place.
                with self._engine.begin() as db:
                    scheduled.withdraw(db, [row.name])
            if row.run_id is not None and job and job.state != "PENDING":
                self._pass_on_output(row, folder)

    def _ending(self, row: AnyRow, job: BatchJob | None, folder: BatchFolder) -> str | None:
        if job and not job.has_ended:
            return None
        if job and folder.was_requeued(job.restarts):
            return "PREEMPTED"
        state = job.state if job else FORGOTTEN
        if state in ("COMPLETED", "FAILED") and not row.is_withdrawn and folder.shows_no_end():
            since = self._unmarked_since.setdefault(row.name, time.monotonic())
            if time.monotonic() - since < _DISK_LAG_SECONDS:
                return None
        self._unmarked_since.pop(row.name, None)
        return state

    def _note(self, row: AnyRow, job: BatchJob | None, ended_as: str | None) -> None:
        is_queued = job is not None and job.state == "PENDING"
        has_node = job is not None and not is_queued and job.host not in ("n/a", "(null)", "")
        facts = {
            "scheduler_job": job.id if job else row.scheduler_job,
            "host": job.host if job and has_node else row.host,
            "queued_for": job.reason if job and is_queued and job.reason != "None" else None,
            "ended_as": ended_as,
        }
        if any(getattr(row, name) != value for name, value in facts.items()):
            seconds = job.seconds if job and has_node else None
            with self._engine.begin() as db:
                scheduled.note(db, {"name": row.name, "seconds": seconds, **facts})

    def _pass_on_output(self, row: AnyRow, folder: BatchFolder) -> None:
        for stream, path in folder.logs.items():
            # Opening it makes NFS look at its size again.
            with path.open("rb") as file:
                start = file.seek(max(getattr(row, stream), file.seek(0, 2) - LIVE_BYTES))
                content = file.read(LIVE_BYTES)
            if content:
                with self._engine.begin() as db:
                    append_output(db, row.token, row.run_id, stream, Piece(start, content))
