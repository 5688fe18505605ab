"""Planning a job's next batch, and assembling its result."""

import logging
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import sqlalchemy as sa

from gsa_core.engine.steps import assemble, result_so_far
from gsa_core.engine.under_way import next_step
from gsa_core.errors import IncompleteError, StudyError
from gsa_core.methods.base import Batch
from gsa_core.results.document import TableFindings, apply_findings
from gsa_core.results.runs import PastBatch, merge_points
from gsa_store import planning
from gsa_store.claims import Lease
from gsa_store.designs import add_batch
from gsa_store.errors import NotFoundError
from gsa_store.jobs import (
    Definition,
    JobRow,
    load_definition,
    pending_runs,
    run_counts,
    unfinished_runs,
    update_job,
)
from gsa_store.planning_turns import go_on_slowly, next_to_plan, take_turn
from gsa_store.runs import StoredRuns, job_cautions, load_runs
from gsa_store.workers import wanted_slots
from gsa_worker.interrupting import Interrupted, interruptible
from gsa_worker.keeping import field_files
from gsa_worker.process import Process

log = logging.getLogger(__name__)

_Change = Callable[[sa.Connection, JobRow], object]
"""Stores what the planner worked out."""
_SLOW_SECONDS = 1.5
"""Of processor time. It is also the most that is lost when a step has to make room."""


def advance(process: Process, job_id: str) -> None:
    """Plan the jobs that are due, in their turn, which may not begin with this one."""
    crew = process.crew
    among = (crew.only_job_id, job_id) if crew.only_job_id else None
    while process.is_working and (due := process.transact(next_to_plan, crew.worker_id, among)):
        if claimed := process.transact(take_turn, process.claimant, due):
            _take_step(process, *claimed)
            process.broker.wake(process.transact(wanted_slots))
    process.broker.wake(process.transact(wanted_slots))


def _take_step(process: Process, lease: Lease, job: JobRow) -> None:
    began, began_by_the_clock = time.process_time(), time.monotonic()

    def apply(db: sa.Connection, change: _Change) -> None:
        if locked := planning.close_planning(db, lease):
            is_slow = time.process_time() - began > _SLOW_SECONDS
            # Steps that only wait are quick, and must not hide how long a fit takes.
            seconds = max(time.monotonic() - began_by_the_clock, job.planning_seconds / 2)
            update_job(db, job.id, plans_slowly=is_slow, planning_seconds=seconds)
            change(db, locked)

    def go_on() -> bool:
        return job.plans_slowly or process.transact(go_on_slowly, process.claimant, lease)

    with process.holding(lease) as stop:
        try:
            with interruptible(stop, _SLOW_SECONDS, go_on):
                change = _work_out(process, job)
            process.transact(apply, change)
        except (Interrupted, NotFoundError):
            process.transact(planning.close_planning, lease)
        except Exception as error:
            process.transact(apply, _stopping(job, error))


def _stopping(job: JobRow, error: Exception) -> _Change:
    if job.done and unfinished_runs(job):
        # The runs under way may cure it. If not, the step after them meets it again.
        log.warning("Could not plan ahead: %r", error, extra={"job": job.id})
        return partial(planning.wait_for_runs, refill_at=0)
    if isinstance(error, IncompleteError):
        log.warning("Job is incomplete: %s", error, extra={"job": job.id})
        return partial(planning.stop_job, state="incomplete", message=str(error))
    log.error("Planning failed", exc_info=error, extra={"job": job.id})
    cause = error if isinstance(error, StudyError) else f"{type(error).__name__}: {error}"
    message = f"Planning or assembly failed, and every run is kept. {cause!s:.500}"
    return partial(planning.stop_job, state="failed", message=message)


def _work_out(process: Process, job: JobRow) -> _Change:
    if not job.done and (untried := pending_runs(job)):
        raise IncompleteError(f"Those were the first, so the other {untried:,} were not started.")
    definition = process.patiently(lambda: load_definition(process.engine, job.id))
    stored = process.with_file_store(lambda: load_runs(process.engine, definition, process.files))
    runs = stored.by_position
    if unfinished_runs(job) and not len(stored.unfinished):
        return lambda db, job: None  # The last runs have just ended, and the counts are stale.
    if definition.kind == "study":
        lag = job.timed_seconds and job.planning_seconds * job.timed_runs / job.timed_seconds
        step = next_step(definition.study, runs, stored.unfinished, lag)
        if step.planned:
            return _adding(job, definition, stored, *step.planned, step.refill_at)
        if not step.is_last:
            return partial(planning.wait_for_runs, refill_at=step.refill_at)
        runs = step.runs
    assembled = assemble(definition.study, runs, run_counts(job))
    assembled.result.job, assembled.result.state = job.id, "done"
    if definition.table_findings:
        apply_findings(assembled.result, TableFindings(**definition.table_findings))
    assembled.warn(process.patiently(lambda: job_cautions(process.engine, job, definition)))
    for name, field in assembled.maps.items():
        summary = assembled.result.outputs[name].field
        assert summary
        save = partial(field_files(process, definition).save_map, field)
        summary.file = process.with_file_store(save)
    log.info("Assembled the result of %d runs", job.total, extra={"job": job.id})
    return partial(planning.finish_job, result=assembled.result, surrogate=assembled.surrogate)


def _adding(
    job: JobRow,
    definition: Definition,
    stored: StoredRuns,
    batch: Batch,
    past: PastBatch,
    refill_at: int,
) -> _Change:
    new, rows = merge_points(stored.points, batch.points)
    log.info("Planned %d runs", len(new), extra={"job": job.id})
    provisional = None
    if batch.provisional:
        batches = (*stored.by_position.batches, past)
        provisional = result_so_far(definition.study, batch.provisional, batches, run_counts(job))
        provisional.job, provisional.state = job.id, "running"

    def change(db: sa.Connection, job: JobRow) -> None:
        ids = np.append(stored.ids, job.total + 1 + np.arange(len(new)))[rows]
        add_batch(db, job, definition, new, ids, past, batch.coarse)
        update_job(db, job.id, refill_at=refill_at)
        planning.batch_added(db, job.id, provisional)

    return change
