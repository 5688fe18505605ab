"""Runs that a batch scheduler makes, and which outlive every worker.

Such a run keeps its claim from submission to recording, so it counts towards limits and holds its
licence tokens. Meanwhile the claim is *parked*: it has no holder and no lease. When the batch job
has ended, a slot takes the claim up again to read the outputs.

A run is listed here before it is submitted, and stays listed until its batch job and its folder
are gone. So neither a crash nor the deletion of its job can leave one behind unknown.
"""

import uuid
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from gsa_store.claims import Claimant, Lease, close_claim
from gsa_store.database import AnyRow, AnySelect
from gsa_store.jobs import lock_job
from gsa_store.scheduling import Assignment, claimed_runs
from gsa_store.tables import claims, jobs, live_output, scheduled_runs, workers
from gsa_store.usage import add_solver_time

_MOST_CRASHES = 4
"""Slots that may die over one batch job's files before the loss counts against its run."""

_listed = scheduled_runs.c
_IS_PARKED = claims.c.worker_id.is_(None)
_IS_UNWANTED = (
    claims.c.token.is_(None)
    | claims.c.cancelled_ids.is_not(None)
    | (jobs.c.state == "cancelled")
    | _listed.is_withdrawn
)
_NOTE = sa.text("""
    UPDATE scheduled_runs SET scheduler_job = coalesce(:scheduler_job, scheduler_job), host = :host,
           queued_for = :queued_for, ended_as = :ended_as,
           started_at = now() - CAST(:seconds AS float8) * interval '1 second'
    WHERE name = :name AND ended_as IS NULL
""")


def enlist(db: sa.Connection, assignment: Assignment, name: str, site: str, folder: str) -> bool:
    """False if the claim has been lost."""
    lease = assignment.lease
    job = lock_job(db, lease.job_id)
    if job is None or not db.scalar(sa.select(sa.exists().where(claims.c.token == lease.token))):
        return False
    listed = {"name": name, "site": site, "folder": folder, "team": job.team, "queue": job.queue}
    listed |= {"token": lease.token, "is_probe": assignment.is_probe}
    db.execute(scheduled_runs.delete().where(_listed.name == name))  # after a lost answer
    db.execute(scheduled_runs.insert().values(listed))
    return True


def park(db: sa.Connection, lease: Lease, scheduler_job: str | None = None) -> None:
    if lock_job(db, lease.job_id):
        if scheduler_job:
            db.execute(_of(lease.token).values(scheduler_job=scheduler_job))
        park_if_listed(db, lease.token, sa.true(), has_crashed=False)


def park_if_listed(
    db: sa.Connection, token: str, condition: sa.ColumnElement[bool], *, has_crashed: bool
) -> bool:
    """Take a claim from its holder, if a batch job may exist for it. The caller locks the job."""
    crashes = db.scalar(sa.select(_listed.crashes).where(_listed.token == token))
    if crashes is None or crashes + has_crashed >= _MOST_CRASHES:
        return False
    # Under a new token, a holder that was only frozen can no longer act on it.
    fresh = str(uuid.uuid4())
    nobody = dict.fromkeys(("worker_id", "machine", "pid", "expires_at"))
    held = claims.update().where(claims.c.token == token, condition)
    if not db.execute(held.values(token=fresh, is_leaving=False, **nobody)).rowcount:
        return False
    db.execute(_of(token).values(token=fresh, collector=None, crashes=crashes + has_crashed))
    return True


def take_ended(engine: sa.Engine, claimant: Claimant) -> Assignment | None:
    """Take up the claim of a batch job that has ended and was left to this worker."""
    waiting = sa.select(scheduled_runs, claims.c.job_id).join(
        claims, claims.c.token == _listed.token
    )
    waiting = waiting.where(_listed.collector == claimant.worker_id, _IS_PARKED).limit(1)
    while True:
        with engine.begin() as db:
            if (found := db.execute(waiting).first()) is None:
                return None
            if assignment := _take(db, claimant, found):
                return assignment


