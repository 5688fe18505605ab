"""Other distributions for a finished job: the answer at once, and the job that settles it."""

import threading

from fastapi import APIRouter, Response
from pydantic import Field

from gsa_api.auth import Member
from gsa_api.finished import result_of
from gsa_api.services import Service
from gsa_api.submitting import IdempotencyKey, submit_study, successor_of
from gsa_api.visible import VisibleJob
from gsa_core.engine.what_if import revised_study, what_if
from gsa_core.jobs import JobStatus
from gsa_core.results.document import TableFindings
from gsa_core.results.what_if import Changes, WhatIf
from gsa_core.schema import Strict
from gsa_store import control
from gsa_store.errors import ConflictError
from gsa_store.packing import digest_of
from gsa_store.runs import job_cautions, load_runs

router = APIRouter()

# An answer takes a core for a second or more, which the other requests must not lack.
_ANSWERING = threading.Semaphore(2)


class WhatIfRequest(Strict):
    changes: Changes = Field(examples=[{"h": {"spread": 0.5}, "F": {"std": 50}}])
    """By input: `spread` and `shift`, or parameters to replace, or a whole `distribution`."""


@router.post("/jobs/{job_id}/what-if", response_model_exclude_none=True, tags=["results"])
def ask_what_if(job: VisibleJob, services: Service, body: WhatIfRequest) -> WhatIf:
    """The spread and the indices under other distributions, beside the job's. Nothing is run."""
    control.require_runs(job)
    if job.state != "done":
        raise ConflictError(f"The job is {job.state}, and answers this only when it is done.")
    before, definition = result_of(services, job), services.definition(job.id)
    revised_study(definition.study, body.changes)
    cautions = [
        *job_cautions(services.engine, job, definition),
        *TableFindings(**definition.table_findings or {}).about_values(),
    ]
    with _ANSWERING:
        runs = load_runs(services.engine, definition, services.files).by_position
        return what_if(definition.study, runs, before, body.changes, cautions)


@router.post("/jobs/{job_id}/revise", status_code=202, tags=["jobs"])
def revise_job(
    caller: Member,
    job: VisibleJob,
    services: Service,
    body: WhatIfRequest,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobStatus:
    """A job for other distributions, which starts from this one's runs and adds what they lack."""
    control.require_runs(job)
    study = revised_study(services.definition(job.id).study, body.changes)
    study = study.model_copy(update={"start_from": job.id})
    digest = digest_of("revise", job.id, body.changes)
    submission = successor_of(job, study, services, digest, idempotency_key)
    return submit_study(services, caller, submission, response)
