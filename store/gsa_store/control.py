"""What users do to jobs: cancel, retry, delete and prune."""

from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from gsa_core.jobs import ACTIVE_STATES
from gsa_core.models.kept import STREAMS
from gsa_store.audit import Actor, record
from gsa_store.database import autocommitting, storable
from gsa_store.errors import ConflictError
from gsa_store.fields import OF_RESULT
from gsa_store.jobs import JobRow, awaits_upload, lock_job, pending_runs, update_job
from gsa_store.limits import require_queue
from gsa_store.live import read_output
from gsa_store.planning import revoke_planning
from gsa_store.registry import delete_unused_bundles
from gsa_store.reuse import KEPT_TABLES, hand_on_kept_files
from gsa_store.submission import require_room
from gsa_store.tables import IS_FAILED, NOT_PAUSED, batches, claims, file_uses, jobs, rests, runs

_TAIL_BYTES = 2000

_child = jobs.alias("child")
_IS_CONTINUED = (
    sa.exists()
    .where(
        _child.c.team == jobs.c.team,
        _child.c.parent_id == jobs.c.id,
        _child.c.kind == "study",
        _child.c.state.in_(ACTIVE_STATES),
    )
    .correlate(jobs)
)


def cancel_job(db: sa.Connection, job: JobRow) -> None:
    """Workers see the new state at their next heartbeat, and end their solvers."""
    if job.state == "cancelled":
        return
    if job.state not in ACTIVE_STATES:
        raise ConflictError(f"The job is {job.state}, so there is nothing to cancel.")
    update_job(db, job.id, state="cancelled", finished_at=sa.func.now())


def cancel_run(db: sa.Connection, job: JobRow, run_id: int, by: str) -> None:
    """Fail one run of a locked job, with no further try.

    Its claim stands until its solver has ended, since that still holds a slot and its licences.
    """
    run = (runs.c.job_id == job.id) & (runs.c.id == run_id)
    state = db.scalar(sa.select(runs.c.state).where(run))
    if state not in ("pending", "running"):
        raise ConflictError(f"Run {run_id} is {state}, so there is nothing to cancel.")
    if job.queue is None or job.state not in ACTIVE_STATES:
        raise ConflictError(f"The job is {job.state}, so no worker will make run {run_id}.")
    ends = [read_output(db, job.id, run_id, stream).content[-_TAIL_BYTES:] for stream in STREAMS]
    taken = {
        "run_ids": sa.func.array_remove(claims.c.run_ids, run_id),
        "cancelled_ids": sa.func.array_append(claims.c.cancelled_ids, run_id),
    }
    holds_it = (claims.c.job_id == job.id) & (sa.literal(run_id) == sa.any_(claims.c.run_ids))
    db.execute(claims.update().where(holds_it).values(taken))
    is_running = state == "running"
    failure = {"state": "failed", "reason": f"it was cancelled by {by}", "failed_at": None}
    tail = storable(b"".join(ends).decode(errors="replace").rstrip()) or None
    tried = {"attempts": runs.c.attempts + int(is_running), "exit_status": None, "log_tail": tail}
    db.execute(runs.update().where(run).values(**failure, **tried))
    update_job(db, job.id, failed=job.failed + 1, running=job.running - is_running)


def retry_job(db: sa.Connection, job: JobRow, max_queued_runs: int) -> None:
    """Run again what failed, and go on with what never started. Successful runs stay."""
    require_runs(job)
    can_run = job.kind == "study"
    if job.state in ACTIVE_STATES:
        raise ConflictError(f"The job is still {job.state}; retry it when it has ended.")
    if job.state in ("done", "incomplete") and not (can_run and (job.failed or pending_runs(job))):
        raise ConflictError("The job has no failed run that could be run again.")
    if can_run:
        require_queue(db, job.team, job.queue)
        require_room(db, job.team, job.at_most - job.done, max_queued_runs)
        failed = (runs.c.job_id == job.id) & IS_FAILED
        count = sa.func.count()
        origins = sa.select(count.filter(runs.c.reused), count.filter(runs.c.supplied))
        reused, supplied = db.execute(origins.where(failed)).one()
        fresh = {"state": "pending", "failures": 0, "losses": 0, "reused": False, "supplied": False}
        db.execute(runs.update().where(failed).values(**fresh, not_before=None, failed_at=None))
        update_job(
            db,
            job.id,
            failed=0,
            longest_streak=max(job.longest_streak, job.streak if job.done else 0),
            reused=job.reused - reused,
            supplied=job.supplied - supplied,
            # Looking further each time gets past a corner in which the model cannot work.
            give_up_after=job.give_up_after and job.give_up_after + (0 if job.done else 5),
        )
    reopen_job(db, job.id)


def reopen_job(db: sa.Connection, job_id: str) -> None:
    """Set a locked job going again after its runs have changed. A result stays until the next."""
    job = lock_job(db, job_id)
    assert job is not None
    revoke_planning(db, job.id)
    db.execute(rests.delete().where(rests.c.job_id == job.id))
    state = "waiting" if awaits_upload(job) else "running"
    cleared: dict[str, Any] = dict.fromkeys(("message", "finished_at"))
    update_job(db, job.id, state=state, planner_losses=0, **cleared, **NOT_PAUSED)


def require_runs(job: JobRow) -> None:
    if job.is_pruned:
        raise ConflictError("The job's runs have been pruned; only its result is left.")


def delete_job(db: sa.Connection, job: JobRow) -> None:
    db.execute(sa.select(jobs.c.id).where(jobs.c.id == job.id).with_for_update())
    if db.scalar(sa.select(_IS_CONTINUED).where(jobs.c.id == job.id)):
        raise ConflictError("An unfinished job continues from this one's runs; let it end first.")
    hand_on_kept_files(db, job.id)
    db.execute(jobs.delete().where(jobs.c.id == job.id))
    delete_unused_bundles(db)


def prune_jobs(
    engine: sa.Engine, actor: Actor, team: str, age: timedelta, *, keep_results: bool
) -> int:
    """Delete the jobs that ended longer ago than `age`, or only their runs. Returns how many."""
    old = sa.select(jobs.c.id).where(jobs.c.team == team, jobs.c.finished_at < sa.func.now() - age)
    old = old.where(~jobs.c.is_pruned, jobs.c.running == 0) if keep_results else old
    old, count = old.where(~_IS_CONTINUED), 0
    while True:
        with engine.begin() as db:
            job_id = db.scalar(old.limit(1).with_for_update())
            if job_id is None:
                delete_unused_bundles(db)
                break
            name = db.scalar(sa.select(jobs.c.name).where(jobs.c.id == job_id))
            hand_on_kept_files(db, job_id)
            if keep_results:
                for table in (*KEPT_TABLES, runs, batches):
                    is_of_runs = table.c.key != OF_RESULT if table is file_uses else sa.true()
                    db.execute(table.delete().where(table.c.job_id == job_id, is_of_runs))
                update_job(db, job_id, is_pruned=True)
            else:
                db.execute(jobs.delete().where(jobs.c.id == job_id))
            record(
                db, actor, team, "job.prune" if keep_results else "job.delete", job_id, name=name
            )
            count += 1
    if count:
        with autocommitting(engine) as db:
            db.execute(sa.text("VACUUM runs, kept_files, file_uses, batches, results, bundles"))
    return count
