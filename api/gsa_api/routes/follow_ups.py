"""New jobs that build on the runs of an earlier one."""

from typing import Any

import numpy as np
import sqlalchemy as sa
from fastapi import APIRouter, Response
from pydantic import Field

from gsa_api.auth import Member
from gsa_api.finished import finished_runs
from gsa_api.services import Service
from gsa_api.submitting import IdempotencyKey, model_of_job, submit, submit_study, successor_of
from gsa_core.engine.earlier import contradictions
from gsa_core.engine.steps import runs_for
from gsa_core.jobs import ACTIVE_STATES, JobStatus
from gsa_core.results.document import Notice
from gsa_core.schema import Strict
from gsa_store import control
from gsa_store.designs import copy_runs
from gsa_store.errors import ConflictError
from gsa_store.jobs import JobRow, find_job
from gsa_store.packing import digest_of
from gsa_store.submission import Submission

router = APIRouter(tags=["jobs"])


class ContinueRequest(Strict):
    options: dict[str, Any] = Field(examples=[{"budget": 200}, {"checks": 10}])
    """Options of the job's method to change. With another `name`, the options of that method."""


class ReanalyzeRequest(Strict):
    method: dict[str, Any] | str = Field("auto", examples=[{"name": "delta"}])
    """As in a study."""


@router.post("/jobs/{job_id}/continue", status_code=202)
def continue_job(
    caller: Member,
    services: Service,
    job_id: str,
    body: ContinueRequest,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobStatus:
    """A job with a larger budget, more samples or check runs, which starts from this one's runs."""
    with services.engine.connect() as db:
        parent = find_job(db, caller.team, job_id)
    control.require_runs(parent)
    if parent.kind != "study" and "name" not in body.options:
        raise ConflictError("This job analyses existing runs, and has no design to continue.")
    study = services.definition(parent.id).study.continued(body.options)
    if parent.kind != "study" and not study.method.is_adaptive:
        raise ConflictError("Only auto and failure can go on from runs that a job only analyses.")
    digest = digest_of("continue", parent.id, body.options)
    submission = successor_of(parent, study, services, digest, idempotency_key)
    return submit_study(services, caller, submission, response)


@router.post("/jobs/{job_id}/reanalyze", status_code=202)
def reanalyze_job(
    caller: Member,
    services: Service,
    job_id: str,
    body: ReanalyzeRequest,
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobStatus:
    """A job that analyses this one's runs by another method, and makes none.

    With `auto` this rescues an `incomplete` job from the runs that succeeded.
    """
    with services.engine.connect() as db:
        parent = find_job(db, caller.team, job_id)
    if parent.state in ACTIVE_STATES and parent.state != "waiting":
        raise ConflictError(f"The job is still {parent.state}; wait for it, or cancel it.")
    source = finished_runs(services, parent)
    study = source.study.with_method(body.method)
    chosen, is_random_sample = runs_for(study.method, study.space, source.runs, source.sample)
    ids = chosen.ids

    def add_runs(db: sa.Connection, new_job_id: str) -> None:
        if not copy_runs(db, new_job_id, parent.id, ids):
            raise ConflictError("The job's runs changed meanwhile; try again.")

    submission = Submission(
        team=caller.team,
        study=study,
        model=model_of_job(parent, study),
        at_most=len(np.unique(ids)),
        request_digest=digest_of("reanalyze", parent.id, body.method),
        kind="reanalysis",
        warnings=[
            *(Notice(**notice) for notice in parent.warnings),
            *_rescue_notice(parent),
            *contradictions(source.study, source.runs),
        ],
        idempotency_key=idempotency_key,
        parent=parent,
        is_random_sample=is_random_sample,
        table_findings=services.definition(parent.id).table_findings,
    )
    return submit(services, caller, submission, response, add_runs=add_runs)


def _rescue_notice(parent: JobRow) -> list[Notice]:
    if parent.state == "done":
        return []
    message = (
        f"These indices were rescued from the {parent.done:,} successful runs of the "
        f"{parent.state} {parent.method} job {parent.id}, which planned {parent.total:,}."
    )
    return [Notice(code="rescued", message=message)]
