"""Reading jobs. Every look-up for a user is limited to that user's team."""

import uuid
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from gsa_core.jobs import JobKind, JobState, JobStatus, Page, Progress
from gsa_core.results.document import RunCounts
from gsa_core.study import Study, parse_study
from gsa_store.allocations import HAS_TIME, SECONDS_NEEDED
from gsa_store.database import AnyRow, AnySelect
from gsa_store.errors import ConflictError, NotFoundError
from gsa_store.licences import SHORTAGE
from gsa_store.limits import HOLD
from gsa_store.tables import claims, jobs, rests, results, runs, workers

JobRow = AnyRow
"""A job without its large documents."""

COLUMNS = [column for column in jobs.c if column.name not in ("study", "table_findings")]

_LIVE = workers.c.expires_at > sa.func.now()
_MAY_SERVE = sa.func.coalesce(workers.c.only_job_id == jobs.c.id, True)
_SLOTS = sa.select(sa.func.coalesce(sa.func.sum(workers.c.slots), 0)).where(
    _LIVE, _MAY_SERVE, jobs.c.queue == sa.any_(workers.c.queues)
)
SLOTS = _SLOTS.scalar_subquery().label("slots")
"""How many slots of live workers can run a job's model."""
_HOLD = sa.literal_column(f"coalesce({HOLD.format(job='jobs')}, {SHORTAGE})", sa.Text).label("hold")
_TIMELY_SLOTS = _SLOTS.where(sa.text(HAS_TIME.format(job="jobs", worker="workers.id")))
_RESTING = (
    sa.select(sa.func.array_agg(rests.c.worker + ": " + rests.c.reason))
    .where(rests.c.job_id == jobs.c.id, rests.c.rests > 0)
    .scalar_subquery()
)
FULL_RUN_SECONDS = (
    sa.select(sa.func.avg(runs.c.seconds))
    .where(runs.c.job_id == jobs.c.id, runs.c.state == "done", ~runs.c.is_coarse)
    .correlate(jobs)
    .scalar_subquery()
)
"""For a job with coarse runs, whose own timing is of both kinds."""
_UNFINISHED_COARSE = (
    sa.select(sa.func.count())
    .where(runs.c.job_id == jobs.c.id, runs.c.is_coarse, runs.c.state.in_(("pending", "running")))
    .scalar_subquery()
)
_STATUS = sa.select(
    *COLUMNS,
    SLOTS,
    _HOLD,
    _TIMELY_SLOTS.scalar_subquery().label("timely_slots"),
    sa.literal_column(SECONDS_NEEDED.format(job="jobs"), sa.Double).label("seconds_needed"),
    sa.exists().where(_LIVE, _MAY_SERVE).label("has_planner"),
    sa.exists()
    .where(claims.c.job_id == jobs.c.id, claims.c.run_ids.is_(None))
    .label("is_planning"),
    _RESTING.label("resting"),
    sa.case((jobs.c.coarse > 0, FULL_RUN_SECONDS)).label("full_run_seconds"),
    sa.case((jobs.c.coarse > 0, _UNFINISHED_COARSE), else_=0).label("unfinished_coarse"),
)
_ONE = (jobs.c.id == sa.bindparam("job_id")) & (jobs.c.team == sa.bindparam("team"))
_ONE_STATUS = _STATUS.where(_ONE)


@dataclass(frozen=True)
class Definition:
    """What never changes about a job."""

    id: str
    kind: JobKind
    study: Study
    bundle_digest: str | None
    solver_key: bytes
    reader_key: bytes
    reading_key: bytes | None
    team: str
    is_random_sample: bool
    table_findings: dict[str, Any] | None


def find_job(db: sa.Connection, team: str, job_id: str, *, lock: bool = False) -> JobRow:
    query = sa.select(*COLUMNS).where(_ONE)
    return _one(db, query.with_for_update(key_share=True) if lock else query, team, job_id)


def lock_job(db: sa.Connection, job_id: str) -> JobRow | None:
    """Every change to a job, its runs or its claims takes this lock first."""
    query = sa.select(*COLUMNS).where(jobs.c.id == job_id)
    return db.execute(query.with_for_update(key_share=True)).first()


def hold_runs(db: sa.Connection, job_id: str) -> None:
    """Keep a job from being deleted or pruned while this transaction copies its runs."""
    intact = sa.select(jobs.c.id).where(jobs.c.id == job_id, ~jobs.c.is_pruned)
    if db.scalar(intact.with_for_update(read=True, key_share=True)) is None:
        raise ConflictError("The earlier job's runs have just been deleted; try again.")


def update_job(db: sa.Connection, job_id: str, **values: Any) -> None:
    db.execute(jobs.update().where(jobs.c.id == job_id).values(values))


def job_status(db: sa.Connection, team: str, job_id: str) -> JobStatus:
    return _status(_one(db, _ONE_STATUS, team, job_id))


def list_jobs(
    db: sa.Connection, team: str, *, state: JobState | None, search: str, start: int, limit: int
) -> Page[JobStatus]:
    """The newest first. `search` is part of a name, or the start of an id."""
    wanted = [jobs.c.team == team]
    if state:
        wanted.append(jobs.c.state == state)
    if search:
        in_id = sa.cast(jobs.c.id, sa.Text).startswith(search.lower(), autoescape=True)
        wanted.append(jobs.c.name.icontains(search, autoescape=True) | in_id)
    total = db.execute(sa.select(sa.func.count()).where(*wanted)).scalar_one()
    newest = _STATUS.where(*wanted).order_by(jobs.c.created_at.desc(), jobs.c.id)
    items = [_status(row) for row in db.execute(newest.offset(start).limit(limit))]
    return Page(items=items, total=total, next=start + limit if start + limit < total else None)


