"""The schema. A change here needs a migration.

Documents are `json`, not `jsonb`, which would reorder the keys of a formula's `let`.
"""

from datetime import datetime
from typing import Any, get_args

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, UUID

from gsa_core.jobs import JobKind, JobState, Role, RunState

metadata = sa.MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
    }
)

_Id = UUID(as_uuid=False)
_Time = sa.DateTime(timezone=True)
_Json = sa.JSON(none_as_null=True)


def _required(name: str, kind: Any, *rules: Any, default: str | None = None) -> sa.Column[Any]:
    return sa.Column(name, kind, *rules, nullable=False, server_default=default)


def _count(name: str) -> sa.Column[int]:
    return _required(name, sa.Integer, default="0")


def _flag(name: str) -> sa.Column[bool]:
    return _required(name, sa.Boolean, default="false")


def _now(name: str) -> sa.Column[datetime]:
    return sa.Column(name, _Time, nullable=False, server_default=sa.func.now())


def _job() -> sa.Column[str]:
    return _required("job_id", _Id, sa.ForeignKey("jobs.id", ondelete="CASCADE"))


tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("id", _Id, primary_key=True),
    _required("digest", sa.LargeBinary),
    _required("team", sa.Text),
    _required("role", sa.Enum(*get_args(Role), name="role")),
    sa.Column("name", sa.Text),
    _now("created_at"),
    sa.Column("revoked_at", _Time),
    sa.Column("expires_at", _Time),
    sa.UniqueConstraint("digest"),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.LargeBinary, primary_key=True),
    _required("token_digest", sa.LargeBinary),
    _flag("is_link"),  # a sign-in link, good for one use
    _required("expires_at", _Time),
)

audit = sa.Table(
    "audit",
    metadata,
    sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
    _now("at"),
    sa.Column("team", sa.Text),  # null for what all teams share
    _required("actor", sa.Text),
    sa.Column("token_id", _Id),
    _required("action", sa.Text),
    _required("subject", sa.Text),
    _required("details", _Json),
    sa.Index("audit_by_team", "team", "id"),
)

teams = sa.Table(  # only those that have a limit or have used a slot
    "teams",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("slot_limit", sa.Integer),
    sa.Column("byte_limit", sa.BigInteger),
    _flag("is_full"),
    _required("solver_seconds", sa.Double, default="0"),
)

queues = sa.Table(  # only those that are limited
    "queues",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    _required("teams", ARRAY(sa.Text)),
)

licence_pools = sa.Table(
    "licence_pools",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    _required("tokens", sa.Integer),
)

job_sizes = sa.Table(
    "job_sizes",
    metadata,
    _job(),
    _required("stamp", sa.Text),  # how far the job was when it was measured
    _required("bytes", sa.BigInteger),
    sa.PrimaryKeyConstraint("job_id"),
)

recipients = sa.Table(
    "recipients",
    metadata,
    sa.Column("id", _Id, primary_key=True),
    _required("team", sa.Text),
    _required("channel", sa.Text),
    _required("address", sa.Text),
    sa.Column("secret", sa.Text),  # signs a webhook, so it cannot be stored as a hash
    _required("events", ARRAY(sa.Text)),
    sa.Column("owner", sa.Text),
    _required("after_minutes", sa.Double),
    _now("created_at"),
    _now("next_try_at"),
    _count("failures"),
    sa.Column("last_error", sa.Text),
    sa.Column("delivered_at", _Time),
    sa.Index("recipients_by_team", "team"),
)

notifications = sa.Table(
    "notifications",
    metadata,
    sa.Column("id", _Id, primary_key=True, server_default=sa.func.gen_random_uuid()),
    _required("recipient_id", _Id, sa.ForeignKey("recipients.id", ondelete="CASCADE")),
    _required("event", sa.Text),
    sa.Column("job", _Json),  # as it was then, so that it outlives the job
    _now("created_at"),
    _count("refusals"),
    sa.Index("notifications_by_recipient", "recipient_id"),
)

bundles = sa.Table(
    "bundles",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    _required("sizes", _Json),
    _required("archive", sa.LargeBinary),
    sa.Column("shared", _Json),  # the facts of each shared file, by name
    sa.Column("shared_digests", ARRAY(sa.Text)),
    sa.Index("bundles_by_shared", "shared_digests", postgresql_using="gin"),
)

