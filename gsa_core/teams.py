"""A team's record, usage and recipients, as the routes show them and the client reads them."""

from datetime import datetime
from typing import Any, Literal

from gsa_core.results.document import Record

Event = Literal["ended", "paused", "waiting"]
Channel = Literal["email", "webhook"]


class AuditEntry(Record):
    id: int
    at: datetime
    team: str | None = None
    """Whose thing was changed; null for what all teams share."""
    actor: str
    """The name of the token that made the change."""
    token_id: str | None = None
    """Null for the service's first token."""
    action: str
    """Such as `job.delete`."""
    subject: str
    """The id or name of what was changed."""
    details: dict[str, Any]


class Usage(Record):
    team: str
    busy_slots: int
    slot_limit: int | None = None
    solver_hours: float
    """The time that slots have spent on its runs, those of deleted jobs included."""
    stored_bytes: int
    byte_limit: int | None = None


class QueueAccess(Record):
    queue: str
    teams: list[str] | None = None
    """The teams that may use it; null for all."""


class LicencePool(Record):
    pool: str
    tokens: int
    in_use: int
    """The tokens of all teams' runs under way, also of those that wait in a scheduler's queue."""
    waiting_runs: int


class Recipient(Record):
    id: str
    channel: Channel
    address: str
    events: list[Event]
    owner: str | None = None
    """It hears only of this owner's jobs."""
    after_minutes: float
    """It hears only of jobs that were submitted at least so long ago."""
    created_at: datetime
    undelivered: int = 0
    last_error: str | None = None
    """Why the last try failed; null after a delivery."""
    delivered_at: datetime | None = None


class NewRecipient(Recipient):
    secret: str | None = None
    """A webhook's signing key, shown this once."""
