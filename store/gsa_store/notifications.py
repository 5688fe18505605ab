"""Who is told about a team's jobs, and the outbox of what they are yet to be told.

A trigger on `jobs` fills the outbox in the transaction that ends a job or makes it wait, through
the database's function `announce`. So no way of ending a job forgets it or waits for mail.
"""

import secrets
import uuid
from base64 import b64encode
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from gsa_core.teams import Channel, NewRecipient, Recipient
from gsa_store.database import storable
from gsa_store.errors import NotFoundError, QuotaError
from gsa_store.tables import notifications, recipients

MOST_RECIPIENTS = 100
LASTING_PAUSE = timedelta(minutes=1)
PATIENCE = timedelta(days=7)

_FIRST_GAP_SECONDS, _LONGEST_GAP_SECONDS = 1, 900
_SHOWN = [recipients.c[name] for name in Recipient.model_fields if name != "undelivered"]
_ANNOUNCE_HOLD = sa.text("""
    SELECT announce(jobs, 'paused', :message) FROM jobs
    WHERE team = :team AND state IN ('queued', 'running') AND queue IS NOT NULL
""")
# A job that waits for scarce licences pauses often, and people hear of that once in a while.
_ANNOUNCE_PAUSES = sa.text("""
    WITH told AS (
        UPDATE jobs SET pause_told_at = now() WHERE id IN (
            SELECT id FROM jobs
            WHERE state = 'running' AND paused_at < now() - :lasting AND NOT only_retries
              AND coalesce(pause_told_at < least(paused_at, now() - interval '6 hours'), true)
              AND EXISTS (SELECT FROM recipients WHERE team = jobs.team)
            FOR NO KEY UPDATE SKIP LOCKED)
        RETURNING jobs AS job, pause_message)
    SELECT announce(job, 'paused', pause_message) FROM told
""")
# Moving `next_try_at` on is a lease: one server at a time writes to an address. Of its
# notifications the oldest goes first, but one that is refused lets the others by.
_TAKE = sa.text("""
    UPDATE recipients SET next_try_at = now() + :lease FROM (
        SELECT recipient.id AS recipient_id, first.* FROM recipients recipient, LATERAL (
            SELECT id, event, job, created_at FROM notifications WHERE recipient_id = recipient.id
            ORDER BY refusals, created_at LIMIT 1) first
        WHERE next_try_at <= now()
        ORDER BY next_try_at LIMIT :most FOR NO KEY UPDATE OF recipient SKIP LOCKED) due
    WHERE recipients.id = due.recipient_id
    RETURNING CAST(due.id AS text), CAST(recipient_id AS text), team, channel, address, secret,
              failures, event, job, due.created_at
""")


@dataclass(frozen=True)
class Notification:
    id: str
    recipient_id: str
    team: str
    channel: Channel
    address: str
    secret: str | None
    failures: int
    """Of this address, since its last delivery."""
    event: str
    job: dict[str, Any] | None
    """As it was at the time; None in a test."""
    created_at: datetime


def add_recipient(db: sa.Connection, team: str, channel: Channel, **values: Any) -> NewRecipient:
    if len(list_recipients(db, team)) >= MOST_RECIPIENTS:
        raise QuotaError(f"The team has {MOST_RECIPIENTS} recipients already; remove one.")
    secret = (
        f"whsec_{b64encode(secrets.token_bytes(32)).decode()}" if channel == "webhook" else None
    )
    entry = recipients.insert().values(
        id=str(uuid.uuid4()), team=team, channel=channel, secret=secret, **values
    )
    return NewRecipient(secret=secret, **db.execute(entry.returning(*_SHOWN)).one()._asdict())


def list_recipients(db: sa.Connection, team: str) -> list[Recipient]:
    waiting = sa.select(sa.func.count()).where(notifications.c.recipient_id == recipients.c.id)
    shown = sa.select(*_SHOWN, waiting.scalar_subquery().label("undelivered"))
    rows = db.execute(shown.where(recipients.c.team == team).order_by(recipients.c.created_at))
    return [Recipient(**row._asdict()) for row in rows]


def find_recipient(db: sa.Connection, team: str, recipient_id: str) -> Recipient:
    for recipient in list_recipients(db, team):
        if recipient.id == recipient_id:
            return recipient
    raise NotFoundError("There is no such recipient.")


def remove_recipient(db: sa.Connection, recipient_id: str) -> None:
    db.execute(recipients.delete().where(recipients.c.id == recipient_id))


def queue_test(db: sa.Connection, recipient_id: str) -> None:
    """An address that has been mended is tried at once, with all that waits for it."""
    db.execute(notifications.insert().values(recipient_id=recipient_id, event="test"))
    failing = recipients.update().where(recipients.c.id == recipient_id, recipients.c.failures > 0)
    db.execute(failing.values(next_try_at=sa.func.now(), failures=0, last_error=None))


def announce_hold(db: sa.Connection, team: str, message: str) -> None:
    """Tell of every job of a team that is held for a reason of the team's."""
    db.execute(_ANNOUNCE_HOLD, {"team": team, "message": message})


def announce_pauses(db: sa.Connection) -> None:
    """Tell of the pauses that have lasted. Most pass by themselves, and need nobody."""
    db.execute(_ANNOUNCE_PAUSES, {"lasting": LASTING_PAUSE})


def take_due(db: sa.Connection, most: int, lease: timedelta) -> list[Notification]:
    """At most one for each recipient. One that is not settled within `lease` is taken again."""
    return [Notification(*row) for row in db.execute(_TAKE, {"most": most, "lease": lease})]


def settle(db: sa.Connection, sent: Notification, error: str | None) -> None:
    """Note a delivery, or else why it failed and when to try again."""
    now, this = sa.func.now(), notifications.c.id == sent.id
    recipient = recipients.update().where(recipients.c.id == sent.recipient_id)
    if error is None:
        db.execute(recipient.values(next_try_at=now, failures=0, last_error=None, delivered_at=now))
        db.execute(notifications.delete().where(this))
        return
    gap = timedelta(seconds=min(_FIRST_GAP_SECONDS * 2**sent.failures, _LONGEST_GAP_SECONDS))
    failed = {"failures": sent.failures + 1, "last_error": storable(error)[:300]}
    db.execute(recipient.values(next_try_at=now + gap, **failed))
    db.execute(notifications.update().where(this).values(refusals=notifications.c.refusals + 1))
    stale = notifications.c.created_at < now - PATIENCE
    db.execute(
        notifications.delete().where(notifications.c.recipient_id == sent.recipient_id, stale)
    )
