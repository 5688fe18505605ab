"""Recording what became of claimed runs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal, NamedTuple

import sqlalchemy as sa

from gsa_core.models.outcomes import Outcome
from gsa_store import pauses
from gsa_store.claims import Claimant
from gsa_store.database import autocommitting, storable
from gsa_store.jobs import JobRow, lock_job, update_job
from gsa_store.packing import pack_outputs
from gsa_store.pauses import Pace
from gsa_store.rests import rest_if_unfit
from gsa_store.scheduling import Assignment, ClaimedRun
from gsa_store.tables import claims, runs

BATCH_SECONDS = 0.2
"""Batches are sized to last this long, which is the most solver time that one crash can lose."""
_MAX_BATCH = 4096

Loss = Literal["preemption", "worker", "slot"]
"""Why a claim was lost: its worker was told to stop, or vanished, or its process alone died."""
# Machines vanish for many reasons. A slot that dies by itself was most likely killed by its run.
_LOSS_WEIGHTS: dict[Loss, int] = {"preemption": 0, "worker": 1, "slot": 5}
_MAX_LOSSES = 20
_UNCOUNTED: dict[str, object] = {"state": "pending", "seconds": None, "reused": False}
"""A try without `seconds` adds to neither the attempts nor the failures of its run."""

# Rows are addressed by ctid alone: given any other condition, stale statistics can pick a plan
# that reads the whole job. They travel as JSON, which is far quicker to write than arrays.
_WRITE = """
    changed AS (
        UPDATE runs SET state = given.state, outputs = decode(given.outputs, 'hex'),
               reason = given.reason, exit_status = given.exit_status, log_tail = given.log_tail,
               warnings = given.warnings,
               seconds = given.seconds, reused = coalesce(given.reused, false),
               attempts = attempts + CAST(given.seconds IS NOT NULL AS int),
               failures = failures + CAST(given.seconds IS NOT NULL AND given.reason IS NOT NULL
                                          AS int),
               failed_at = given.failed_at, not_before = given.not_before,
               worker = CASE WHEN given.state != 'pending' OR given.reason IS NOT NULL
                             THEN CAST(:worker AS text) END
        FROM (
            SELECT given.*, (SELECT CASE WHEN state = expected THEN ctid END FROM runs
                             WHERE job_id = :job_id AND id = given.id) AS address
            FROM permit, json_to_recordset(CAST(:rows AS json)) given (
                id int, state run_state, outputs text, reason text, exit_status int, log_tail text,
                warnings json, seconds float8, reused bool, failed_at timestamptz,
                not_before timestamptz)
            WHERE coalesce(given.id != ALL(cancelled_ids), true)) given
        WHERE runs.ctid = given.address
        RETURNING runs.state, runs.reused),
    counts AS (
        SELECT count(*) FILTER (WHERE state = 'done') AS done,
               count(*) FILTER (WHERE state = 'failed') AS failed,
               count(*) FILTER (WHERE reused) AS reused FROM changed),
    recovered AS (
        DELETE FROM rests USING permit
        WHERE job_id = :job_id AND worker_id = :worker_id AND :timed_runs > 0)
    UPDATE jobs SET done = jobs.done + counts.done, failed = jobs.failed + counts.failed,
           reused = jobs.reused + counts.reused, running = running - freed,
           timed_runs = timed_runs + :timed_runs, timed_seconds = timed_seconds + :timed_seconds,
           longest_seconds = greatest(longest_seconds, CAST(:longest_seconds AS float8)),
           streak = CASE WHEN :timed_runs > 0 THEN 0 ELSE streak END,
           longest_streak = greatest(longest_streak, CASE WHEN :timed_runs > 0 THEN streak END),
           give_up_after = least(give_up_after, CAST(:give_up_after AS int)),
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
           AND job_id = (SELECT id FROM jobs WHERE id = :job_id
                         AND (paused_at IS NULL OR :if_paused) FOR NO KEY UPDATE)
        RETURNING CAST('running' AS run_state) AS expected, cardinality(run_ids) AS freed,
                  cancelled_ids),
    {_WRITE}
""")
_RECORD_LATE = sa.text(f"""
    WITH permit AS (
        SELECT CAST('pending' AS run_state) AS expected, 0 AS freed,
               CAST(NULL AS int[]) AS cancelled_ids),
    {_WRITE}
