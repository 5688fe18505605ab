"""Pausing a job whose runs fail one after another, and going on when one succeeds.

A streak is the runs that have failed for the first time since the job's last success. A long one
means that something outside the model is down, so the job starts one run at a time, a probe, with
growing waits. The next success undoes the streak's failures.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa

from gsa_store.jobs import JobRow, update_job
from gsa_store.planning import stop_job
from gsa_store.tables import NOT_PAUSED, jobs, runs

STREAK = 5
"""The fewest failures in a row that are taken for an outage."""
_PROBES = 6
"""With waits of 1/2 to 16 steps between them, so an outage may last 31 steps."""
_LONGEST_WAIT_STEPS = 16
_STEPS_IN_A_SOLVE = 60
LONGEST_WAIT = f"""{_LONGEST_WAIT_STEPS} * greatest(least_step, make_interval(
    secs => timed_seconds / greatest(timed_runs, 1) / {_STEPS_IN_A_SOLVE}))"""
"""As `Pace` has it, for a query on jobs that is given `least_step`."""
_RECORDING_SECONDS = 3
"""How late a success may be recorded on a busy machine."""


@dataclass(frozen=True)
class Pace:
    """The waits of one job, counted in steps from `now`, which is the database's time."""

    now: datetime
    step: timedelta

    @classmethod
    def of(cls, db: sa.Connection, job: JobRow, least_step: timedelta) -> "Pace":
        """A job of long solves can afford to wait longer, and loses more by a needless try."""
        step = max(least_step, timedelta(seconds=_mean_solve(job) / _STEPS_IN_A_SOLVE))
        return cls(db.execute(sa.select(sa.func.clock_timestamp())).scalar_one(), step)

    def after(self, doublings: int) -> datetime:
        return self.now + self.step * min(2.0 ** min(doublings, 10), _LONGEST_WAIT_STEPS)

    def outliving(self, failure_seconds: float) -> timedelta:
        """A run that has lasted so much longer than a failure is probably working."""
        return self.step + timedelta(seconds=3 * failure_seconds)


def resume(db: sa.Connection, job: JobRow) -> None:
    """A run of this locked, paused job has succeeded."""
    # One failed probe can be chance. Then the model does have such streaks, and the failures stand.
    was_outage = job.probes > 1
    if job.streak:
        # Runs that began before an outage still succeed, and cut its first failures off the streak.
        overlap = timedelta(seconds=was_outage * (2 * _mean_solve(job) + _RECORDING_SECONDS))
        since = runs.c.failed_at + overlap >= job.streak_since
        forgive(db, job.id, since, in_full=job.probes > 0)
    longest = job.longest_streak if was_outage else max(job.longest_streak, job.streak)
    update_job(db, job.id, **NOT_PAUSED, longest_streak=longest)


def forgive(db: sa.Connection, job_id: str, which: sa.ColumnElement[bool], *, in_full: bool) -> int:
    """Give these runs another try, or all their tries back. Returns how many there were."""
    fresh = {"state": "pending", "not_before": sa.func.now(), "failed_at": None}
    these = runs.update().where(runs.c.job_id == job_id, which)
    these = these.values(fresh | {"failures": 0} if in_full else fresh)
    waiting = db.execute(these.where(runs.c.state == "pending")).rowcount
    revived = db.execute(these.where(runs.c.state == "failed", ~runs.c.supplied)).rowcount
    update_job(db, job_id, failed=jobs.c.failed - revived)
    return waiting + revived


def note_wait(db: sa.Connection, job: JobRow, pace: Pace, reason: str, seconds: float) -> None:
    """A run matched `wait_if`. The job waits for as long as it takes."""
    so_far = (pace.now - (job.paused_at or pace.now)) / pace.step
    probe_at = pace.now + pace.step * min(max(so_far / 4, 0.5), _LONGEST_WAIT_STEPS / 2)
    message = f"Paused, and trying one run at a time, since {reason}"
    _pause(db, job, pace, message, probe_at, pace.outliving(seconds))


def note_failures(
    db: sa.Connection,
    job: JobRow,
    pace: Pace,
    reason: str,
    seconds: float,
    *,
    first_failures: int,
    was_probe: bool,
) -> None:
    """Count failures that another try might cure, and pause or stop the locked job."""
    streak = job.streak + first_failures
    update_job(db, job.id, streak=streak, streak_since=job.streak_since if job.streak else pace.now)
    if job.give_up_after is None:
        return
    if not job.done:
        _try_first_failures_again(db, job, pace, reason, streak)
    elif was_probe and job.paused_at:
        _note_failed_probe(db, job, pace, reason, streak)
    elif not job.paused_at and streak >= STREAK + 2 * job.longest_streak:
        _pause(db, job, pace, _paused(streak, reason), pace.after(-1), pace.outliving(seconds))


def _try_first_failures_again(
    db: sa.Connection, job: JobRow, pace: Pace, reason: str, streak: int
) -> None:
    """A model that has never worked is most likely broken, so it is given no further points."""
    unfinished = runs.c.state.in_(("pending", "running"))
    if streak >= job.give_up_after and _has_runs(db, job, unfinished, runs.c.failures > 0):
        message = f"The first {streak:,} runs failed, and are tried again before any other. "
        _pause(db, job, pace, f"{message}The last: {reason}", pace.now, timedelta(0))
        update_job(db, job.id, only_retries=True)
    else:
        kept = {"streak": streak, "streak_since": jobs.c.streak_since}
        update_job(db, job.id, **NOT_PAUSED | kept)


def _note_failed_probe(
    db: sa.Connection, job: JobRow, pace: Pace, reason: str, streak: int
) -> None:
    update_job(db, job.id, probes=job.probes + 1)
    # Points of one trajectory or curve fail together, so a streak must be longer than those.
    is_broken = streak >= 2 * (job.give_up_after + job.longest_streak) and _has_runs(
        db, job, runs.c.state == "pending", runs.c.failures == 0
    )
    if job.probes + 1 < _PROBES or (is_broken and job.running):
        _pause(db, job, pace, _paused(streak, reason), pace.after(job.probes), job.probe_gap)
    elif not is_broken:
        _pause(db, job, pace, _paused(streak, reason), pace.now, timedelta(0))
    elif job.state == "running":
        waited = (pace.now - job.paused_at).total_seconds()
        message = (
            f"The last {streak:,} runs failed, also after a pause of {waited:,.0f} s, so the "
            f"others were not started. The last: {reason.rstrip('.')}. If that passes by itself, "
            "set wait_if."
        )
        stop_job(db, job, "incomplete", message)


def _pause(
    db: sa.Connection, job: JobRow, pace: Pace, message: str, probe_at: datetime, gap: timedelta
) -> None:
    paused = {"pause_message": message, "probe_at": probe_at, "probe_gap": gap}
    update_job(db, job.id, paused_at=job.paused_at or pace.now, **paused)


def _mean_solve(job: JobRow) -> float:
    return float(job.timed_seconds / max(job.timed_runs, 1))


def _paused(streak: int, reason: str) -> str:
    return (
        f"Paused after {streak:,} runs failed in a row, and trying one at a time. It goes on when "
        f"one succeeds. The last: {reason}"
    )


def _has_runs(db: sa.Connection, job: JobRow, *which: sa.ColumnElement[bool]) -> bool:
    return bool(db.scalar(sa.select(sa.exists().where(runs.c.job_id == job.id, *which))))