def study_document(db: sa.Connection, job_id: str) -> dict[str, Any]:
    document: dict[str, Any] | None = db.scalar(sa.select(jobs.c.study).where(jobs.c.id == job_id))
    if document is None:
        raise NotFoundError("There is no such job.")
    return document


def load_definition(engine: sa.Engine, job_id: str) -> Definition:
    columns = [jobs.c[name] for name in Definition.__dataclass_fields__]
    with engine.connect() as db:
        row = db.execute(sa.select(*columns).where(jobs.c.id == job_id)).first()
    if row is None:
        raise NotFoundError("There is no such job.")
    return Definition(**{**row._asdict(), "study": parse_study(row.study)})


def result_text(db: sa.Connection, job: JobRow, *, provisional: bool = False) -> str:
    """The result as JSON. With `provisional`, what an unfinished adaptive job says so far."""
    if job.has_result or (provisional and job.has_provisional):
        text: str | None = db.scalar(
            sa.select(results.c.document).where(results.c.job_id == job.id)
        )
        if text is not None:
            return text
    raise ConflictError(f"The job is {job.state} and has no result. {job.message or ''}".strip())


def load_surrogate(db: sa.Connection, job: JobRow) -> dict[str, Any] | None:
    stored = sa.select(results.c.surrogate).where(results.c.job_id == job.id)
    surrogate: dict[str, Any] | None = db.scalar(stored)
    return surrogate


def run_counts(job: JobRow) -> RunCounts:
    return RunCounts(
        total=job.total,
        executed=job.total - job.reused,
        reused=job.reused,
        failed=job.failed,
        supplied=job.supplied or None,
        coarse=job.coarse or None,
    )


def pending_runs(job: JobRow) -> int:
    return int(job.total - job.done - job.failed - job.running)


def awaits_upload(job: JobRow) -> bool:
    return job.queue is None and pending_runs(job) > 0 and not job.is_due


def unfinished_runs(job: JobRow) -> int:
    return int(job.total - job.done - job.failed)


def _one(db: sa.Connection, query: AnySelect, team: str, job_id: str) -> JobRow:
    try:
        row = db.execute(query, {"job_id": str(uuid.UUID(job_id)), "team": team}).first()
    except ValueError:
        row = None
    if row is None:
        raise NotFoundError("There is no such job.")
    return row


def _status(job: JobRow) -> JobStatus:
    given = job._asdict()
    progress = Progress(**{name: given[name] for name in Progress.model_fields})
    given |= {
        "progress": progress,
        "eta_seconds": _eta(job),
        "message": job.message or _waiting_for(job),
        "warnings": [*job.warnings, *_unfit_workers(job)],
        "paused_at": job.paused_at if job.state == "running" else None,
        "parent": job.parent_id,
        "has_runs": not job.is_pruned,
    }
    return JobStatus(**{name: given[name] for name in JobStatus.model_fields})


def _eta(job: JobRow) -> float | None:
    if job.state == "done":
        return 0.0
    slots = min(job.running or job.slots, job.slots, job.max_concurrent or job.slots)
    slots = job.running if job.is_scheduled else slots
    if job.state != "running" or job.paused_at or not job.timed_runs or not slots:
        return None
    left = max(job.at_most, job.total) - job.done - job.failed - job.unfinished_coarse
    seconds = job.full_run_seconds if job.coarse else job.timed_seconds / job.timed_runs
    return None if seconds is None else float(round(left * seconds / slots, 1))


def _waiting_for(job: JobRow) -> str | None:
    if job.state == "waiting":
        return f"Waiting for the results of {pending_runs(job):,} runs to be uploaded."
    if job.state not in ("queued", "running"):
        return None
    if job.hold and job.queue and pending_runs(job):
        return str(job.hold)
    if job.queue and not job.slots and (pending_runs(job) or not job.total):
        return (
            f"No live worker serves the queue {job.queue!r}. "
            f"Start one with: gsa worker --queue {job.queue}"
        )
    if job.slots and not job.timely_slots and pending_runs(job):
        return (
            f"A run may take {job.seconds_needed:,.0f} s, and the allocation of every worker of "
            f"the queue {job.queue!r} ends sooner. Start one with more time."
        )
    if not job.has_planner:
        return "No worker is live. Start one with: gsa worker"
    if job.is_planning and not job.running:
        return "Planning: choosing the next runs, or working out the result."
    if job.is_due and not job.running:
        return "Waiting for its turn to be planned."
    unfit = [notice["message"] for notice in _unfit_workers(job)]
    return job.pause_message or (unfit[0] if unfit else None)


def _unfit_workers(job: JobRow) -> list[dict[str, str]]:
    if not job.resting:
        return []
    others = f" So did {len(job.resting) - 1} more." if len(job.resting) > 1 else ""
    message = f"Runs were handed back by the worker {min(job.resting).rstrip('.')}.{others}"
    return [{"code": "unfit_worker", "message": message}]
