"""What a team may use: how many slots, how much space, and which queues."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gsa_core.teams import QueueAccess
from gsa_core.wording import size_text
from gsa_store.errors import ForbiddenError, QuotaError
from gsa_store.notifications import announce_hold
from gsa_store.tables import queues, teams
from gsa_store.usage import stored_bytes

_FULL = "The team has used up its space. Delete or prune jobs, or have its limit raised."

HOLD = f"""coalesce(
    (SELECT 'The queue ' || quote_literal(name) || ' is limited to other teams.' FROM queues
     WHERE name = {{job}}.queue AND {{job}}.team != ALL(teams)),
    (SELECT CASE
        WHEN is_full THEN '{_FULL}'
        WHEN slot_limit <= (
            SELECT count(run_ids) FROM claims JOIN jobs other ON other.id = claims.job_id
            WHERE other.team = teams.name)
        THEN 'The team is at its limit of ' || slot_limit || ' slot(s).' END
     FROM teams WHERE name = {{job}}.team AND (is_full OR slot_limit IS NOT NULL)))
"""
"""Why a job may not start another run, or null. A team's claims are made one at a time."""


def set_limits(db: sa.Connection, team: str, limits: Mapping[str, int | None]) -> None:
    """Set `slot_limit`, `byte_limit` or both. None lifts a limit."""
    stored = stored_bytes(db, team)
    entry = insert(teams).values(name=team, **limits)
    db.execute(entry.on_conflict_do_update("teams_pkey", set_={"name": team, **limits}))
    _note_space(db, team, stored)


def require_space(db: sa.Connection, team: str, more: int = 0) -> None:
    """Refuse to store `more` bytes, or with none to start new work, beyond the team's limit."""
    limit = db.scalar(sa.select(teams.c.byte_limit).where(teams.c.name == team))
    if limit is not None and (stored := stored_bytes(db, team)) + max(more, 1) > limit:
        wanted = f", and this needs {size_text(more)} more" if more else ""
        raise QuotaError(
            f"The team stores {size_text(stored)} of the {size_text(limit)} that it may{wanted}. "
            "Delete or prune jobs, or have its limit raised."
        )


def review_space(engine: sa.Engine) -> None:
    """Hold the jobs of teams that have filled their space, and let go those that have room."""
    with engine.connect() as db:
        watched = db.scalars(sa.select(teams.c.name).where(teams.c.byte_limit.is_not(None))).all()
    for team in watched:
        with engine.begin() as db:
            _note_space(db, team, stored_bytes(db, team))


def _note_space(db: sa.Connection, team: str, stored: int) -> None:
    is_full = sa.func.coalesce(teams.c.byte_limit <= stored, False)
    changed = teams.update().where(teams.c.name == team, teams.c.is_full != is_full)
    if db.scalar(changed.values(is_full=is_full).returning(teams.c.is_full)):
        announce_hold(db, team, _FULL)


def set_queue_teams(db: sa.Connection, queue: str, allowed: Sequence[str] | None) -> None:
    """None opens the queue to all."""
    if allowed is None:
        db.execute(queues.delete().where(queues.c.name == queue))
    else:
        entry = insert(queues).values(name=queue, teams=allowed)
        db.execute(entry.on_conflict_do_update("queues_pkey", set_={"teams": allowed}))


def limited_queues(db: sa.Connection) -> list[QueueAccess]:
    rows = db.execute(sa.select(queues).order_by(queues.c.name))
    return [QueueAccess(queue=row.name, teams=row.teams) for row in rows]


def require_queue(db: sa.Connection, team: str, queue: str | None) -> None:
    allowed = db.scalar(sa.select(queues.c.teams).where(queues.c.name == queue))
    if allowed is not None and team not in allowed:
        raise ForbiddenError(
            f"The queue {queue!r} is limited to other teams. Give the model another queue, or ask "
            "the service's administrator."
        )
