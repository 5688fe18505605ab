"""Planning a job's next batch, and assembling its result."""

import logging
from collections.abc import Callable
from functools import partial

import sqlalchemy as sa

from gsa_core.engine.steps import Assembled, assemble, next_batch, result_so_far
from gsa_core.errors import IncompleteError, StudyError
from gsa_core.methods.base import Batch
from gsa_core.models import RunningModel
from gsa_core.results.document import Finding, TableFindings, apply_findings, warn_outputs
from gsa_core.results.runs import PastBatch, merge_points
from gsa_store import planning
from gsa_store.claims import Lease
from gsa_store.designs import add_batch
from gsa_store.errors import NotFoundError
from gsa_store.jobs import Definition, JobRow, load_definition, pending_runs, run_counts
from gsa_store.runs import StoredRuns, load_runs, run_findings
from gsa_store.workers import wanted_slots
from gsa_worker.process import Process

log = logging.getLogger(__name__)

_Change = Callable[[sa.Connection, JobRow], bool | None]
"""Stores what the planner worked out, and returns True if the job is due again at once."""


def advance(process: Process, job_id: str) -> None:
    """Take a job forward for as long as none of its runs is outstanding. Safe to call any time."""
    is_due = True
    while is_due and process.is_working:
        claimed = process.transact(planning.claim_planning, process.claimant, job_id)
        if claimed is None:
            return
        lease, job = claimed
        with process.holding(lease):
            try:
                is_due = process.transact(_apply, lease, _work_out(process, job))
            except NotFoundError:
                return
            except Exception as error:
                is_due = process.transact(_apply, lease, _stopping(job, error))
    process.broker.wake(process.transact(wanted_slots))


def _apply(db: sa.Connection, lease: Lease, change: _Change) -> bool:
    job = planning.close_planning(db, lease)
    return bool(job and change(db, job))


def _stopping(job: JobRow, error: Exception) -> _Change:
    if isinstance(error, IncompleteError):
        log.warning("Job is incomplete: %s", error, extra={"job": job.id})
        return partial(planning.stop_job, state="incomplete", message=str(error))
    log.error("Planning failed", exc_info=error, extra={"job": job.id})
    cause = error if isinstance(error, StudyError) else f"{type(error).__name__}: {error}"
    message = f"Planning or assembly failed, and every run is kept. {cause!s:.500}"
    return partial(planning.stop_job, state="failed", message=message)


def _work_out(process: Process, job: JobRow) -> _Change:
    if untried := pending_runs(job):
        raise IncompleteError(f"Those were the first, so the other {untried:,} were not started.")
    definition = process.patiently(lambda: load_definition(process.engine, job.id))
    stored = process.patiently(lambda: load_runs(process.engine, definition))
    if definition.kind == "study" and (planned := next_batch(definition.study, stored.by_position)):
        return _adding(job, definition, stored, *planned)
    assembled = assemble(definition.study, stored.by_position, run_counts(job))
    of_runs = process.patiently(lambda: run_findings(process.engine, definition))
    _add_context(assembled, job, definition, of_runs)
    log.info("Assembled the result of %d runs", job.total, extra={"job": job.id})
    return partial(planning.finish_job, result=assembled.result, surrogate=assembled.surrogate)


def _adding(
    job: JobRow, definition: Definition, stored: StoredRuns, batch: Batch, past: PastBatch
) -> _Change:
    new, rows = merge_points(stored.points, batch.points)
    log.info("Planned %d runs", len(new), extra={"job": job.id})
    provisional = None
    if batch.provisional:
        batches = (*stored.by_position.batches, past)
        provisional = result_so_far(definition.study, batch.provisional, batches, run_counts(job))
        provisional.job, provisional.state = job.id, "running"

    def change(db: sa.Connection, job: JobRow) -> bool:
        add_batch(db, job, definition, new, rows, past)
        return planning.batch_added(db, job.id, provisional)

    return change


def _add_context(
    assembled: Assembled, job: JobRow, definition: Definition, of_runs: list[Finding]
) -> None:
    """What the result must say that its runs' values do not show."""
    result = assembled.result
    result.job, result.state = job.id, "done"
    if definition.table_findings:
        apply_findings(result, TableFindings(**definition.table_findings))
    notices = [*(Finding(**notice) for notice in job.warnings), *of_runs]
    if job.supplied and isinstance(definition.study.model, RunningModel):
        message = f"{job.supplied:,} of the values were supplied by upload, not run here."
        notices.append(Finding(code="supplied_values", message=message))
    warn_outputs(result, notices)
