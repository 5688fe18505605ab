"""What a plan needs to tell a study's wall time: its slots, and how its model's runs vary."""

import sqlalchemy as sa

from gsa_core.models import RunningModel
from gsa_store.tables import jobs, licence_pools, runs, teams, workers

_FEWEST_TIMED, _MOST_TIMED = 8, 500


def slots_for(db: sa.Connection, team: str, model: RunningModel) -> int:
    """How many of the model's runs the live workers could make at once."""
    live = sa.select(sa.func.sum(workers.c.slots)).where(
        workers.c.expires_at > sa.func.now(),
        workers.c.only_job_id.is_(None),
        sa.literal(model.queue) == sa.any_(workers.c.queues),
    )
    limit = db.scalar(sa.select(teams.c.slot_limit).where(teams.c.name == team))
    slots = model.runs_at_once(db.scalar(live) or 0)
    if model.licence:
        pool = sa.select(licence_pools.c.tokens).where(licence_pools.c.name == model.licence.pool)
        slots = min(slots, (db.scalar(pool) or 0) // model.licence.tokens)
    return slots if limit is None else min(slots, limit)


def duration_spread(db: sa.Connection, team: str, version: str) -> float | None:
    """The standard deviation of the logarithm of a run's time, in the model's last job."""
    last = sa.select(jobs.c.id).where(
        jobs.c.team == team,
        jobs.c.model_version == version,
        jobs.c.timed_runs >= _FEWEST_TIMED,
        ~jobs.c.is_pruned,
    )
    last = last.order_by(jobs.c.created_at.desc()).limit(1)
    timed = sa.select(runs.c.seconds).where(
        runs.c.job_id == last.scalar_subquery(),
        runs.c.state == "done",
        runs.c.seconds > 0,
        ~runs.c.reused,
        ~runs.c.is_coarse,
    )
    some = timed.order_by(runs.c.id).limit(_MOST_TIMED).subquery()
    spread: float | None = db.scalar(sa.select(sa.func.stddev_samp(sa.func.ln(some.c.seconds))))
    return spread
