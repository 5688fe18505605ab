"""Jobs with their batches, runs and results."""

from typing import Any, get_args

import sqlalchemy as sa

from gsa_core.jobs import JobKind, JobState, RunState
from gsa_store.tables.columns import Id, Json, Time, count, flag, job_id, metadata, now, required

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
    sa.Column("id", Id, primary_key=True),
    required("team", sa.Text),
    required("name", sa.Text),
    sa.Column("owner", sa.Text),
    required("kind", sa.Enum(*get_args(JobKind), name="job_kind")),
    required("state", sa.Enum(*get_args(JobState), name="job_state"), default="queued"),
    required("study", Json),  # with its model written out
    required("method", sa.Text),
    sa.Column("model_name", sa.Text),
    required("model_version", sa.Text),
    sa.Column("bundle_digest", sa.Text, sa.ForeignKey("bundles.digest")),
    required("solver_key", sa.LargeBinary),  # equal if solves of equal points are the same
    required("reader_key", sa.LargeBinary),  # equal if outputs are read from them alike
    sa.Column("reading_key", sa.LargeBinary),  # the same but for derived outputs, if it has any
    required("request_digest", sa.LargeBinary),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("parent_id", Id),
    flag("is_random_sample"),  # of runs that came from elsewhere
    required("warnings", Json),
    sa.Column("table_findings", Json),
    # Scheduling
    sa.Column("queue", sa.Text),  # null if no worker runs the model
    sa.Column("max_concurrent", sa.Integer),
    sa.Column("licence_pool", sa.Text),
    sa.Column("licence_tokens", sa.Integer),  # for each run
    flag("is_scheduled"),  # its solves are batch jobs
    sa.Column("timeout", sa.Double),
    sa.Column("longest_seconds", sa.Double),  # of the solves of this model that have succeeded
    count("priority"),
    required("batch_size", sa.Integer, default="1"),
    sa.Column("give_up_after", sa.Integer),  # failures, while no run has succeeded
    sa.Column("parallel", sa.Integer),  # the most runs at once, for a job that plans meanwhile
    count("refill_at"),  # it is due for planning when at most so many runs have not ended
    required("planning_seconds", sa.Double, default="0"),  # of its last steps
    count("planner_losses"),
    sa.Column("planned_at", Time),
    flag("plans_slowly"),
    sa.Column("claimed_at", Time),
    # Pausing, as pauses.py describes
    count("streak"),
    sa.Column("streak_since", Time),
    count("longest_streak"),  # of those that were no outage
    sa.Column("paused_at", Time),
    sa.Column("pause_told_at", Time),
    sa.Column("pause_message", sa.Text),
    sa.Column("probe_at", Time),
    sa.Column("probe_gap", sa.Interval),  # from the start of one probe to the next
    count("probes"),  # that have failed in this pause
    flag("only_retries"),
    # Progress, kept here so that polling costs the same for a job of any size
    count("at_most"),
    count("coarse"),  # of `total`
    count("total"),
    count("done"),
    count("failed"),
    count("running"),
    count("reused"),
    count("supplied"),
    count("timed_runs"),
    required("timed_seconds", sa.Double, default="0"),
    # What follows from those
    required("is_due", sa.Boolean, sa.Computed(_IS_DUE, persisted=True)),  # for planning
    required("has_runs_to_offer", sa.Boolean, sa.Computed(_HAS_RUNS_TO_OFFER, persisted=True)),
    # Outcome
    sa.Column("message", sa.Text),
    sa.Column("verdict", sa.Text),
    flag("has_result"),  # it stays while the job is retried
    flag("has_provisional"),
    flag("has_surrogate"),
    flag("is_pruned"),
    now("created_at"),
    sa.Column("started_at", Time),
    sa.Column("finished_at", Time),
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
    job_id(),
    required("number", sa.Integer),
    required("run_ids", sa.LargeBinary),  # a little-endian int32 for each design position
    sa.Column("memo", Json),
    sa.Column("snapshot", Json),
    sa.PrimaryKeyConstraint("job_id", "number"),
)

runs = sa.Table(
    "runs",
    metadata,
    job_id(),
    required("id", sa.Integer),
    required("state", sa.Enum(*get_args(RunState), name="run_state"), default="pending"),
    sa.Column("key", sa.LargeBinary),  # of the solver and the exact point; null if not shared
    required("point", sa.LargeBinary),
    sa.Column("outputs", sa.LargeBinary),
    flag("reused"),
    flag("supplied"),
    flag("is_coarse"),  # it has the constants of the method's `coarse`, and is in no batch
    count("attempts"),
    count("failures"),  # since the last retry by a user, as is the next
    count("losses"),
    sa.Column("worker", sa.Text),
    sa.Column("failed_at", Time),  # if another try might have cured that failure
    sa.Column("not_before", Time),
    sa.Column("seconds", sa.Double),
    sa.Column("reason", sa.Text),
    sa.Column("exit_status", sa.Integer),
    sa.Column("log_tail", sa.Text),
    sa.Column("warnings", Json),  # of a run that is done; null if there are none
    sa.PrimaryKeyConstraint("job_id", "id"),
    sa.CheckConstraint("(state = 'done') = (outputs IS NOT NULL)", name="runs_done_have_outputs"),
    sa.CheckConstraint("state != 'failed' OR reason IS NOT NULL", name="runs_failed_say_why"),
    sa.Index("runs_pending", "job_id", "id", postgresql_where=sa.text("state = 'pending'")),
    sa.Index("runs_failed", "job_id", "id", postgresql_where=sa.text("state = 'failed'")),
    sa.Index("runs_by_key", "key", postgresql_where=sa.text("state != 'pending'")),
)

# Written out, because Postgres cannot match a parameter to a partial index.
IS_FAILED = sa.text("runs.state = 'failed'")

results = sa.Table(
    "results",
    metadata,
    job_id(),
    required("document", sa.Text),  # provisional until the job is done
    sa.Column("surrogate", Json),
    sa.PrimaryKeyConstraint("job_id"),
)
