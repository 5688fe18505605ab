"""Creating jobs."""

import secrets
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from gsa_core.errors import StudyError
from gsa_core.jobs import ACTIVE_STATES, JobKind
from gsa_core.methods.base import Needs
from gsa_core.models import FormulaModel, RunningModel
from gsa_core.models.resources import MAX_SCHEDULED_RUNS
from gsa_core.results.document import Notice
from gsa_core.study import Study
from gsa_store.errors import QuotaError
from gsa_store.jobs import JobRow, hold_runs
from gsa_store.licences import require_pool
from gsa_store.limits import require_queue, require_space
from gsa_store.packing import KEY_BYTES
from gsa_store.registry import Keys, ModelVersion
from gsa_store.tables import jobs


@dataclass(frozen=True)
class Submission:
    team: str
    study: Study
    model: ModelVersion
    at_most: int
    request_digest: bytes
    """Equal for requests that ask for the same thing."""
    kind: JobKind = "study"
    warnings: Sequence[Notice] = ()
    priority: int = 0
    idempotency_key: str | None = None
    parent: JobRow | None = None
    is_random_sample: bool = False
    table_findings: dict[str, Any] | None = None


def find_earlier(db: sa.Connection, submission: Submission, *, resume: bool) -> str | None:
    """The job that this request already made; with `resume`, also an unfinished equal one."""
    # Held to the end of the transaction, so that two equal requests cannot both find nothing.
    db.execute(sa.select(sa.func.pg_advisory_xact_lock(1, sa.func.hashtext(submission.team))))
    of_team = sa.select(jobs.c.id, jobs.c.request_digest).where(jobs.c.team == submission.team)
    if key := submission.idempotency_key:
        earlier = db.execute(of_team.where(jobs.c.idempotency_key == key)).first()
        if earlier and earlier.request_digest != submission.request_digest:
            raise StudyError("was used for a different request; use a new key", "Idempotency-Key")
        if earlier:
            return str(earlier.id)
    if not resume:
        return None
    equal = of_team.where(
        jobs.c.request_digest == submission.request_digest,
        jobs.c.model_version == submission.model.version,
        jobs.c.state.in_(ACTIVE_STATES),
    )
    job_id: str | None = db.scalar(equal.order_by(jobs.c.created_at).limit(1))
    return job_id


def create_job(db: sa.Connection, submission: Submission, max_queued_runs: int, owner: str) -> str:
    study, model, parent = submission.study, submission.model, submission.parent
    job_id = str(uuid.uuid4())
    if submission.kind == "study":
        require_room(db, submission.team, submission.at_most, max_queued_runs)
    if parent:
        hold_runs(db, parent.id)
    running = model.model if isinstance(model.model, RunningModel) else None
    keys = job_keys(submission.team, study, model, parent)
    queue = running.queue if running and submission.kind == "study" else None
    require_queue(db, submission.team, queue)
    require_space(db, submission.team)
    db.execute(
        jobs.insert().values(
            id=job_id,
            team=submission.team,
            name=study.name,
            owner=owner,
            kind=submission.kind,
            study=study.model_copy(update={"model": model.model}).to_dict(),
            method=study.method.name,
            model_name=model.name,
            model_version=model.version,
            bundle_digest=model.bundle_digest,
            solver_key=keys.solver,
            reader_key=keys.reader,
            reading_key=None if keys.reading == keys.reader else keys.reading,
            request_digest=submission.request_digest,
            idempotency_key=submission.idempotency_key or None,
            parent_id=parent.id if parent else None,
            is_random_sample=submission.is_random_sample,
            warnings=[notice.to_dict() for notice in submission.warnings],
            table_findings=submission.table_findings,
            queue=queue,
            parallel=study.method.runs_at_once,
            refill_at=study.method.runs_at_once or 0,
            priority=submission.priority,
            give_up_after=_patience(submission),
            at_most=submission.at_most,
            **_demands(db, submission, running, keys) if running and queue else {},
        )
    )
    return job_id


def _demands(
    db: sa.Connection, submission: Submission, model: RunningModel, keys: Keys
) -> dict[str, Any]:
    """The columns that say what a run needs before it may start."""
    if model.licence:
        require_pool(db, model.licence.pool)
    is_alike = (jobs.c.solver_key == keys.solver) | (
        jobs.c.model_version == submission.model.version
    )
    longest = sa.select(sa.func.max(jobs.c.longest_seconds)).where(
        jobs.c.team == submission.team, is_alike
    )
    return {
        "max_concurrent": model.max_concurrent or (MAX_SCHEDULED_RUNS if model.scheduler else None),
        "licence_pool": model.licence and model.licence.pool,
        "licence_tokens": model.licence and model.licence.tokens,
        "is_scheduled": model.scheduler is not None,
        "timeout": model.timeout,
        "longest_seconds": db.scalar(longest),
    }


def job_keys(team: str, study: Study, model: ModelVersion, parent: JobRow | None) -> Keys:
    if parent:
        return Keys.of_job(parent)
    keys = model.keys(team, study.space.all_names)
    is_shared = isinstance(model.model, RunningModel) and model.model.cache
    return keys if is_shared else keys._replace(solver=secrets.token_bytes(KEY_BYTES))


def _patience(submission: Submission) -> int | None:
    """How many failures, before any success, show that the model does not work at all."""
    model, method = submission.model.model, submission.study.method
    if isinstance(model, FormulaModel) or not isinstance(model, RunningModel):
        return None
    if method.tolerates_failures and method.needs == Needs.OWN_DESIGN:
        # Neighbouring runs of such designs share most inputs, so they fail together.
        return min(3 * (submission.study.space.size + 2), 60)
    return 8 if method.tolerates_failures else 5


def require_room(db: sa.Connection, team: str, wanted: int, limit: int) -> None:
    left = sa.func.coalesce(sa.func.sum(jobs.c.at_most - jobs.c.done - jobs.c.failed), 0)
    active = (jobs.c.team == team) & jobs.c.state.in_(ACTIVE_STATES)
    queued = db.execute(sa.select(left).where(active)).scalar_one()
    if queued + wanted > limit:
        raise QuotaError(
            f"The team has {queued:,} runs queued, and {wanted:,} more would pass the "
            f"limit of {limit:,}. Wait for jobs to end, or cancel some."
        )