stored_files = sa.Table(
    "stored_files",
    metadata,
    sa.Column("id", _Id, primary_key=True),
    _required("team", sa.Text),
    _required("digest", sa.Text),
    _required("size", sa.BigInteger),
    _required("is_outside", sa.Boolean),  # at GSA_FILES_URL, and not in file_chunks
    _flag("is_whole"),
    _required("held_until", _Time),  # not deleted before this, even if nothing uses it
    sa.Index(
        "stored_files_once", "team", "digest", unique=True, postgresql_where=sa.text("is_whole")
    ),
)

file_chunks = sa.Table(
    "file_chunks",
    metadata,
    _required("file_id", _Id, sa.ForeignKey("stored_files.id", ondelete="CASCADE")),
    _required("number", sa.Integer),
    _required("content", sa.LargeBinary),
    sa.PrimaryKeyConstraint("file_id", "number"),
)

models = sa.Table(
    "models",
    metadata,
    _required("team", sa.Text),
    _required("name", sa.Text),
    _required("version", sa.Text),
    _required("model", _Json),
    _required("bundle_digest", sa.Text, sa.ForeignKey("bundles.digest")),
    _flag("draft"),
    _now("pushed_at"),
    sa.PrimaryKeyConstraint("team", "name", "version"),
)

_IS_HOPELESS = "coalesce(done = 0 AND failed >= give_up_after, false)"
_IS_DUE = (
    "state IN ('queued', 'running', 'waiting') "
    f"AND (running = 0 AND (total = done + failed OR {_IS_HOPELESS}) "
    "OR total - done - failed <= refill_at AND done > 0 AND paused_at IS NULL)"
)
_HAS_RUNS_TO_OFFER = (
    f"state IN ('queued', 'running') AND total > done + failed + running AND NOT {_IS_HOPELESS} "
    "AND coalesce(running < parallel, true)"
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("id", _Id, primary_key=True),
    _required("team", sa.Text),
    _required("name", sa.Text),
    sa.Column("owner", sa.Text),
    _required("kind", sa.Enum(*get_args(JobKind), name="job_kind")),
    _required("state", sa.Enum(*get_args(JobState), name="job_state"), default="queued"),
    _required("study", _Json),  # with its model written out
    _required("method", sa.Text),
    sa.Column("model_name", sa.Text),
    _required("model_version", sa.Text),
    sa.Column("bundle_digest", sa.Text, sa.ForeignKey("bundles.digest")),
    _required("solver_key", sa.LargeBinary),  # equal if solves of equal points are the same
    _required("reader_key", sa.LargeBinary),  # equal if outputs are read from them alike
    sa.Column("reading_key", sa.LargeBinary),  # the same but for derived outputs, if it has any
    _required("request_digest", sa.LargeBinary),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("parent_id", _Id),
    _flag("is_random_sample"),  # of runs that came from elsewhere
    _required("warnings", _Json),
    sa.Column("table_findings", _Json),
    # Scheduling
    sa.Column("queue", sa.Text),  # null if no worker runs the model
    sa.Column("max_concurrent", sa.Integer),
    sa.Column("licence_pool", sa.Text),
    sa.Column("licence_tokens", sa.Integer),  # for each run
    _flag("is_scheduled"),  # its solves are batch jobs
    sa.Column("timeout", sa.Double),
    sa.Column("longest_seconds", sa.Double),  # of the solves of this model that have succeeded
    _count("priority"),
    _required("batch_size", sa.Integer, default="1"),
    sa.Column("give_up_after", sa.Integer),  # failures, while no run has succeeded
    sa.Column("parallel", sa.Integer),  # the most runs at once, for a job that plans meanwhile
    _count("refill_at"),  # it is due for planning when at most so many runs have not ended
    _required("planning_seconds", sa.Double, default="0"),  # of its last steps
    _count("planner_losses"),
    sa.Column("planned_at", _Time),
    _flag("plans_slowly"),
    sa.Column("claimed_at", _Time),
    # Pausing, as pauses.py describes
    _count("streak"),
    sa.Column("streak_since", _Time),
    _count("longest_streak"),  # of those that were no outage
    sa.Column("paused_at", _Time),
    sa.Column("pause_told_at", _Time),
    sa.Column("pause_message", sa.Text),
    sa.Column("probe_at", _Time),
    sa.Column("probe_gap", sa.Interval),  # from the start of one probe to the next
    _count("probes"),  # that have failed in this pause
    _flag("only_retries"),
    # Progress, kept here so that polling costs the same for a job of any size
    _count("at_most"),
    _count("coarse"),  # of `total`
    _count("total"),
    _count("done"),
    _count("failed"),
    _count("running"),
    _count("reused"),
    _count("supplied"),
    _count("timed_runs"),
    _required("timed_seconds", sa.Double, default="0"),
    # What follows from those
    _required("is_due", sa.Boolean, sa.Computed(_IS_DUE, persisted=True)),  # for planning
    _required("has_runs_to_offer", sa.Boolean, sa.Computed(_HAS_RUNS_TO_OFFER, persisted=True)),
    # Outcome
    sa.Column("message", sa.Text),
    sa.Column("verdict", sa.Text),
    _flag("has_result"),  # it stays while the job is retried
    _flag("has_provisional"),
    _flag("has_surrogate"),
    _flag("is_pruned"),
    _now("created_at"),
    sa.Column("started_at", _Time),
    sa.Column("finished_at", _Time),
    sa.UniqueConstraint("team", "idempotency_key"),
    sa.CheckConstraint(
        "least(done, failed, running) >= 0 AND done + failed + running <= total",
        name="jobs_counts_add_up",
    ),
    sa.Index("jobs_by_team", "team", "created_at"),
    sa.Index("jobs_by_model", "team", "model_version"),
    sa.Index("jobs_by_solver", "solver_key"),
    sa.Index(
        "jobs_active", "team", postgresql_where=sa.text("state IN ('queued', 'running', 'waiting')")
    ),
)