""")


class Attempt(NamedTuple):
    run: ClaimedRun
    outcome: Outcome
    seconds: float

    @property
    def is_solved(self) -> bool:
        return self.outcome.outputs is not None and not self.outcome.was_reread

    @property
    def is_setback(self) -> bool:
        """It failed in a way that time or another worker might cure."""
        outcome = self.outcome
        may_pass = outcome.outputs is None and outcome.retryable and not outcome.was_reread
        return may_pass or outcome.blame in ("wait", "disk")


@dataclass(frozen=True)
class Report:
    """What a slot did with its runs. Those beyond `attempts` go back untried."""

    claimant: Claimant
    assignment: Assignment
    attempts: Sequence[Attempt]
    retries: int


def record_attempts(engine: sa.Engine, report: Report) -> bool:
    """End a claim, and say whether its job is now due for planning. Safe to repeat.

    A holder that has lost its claim may still fill in runs that nobody else has taken up.
    """
    lease, attempts = report.assignment.lease, report.attempts
    with autocommitting(engine) as db:
        if not any(attempt.is_setback for attempt in attempts):
            change = _change(report, [_row(attempt, report.retries) for attempt in attempts])
            is_due = db.scalar(_RECORD_AS_HOLDER, change | {"if_paused": False})
            if is_due is not None:
                return bool(is_due)
    with engine.begin() as db:
        if (job := lock_job(db, lease.job_id)) is None:
            return False
        if job.paused_at and any(_ends_pause(job, attempt) for attempt in attempts):
            pauses.resume(db, job)
        held = sa.select(claims.c.token).where(claims.c.token == lease.token)
        if db.scalar(held.with_for_update()):
            _record_with_setbacks(db, report)
        elif successes := [_row(each, 0) for each in attempts if each.outcome.outputs]:
            db.execute(_RECORD_LATE, _change(report, successes))
        return bool(_locked(db, report).is_due)


def _ends_pause(job: JobRow, attempt: Attempt) -> bool:
    """Reading again says nothing of the solver, so it ends only a pause that has no failures."""
    return attempt.is_solved or (attempt.outcome.outputs is not None and not job.streak)


def _record_with_setbacks(db: sa.Connection, report: Report) -> None:
    job, attempts = _locked(db, report), report.attempts
    pace = Pace.of(db, job, report.claimant.least_step)
    since_success = takewhile(lambda attempt: not attempt.is_solved, reversed(attempts))
    setbacks = [attempt for attempt in since_success if attempt.is_setback]
    failures = [attempt for attempt in setbacks if attempt.outcome.blame != "wait"]
    firsts = sum(not attempt.run.failures for attempt in failures)
    # A worker that has just made a run is fit, and its next try will show if it no longer is.
    has_solved = any(attempt.is_solved for attempt in attempts)
    if failures and report.assignment.batch_job and failures[0].outcome.blame == "run":
        is_handed_back = False  # It failed on a compute node, and this worker has only read it.
    elif failures and has_solved:
        is_handed_back = failures[0].outcome.blame != "run"
    else:
        is_handed_back = bool(failures) and rest_if_unfit(
            db, job, report.claimant, pace, failures[0].outcome, failures[0].seconds, firsts
        )
    rows = []
    for attempt in attempts:
        row = _row(attempt, report.retries)
        if attempt.outcome.blame == "wait":
            row |= _UNCOUNTED | {"not_before": pace.after(-1)}
        elif is_handed_back and attempt.is_setback and attempt.run.id >= failures[-1].run.id:
            row |= _UNCOUNTED | {"not_before": pace.now}
        elif attempt.is_setback:
            row |= {"failed_at": pace.now, "not_before": pace.after(attempt.run.failures)}
        rows.append(row)
    db.execute(_RECORD_AS_HOLDER, _change(report, rows) | {"if_paused": True})
    if not setbacks:
        return
    job, (_, outcome, seconds) = _locked(db, report), setbacks[0]
    reason = storable(f"{outcome.reason} (on {report.claimant.name})")
    if outcome.blame == "wait":
        pauses.note_wait(db, job, pace, reason, seconds)
    else:
        counted, was_probe = firsts * (not is_handed_back), report.assignment.is_probe
        pauses.note_failures(
            db,
            job,
            pace,
            reason,
            seconds,
            first_failures=counted,
            was_probe=was_probe and not is_handed_back,
        )


def note_unread(db: sa.Connection, claimant: Claimant, job_id: str, reason: str) -> None:
    """Rest and name a worker whose disk keeps it from reading a batch job."""
    if job := lock_job(db, job_id):
        failure = Outcome(reason=reason, blame="disk")
        rest_if_unfit(db, job, claimant, Pace.of(db, job, claimant.least_step), failure)


def abandon_claim(db: sa.Connection, job: JobRow, run_ids: Sequence[int], loss: Loss) -> None:
    """Free the runs of a claim whose holder has gone. One that keeps killing workers fails."""
    held = runs.update().where(runs.c.job_id == job.id, runs.c.id.in_(run_ids))
    db.execute(held.values(state="pending"))
    failed = 0
    if len(run_ids) == 1 and (weight := _LOSS_WEIGHTS[loss]):
        counted = held.values(losses=runs.c.losses + weight, attempts=runs.c.attempts + 1)
        if db.execute(counted.returning(runs.c.losses)).scalar_one() >= _MAX_LOSSES:
            reason = "its worker died again and again; the model may use up the memory"
            failed = db.execute(held.values(state="failed", reason=reason)).rowcount
    # Starting again from batches of one singles out a run that takes its batch down with it.
    running = job.running - len(run_ids)
    update_job(db, job.id, batch_size=1, running=running, failed=job.failed + failed)


def _locked(db: sa.Connection, report: Report) -> JobRow:
    job = lock_job(db, report.assignment.lease.job_id)
    assert job is not None
    return job


def _change(report: Report, rows: list[dict[str, object]]) -> dict[str, object]:
    attempts = report.attempts
    untried = [
        {"id": run.id, "state": "pending"} for run in report.assignment.runs[len(attempts) :]
    ]
    solved = [attempt.seconds for attempt in attempts if attempt.is_solved]
    pace = sum(attempt.seconds for attempt in attempts) / max(len(attempts), 1)
    # Quick failures say nothing of how long a solve takes.
    is_timed = pace and not (attempts[-1].is_setback and not solved)
    # Only once, so that a retry gets past a model that answers with text at that one point.
    is_slip = any(
        a.outcome.has_wrong_type and a.run.id == 1 and not a.run.attempts for a in attempts
    )
    return {
        **report.assignment.lease._asdict(),
        "worker_id": report.claimant.worker_id,
        "worker": report.claimant.name,
        "give_up_after": 1 if is_slip else None,
        "rows": json.dumps([*rows, *untried], ensure_ascii=False, default=str),
        "timed_runs": len(solved),
        "timed_seconds": float(sum(solved)),
        "longest_seconds": max(solved, default=None),
        "batch_size": max(1, int(min(_MAX_BATCH, BATCH_SECONDS / pace))) if is_timed else 1,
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
