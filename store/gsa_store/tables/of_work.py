"""Workers, and the work that they hold."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from gsa_store.tables.columns import Id, Time, count, flag, job_id, metadata, now, required

claims = sa.Table(
    "claims",
    metadata,
    sa.Column("token", Id, primary_key=True),
    job_id(),
    sa.Column("run_ids", ARRAY(sa.Integer)),  # null while planning or assembling
    sa.Column("cancelled_ids", ARRAY(sa.Integer)),  # taken from it by users, so its work must stop
    now("since"),
    # These four are null while it is parked, as scheduled.py describes.
    sa.Column("worker_id", Id),
    sa.Column("machine", sa.Text),
    sa.Column("pid", sa.Integer),
    sa.Column("expires_at", Time),
    flag("is_slow"),  # it is one of the few long planning steps that its worker may take
    flag("is_leaving"),  # its worker was told to stop, so a loss is no fault of the work
    sa.Index("claims_by_job", "job_id"),
    sa.Index(
        "claims_one_planner", "job_id", unique=True, postgresql_where=sa.text("run_ids IS NULL")
    ),
)

live_output = sa.Table(
    "live_output",
    metadata,
    required("token", Id, sa.ForeignKey("claims.token", ondelete="CASCADE", onupdate="CASCADE")),
    required("run_id", sa.Integer),
    required("stream", sa.Text),
    required("start", sa.BigInteger),
    required("content", sa.LargeBinary),
    sa.PrimaryKeyConstraint("token", "run_id", "stream", "start"),
)

scheduled_runs = sa.Table(
    "scheduled_runs",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),  # of the batch job
    required("token", Id),  # of its claim, which it may outlive
    required("team", sa.Text),
    required("queue", sa.Text),
    required("site", sa.Text),  # the user and the cluster, whose workers can follow it
    required("folder", sa.Text),
    flag("is_probe"),
    sa.Column("scheduler_job", sa.Text),
    sa.Column("queued_for", sa.Text),
    sa.Column("host", sa.Text),
    sa.Column("started_at", Time),
    flag("is_withdrawn"),  # cancelled by a worker
    sa.Column("ended_as", sa.Text),  # the scheduler's last word
    sa.Column("collector", Id),  # the worker that is to read it
    count("crashes"),
    sa.UniqueConstraint("token"),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", Id, primary_key=True),
    required("host", sa.Text),
    required("queues", ARRAY(sa.Text)),
    sa.Column("only_job_id", Id),
    required("slots", sa.Integer),
    flag("is_confined"),
    sa.Column("ends_at", Time),  # of its allocation
    now("started_at"),
    now("seen_at"),
    required("expires_at", Time),
)

rests = sa.Table(
    "rests",
    metadata,
    job_id(),
    required("worker_id", Id),
    required("worker", sa.Text),
    required("since", Time),  # its first failure after its last success
    count("streak"),
    count("rests"),
    sa.Column("until", Time),
    sa.Column("reason", sa.Text),
    sa.PrimaryKeyConstraint("job_id", "worker_id"),
    sa.Index("rests_by_worker", "worker_id"),
)