def _take(db: sa.Connection, claimant: Claimant, batch_job: AnyRow) -> Assignment | None:
    lease = Lease(batch_job.token, batch_job.job_id)
    lock_job(db, lease.job_id)
    holder = {name: getattr(claimant, name) for name in ("worker_id", "machine", "pid")}
    parked = claims.update().where(claims.c.token == lease.token, _IS_PARKED)
    expiry = sa.func.clock_timestamp() + claimant.lease
    if not db.execute(parked.values(**holder, expires_at=expiry)).rowcount:
        return None
    db.execute(_of(lease.token).values(collector=None))
    if claimed := claimed_runs(db, lease):
        return Assignment(lease, claimed, batch_job.is_probe, batch_job)
    close_claim(db, lease.token)  # Its run was cancelled.
    return None


def listed_queues(db: sa.Connection) -> set[str]:
    return set(db.scalars(sa.select(_listed.queue).distinct()))


def followed(db: sa.Connection, site: str, queues: Sequence[str]) -> Sequence[AnyRow]:
    """The runs that no slot is working on. `run_id` is null for one that has lost its claim."""
    ends = [_end_of(stream).label(stream) for stream in ("stdout", "stderr")]
    claim = [claims.c.run_ids[1].label("run_id"), claims.c.token.is_not(None).label("has_claim")]
    return db.execute(_followed(site, queues).add_columns(*claim, *ends)).all()


def withdraw_unwanted(db: sa.Connection, site: str, queues: Sequence[str]) -> Sequence[str]:
    """The names of the batch jobs to cancel. Their end is then no failure of their runs."""
    unwanted = _followed(site, queues).where(_IS_UNWANTED, _listed.ended_as.is_(None))
    rows = db.execute(unwanted).all()
    withdraw(db, [row.name for row in rows if not row.is_withdrawn])
    return [row.name for row in rows]


def withdraw(db: sa.Connection, names: Collection[str]) -> None:
    for name in names:
        db.execute(scheduled_runs.update().where(_listed.name == name).values(is_withdrawn=True))


def note(db: sa.Connection, change: Mapping[str, Any]) -> None:
    """Store what the scheduler says of a batch job that had not ended before."""
    db.execute(_NOTE, change)


def offer_ended(db: sa.Connection, site: str, queues: Sequence[str], worker_id: str) -> None:
    """Leave to this worker the ended batch jobs that no other live worker is about to read."""
    is_promised = sa.exists().where(
        workers.c.id == _listed.collector,
        workers.c.expires_at > sa.func.now(),
        _listed.queue == sa.any_(workers.c.queues),
    )
    ended = sa.select(_listed.name).join(claims, claims.c.token == _listed.token)
    ended = ended.where(_listed.site == site, _listed.queue.in_(queues), _IS_PARKED, ~is_promised)
    ended = ended.where(_listed.ended_as.is_not(None))
    free = _listed.name.in_(ended.with_for_update(of=scheduled_runs, skip_locked=True))
    db.execute(scheduled_runs.update().where(free).values(collector=worker_id))


def is_listed_under(db: sa.Connection, token: str) -> bool:
    return bool(db.scalar(sa.select(sa.exists().where(_listed.token == token))))


def strike_off(db: sa.Connection, name: str, solver_seconds: float) -> None:
    """Once the batch job and its folder are gone. Its time counts towards its team, once."""
    gone = scheduled_runs.delete().where(_listed.name == name).returning(_listed.team)
    if team := db.scalar(gone):
        add_solver_time(db, team, solver_seconds)


def _followed(site: str, queues: Sequence[str]) -> AnySelect:
    with_claims = scheduled_runs.outerjoin(claims, claims.c.token == _listed.token).outerjoin(jobs)
    listed = sa.select(scheduled_runs).select_from(with_claims)
    return listed.where(_listed.site == site, _listed.queue.in_(queues), _IS_PARKED)


def _end_of(stream: str) -> sa.ColumnElement[Any]:
    piece = live_output.c
    last = sa.select(piece.start + sa.func.length(piece.content)).order_by(piece.start.desc())
    last = last.where(piece.token == _listed.token, piece.run_id == claims.c.run_ids[1])
    return sa.func.coalesce(last.where(piece.stream == stream).limit(1).scalar_subquery(), 0)


def _of(token: str) -> sa.Update:
    return scheduled_runs.update().where(_listed.token == token)
