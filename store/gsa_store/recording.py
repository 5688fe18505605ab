"""Recording what became of claimed runs."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from gsa_core.models.outcomes import Outcome
from gsa_store.claims import Lease
from gsa_store.database import autocommitting, storable
from gsa_store.jobs import JobRow, lock_job, update_job
from gsa_store.packing import pack_outputs
from gsa_store.scheduling import ClaimedRun
from gsa_store.tables import runs

BATCH_SECONDS = 0.2
"""Batches are sized to last this long, which is the most solver time that one crash can lose."""
_MAX_BATCH = 4096
_MAX_LOSSES = 4

# Rows are addressed by ctid alone: given any other condition, stale statistics can pick a plan
# that reads the whole job. They travel as JSON, which is far quicker to write than arrays.
_WRITE = """
    changed AS (
        UPDATE runs SET state = given.state, outputs = decode(given.outputs, 'hex'),
               reason = given.reason, exit_status = given.exit_status, log_tail = given.log_tail,
               warnings = given.warnings,
               seconds = given.seconds, reused = coalesce(given.reused, false),
               attempts = attempts + CAST(given.seconds IS NOT NULL AS int),
               failures = failures + CAST(given.reason IS NOT NULL AS int)
        FROM (
            SELECT given.*, (SELECT CASE WHEN state = expected THEN ctid END FROM runs
                             WHERE job_id = :job_id AND id = given.id) AS address
            FROM permit, json_to_recordset(CAST(:rows AS json)) given (
                id int, state run_state, outputs text, reason text, exit_status int, log_tail text,
                warnings json, seconds float8, reused bool)) given
        WHERE runs.ctid = given.address
        RETURNING runs.state, runs.reused),
    counts AS (
        SELECT count(*) FILTER (WHERE state = 'done') AS done,
               count(*) FILTER (WHERE state = 'failed') AS failed,
               count(*) FILTER (WHERE reused) AS reused FROM changed)
    UPDATE jobs SET done = jobs.done + counts.done, failed = jobs.failed + counts.failed,
           reused = jobs.reused + counts.reused, running = running - freed,
           timed_runs = timed_runs + :timed_runs, timed_seconds = timed_seconds + :timed_seconds,
           batch_size = CASE WHEN jobs.done + counts.done = 0 AND give_up_after IS NOT NULL THEN 1
                             ELSE least(4 * batch_size, :batch_size) END
    FROM counts, permit WHERE id = :job_id
    RETURNING is_due
"""
# One statement, so that the job's lock is held for no round trip. The claim's deletion depends
# on that lock, which keeps the usual order, and everything else depends on the deletion.
_RECORD_AS_HOLDER = sa.text(f"""
    WITH permit AS (
        DELETE FROM claims WHERE token = :token
           AND job_id = (SELECT id FROM jobs WHERE id = :job_id FOR NO KEY UPDATE)
        RETURNING CAST('running' AS run_state) AS expected, cardinality(run_ids) AS freed),
    {_WRITE}
""")
_RECORD_LATE = sa.text(f"""
    WITH permit AS (SELECT CAST('pending' AS run_state) AS expected, 0 AS freed), {_WRITE}
""")


class Attempt(NamedTuple):
    run: ClaimedRun
    outcome: Outcome
    seconds: float


def record_attempts(
    engine: sa.Engine,
    lease: Lease,
    attempts: Sequence[Attempt],
    untried: Sequence[int],
    retries: int,
) -> bool:
    """End a claim, and say whether its job is now due for planning. Safe to repeat.

    A holder that has lost its claim may still fill in runs that nobody else has taken up.
    """
    with autocommitting(engine) as db:
        is_due = db.scalar(_RECORD_AS_HOLDER, _change(lease, attempts, untried, retries))
    successes = (
        [attempt for attempt in attempts if attempt.outcome.outputs] if is_due is None else []
    )
    if successes:
        with engine.begin() as db:
            if lock_job(db, lease.job_id):
                is_due = db.scalar(_RECORD_LATE, _change(lease, successes, (), retries))
    return bool(is_due)


def abandon_claim(db: sa.Connection, job: JobRow, run_ids: Sequence[int]) -> None:
    """Free the runs of a claim whose holder has gone. One that keeps killing workers fails."""
    held = runs.update().where(runs.c.job_id == job.id, runs.c.id.in_(run_ids))
    db.execute(held.values(state="pending"))
    failed = 0
    if len(run_ids) == 1:
        counted = held.values(losses=runs.c.losses + 1, attempts=runs.c.attempts + 1)
        if db.execute(counted.returning(runs.c.losses)).scalar_one() >= _MAX_LOSSES:
            reason = f"its worker died {_MAX_LOSSES} times; the model may use up the memory"
            failed = db.execute(held.values(state="failed", reason=reason)).rowcount
    # Starting again from batches of one singles out a run that takes its batch down with it.
    running = job.running - len(run_ids)
    update_job(db, job.id, batch_size=1, running=running, failed=job.failed + failed)


def _change(
    lease: Lease, attempts: Sequence[Attempt], untried: Sequence[int], retries: int
) -> dict[str, object]:
    rows = [_row(attempt, retries) for attempt in attempts]
    rows += [{"id": run_id, "state": "pending"} for run_id in untried]
    solved = [a.seconds for a in attempts if a.outcome.outputs and not a.outcome.was_reread]
    pace = sum(attempt.seconds for attempt in attempts) / max(len(attempts), 1)
    return {
        **lease._asdict(),
        "rows": json.dumps(rows, ensure_ascii=False),
        "timed_runs": len(solved),
        "timed_seconds": float(sum(solved)),
        "batch_size": max(1, int(min(_MAX_BATCH, BATCH_SECONDS / pace))) if pace else 1,
    }


def _row(attempt: Attempt, retries: int) -> dict[str, object]:
    run, outcome, seconds = attempt
    row: dict[str, object] = {"id": run.id, "seconds": seconds, "reused": outcome.was_reread}
    if outcome.outputs is not None:
        if outcome.warnings:
            row["warnings"] = [
                each.to_dict() | {"message": storable(each.message)} for each in outcome.warnings
            ]
        return row | {"state": "done", "outputs": pack_outputs(outcome.outputs).hex()}
    tries_again = outcome.deserves_retry(run.failures, retries)
    return row | {
        "state": "pending" if tries_again else "failed",
        "reused": outcome.was_reread and not tries_again,
        "reason": storable(outcome.reason or "it failed for no stated reason"),
        "exit_status": outcome.exit_status,
        "log_tail": outcome.log_tail and storable(outcome.log_tail),
    }
