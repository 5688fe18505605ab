"""Adding runs to a job: planned points, rows of a table, or another job's runs."""

from collections.abc import Mapping

import numpy as np
import sqlalchemy as sa

from gsa_core.arrays import Floats, Indices
from gsa_core.inputs.space import InputSpace
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.runs import PastBatch, Runs
from gsa_store.jobs import Definition, JobRow, update_job
from gsa_store.packing import KEY_BYTES, chunk_rows, pack_outputs, pack_points, run_keys
from gsa_store.reuse import reuse_earlier_runs
from gsa_store.tables import batches

# Postgres cuts the rows out of two blobs, which spares Python a tuple for each run.
_ADD_PLANNED = sa.text(f"""
    INSERT INTO runs (job_id, id, key, point, is_coarse)
    SELECT :job_id, :first_id + n, substring(:keys FROM n * {KEY_BYTES} + 1 FOR {KEY_BYTES}),
           substring(:points FROM n * CAST(:width AS int) + 1 FOR CAST(:width AS int)),
           :is_coarse
    FROM generate_series(0, CAST(:count AS int) - 1) n
""")
_ADD_GIVEN = sa.text("""
    INSERT INTO runs (job_id, id, point, outputs, reason, state, reused, supplied)
    SELECT :job_id, given.*, CAST(CASE WHEN outputs IS NULL THEN 'failed' ELSE 'done' END
           AS run_state), true, true
    FROM unnest(CAST(:ids AS int[]), CAST(:points AS bytea[]), CAST(:outputs AS bytea[]),
                CAST(:reasons AS text[])) given (id, point, outputs, reason)
""")
# Copies have no keys, so the fields that their outputs name would go with the parent.
SHARE_FILES = sa.text("""
    INSERT INTO file_uses (job_id, key, digest)
    SELECT CAST(:job_id AS uuid), key, digest FROM file_uses
    WHERE job_id = :parent_id AND key != ''
       OR key IN (SELECT key FROM runs WHERE job_id = :parent_id AND reused)
    ON CONFLICT DO NOTHING
""")
_ADD_COPIES = sa.text("""
    INSERT INTO runs (job_id, id, key, point, outputs, state, reason, exit_status, log_tail,
                      warnings, reused, supplied)
    SELECT :job_id, id, NULL, point, outputs, state, reason, exit_status, log_tail,
           warnings, true, supplied
    FROM runs WHERE job_id = :parent_id AND id = ANY(CAST(:ids AS int[]))
                AND state IN ('done', 'failed')
""")
_COUNT = sa.text("""
    SELECT count(*) AS total, count(*) AS reused, count(*) FILTER (WHERE state = 'done') AS done,
           count(*) FILTER (WHERE state = 'failed') AS failed,
           count(*) FILTER (WHERE supplied) AS supplied
    FROM runs WHERE job_id = :job_id
""")


def add_batch(
    db: sa.Connection,
    job: JobRow,
    definition: Definition,
    new: Floats,
    ids: Indices,
    past: PastBatch,
    coarse: Floats | None = None,
) -> None:
    """Store new points, whose ids follow the job's total, and the id at each position."""
    study, total, added = definition.study, job.total + len(new), 0
    add_points(db, job, study.space, new)
    add_positions(db, job.id, ids, past)
    if coarse is not None and study.coarse_space:
        add_points(db, job, study.coarse_space, coarse, coarse_after=total)
        total, added = total + len(coarse), len(coarse)
    at_most = max(job.at_most + added, total) if study.method.is_adaptive else total
    update_job(db, job.id, total=total, at_most=at_most, coarse=job.coarse + added)
    reuse_earlier_runs(db, job)


def add_points(
    db: sa.Connection, job: JobRow, space: InputSpace, new: Floats, coarse_after: int | None = None
) -> None:
    """As pending runs, which the job's counts do not include yet.

    With `coarse_after` they are coarse runs, and their ids follow that one.
    """
    step = chunk_rows(space.size)
    for start in range(0, len(new), step):
        points = new[start : start + step]
        chunk = {
            "job_id": job.id,
            "first_id": (job.total if coarse_after is None else coarse_after) + 1 + start,
            "is_coarse": coarse_after is not None,
            "keys": run_keys(job.solver_key, space, points),
            "points": pack_points(points),
            "width": 8 * space.size,
            "count": len(points),
        }
        db.execute(_ADD_PLANNED, chunk)


def add_table_runs(
    db: sa.Connection,
    job_id: str,
    table: Runs,
    reasons: Mapping[int, str],
    curves: Mapping[str, Mapping[int, SolvedCurve]],
) -> None:
    """Store the rows of a table under their labels. `reasons` go by position, curves by label."""
    ids = table.ids
    for start in range(0, len(table), 5000):
        chunk = table.take(np.arange(start, min(start + 5000, len(table))))
        columns = zip(*(values.tolist() for values in chunk.outputs.values()), strict=True)
        outputs = [
            pack_outputs(
                dict(zip(chunk.outputs, values, strict=True))
                | {name: by_label[label] for name, by_label in curves.items()}
            )
            if ok
            else None
            for values, ok, label in zip(columns, chunk.ok, chunk.ids.tolist(), strict=True)
        ]
        given = {
            "job_id": job_id,
            "ids": ids[start : start + 5000].tolist(),
            "points": [pack_points(point) for point in chunk.points],
            "outputs": outputs,
            "reasons": [None if out else reasons[start + row] for row, out in enumerate(outputs)],
        }
        db.execute(_ADD_GIVEN, given)
    _finish_import(db, job_id, ids)


def copy_runs(db: sa.Connection, job_id: str, parent_id: str, ids: Indices) -> bool:
    """Give a job another's finished runs, an id for each position. False if any has changed."""
    distinct = np.unique(ids).tolist()
    copied = db.execute(_ADD_COPIES, {"job_id": job_id, "parent_id": parent_id, "ids": distinct})
    db.execute(SHARE_FILES, {"job_id": job_id, "parent_id": parent_id})
    _finish_import(db, job_id, ids)
    return copied.rowcount == len(distinct)


def _finish_import(db: sa.Connection, job_id: str, ids: Indices) -> None:
    add_positions(db, job_id, ids, PastBatch(len(ids)))
    update_job(db, job_id, **db.execute(_COUNT, {"job_id": job_id}).one()._asdict())


def add_positions(db: sa.Connection, job_id: str, ids: Indices, past: PastBatch) -> None:
    db.execute(
        batches.insert().values(
            job_id=job_id,
            number=sa.select(sa.func.count()).where(batches.c.job_id == job_id).scalar_subquery(),
            run_ids=ids.astype("<i4").tobytes(),
            memo=past.memo,
            snapshot=past.snapshot.to_dict() if past.snapshot else None,
        )
    )
