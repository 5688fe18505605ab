"""From a study in a request to a job."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Header, Query, Response

from gsa_api.auth import Caller
from gsa_api.routes import PREFIX
from gsa_api.services import Services
from gsa_core.errors import StudyError
from gsa_core.jobs import JobStatus
from gsa_core.results.document import Notice
from gsa_core.study import Study, parse_model
from gsa_core.study.cost import checked_count
from gsa_store import audit, registry
from gsa_store.capacity import require_capacity
from gsa_store.errors import NotFoundError
from gsa_store.jobs import JobRow, job_status
from gsa_store.registry import ModelVersion
from gsa_store.starts import Wanted, begin_with, find_start, with_start_resolved
from gsa_store.submission import Submission, create_job, find_earlier

ONLY_ADMINS_BRING_CODE = (
    "Only an admin's token may bring code or a URL. Ask an admin to register the model "
    "(gsa model push), and put its name in the study."
)

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Sending a request again with the same key returns the same job.",
    ),
]
Priority = Annotated[
    int, Query(ge=-1000, le=1000, description="Within the team, higher priorities run first.")
]


@dataclass(frozen=True)
class CheckedModel:
    version: ModelVersion
    warnings: list[Notice]


def resolve_model(services: Services, caller: Caller, study: Study) -> CheckedModel:
    """The study's own model or the registered one that it names, checked against its inputs."""
    if not isinstance(study.model, str):
        return CheckedModel(ModelVersion.of(study.model), study.check(study.model))
    with services.engine.connect() as db:
        try:
            entry, digest = registry.find_model(db, caller.team, study.model)
        except NotFoundError as error:
            raise StudyError(str(error), "model") from None
        bundle = registry.load_bundle(db, digest)
    model = parse_model(entry.model)
    version = ModelVersion(model, entry.name, entry.version, digest, bundle.manifest(model))
    return CheckedModel(version, study.check(model, bundle.files))


def model_of_job(job: JobRow, study: Study) -> ModelVersion:
    assert not isinstance(study.model, str)
    return ModelVersion(study.model, job.model_name, job.model_version, job.bundle_digest)


def successor_of(
    parent: JobRow, study: Study, services: Services, digest: bytes, idempotency_key: str | None
) -> Submission:
    """A job that adds runs to those of `parent`, with its model, warnings and priority."""
    return Submission(
        team=parent.team,
        study=study,
        model=model_of_job(parent, study),
        at_most=checked_count(study.method, study.space, services.settings.max_runs),
        request_digest=digest,
        warnings=[Notice(**notice) for notice in parent.warnings],
        priority=parent.priority,
        idempotency_key=idempotency_key,
        parent=parent,
    )


def submit(
    services: Services,
    caller: Caller,
    submission: Submission,
    response: Response,
    *,
    resume: bool = False,
    add_runs: Callable[[sa.Connection, str], Any] | None = None,
) -> JobStatus:
    """Store the job, unless this request has made one already, and call the workers."""
    with services.engine.begin() as db:
        job_id = find_earlier(db, submission, resume=resume)
        if job_id is None:
            if submission.kind == "study":
                limit = services.settings.max_output_values
                require_capacity(
                    db,
                    submission.team,
                    submission.study,
                    submission.model,
                    submission.at_most,
                    limit,
                )
            job_id = create_job(db, submission, services.settings.max_queued_runs, caller.name)
            parent = submission.parent and submission.parent.id
            details = {"name": submission.study.name, "kind": submission.kind, "parent": parent}
            audit.record(db, caller, submission.team, "job.create", job_id, **details)
            if add_runs:
                add_runs(db, job_id)
        status = job_status(db, submission.team, job_id)
    services.broker.advance(job_id)
    response.headers["Location"] = f"{PREFIX}/jobs/{job_id}"
    return status


def submit_study(
    services: Services,
    caller: Caller,
    submission: Submission,
    response: Response,
    *,
    resume: bool = False,
) -> JobStatus:
    """As `submit`, for a job that makes runs. An adaptive method begins with those that exist."""
    team, parent = submission.team, submission.parent
    with services.engine.connect() as db:
        study = submission.study if parent else with_start_resolved(db, team, submission.study)
    start = find_start(services.engine, Wanted(team, study, submission.model, parent))
    if start is None:
        return submit(services, caller, submission, response, resume=resume)
    warnings = {each.message: each for each in (*submission.warnings, *start.warnings)}
    submission = replace(submission, study=study, warnings=list(warnings.values()))
    add_runs = partial(begin_with, study=study, start=start)
    return submit(services, caller, submission, response, resume=resume, add_runs=add_runs)
