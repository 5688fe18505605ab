"""The roll of live workers, and the sweep that frees what dead ones held."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import get_args

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gsa_core.jobs import ACTIVE_STATES, JobState, Worker
from gsa_store.allocations import HAS_TIME
from gsa_store.jobs import COLUMNS, pending_runs
from gsa_store.planning import abandon_planning
from gsa_store.recording import Loss, abandon_claim
from gsa_store.scheduled import park_if_listed
from gsa_store.scheduling import IS_OPEN, SUITS
from gsa_store.tables import claims, jobs, rests, workers

_RUN_COUNTS = ("done", "failed", "running")
_WANTED_SLOTS = sa.text(f"""
    SELECT CAST(id AS text), least(
        slots - (SELECT count(run_ids) FROM claims WHERE worker_id = worker.id),
        (SELECT count(*) FROM scheduled_runs WHERE collector = worker.id) +
        (SELECT coalesce(sum(total - done - failed - running), 0) FROM jobs job
         WHERE job.queue = ANY(worker.queues) AND coalesce(job.id = worker.only_job_id, true)
           AND {IS_OPEN} AND {SUITS.format(job="job", worker="worker.id")}))
    FROM workers worker
    WHERE expires_at > now() AND coalesce(id = CAST(:worker_id AS uuid), true)
""")
_HAS_WORK = sa.text(f"""
    SELECT EXISTS (SELECT FROM claims WHERE worker_id = :worker_id) OR EXISTS (
        SELECT FROM jobs job, workers worker
        WHERE worker.id = :worker_id AND job.state IN ('queued', 'running')
          AND job.queue = ANY(worker.queues) AND coalesce(job.id = worker.only_job_id, true)
          AND {HAS_TIME.format(job="job", worker="worker.id")})
""")


def report_alive(
    db: sa.Connection,
    worker_id: str,
    *,
    host: str,
    queues: Sequence[str],
    only_job_id: str | None,
    slots: int,
    is_confined: bool,
    lease: timedelta,
    time_left: timedelta | None = None,
) -> None:
    fresh = {
        "ends_at": None if time_left is None else sa.func.now() + time_left,
        "queues": queues,
        "is_confined": is_confined,
        "seen_at": sa.func.now(),
        "expires_at": sa.func.now() + lease,
    }
    entry = insert(workers).values(id=worker_id, host=host, slots=slots, only_job_id=only_job_id)
    db.execute(entry.values(fresh).on_conflict_do_update("workers_pkey", set_=fresh))


def remove_workers(db: sa.Connection, worker_id: str | None = None) -> Sequence[str]:
    """Strike off one worker, or with None all that have fallen silent. Returns their ids."""
    gone = workers.c.id == worker_id if worker_id else workers.c.expires_at < sa.func.now()
    removed: Sequence[str] = db.scalars(workers.delete().where(gone).returning(workers.c.id)).all()
    if removed:
        db.execute(rests.delete().where(rests.c.worker_id.in_(removed)))
    return removed


def list_workers(db: sa.Connection) -> list[Worker]:
    held = sa.select(sa.func.count(claims.c.run_ids)).where(claims.c.worker_id == workers.c.id)
    shown = [workers.c[name] for name in Worker.model_fields if name != "busy"]
    live = sa.select(*shown, held.scalar_subquery().label("busy"))
    live = live.where(workers.c.expires_at > sa.func.now()).order_by(workers.c.started_at)
    return [Worker(**row._asdict()) for row in db.execute(live)]


def workload(db: sa.Connection) -> tuple[dict[str, int], dict[str, int]]:
    """How many jobs, and how many runs, are in each state. Only live jobs' runs are pending."""
    sums = [sa.func.sum(column).label(column.name) for column in jobs.c["total", *_RUN_COUNTS]]
    rows = db.execute(sa.select(jobs.c.state, sa.func.count(), *sums).group_by(jobs.c.state)).all()
    run_counts = {state: sum(getattr(row, state) for row in rows) for state in _RUN_COUNTS}
    run_counts["pending"] = sum(pending_runs(row) for row in rows if row.state in ACTIVE_STATES)
    return dict.fromkeys(get_args(JobState), 0) | {row[0]: row[1] for row in rows}, run_counts


def wanted_slots(db: sa.Connection, worker_id: str | None = None) -> dict[str, int]:
    """For one live worker or for all, how many of its idle slots there is work for."""
    rows = db.execute(_WANTED_SLOTS, {"worker_id": worker_id})
    return {worker: int(count) for worker, count in rows if count > 0}


def has_work(db: sa.Connection, worker_id: str) -> bool:
    """Whether a worker holds a claim, or serves a job that may yet have runs for it."""
    return bool(db.scalar(_HAS_WORK, {"worker_id": worker_id}))


def sweep_claims(
    engine: sa.Engine,
    worker_id: str,
    machine: str,
    is_alive: Callable[[int], bool],
    *,
    trust_leases: bool,
) -> list[str]:
    """Free claims whose process on this machine is dead, or whose lease has run out.

    After an outage every lease looks expired, so the caller leaves `trust_leases` false until
    their holders have had time to renew them. Returns the job of each claim freed.
    """
    has_expired = (claims.c.expires_at < sa.func.now()) if trust_leases else sa.false()
    columns = claims.c["token", "job_id", "worker_id", "pid", "machine"]
    held = sa.select(*columns, has_expired.label("expired"))
    with engine.connect() as db:
        suspects = db.execute(held.where(has_expired | (claims.c.machine == machine))).all()
    freed = []
    for claim in suspects:
        is_dead = claim.machine == machine and not is_alive(claim.pid)
        if is_dead or claim.expired:
            loss: Loss = "slot" if is_dead and claim.worker_id == worker_id else "worker"
            condition = sa.true() if is_dead else has_expired
            with engine.begin() as db:
                if _free(db, claim.job_id, claim.token, condition, loss):
                    freed.append(claim.job_id)
    return freed


def _free(
    db: sa.Connection, job_id: str, token: str, condition: sa.ColumnElement[bool], loss: Loss
) -> bool:
    locked = sa.select(*COLUMNS).where(jobs.c.id == job_id)
    job = db.execute(locked.with_for_update(key_share=True, skip_locked=True)).first()
    if job and park_if_listed(db, token, condition, has_crashed=loss == "slot"):
        return True
    lost = claims.delete().where(claims.c.token == token, condition).returning(claims)
    claim = db.execute(lost).first() if job else None
    if job is None or claim is None:
        return False
    if claim.run_ids is not None:
        abandon_claim(db, job, claim.run_ids, "preemption" if claim.is_leaving else loss)
    elif not claim.is_leaving:
        abandon_planning(db, job)
    return True
