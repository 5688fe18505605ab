"""The record of who changed what, and when. It outlives jobs, models and tokens."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from gsa_core.jobs import Page
from gsa_core.teams import AuditEntry
from gsa_store.tables import audit


@dataclass(frozen=True)
class Actor:
    name: str
    token_id: str | None
    """None for the service's first token, which is not stored."""


def record(
    db: sa.Connection, actor: Actor, team: str | None, action: str, subject: str, /, **details: Any
) -> None:
    """Call this in the transaction of the change, so that both stand or neither does.

    `team` is None for what all teams share. `details` must hold no secret.
    """
    given = {key: value for key, value in details.items() if value is not None}
    who = {"actor": actor.name, "token_id": actor.token_id}
    db.execute(
        audit.insert().values(team=team, action=action, subject=subject, details=given, **who)
    )


def list_entries(
    db: sa.Connection, team: str | None, *, search: str, start: int | None, limit: int
) -> Page[AuditEntry]:
    """The newest first, of one team or of all. `start` is the highest id, so pages never shift."""
    wanted = [sa.true() if team is None else audit.c.team == team]
    if search:
        shown = (
            audit.c.actor,
            audit.c.action,
            audit.c.subject,
            audit.c.details["name"].as_string(),
        )
        wanted.append(sa.or_(*(each.icontains(search, autoescape=True) for each in shown)))
    total = db.execute(sa.select(sa.func.count()).select_from(audit).where(*wanted)).scalar_one()
    newest = sa.select(audit).where(*wanted, sa.true() if start is None else audit.c.id <= start)
    rows = db.execute(newest.order_by(audit.c.id.desc()).limit(limit + 1)).all()
    items = [AuditEntry(**row._asdict()) for row in rows[:limit]]
    return Page(items=items, total=total, next=rows[-1].id if len(rows) > limit else None)