NOT_PAUSED: dict[str, Any] = {"streak": 0, "probes": 0, "only_retries": False} | dict.fromkeys(
    ("streak_since", "paused_at", "pause_message", "probe_at", "probe_gap")
)

batches = sa.Table(
    "batches",
    metadata,
    _job(),
    _required("number", sa.Integer),
    _required("run_ids", sa.LargeBinary),  # a little-endian int32 for each design position
    sa.Column("memo", _Json),
    sa.Column("snapshot", _Json),
    sa.PrimaryKeyConstraint("job_id", "number"),
)

runs = sa.Table(
    "runs",
    metadata,
    _job(),
    _required("id", sa.Integer),
    _required("state", sa.Enum(*get_args(RunState), name="run_state"), default="pending"),
    sa.Column("key", sa.LargeBinary),  # of the solver and the exact point; null if not shared
    _required("point", sa.LargeBinary),
    sa.Column("outputs", sa.LargeBinary),
    _flag("reused"),
    _flag("supplied"),
    _flag("is_coarse"),  # it has the constants of the method's `coarse`, and is in no batch
    _count("attempts"),
    _count("failures"),  # since the last retry by a user, as is the next
    _count("losses"),
    sa.Column("worker", sa.Text),
    sa.Column("failed_at", _Time),  # if another try might have cured that failure
    sa.Column("not_before", _Time),
    sa.Column("seconds", sa.Double),
    sa.Column("reason", sa.Text),
    sa.Column("exit_status", sa.Integer),
    sa.Column("log_tail", sa.Text),
    sa.Column("warnings", _Json),  # of a run that is done; null if there are none
    sa.PrimaryKeyConstraint("job_id", "id"),
    sa.CheckConstraint("(state = 'done') = (outputs IS NOT NULL)", name="runs_done_have_outputs"),
    sa.CheckConstraint("state != 'failed' OR reason IS NOT NULL", name="runs_failed_say_why"),
    sa.Index("runs_pending", "job_id", "id", postgresql_where=sa.text("state = 'pending'")),
    sa.Index("runs_failed", "job_id", "id", postgresql_where=sa.text("state = 'failed'")),
    sa.Index("runs_by_key", "key", postgresql_where=sa.text("state != 'pending'")),
)

# Written out, because Postgres cannot match a parameter to a partial index.
IS_FAILED = sa.text("runs.state = 'failed'")

