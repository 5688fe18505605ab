"""Whose turn it is to be planned.

Teams take turns, one step at a time. A step can last minutes, so slow steps may never fill a
worker's planning slots: one that turns out slow when there is no room is dropped, and waits.
"""

import sqlalchemy as sa

from gsa_store.claims import Claimant, Lease, close_claim
from gsa_store.jobs import JobRow, lock_job, update_job
from gsa_store.planning import claim_planning, due_jobs
from gsa_store.tables import claims, jobs

PLANNING_SLOTS = 4
_MOST_SLOW = 3
_MOST_SLOW_OF_A_TEAM = 2
_MOST_OF_A_TEAM = 3

_other = jobs.alias("other")
_HELD = (
    sa.select(sa.func.count())
    .select_from(claims.join(_other, _other.c.id == claims.c.job_id))
    .where(claims.c.run_ids.is_(None))
    .correlate(jobs)
)
_OF_THE_TEAM = _other.c.team == jobs.c.team
_TEAM_SERVED = (
    sa.select(sa.func.max(_other.c.planned_at))
    .where(_OF_THE_TEAM, sa.text("other.state IN ('queued', 'running', 'waiting')"))
    .scalar_subquery()
)


def next_to_plan(db: sa.Connection, worker_id: str, among: tuple[str, ...] | None) -> str | None:
    """The due job that this worker should plan next, of all or of those `among`."""
    of_team = _HELD.where(_OF_THE_TEAM)
    fits = due_jobs().where(
        jobs.c.id.in_(among) if among else sa.true(),
        of_team.where(claims.c.worker_id == worker_id).scalar_subquery() < _MOST_OF_A_TEAM,
        ~jobs.c.plans_slowly | _has_room_for_slow(worker_id),
    )
    in_turn = fits.order_by(
        of_team.scalar_subquery(),
        _TEAM_SERVED.nulls_first(),
        jobs.c.priority.desc(),
        jobs.c.planned_at.nulls_first(),
        jobs.c.created_at,
    )
    job_id: str | None = db.scalar(in_turn.limit(1))
    return job_id


def take_turn(db: sa.Connection, claimant: Claimant, job_id: str) -> tuple[Lease, JobRow] | None:
    """None if another planner was first."""
    if claimed := claim_planning(db, claimant, job_id):
        lease, job = claimed
        if job.plans_slowly and not go_on_slowly(db, claimant, lease):
            return None
        update_job(db, job_id, planned_at=sa.func.clock_timestamp())
    return claimed


def go_on_slowly(db: sa.Connection, claimant: Claimant, lease: Lease) -> bool:
    """Count a step as slow. If the worker has no room for it, end its claim and return False."""
    if lock_job(db, lease.job_id) is None:
        return False
    db.execute(sa.select(sa.func.pg_advisory_xact_lock(7, sa.func.hashtext(claimant.worker_id))))
    update_job(db, lease.job_id, plans_slowly=True)
    room = sa.select(jobs.c.id).where(
        jobs.c.id == lease.job_id, _has_room_for_slow(claimant.worker_id)
    )
    if db.scalar(room):
        db.execute(claims.update().where(claims.c.token == lease.token).values(is_slow=True))
        return True
    close_claim(db, lease.token)
    return False


def _has_room_for_slow(worker_id: str) -> sa.ColumnElement[bool]:
    slow = _HELD.where(claims.c.worker_id == worker_id, claims.c.is_slow)
    of_team = slow.where(_OF_THE_TEAM).scalar_subquery()
    return (slow.scalar_subquery() < _MOST_SLOW) & (of_team < _MOST_SLOW_OF_A_TEAM)
