"""Reading a job's runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from gsa_core.arrays import Floats, Indices
from gsa_core.jobs import Run, RunState
from gsa_core.models.outcomes import output_arrays
from gsa_core.results.document import Finding, Snapshot
from gsa_core.results.run_warnings import RunWarning, gather
from gsa_core.results.runs import PastBatch, Runs
from gsa_store.database import AnyRow, AnySelect
from gsa_store.errors import ConflictError
from gsa_store.jobs import Definition
from gsa_store.packing import chunk_rows, layout_of, unpack_columns, unpack_outputs, unpack_points
from gsa_store.tables import batches, runs


@dataclass(frozen=True)
class StoredRuns:
    by_position: Runs
    points: Floats
    """The distinct points, in the order of their ids."""
    unfinished: Indices
    """The ids of runs that have no outcome yet, which count as failed in `by_position`."""
    misshapen: list[int]
    """The ids of runs with an output of another length than most, which count as failed too."""


def load_runs(engine: sa.Engine, job: Definition) -> StoredRuns:
    space, names = job.study.space, job.study.output_names
    with engine.connect() as db:
        in_order = sa.select(batches).where(batches.c.job_id == job.id).order_by(batches.c.number)
        planned = db.execute(in_order).all()
    labels = np.frombuffer(b"".join(batch.run_ids for batch in planned), "<i4").astype(np.intp)
    ids = np.unique(labels)
    points, packed, unfinished = np.empty((len(ids), space.size)), list[bytes | None](), []
    columns = sa.select(runs.c.id, runs.c.state, runs.c.point, runs.c.outputs)
    for chunk in _chunks(engine, job, columns.where(runs.c.id <= int(ids.max(initial=-1)))):
        rows = slice(len(packed), len(packed) + len(chunk))
        points[rows] = unpack_points([run[2] for run in chunk], space.size)
        packed += [run[3] for run in chunk]
        unfinished += [run[0] for run in chunk if run[1] in ("pending", "running")]
    if len(packed) != len(ids):
        raise ConflictError("The job's runs have just been deleted.")
    outputs, misshapen = output_arrays(
        packed,
        names,
        lambda run: layout_of(run, len(names)),
        lambda usual: unpack_columns(usual, names),
    )
    take = slice(None) if np.array_equal(labels, ids) else np.searchsorted(ids, labels)
    past = tuple(
        PastBatch(len(b.run_ids) // 4, b.memo, b.snapshot and Snapshot(**b.snapshot))
        for b in planned
        if job.kind == "study"
    )
    by_position = Runs(
        points[take], {n: values[take] for n, values in outputs.items()}, past, labels
    )
    return StoredRuns(by_position, points, np.array(unfinished, np.intp), ids[misshapen].tolist())


def run_findings(engine: sa.Engine, job: Definition) -> list[Finding]:
    """What the job's successful runs warn of."""
    columns = sa.select(runs.c.id, runs.c.point, runs.c.outputs, runs.c.warnings)
    chunks = _chunks(engine, job, columns.where(runs.c.warnings.is_not(None)), ["done"])
    warned = (run for chunk in chunks for run in chunk)
    return gather((run.id, RunWarning(**each)) for run in warned for each in run.warnings)


def list_runs(
    db: sa.Connection, job: Definition, *, state: RunState | None, start: int, limit: int
) -> list[Run]:
    query = _of_job(job, sa.select(runs), [state] if state else ()).where(runs.c.id >= start)
    return [Run(**record) for record in _records(job, db.execute(query.limit(limit)).all())]


def stream_runs(
    engine: sa.Engine, job: Definition, states: Sequence[RunState] = ()
) -> Iterator[dict[str, Any]]:
    """Every run with the fields of `Run`. No connection is held between chunks."""
    for chunk in _chunks(engine, job, sa.select(runs), states):
        yield from _records(job, chunk)


def output_lengths(db: sa.Connection, job: Definition) -> dict[str, int | None]:
    """The length of each vector output in the first successful run; None for the others."""
    names = job.study.output_names
    packed = db.scalar(_of_job(job, sa.select(runs.c.outputs), ["done"]).limit(1))
    values = unpack_outputs(packed, names) if packed else {}
    return {n: len(v) if isinstance(v := values.get(n), list) else None for n in names}


def _of_job(job: Definition, query: AnySelect, states: Sequence[RunState]) -> AnySelect:
    # The states are written into the statement so that Postgres can use a partial index.
    in_states = runs.c.state.in_(sa.bindparam("states", list(states), literal_execute=True))
    return query.where(runs.c.job_id == job.id, in_states if states else sa.true()).order_by(
        runs.c.id
    )


def _chunks(
    engine: sa.Engine, job: Definition, query: AnySelect, states: Sequence[RunState] = ()
) -> Iterator[Sequence[AnyRow]]:
    size, last = 100, -1
    while True:
        with engine.connect() as db:
            chunk = db.execute(
                _of_job(job, query, states).where(runs.c.id > last).limit(size)
            ).all()
        if chunk:
            yield chunk
        if len(chunk) < size:
            return
        widest = max(len(run.point) + len(run.outputs or b"") for run in chunk[:100]) // 8
        size, last = chunk_rows(widest), chunk[-1].id


def _records(job: Definition, chunk: Sequence[AnyRow]) -> Iterator[dict[str, Any]]:
    space, names = job.study.space, job.study.output_names
    all_inputs = space.rows(unpack_points([run.point for run in chunk], space.size))
    for run, inputs in zip(chunk, all_inputs, strict=True):
        origin = "supplied" if run.supplied else "reused" if run.reused else "executed"
        yield {
            "id": run.id,
            "state": run.state,
            "inputs": inputs,
            "outputs": run.outputs and unpack_outputs(run.outputs, names),
            "origin": origin if run.state in ("done", "failed") else None,
            "reason": run.reason,
            "exit_status": run.exit_status,
            "log_tail": run.log_tail,
            "warnings": [w for w in run.warnings or () if "fingerprint" not in w] or None,
            "attempts": run.attempts,
            "seconds": run.seconds,
        }
