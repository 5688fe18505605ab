"""Who may do what, within which limits, and who is told."""

from typing import get_args

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from gsa_core.jobs import Role
from gsa_store.tables.columns import Id, Json, Time, count, flag, job_id, metadata, now, required

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("id", Id, primary_key=True),
    required("digest", sa.LargeBinary),
    required("team", sa.Text),
    required("role", sa.Enum(*get_args(Role), name="role")),
    sa.Column("name", sa.Text),
    now("created_at"),
    sa.Column("revoked_at", Time),
    sa.Column("expires_at", Time),
    sa.UniqueConstraint("digest"),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.LargeBinary, primary_key=True),
    required("token_digest", sa.LargeBinary),
    flag("is_link"),  # a sign-in link, good for one use
    required("expires_at", Time),
)

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    now("at"),
    sa.Column("team", sa.Text),  # null for what all teams share
    required("actor", sa.Text),
    sa.Column("token_id", Id),
    required("action", sa.Text),
    required("subject", sa.Text),
    required("details", Json),
    sa.Index("audit_by_team", "team", "id"),
)

teams = sa.Table(  # only those that have a limit or have used a slot
    "teams",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("slot_limit", sa.Integer),
    sa.Column("byte_limit", sa.BigInteger),
    flag("is_full"),
    required("solver_seconds", sa.Double, default="0"),
)

queues = sa.Table(  # only those that are limited
    "queues",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    required("teams", ARRAY(sa.Text)),
)

licence_pools = sa.Table(
    "licence_pools",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    required("tokens", sa.Integer),
)

job_sizes = sa.Table(
    "job_sizes",
    metadata,
    job_id(),
    required("stamp", sa.Text),  # how far the job was when it was measured
    required("bytes", sa.BigInteger),
    sa.PrimaryKeyConstraint("job_id"),
)

recipients = sa.Table(
    "recipients",
    metadata,
    sa.Column("id", Id, primary_key=True),
    required("team", sa.Text),
    required("channel", sa.Text),
    required("address", sa.Text),
    sa.Column("secret", sa.Text),  # signs a webhook, so it cannot be stored as a hash
    required("events", ARRAY(sa.Text)),
    sa.Column("owner", sa.Text),
    required("after_minutes", sa.Double),
    now("created_at"),
    now("next_try_at"),
    count("failures"),
    sa.Column("last_error", sa.Text),
    sa.Column("delivered_at", Time),
    sa.Index("recipients_by_team", "team"),
)

notifications = sa.Table(
    "notifications",
    metadata,
    sa.Column("id", Id, primary_key=True, server_default=sa.func.gen_random_uuid()),
    required("recipient_id", Id, sa.ForeignKey("recipients.id", ondelete="CASCADE")),
    required("event", sa.Text),
    sa.Column("job", Json),  # as it was then, so that it outlives the job
    now("created_at"),
    count("refusals"),
    sa.Index("notifications_by_recipient", "recipient_id"),
)
