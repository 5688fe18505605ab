"""Submitting, watching and steering jobs."""

from datetime import timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from gsa_api.auth import Admin, Member, Viewer
from gsa_api.bodies import StudyDocument
from gsa_api.openapi import EXAMPLE_STUDY, body_of
from gsa_api.responses import NOT_MODIFIED, polled
from gsa_api.services import Service
from gsa_api.submitting import (
    ONLY_ADMINS_BRING_CODE,
    IdempotencyKey,
    Priority,
    resolve_model,
    submit_study,
)
from gsa_core.errors import StudyError
from gsa_core.jobs import JobState, JobStatus, Page
from gsa_core.results.document import Record
from gsa_core.schema import Strict
from gsa_core.study import Study, parse_study
from gsa_core.study.cost import checked_count
from gsa_store import audit, control, jobs
from gsa_store.capacity import stop_if_too_large
from gsa_store.packing import digest_of
from gsa_store.submission import Submission

router = APIRouter(tags=["jobs"])


class PruneRequest(Strict):
    older_than_days: float = Field(ge=0, le=36_500)
    """Jobs that ended longer ago than this."""
    keep_results: bool = True
    """Delete only the runs. They can then no longer be reused."""


class Pruned(Record):
    jobs: int


@router.post("/jobs", status_code=202, openapi_extra=body_of(Study, EXAMPLE_STUDY))
def submit_job(
    caller: Member,
    services: Service,
    document: StudyDocument,
    response: Response,
    idempotency_key: IdempotencyKey = None,
    priority: Priority = 0,
    resume: Annotated[bool, Query(description="Return an unfinished equal job, if any.")] = False,
) -> JobStatus:
    """Start a study, given as JSON or YAML."""
    study = parse_study(document)
    if not isinstance(study.model, str) and study.model.brings_code:
        caller.require_admin(ONLY_ADMINS_BRING_CODE)
        if study.model.paths or study.model.shared_paths:
            raise StudyError(
                "needs files, which a study cannot carry; use gsa run or gsa model push, or "
                "POST /models, and put the model's name here",
                "model",
            )
    model = resolve_model(services, caller, study)
    submission = Submission(
        team=caller.team,
        study=study,
        model=model.version,
        at_most=checked_count(study.method, study.space, services.settings.max_runs),
        request_digest=digest_of(study.to_dict()),
        warnings=model.warnings,
        priority=priority,
        idempotency_key=idempotency_key,
    )
    return submit_study(services, caller, submission, response, resume=resume)


@router.get("/jobs", response_model=Page[JobStatus], responses=NOT_MODIFIED)
def list_jobs(
    caller: Viewer,
    services: Service,
    request: Request,
    state: JobState | None = None,
    search: Annotated[str, Query(max_length=200, description="In the name or the id.")] = "",
    start: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
) -> Response:
    """The team's jobs, newest first."""
    with services.engine.connect() as db:
        page = jobs.list_jobs(db, caller.team, state=state, search=search, start=start, limit=limit)
    return polled(request, page.model_dump_json())


@router.post("/jobs/prune")
def prune_jobs(caller: Admin, services: Service, body: PruneRequest) -> Pruned:
    """Free the space of the team's old jobs."""
    age = timedelta(days=body.older_than_days)
    count = control.prune_jobs(
        services.engine, caller, caller.team, age, keep_results=body.keep_results
    )
    services.files.delete_unused()
    return Pruned(jobs=count)


@router.get("/jobs/{job_id}", response_model=JobStatus, responses=NOT_MODIFIED)
def get_job(caller: Viewer, services: Service, request: Request, job_id: str) -> Response:
    """State and progress. It costs the same for a job of any size."""
    with services.engine.connect() as db:
        status = jobs.job_status(db, caller.team, job_id)
    return polled(request, status.model_dump_json())


@router.get("/jobs/{job_id}/study")
def get_study(caller: Viewer, services: Service, job_id: str) -> dict[str, Any]:
    """The study in a form that can be submitted again."""
    with services.engine.connect() as db:
        job = jobs.find_job(db, caller.team, job_id)
        study = jobs.study_document(db, job.id)
    return study | {"model": f"{job.model_name}@{job.model_version}"} if job.model_name else study


@router.post("/jobs/{job_id}/cancel")
def cancel_job(caller: Member, services: Service, job_id: str) -> JobStatus:
    """Stop a job and end its solvers. Its finished runs are kept."""
    with services.engine.begin() as db:
        job = jobs.find_job(db, caller.team, job_id, lock=True)
        control.cancel_job(db, job)
        if job.state != "cancelled":
            audit.record(db, caller, job.team, "job.cancel", job.id, name=job.name)
        return jobs.job_status(db, caller.team, job_id)


@router.post("/jobs/{job_id}/retry")
def retry_job(caller: Member, services: Service, job_id: str) -> JobStatus:
    """Run again what failed, and go on with what never started."""
    with services.engine.begin() as db:
        job = jobs.find_job(db, caller.team, job_id, lock=True)
        control.retry_job(db, job, services.settings.max_queued_runs)
        if job.kind == "study":
            stop_if_too_large(db, job.id, services.settings.max_output_values)
        audit.record(db, caller, job.team, "job.retry", job.id, name=job.name)
        status = jobs.job_status(db, caller.team, job_id)
    services.call_workers(status.id)
    return status


@router.delete("/jobs/{job_id}", status_code=204)
def delete_job(caller: Member, services: Service, job_id: str) -> None:
    """Delete a job with its runs and result. Solvers that it has running are ended."""
    with services.engine.begin() as db:
        job = jobs.find_job(db, caller.team, job_id, lock=True)
        control.delete_job(db, job)
        audit.record(db, caller, job.team, "job.delete", job.id, name=job.name, owner=job.owner)
    services.files.delete_unused()
