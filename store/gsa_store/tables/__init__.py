"""The schema. A change here needs a migration.

Documents are `json`, not `jsonb`, which would reorder the keys of a formula's `let`.
"""

from gsa_store.tables.columns import metadata
from gsa_store.tables.of_files import (
    bundles,
    file_chunks,
    file_uses,
    kept_files,
    kept_outputs,
    models,
    stored_files,
)
from gsa_store.tables.of_jobs import IS_FAILED, NOT_PAUSED, batches, jobs, results, runs
from gsa_store.tables.of_teams import (
    audit,
    job_sizes,
    licence_pools,
    notifications,
    queues,
    recipients,
    sessions,
    teams,
    tokens,
)
from gsa_store.tables.of_work import claims, live_output, rests, scheduled_runs, workers

__all__ = [
    "IS_FAILED",
    "NOT_PAUSED",
    "audit",
    "batches",
    "bundles",
    "claims",
    "file_chunks",
    "file_uses",
    "job_sizes",
    "jobs",
    "kept_files",
    "kept_outputs",
    "licence_pools",
    "live_output",
    "metadata",
    "models",
    "notifications",
    "queues",
    "recipients",
    "rests",
    "results",
    "runs",
    "scheduled_runs",
    "sessions",
    "stored_files",
    "teams",
    "tokens",
    "workers",
]