kept_files = sa.Table(
    "kept_files",
    metadata,
    _job(),
    _required("key", sa.LargeBinary),
    _required("reader_key", sa.LargeBinary),
    _flag("was_read"),
    _required("archive", sa.LargeBinary),
    _required("is_solved", sa.Boolean, default="true"),
    sa.Column("listing", _Json),  # null if the archive is all that is known
    sa.PrimaryKeyConstraint("job_id", "key"),
    sa.Index("kept_files_by_key", "key"),
)

# What the model gave in runs that failed only in their derived outputs.
kept_outputs = sa.Table(
    "kept_outputs",
    metadata,
    _job(),
    _required("key", sa.LargeBinary),
    _required("reading_key", sa.LargeBinary),
    _required("outputs", sa.LargeBinary),
    _required("warnings", _Json),
    sa.PrimaryKeyConstraint("job_id", "key"),
    sa.Index("kept_outputs_by_key", "key"),
)

file_uses = sa.Table(
    "file_uses",
    metadata,
    _job(),
    _required("key", sa.LargeBinary),  # of the run; empty for a file of the whole job
    _required("digest", sa.Text),
    sa.PrimaryKeyConstraint("job_id", "key", "digest"),
    sa.Index("file_uses_by_digest", "digest"),
)

results = sa.Table(
    "results",
    metadata,
    _job(),
    _required("document", sa.Text),  # provisional until the job is done
    sa.Column("surrogate", _Json),
    sa.PrimaryKeyConstraint("job_id"),
)

claims = sa.Table(
    "claims",
    metadata,
    sa.Column("token", _Id, primary_key=True),
    _job(),
    sa.Column("run_ids", ARRAY(sa.Integer)),  # null while planning or assembling
    sa.Column("cancelled_ids", ARRAY(sa.Integer)),  # taken from it by users, so its work must stop
    _now("since"),
    # These four are null while it is parked, as scheduled.py describes.
    sa.Column("worker_id", _Id),
    sa.Column("machine", sa.Text),
    sa.Column("pid", sa.Integer),
    sa.Column("expires_at", _Time),
    _flag("is_slow"),  # it is one of the few long planning steps that its worker may take
    _flag("is_leaving"),  # its worker was told to stop, so a loss is no fault of the work
    sa.Index("claims_by_job", "job_id"),
    sa.Index(
        "claims_one_planner", "job_id", unique=True, postgresql_where=sa.text("run_ids IS NULL")
    ),
)

live_output = sa.Table(
    "live_output",
    metadata,
    _required("token", _Id, sa.ForeignKey("claims.token", ondelete="CASCADE", onupdate="CASCADE")),
    _required("run_id", sa.Integer),
    _required("stream", sa.Text),
    _required("start", sa.BigInteger),
    _required("content", sa.LargeBinary),
    sa.PrimaryKeyConstraint("token", "run_id", "stream", "start"),
)

scheduled_runs = sa.Table(
    "scheduled_runs",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),  # of the batch job
    _required("token", _Id),  # of its claim, which it may outlive
    _required("team", sa.Text),
    _required("queue", sa.Text),
    _required("site", sa.Text),  # the user and the cluster, whose workers can follow it
    _required("folder", sa.Text),
    _flag("is_probe"),
    sa.Column("scheduler_job", sa.Text),
    sa.Column("queued_for", sa.Text),
    sa.Column("host", sa.Text),
    sa.Column("started_at", _Time),
    _flag("is_withdrawn"),  # cancelled by a worker
    sa.Column("ended_as", sa.Text),  # the scheduler's last word
    sa.Column("collector", _Id),  # the worker that is to read it
    _count("crashes"),
    sa.UniqueConstraint("token"),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", _Id, primary_key=True),
    _required("host", sa.Text),
    _required("queues", ARRAY(sa.Text)),
    sa.Column("only_job_id", _Id),
    _required("slots", sa.Integer),
    _flag("is_confined"),
    sa.Column("ends_at", _Time),  # of its allocation
    _now("started_at"),
    _now("seen_at"),
    _required("expires_at", _Time),
)

rests = sa.Table(
    "rests",
    metadata,
    _job(),
    _required("worker_id", _Id),
    _required("worker", sa.Text),
    _required("since", _Time),  # its first failure after its last success
    _count("streak"),
    _count("rests"),
    sa.Column("until", _Time),
    sa.Column("reason", sa.Text),
    sa.PrimaryKeyConstraint("job_id", "worker_id"),
    sa.Index("rests_by_worker", "worker_id"),
)
