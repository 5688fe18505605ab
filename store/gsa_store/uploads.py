"""Values that people supply: results of an external model, or stand-ins for failed runs."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import sqlalchemy as sa

from gsa_core.errors import StudyError
from gsa_core.models.outcomes import Outcome, Shaped
from gsa_core.results.curves.solved import SolvedCurve
from gsa_store.control import reopen_job, require_runs
from gsa_store.database import AnyRow, storable
from gsa_store.errors import ConflictError
from gsa_store.jobs import JobRow, update_job
from gsa_store.packing import pack_outputs, unpack_outputs

_FIND = sa.text("""
    SELECT id, state, point, outputs, reused, supplied, is_coarse FROM runs
    WHERE job_id = :job_id AND id = ANY(CAST(:ids AS bigint[]))
""")
_SUPPLY = sa.text("""
    UPDATE runs SET outputs = given.outputs, reason = given.reason, supplied = true, reused = false,
           state = CAST(CASE WHEN given.outputs IS NULL THEN 'failed' ELSE 'done' END AS run_state)
    FROM (
        SELECT *, (SELECT ctid FROM runs WHERE job_id = :job_id AND id = given.id) AS address
        FROM unnest(CAST(:ids AS int[]), CAST(:outputs AS bytea[]), CAST(:reasons AS text[]))
             given (id, outputs, reason)) given
    WHERE runs.ctid = given.address
""")


def find_runs(db: sa.Connection, job: JobRow, ids: Sequence[int]) -> dict[int, AnyRow]:
    require_runs(job)
    if job.kind != "study":
        raise ConflictError("This job analyses existing runs and takes no uploads.")
    plausible = [run_id for run_id in ids if 0 < run_id <= job.total]
    found = {run.id: run for run in db.execute(_FIND, {"job_id": job.id, "ids": plausible})}
    for run_id in (run_id for run_id in ids if run_id not in found):
        raise StudyError(f"the job has no run {run_id}; is this another job's file?", "table")
    return found


def supply_runs(db: sa.Connection, job: JobRow, outcomes: Mapping[int, Outcome]) -> Counter[str]:
    """Record outcomes in a locked job, all or none. Counts `done`, `failed` and `unchanged`."""
    stored = find_runs(db, job, list(outcomes))
    new = {i: outcome for i, outcome in outcomes.items() if _is_news(job, stored[i], outcome)}
    counts = Counter("done" if outcome.outputs else "failed" for outcome in new.values())
    counts["unchanged"] = len(outcomes) - len(new)
    if not new:
        return counts
    given = {
        "ids": list(new),
        "outputs": [pack_outputs(o.outputs) if o.outputs else None for o in new.values()],
        "reasons": [outcome.reason and storable(outcome.reason) for outcome in new.values()],
    }
    db.execute(_SUPPLY, {"job_id": job.id, **given})
    replaced = [stored[run_id] for run_id in new]
    update_job(
        db,
        job.id,
        done=job.done + counts["done"],
        failed=job.failed + counts["failed"] - sum(run.state == "failed" for run in replaced),
        reused=job.reused - sum(run.reused for run in replaced),
        supplied=job.supplied + sum(not run.supplied for run in replaced),
        started_at=job.started_at or sa.func.now(),
    )
    if job.state != "cancelled":
        reopen_job(db, job.id)
    return counts


def _agree(known: object, given: object) -> bool:
    if isinstance(known, SolvedCurve) and isinstance(given, SolvedCurve):
        return _agree(known.axis, given.axis) and _agree(known.values, given.values)
    if isinstance(known, Shaped) or isinstance(given, Shaped):
        return False
    ours, theirs = np.asarray(known), np.asarray(given)
    # A spreadsheet may have rounded what it was given.
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-6, 0)


def _is_news(job: JobRow, run: AnyRow, outcome: Outcome) -> bool:
    if outcome.outputs is None:
        return job.queue is None and bool(run.state == "pending")
    if run.state == "done":
        for name, known in unpack_outputs(run.outputs, list(outcome.outputs)).items():
            given = outcome.outputs[name]
            if not _agree(known, given):
                raise StudyError(
                    f"run {run.id} already has {name} = {known!r:.60}, and the file gives "
                    f"{given!r:.60}; correct or remove that row",
                    "table",
                )
        return False
    is_for_workers = job.queue is not None and job.state in ("queued", "running")
    if run.state == "running" or (run.state == "pending" and is_for_workers):
        raise ConflictError(f"Run {run.id} is with the workers; only failed runs can be supplied.")
    return True
