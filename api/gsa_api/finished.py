"""A job's finished runs and result, as the core's objects."""

import threading

from gsa_api.services import Services
from gsa_core.engine.finished_runs import LocalRuns
from gsa_core.results.fields.maps import FieldMap
from gsa_core.results.result import Result
from gsa_store import control, jobs
from gsa_store.errors import ConflictError
from gsa_store.fields import FieldFiles
from gsa_store.jobs import JobRow
from gsa_store.runs import load_runs

# A large job takes hundreds of megabytes while it is read.
_LOADING = threading.Semaphore(2)


def finished_runs(services: Services, job: JobRow) -> LocalRuns:
    """For questions about scalars, and about which runs succeeded. Vectors are cut short."""
    control.require_runs(job)
    if not job.done:
        raise ConflictError(f"The job is {job.state} and has no successful run.")
    definition = services.definition(job.id)
    with _LOADING:
        stored = load_runs(services.engine, definition, files=None)
    study, runs = definition.study, stored.by_position
    if definition.kind == "study":
        sample = study.method.random_sample(study.space, runs.designed)
    else:
        sample = runs if definition.is_random_sample else None
    if len(stored.unfinished):
        runs, sample = runs.without(stored.unfinished), sample and sample.without(stored.unfinished)
    with services.engine.connect() as db:
        surrogate = jobs.load_surrogate(db, job)
    return LocalRuns(study, runs, sample or None, surrogate)


def result_of(services: Services, job: JobRow, *, provisional: bool = False) -> Result:
    with services.engine.connect() as db:
        return Result.model_validate_json(jobs.result_text(db, job, provisional=provisional))


def field_of(services: Services, job: JobRow, output: str | None) -> FieldMap:
    """The map of a field, which may go unnamed if it is the only one."""
    result = result_of(services, job)
    field = result.outputs[result.field_name(output)].field
    assert field
    with _LOADING:
        files = FieldFiles(services.engine, services.files, job.team, job.id)
        return files.load_map(field.file or "")
