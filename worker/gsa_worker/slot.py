"""The run loop of one slot: claim runs, make them, record them."""

import logging
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from gsa_core.models import RunningModel
from gsa_core.models.outcomes import Outcome
from gsa_store.capacity import stop_if_too_large
from gsa_store.errors import NotFoundError
from gsa_store.jobs import Definition, load_definition
from gsa_store.packing import unpack_points
from gsa_store.recording import BATCH_SECONDS, Attempt, Report, record_attempts
from gsa_store.scheduled import take_ended
from gsa_store.scheduling import Assignment, ClaimedRun, claim_runs
from gsa_worker.keeping import keep_solved, requests_for
from gsa_worker.live_log import LiveLog
from gsa_worker.meter import Meter
from gsa_worker.model_cache import ModelCache
from gsa_worker.process import Process
from gsa_worker.runners import outcomes_of
from gsa_worker.runners.base import Runner, RunRequest, Stopped
from gsa_worker.runners.blame import blame_for, with_blame
from gsa_worker.slurm.runner import SlurmRunner

_ENDED_BY_SIGTERM = (-signal.SIGTERM, 128 + signal.SIGTERM)
_SIGNAL_SPREAD_SECONDS = 1
"""A scheduler's signal may reach the solver this long before it reaches the worker."""
_LOOK_AGAIN_SECONDS = 0.5
"""A slot that is busy with quick runs asks no more often whether a batch job has ended."""

log = logging.getLogger(__name__)


class Slot:
    def __init__(self, process: Process) -> None:
        self._process = process
        self._models = ModelCache(process)
        self._meter = Meter(process)
        self._live_log = LiveLog(process.engine)
        self._looked_at = 0.0
        self._measured = deque[str](maxlen=64)
        self._definition = lru_cache(8)(self._load_definition)

    def warm_up(self) -> None:
        """Connect now, so that the first job does not wait for every slot to do so at once."""
        with suppress(SQLAlchemyError):
            claim_runs(self._process.engine, self._process.claimant, [], None)

    def work(self) -> None:
        """Go on while there are runs to make. Each claim chooses its job afresh."""
        with self._models.in_use():
            while assignment := self._process.patiently(self._claim):
                if not assignment.runs or self._serve(assignment):
                    self._process.broker.advance_if_unasked([assignment.lease.job_id])
        self._meter.write()

    def _claim(self) -> Assignment | None:
        process, crew = self._process, self._process.crew
        if not process.is_working:
            return None
        if time.monotonic() - self._looked_at > _LOOK_AGAIN_SECONDS:
            if ended := take_ended(process.engine, process.claimant):
                return ended
            self._looked_at = time.monotonic()
        return claim_runs(process.engine, process.claimant, crew.queues, crew.only_job_id)

    def _load_definition(self, job_id: str) -> Definition:
        return self._process.patiently(lambda: load_definition(self._process.engine, job_id))

    def _serve(self, assignment: Assignment) -> bool:
        """Make and record the runs, and say whether the job is now due for planning."""
        process, lease = self._process, assignment.lease
        with process.holding(lease) as stop:
            try:
                job = self._definition(lease.job_id)
            except NotFoundError:
                return False
            model = job.study.model
            assert isinstance(model, RunningModel)
            slurm = SlurmRunner(process, self._models, job, assignment) if model.scheduler else None
            with self._meter.counting(job.team), self._live_log.under(lease.token):
                attempts = list(self._attempts(job, model, assignment.runs, stop, slurm))
            if slurm and not attempts and slurm.leave():
                return False
            is_due = self._record(Report(process.claimant, assignment, attempts, model.retries))
        if slurm:
            slurm.close()
        self._log(job, attempts)
        if job.id not in self._measured and any(attempt.is_solved for attempt in attempts):
            self._measured.append(job.id)
            process.transact(stop_if_too_large, job.id, process.crew.settings.max_output_values)
        return is_due

    def _record(self, report: Report) -> bool:
        process = self._process
        try:
            return process.patiently(lambda: record_attempts(process.engine, report))
        except DBAPIError as error:
            # Left to their lease, the runs would be solved and refused again and again.
            log.exception("Could not record runs", extra={"job": report.assignment.lease.job_id})
            refusal = Outcome(reason=f"Postgres refused it: {error.orig!s:.500}", retryable=False)
            failures = [attempt._replace(outcome=refusal) for attempt in report.attempts]
            refused = replace(report, attempts=failures)
            return process.patiently(lambda: record_attempts(process.engine, refused))

    def _attempts(
        self,
        job: Definition,
        model: RunningModel,
        runs: Sequence[ClaimedRun],
        stop: threading.Event,
        slurm: Runner | None,
    ) -> Iterator[Attempt]:
        requests = self._requests(job, runs, is_live=not slurm)
        key = f"{job.solver_key.hex()} {job.bundle_digest} {model.model_dump_json()}"
        done, deadline = 0, time.monotonic() + 2 * BATCH_SECONDS
        while done < len(runs) and (not done or time.monotonic() < deadline):
            began, end = time.perf_counter(), done + 1
            try:
                runner = slurm or self._models.runner(key, model, job.bundle_digest, job.team)
                # After a pause of this process, another may have made the run by now.
                self._process.check_claim()
                if stop.is_set():
                    return
                began, end = time.perf_counter(), len(runs) if runner.vectorized else end
                given = outcomes_of(runner, model, requests[done:end], stop)
                outcomes = [with_blame(outcome, model, stop) for outcome in given]
            except Stopped:
                return
            except Exception as error:
                log.exception(
                    "Could not run the model", extra={"job": job.id, "run": runs[done].id}
                )
                self._models.close(key)
                reason = f"the worker could not run the model: {type(error).__name__}: {error}"
                outcomes = [Outcome(reason=reason, blame=blame_for(error))] * (end - done)
            seconds = (time.perf_counter() - began) / (end - done)
            seconds += slurm.seconds_elsewhere if slurm else 0
            for run, outcome in zip(runs[done:end], outcomes, strict=True):
                attempt = Attempt(run, outcome, seconds)
                keep_solved(self._process, job, attempt)
                if attempt.is_setback and self._is_preempted(outcome):
                    return
                yield attempt
            if attempt.is_setback:
                return  # The others might fail alike, and the store decides whether to go on.
            done = end

    def _is_preempted(self, failure: Outcome) -> bool:
        """A run that fails as its worker is told to stop was most likely told so too."""
        was_signalled = failure.exit_status in _ENDED_BY_SIGTERM
        deadline = time.monotonic() + was_signalled * _SIGNAL_SPREAD_SECONDS
        while self._process.is_working and time.monotonic() < deadline:
            time.sleep(0.02)
        return not self._process.is_working

    def _requests(
        self, job: Definition, runs: Sequence[ClaimedRun], *, is_live: bool
    ) -> list[RunRequest]:
        points = unpack_points([run.point for run in runs], job.study.space.size)
        values = job.study.values_of(points, [run.is_coarse for run in runs])
        return requests_for(
            self._process, job, runs, values, self._live_log.add if is_live else None
        )

    def _log(self, job: Definition, attempts: Sequence[Attempt]) -> None:
        failures = [attempt for attempt in attempts if attempt.outcome.outputs is None]
        for run, outcome, _ in failures[:3]:
            log.warning("Run failed: %s", outcome.reason, extra={"job": job.id, "run": run.id})
        if len(failures) < len(attempts):
            ids = {"job": job.id, "run": attempts[0].run.id}
            log.info("Recorded %d run(s)", len(attempts) - len(failures), extra=ids)
