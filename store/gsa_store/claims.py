"""Claims: a process's leased right to record some runs, or to plan a job.

Whoever deletes a claim's row has won it. That is the holder when it records, or a sweep once the
lease has run out, and never both.
"""

import uuid
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import sqlalchemy as sa

from gsa_store.tables import claims


@dataclass(frozen=True)
class Claimant:
    worker_id: str
    machine: str
    """Equal for processes that see the same process ids."""
    pid: int
    lease: timedelta
    name: str
    """The worker's host and the start of its id, as runs and messages show it."""
    least_step: timedelta
    """The shortest step in which the waits after a failure are counted."""


class Lease(NamedTuple):
    token: str
    job_id: str


_OPEN = sa.text("""
    INSERT INTO claims (token, job_id, worker_id, machine, pid, expires_at)
    VALUES (:token, :job_id, :worker_id, :machine, :pid, clock_timestamp() + :lease)
    ON CONFLICT DO NOTHING
""")
# The cancel flag is read on every beat; the lease is only written when a third of it has gone.
_RENEW = sa.text("""
    WITH renewed AS (
        UPDATE claims SET expires_at = now() + :lease
        WHERE token = :token AND expires_at < now() + CAST(:lease AS interval) * 2 / 3)
    SELECT state != 'cancelled' AND cancelled_ids IS NULL
    FROM claims JOIN jobs ON jobs.id = job_id WHERE token = :token
""")


def open_planning_claim(db: sa.Connection, claimant: Claimant, job_id: str) -> Lease | None:
    """None if another process is planning the job already."""
    lease = Lease(str(uuid.uuid4()), job_id)
    return lease if db.execute(_OPEN, vars(claimant) | lease._asdict()).rowcount else None


def renew_claim(db: sa.Connection, token: str, lease: timedelta) -> bool:
    """False if the work is no longer wanted: the claim was lost, or its job or run cancelled."""
    return bool(db.scalar(_RENEW, {"token": token, "lease": lease}))


def close_claim(db: sa.Connection, token: str) -> bool:
    """True if the claim still stood. The caller holds the job's lock."""
    return bool(db.execute(claims.delete().where(claims.c.token == token)).rowcount)


def mark_leaving(db: sa.Connection, worker_id: str) -> None:
    """A claim that is being recorded is passed over, since waiting for it could deadlock."""
    held = sa.select(claims.c.token).where(claims.c.worker_id == worker_id, ~claims.c.is_leaving)
    free = claims.c.token.in_(held.with_for_update(skip_locked=True))
    db.execute(claims.update().where(free).values(is_leaving=True))


def count_claims(db: sa.Connection, worker_id: str) -> int:
    held = sa.select(sa.func.count()).where(claims.c.worker_id == worker_id)
    return db.execute(held).scalar_one()
