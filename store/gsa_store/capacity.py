"""Refusing a job whose outputs a planner could not hold in memory."""

import sqlalchemy as sa

from gsa_core.errors import StudyError
from gsa_core.study import Study
from gsa_store.jobs import lock_job
from gsa_store.planning import stop_job
from gsa_store.registry import ModelVersion
from gsa_store.tables import jobs, runs


def require_capacity(
    db: sa.Connection, team: str, study: Study, model: ModelVersion, at_most: int, limit: int
) -> None:
    """The lengths of vectors are known from a formula, or from an earlier run of the model."""
    outputs = model.model.outputs
    declared = outputs.values() if isinstance(outputs, dict) else ()
    numbers = len(model.model.output_names)
    numbers += sum(len(each) - 1 for each in declared if isinstance(each, list))
    keys = model.keys(team, study.space.all_names)
    same_keys = (jobs.c.solver_key == keys.solver) & (jobs.c.reader_key == keys.reader)
    same_model = (jobs.c.team == team) & (same_keys | (jobs.c.model_version == model.version))
    last = sa.select(jobs.c.id).where(same_model, jobs.c.done > 0, ~jobs.c.is_pruned)
    last = last.where(jobs.c.queue.is_not(None)).order_by(jobs.c.created_at.desc()).limit(1)
    if problem := _excess(max(numbers, _numbers_in_a_run(db, db.scalar(last))), at_most, limit):
        raise StudyError(problem, "method")


def stop_if_too_large(db: sa.Connection, job_id: str, limit: int) -> None:
    """Once a job's first run has shown the lengths, and before the others are spent."""
    numbers = _numbers_in_a_run(db, job_id)
    at_most = db.scalar(sa.select(jobs.c.at_most).where(jobs.c.id == job_id)) or 0
    problem = _excess(numbers, at_most, limit)
    if problem and (job := lock_job(db, job_id)) and job.state == "running":
        stop_job(db, job, "failed", f"Stopped, and every run is kept: {problem}.")


def _numbers_in_a_run(db: sa.Connection, job_id: str | None) -> int:
    size = sa.select(sa.func.octet_length(runs.c.outputs)).order_by(runs.c.id).limit(1)
    return (db.scalar(size.where(runs.c.job_id == job_id, runs.c.state == "done")) or 0) // 8


def _excess(numbers: int, at_most: int, limit: int) -> str | None:
    if numbers * at_most <= limit:
        return None
    return (
        f"{at_most:,} runs of {numbers:,} output values each pass the limit of {limit:,} values; "
        f"ask for at most {limit // numbers:,} runs, give fewer or shorter outputs, or raise "
        "GSA_MAX_OUTPUT_VALUES on machines with the memory"
    )
