"""The run loop of one slot: claim runs, make them, record them."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from sqlalchemy.exc import SQLAlchemyError

from gsa_core.models import RunningModel
from gsa_core.models.outcomes import Outcome
from gsa_store.claims import Lease
from gsa_store.errors import NotFoundError
from gsa_store.jobs import Definition, load_definition
from gsa_store.packing import unpack_points
from gsa_store.recording import BATCH_SECONDS, Attempt, record_attempts
from gsa_store.scheduling import Assignment, ClaimedRun, claim_runs
from gsa_worker.keeping import keep_solved, requests_for
from gsa_worker.meter import Meter
from gsa_worker.model_cache import ModelCache
from gsa_worker.process import Process
from gsa_worker.runners import outcomes_of
from gsa_worker.runners.base import RunRequest, Stopped

log = logging.getLogger(__name__)


class Slot:
    def __init__(self, process: Process) -> None:
        self._process = process
        self._models = ModelCache(process)
        self._meter = Meter(process)
        self._definition = lru_cache(8)(self._load_definition)

    def warm_up(self) -> None:
        """Connect now, so that the first job does not wait for every slot to do so at once."""
        with suppress(SQLAlchemyError):
            claim_runs(self._process.engine, self._process.claimant, [], None)

    def work(self) -> None:
        """Go on while there are runs to make. Each claim chooses its job afresh."""
        with self._models.in_use():
            while assignment := self._process.patiently(self._claim):
                if not assignment.runs or self._serve(assignment.lease, assignment.runs):
                    self._process.broker.advance_if_unasked([assignment.lease.job_id])
        self._meter.write()

    def _claim(self) -> Assignment | None:
        process, crew = self._process, self._process.crew
        if not process.is_working:
            return None
        return claim_runs(process.engine, process.claimant, crew.queues, crew.only_job_id)

    def _load_definition(self, job_id: str) -> Definition:
        return self._process.patiently(lambda: load_definition(self._process.engine, job_id))

    def _serve(self, lease: Lease, runs: Sequence[ClaimedRun]) -> bool:
        """Make and record the runs, and say whether the job is now due for planning."""
        process = self._process
        with process.holding(lease) as stop:
            try:
                job = self._definition(lease.job_id)
            except NotFoundError:
                return False
            model = job.study.model
            assert isinstance(model, RunningModel)
            with self._meter.counting(job.team):
                attempts = list(self._attempts(job, model, runs, stop))
            untried = [run.id for run in runs[len(attempts) :]]
            is_due = process.patiently(
                lambda: record_attempts(process.engine, lease, attempts, untried, model.retries)
            )
        self._log(job, attempts)
        return is_due

    def _attempts(
        self,
        job: Definition,
        model: RunningModel,
        runs: Sequence[ClaimedRun],
        stop: threading.Event,
    ) -> Iterator[Attempt]:
        requests = self._requests(job, runs)
        key = f"{job.solver_key.hex()} {job.bundle_digest} {model.model_dump_json()}"
        done, deadline = 0, time.monotonic() + 2 * BATCH_SECONDS
        while done < len(runs) and (not done or time.monotonic() < deadline):
            began, end = time.perf_counter(), done + 1
            try:
                runner = self._models.runner(key, model, job.bundle_digest, job.team)
                # After a pause of this process, another may have made the run by now.
                self._process.check_claim()
                if stop.is_set():
                    return
                began, end = time.perf_counter(), len(runs) if runner.vectorized else end
                outcomes = outcomes_of(runner, model, requests[done:end], stop)
            except Stopped:
                return
            except Exception as error:
                log.exception(
                    "Could not run the model", extra={"job": job.id, "run": runs[done].id}
                )
                self._models.close(key)
                reason = f"the worker could not run the model: {type(error).__name__}: {error}"
                outcomes = [Outcome(reason=reason)] * (end - done)
            seconds = (time.perf_counter() - began) / (end - done)
            for run, outcome in zip(runs[done:end], outcomes, strict=True):
                keep_solved(self._process, job, run, outcome)
                yield Attempt(run, outcome, seconds)
            done = end

    def _requests(self, job: Definition, runs: Sequence[ClaimedRun]) -> list[RunRequest]:
        space = job.study.space
        values = space.rows(unpack_points([run.point for run in runs], space.size))
        return requests_for(self._process, job, runs, values)

    def _log(self, job: Definition, attempts: Sequence[Attempt]) -> None:
        failures = [attempt for attempt in attempts if attempt.outcome.outputs is None]
        for run, outcome, _ in failures[:3]:
            log.warning("Run failed: %s", outcome.reason, extra={"job": job.id, "run": run.id})
        if len(failures) < len(attempts):
            ids = {"job": job.id, "run": attempts[0].run.id}
            log.info("Recorded %d run(s)", len(attempts) - len(failures), extra=ids)
