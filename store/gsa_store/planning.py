"""The planner's changes to a job: a new batch, a result, or the reason that there is none."""

from collections.abc import Sequence
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gsa_core.results.document import ResultDocument
from gsa_store.claims import Claimant, Lease, close_claim, open_planning_claim
from gsa_store.database import AnySelect, storable
from gsa_store.jobs import JobRow, awaits_upload, lock_job, update_job
from gsa_store.tables import IS_FAILED, claims, jobs, results, runs

_MAX_LOSSES = 5


def due_jobs() -> AnySelect:
    """The ids of jobs that wait for a planner."""
    return sa.select(jobs.c.id).where(
        sa.text("jobs.state IN ('queued', 'running', 'waiting')"),
        jobs.c.is_due,
        ~sa.exists().where(claims.c.job_id == jobs.c.id, claims.c.run_ids.is_(None)),
    )


def jobs_due(db: sa.Connection, only_job_id: str | None) -> Sequence[str]:
    due = due_jobs().where(jobs.c.id == only_job_id if only_job_id else sa.true())
    return db.scalars(due.order_by(jobs.c.created_at).limit(100)).all()


def claim_planning(
    db: sa.Connection, claimant: Claimant, job_id: str
) -> tuple[Lease, JobRow] | None:
    job = lock_job(db, job_id)
    lease = open_planning_claim(db, claimant, job_id) if job and job.is_due else None
    return (lease, job) if lease and job else None


def close_planning(db: sa.Connection, lease: Lease) -> JobRow | None:
    """The locked job, if the planner still has the right to change it."""
    job = lock_job(db, lease.job_id)
    return job if job and close_claim(db, lease.token) and job.is_due else None


def revoke_planning(db: sa.Connection, job_id: str) -> None:
    """Void what a planner is working out, because the runs have changed under it."""
    db.execute(claims.delete().where(claims.c.job_id == job_id, claims.c.run_ids.is_(None)))


def abandon_planning(db: sa.Connection, job: JobRow) -> None:
    update_job(db, job.id, planner_losses=job.planner_losses + 1)
    if job.planner_losses + 1 >= _MAX_LOSSES and job.is_due:
        message = f"Its planner died {_MAX_LOSSES} times in a row; it may need more memory."
        stop_job(db, job, "failed", message)


def wait_for_runs(db: sa.Connection, job: JobRow, refill_at: int) -> None:
    """Plan nothing more until at most so many runs have not ended."""
    update_job(db, job.id, refill_at=refill_at)
    batch_added(db, job.id, None)


def batch_added(db: sa.Connection, job_id: str, provisional: ResultDocument | None) -> None:
    """End a planning step: set the job's state, and store what it says so far."""
    job = lock_job(db, job_id)
    assert job is not None
    update_job(db, job.id, state="waiting" if awaits_upload(job) else job.state, planner_losses=0)
    if provisional and not job.has_result:
        _store_document(db, job.id, provisional, None)
        update_job(db, job.id, has_provisional=True)


def finish_job(
    db: sa.Connection, job: JobRow, result: ResultDocument, surrogate: dict[str, Any] | None
) -> None:
    _store_document(db, job.id, result, surrogate)
    update_job(
        db,
        job.id,
        state="done",
        verdict=result.verdict,
        at_most=job.total,
        has_result=True,
        has_provisional=False,
        has_surrogate=surrogate is not None,
        started_at=sa.func.coalesce(jobs.c.started_at, sa.func.now()),
        finished_at=sa.func.now(),
    )


def stop_job(
    db: sa.Connection, job: JobRow, state: Literal["incomplete", "failed"], message: str
) -> None:
    if state == "incomplete":
        failures = f"{job.failed:,} of {job.total:,} runs failed. {_first_failure(db, job.id)}"
        message = f"{failures} {message}" if job.failed else message
    update_job(db, job.id, state=state, message=storable(message), finished_at=sa.func.now())


def _first_failure(db: sa.Connection, job_id: str) -> str:
    failed = sa.select(*runs.c["id", "reason", "worker"]).where(runs.c.job_id == job_id, IS_FAILED)
    run = db.execute(failed.order_by(runs.c.id).limit(1)).first()
    if run is None:
        return ""
    where = f" (on {run.worker})" if run.worker else ""
    return f"Run {run.id}: {run.reason.rstrip('.')}{where}."


def _store_document(
    db: sa.Connection, job_id: str, result: ResultDocument, surrogate: dict[str, Any] | None
) -> None:
    stored = {"document": result.model_dump_json(exclude_none=True), "surrogate": surrogate}
    entry = insert(results).values(job_id=job_id, **stored)
    db.execute(entry.on_conflict_do_update("results_pkey", set_=stored))
