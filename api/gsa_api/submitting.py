"""From a study in a request to a job."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Header, Query, Response

from gsa_api.auth import Caller
from gsa_api.services import Services
from gsa_core.errors import StudyError
from gsa_core.jobs import JobStatus
from gsa_core.models import RunningModel
from gsa_core.models.bundle import Manifest
from gsa_core.results.document import Notice
from gsa_core.study import Study, check_model, parse_model
from gsa_core.study.cost import Reuse, first_points
from gsa_store import audit, registry
from gsa_store.capacity import require_capacity
from gsa_store.errors import NotFoundError
from gsa_store.forecast import forecast
from gsa_store.jobs import JobRow, job_status
from gsa_store.registry import ModelVersion
from gsa_store.submission import Submission, create_job, find_earlier

PREFIX = "/api/v1"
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
        return CheckedModel(ModelVersion.of(study.model), check_model(study.model, study.space))
    with services.engine.connect() as db:
        try:
            entry, digest = registry.find_model(db, caller.team, study.model)
        except NotFoundError as error:
            raise StudyError(str(error), "model") from None
        bundle = registry.load_bundle(db, digest)
    model = parse_model(entry.model)
    version = ModelVersion(model, entry.name, entry.version, digest, bundle.manifest(model))
    return CheckedModel(version, check_model(model, study.space, bundle.files))


def reuse_of(
    services: Services,
    caller: Caller,
    study: Study,
    version: ModelVersion,
    runs: int,
    manifest: Manifest | None = None,
) -> Reuse | None:
    """`manifest` stands for the files of a model that is not registered."""
    if not version.name and manifest:
        version = replace(version, manifest=manifest)
    elif not version.name and (version.model.paths or version.model.shared_paths):
        return None
    if not isinstance(version.model, RunningModel) or (points := first_points(study, runs)) is None:
        return None
    with services.engine.connect() as db:
        return forecast(db, caller.team, study, version, points)


def model_of_job(job: JobRow, study: Study) -> ModelVersion:
    assert not isinstance(study.model, str)
    return ModelVersion(study.model, job.model_name, job.model_version, job.bundle_digest)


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
