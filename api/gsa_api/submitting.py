"""From a study in a request to a job."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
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
from gsa_core.study import Study, parse_model
from gsa_core.study.cost import Plan, Reuse, checked_count, first_points
from gsa_store import audit, registry
from gsa_store.capacity import require_capacity
from gsa_store.durations import duration_spread, slots_for
from gsa_store.errors import NotFoundError
from gsa_store.forecast import forecast
from gsa_store.jobs import JobRow, job_status
from gsa_store.registry import ModelVersion
from gsa_store.starts import Wanted, begin_with, find_start, with_start_resolved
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


def add_reuse(
    services: Services,
    caller: Caller,
    study: Study,
    version: ModelVersion,
    planned: Plan,
    manifest: Manifest | None = None,
) -> None:
    """Say in a plan which runs exist. `manifest` stands for the files of an unregistered model."""
    if not version.name and manifest:
        version = replace(version, manifest=manifest)
    elif not version.name and (version.model.paths or version.model.shared_paths):
        return
    with services.engine.connect() as db:
        study = with_start_resolved(db, caller.team, study)
    if start := find_start(services.engine, Wanted(caller.team, study, version)):
        planned.begin_with(start.summary())
        if start.is_named and start.is_read_alike and start.free:
            planned.reuse = Reuse(of=start.free, reused=start.free)
            return
    points = start.points if start and len(start.points) else first_points(study, planned.runs)
    if isinstance(version.model, RunningModel) and points is not None:
        with services.engine.connect() as db:
            planned.reuse = forecast(db, caller.team, study, version, points)


def add_timing(
    services: Services, caller: Caller, study: Study, version: ModelVersion, planned: Plan
) -> None:
    """Say in a plan how long its runs take. It must already say which of them exist."""
    with services.engine.connect() as db:
        planned.seconds_per_run = registry.seconds_per_run(db, caller.team, version.version)
        if isinstance(version.model, RunningModel) and version.model.brings_code:
            planned.duration_spread = duration_spread(db, caller.team, version.version)
            planned.time_on(study, slots_for(db, caller.team, version.model))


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
