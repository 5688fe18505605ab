"""A slot's dealings with what is kept of solves: finding it before a run, and storing it after."""

import logging
from collections.abc import Callable, Sequence
from functools import partial

import sqlalchemy as sa

from gsa_core.inputs.types import Value
from gsa_core.models import FormulaModel, RunningModel
from gsa_core.models.kept import Kept
from gsa_core.models.outcomes import Outcome
from gsa_core.models.program import ProgramModel
from gsa_core.results.fields.solved import SolvedField, StoredField
from gsa_store import run_files
from gsa_store.errors import NotFoundError, StorageError
from gsa_store.fields import FieldFiles
from gsa_store.jobs import Definition
from gsa_store.recording import Attempt
from gsa_store.registry import Keys
from gsa_store.scheduling import ClaimedRun
from gsa_worker.process import Process
from gsa_worker.runners.base import RunRequest

log = logging.getLogger(__name__)


def requests_for(
    process: Process,
    job: Definition,
    runs: Sequence[ClaimedRun],
    values: Sequence[dict[str, Value]],
    on_output: Callable[[int, str, bytes], None] | None,
) -> list[RunRequest]:
    model = job.study.model
    assert isinstance(model, RunningModel)
    if isinstance(model, FormulaModel):
        return [RunRequest(run.id, row) for run, row in zip(runs, values, strict=True)]
    # What was kept serves a run once; after a failure it is solved.
    untried = [run for run in runs if not run.failures]
    keys = Keys.of_job(job)
    first_tries = [run.key for run in untried if not run.attempts]
    solved = process.transact(run_files.find_outputs, keys, model.solved_names, first_tries)
    kept = {}
    if isinstance(model, ProgramModel) and (unread := [r for r in untried if r.key not in solved]):
        kept = process.transact(_find_files, process, job, model, unread)
    return [
        RunRequest(
            run.id,
            row,
            kept=kept.get(run.key),
            keep=partial(_keep, process, job, run),
            solved=_with_fields(process, job, solved.get(run.key)),
            is_retry=run.attempts > 0,
            on_output=partial(on_output, run.id) if on_output else None,
        )
        for run, row in zip(runs, values, strict=True)
    ]


def keep_solved(process: Process, job: Definition, attempt: Attempt) -> None:
    """Store the outcome's fields, and the model's own outputs if it is recorded without them."""
    run, outcome, seconds = attempt
    for outputs in filter(None, (outcome.outputs, outcome.solved)):
        for name, value in outputs.items():
            if isinstance(value, SolvedField):
                save = partial(field_files(process, job).save, run.key, value)
                try:
                    # Without its field the solve is lost, so waiting as long as it took pays.
                    outputs[name] = process.with_file_store(save, seconds)
                except StorageError as error:
                    outcome.outputs = outcome.solved = None
                    outcome.reason = f"output {name!r} could not be stored: {error}"
                    return
    if outcome.solved:
        process.transact(run_files.keep_outputs, job.id, run.key, outcome)


def field_files(process: Process, job: Definition) -> FieldFiles:
    return FieldFiles(process.engine, process.files, job.team, job.id)


def _with_fields(process: Process, job: Definition, outcome: Outcome | None) -> Outcome | None:
    """Derived outputs need a field's values. If they are gone, its file is read again."""
    outputs = (outcome and outcome.outputs) or {}
    for name, value in outputs.items():
        if isinstance(value, StoredField):
            try:
                outputs[name] = process.with_file_store(
                    partial(field_files(process, job).load, value)
                )
            except (StorageError, NotFoundError):
                return None
    return outcome


def _find_files(
    db: sa.Connection,
    process: Process,
    job: Definition,
    model: ProgramModel,
    runs: Sequence[ClaimedRun],
) -> dict[bytes, Kept | None]:
    attempts, found = {run.key: run.attempts for run in runs}, dict[bytes, Kept | None]()
    for row, listing in run_files.find_listings(db, job.team, job.reader_key, list(attempts)):
        is_wanted = listing.post_failed or not attempts[row.key]
        if is_wanted and row.key not in found and not listing.lacks(model):
            found[row.key] = run_files.load_kept(db, process.files, job.team, row.job_id, row.key)
    return found


def _keep(process: Process, job: Definition, run: ClaimedRun, kept: Kept) -> None:
    store = partial(run_files.keep_files, process.engine, process.files, job.team, job.id)
    try:
        process.with_file_store(lambda: store(run.key, kept))
    except Exception as error:  # Whatever it is, the run's outputs are still good.
        log.warning("Could not keep its files: %s", error, extra={"job": job.id, "run": run.id})
