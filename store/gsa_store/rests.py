"""Resting a worker that cannot run a model, so that it does not burn the model's runs.

A worker is unfit if the runner says so, as for a missing program, or if runs fail on it one after
another and not on other workers. It rests twice as long each time, until a run succeeds on it.
"""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gsa_core.models.outcomes import Outcome
from gsa_store.claims import Claimant
from gsa_store.database import AnyRow, storable
from gsa_store.jobs import JobRow, update_job
from gsa_store.pauses import STREAK, Pace, forgive
from gsa_store.tables import claims, rests, runs, workers

_RESTS_BEFORE_FAILING = 3
"""If a model has never started anywhere, its name is more likely wrong than every worker."""
_DOUBTFUL_STREAK = 3


def rest_if_unfit(
    db: sa.Connection,
    job: JobRow,
    claimant: Claimant,
    pace: Pace,
    failure: Outcome,
    seconds: float = 0,
    firsts: int = 0,
) -> bool:
    """Note failures on this worker. True if it now rests, and they are not to count."""
    own = (rests.c.job_id == job.id) & (rests.c.worker_id == claimant.worker_id)
    key = {"job_id": job.id, "worker_id": claimant.worker_id, "worker": claimant.name}
    db.execute(insert(rests).values(**key, since=pace.now).on_conflict_do_nothing())
    # In an outage every worker fails, which says nothing about any of them.
    counted = rests.update().where(own).values(streak=rests.c.streak + firsts * (not job.probes))
    record = db.execute(counted.returning(rests)).one()
    is_resting = record.until is not None and record.until > pace.now
    if not is_resting and not _is_unfit(db, job, record, failure, seconds, pace):
        return False
    if not is_resting:
        reason = storable(failure.reason or "")
        rest = {"until": pace.after(record.rests), "rests": record.rests + 1, "reason": reason}
        db.execute(rests.update().where(own).values(rest))
        its_failures = (runs.c.worker == claimant.name) & (runs.c.failed_at >= record.since)
        forgiven = forgive(db, job.id, its_failures, in_full=False)
        update_job(db, job.id, streak=max(job.streak - forgiven, 0))
    return True


def _is_unfit(
    db: sa.Connection, job: JobRow, record: AnyRow, failure: Outcome, seconds: float, pace: Pace
) -> bool:
    if failure.blame == "run":
        is_repeat = record.since < pace.now and not job.probes
        is_odd = record.streak >= STREAK or (
            is_repeat and (job.timed_runs or _works_elsewhere(db, record, seconds, pace))
        )
        if not (is_odd and _has_fit_worker(db, job, record.worker_id)):
            return False
        # Two failures are enough for a worker on which the model has never worked.
        made = (
            (runs.c.job_id == job.id) & (runs.c.state == "done") & (runs.c.worker == record.worker)
        )
        return bool(record.streak >= STREAK or not db.scalar(sa.select(sa.exists().where(made))))
    if failure.blame == "disk":
        return True
    if failure.blame == "worker" and (job.done or record.rests < _RESTS_BEFORE_FAILING):
        return True
    return _has_fit_worker(db, job, record.worker_id)


def _works_elsewhere(db: sa.Connection, record: AnyRow, seconds: float, pace: Pace) -> bool:
    """An unfit worker can use up a run's tries long before the job's first solve has ended."""
    outlives = sa.exists().where(
        claims.c.job_id == record.job_id,
        claims.c.worker_id != record.worker_id,
        claims.c.run_ids.is_not(None),
        claims.c.since < pace.now - pace.outliving(seconds),
    )
    return bool(db.scalar(sa.select(outlives)))


def _has_fit_worker(db: sa.Connection, job: JobRow, other_than: str) -> bool:
    is_doubtful = sa.exists().where(
        rests.c.job_id == job.id,
        rests.c.worker_id == workers.c.id,
        (rests.c.rests > 0) | (rests.c.streak >= _DOUBTFUL_STREAK),
    )
    fit = sa.exists().where(
        workers.c.id != other_than,
        workers.c.expires_at > sa.func.now(),
        workers.c.slots > 0,
        sa.literal(job.queue) == sa.any_(workers.c.queues),
        workers.c.only_job_id.is_(None) | (workers.c.only_job_id == job.id),
        ~is_doubtful,
    )
    return bool(db.scalar(sa.select(fit)))
