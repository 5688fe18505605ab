"""Reading a job's runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from gsa_core.arrays import Floats, Indices
from gsa_core.jobs import Run, RunState
from gsa_core.models import RunningModel
from gsa_core.models.outcomes import as_json, output_arrays
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.document import Finding, Snapshot
from gsa_core.results.run_warnings import RunWarning, gather
from gsa_core.results.runs import PastBatch, Runs
from gsa_core.results.shaped import Solved, with_shaped
from gsa_store.database import AnyRow, AnySelect
from gsa_store.errors import ConflictError
from gsa_store.fields import FieldFiles
from gsa_store.file_store import FileStore
from gsa_store.jobs import Definition, JobRow
from gsa_store.live import whereabouts
from gsa_store.packing import (
    chunk_rows,
    layout_of,
    unpack_columns,
    unpack_outputs,
    unpack_points,
    unpack_shaped,
)
from gsa_store.tables import batches, runs

# A reused run was timed in the job that solved it.
_TIMES = sa.text("""
    SELECT is_coarse, percentile_cont(0.5) WITHIN GROUP (ORDER BY coalesce(seconds, (
        SELECT max(seconds) FROM runs twin WHERE twin.key = own.key AND twin.state = 'done'
    ))) AS median
    FROM runs own WHERE job_id = :job_id AND state = 'done' AND NOT supplied GROUP BY is_coarse
""")


@dataclass(frozen=True)
class StoredRuns:
    by_position: Runs
    points: Floats
    """The distinct points, in the order of their ids."""
    ids: Indices
    unfinished: Indices
    """The ids of runs that have no outcome yet, which count as failed in `by_position`."""


def load_runs(engine: sa.Engine, job: Definition, files: FileStore | None) -> StoredRuns:
    """Without `files`, which hold the fields, every vector, curve or field has one element."""
    with engine.connect() as db:
        in_order = sa.select(batches).where(batches.c.job_id == job.id).order_by(batches.c.number)
        planned = db.execute(in_order).all()
    labels = np.frombuffer(b"".join(batch.run_ids for batch in planned), "<i4").astype(np.intp)
    past = tuple(
        PastBatch(len(b.run_ids) // 4, b.memo, b.snapshot and Snapshot(**b.snapshot))
        for b in planned
        if job.kind == "study"
    )
    stored = _load(engine, job, files, labels, past)
    if not (files and job.study.coarse_space):
        return stored
    with engine.connect() as db:
        ids = db.scalars(_of_job(job, sa.select(runs.c.id).where(runs.c.is_coarse), ())).all()
        seconds = {row.is_coarse: row.median for row in db.execute(_TIMES, {"job_id": job.id})}
    coarse = _load(engine, job, files, np.array(ids, np.intp), (), is_coarse=True).by_position
    coarse = replace(coarse, seconds=seconds.get(True))
    both = replace(stored.by_position, coarse=coarse, seconds=seconds.get(False))
    return replace(stored, by_position=both)


def _load(
    engine: sa.Engine,
    job: Definition,
    files: FileStore | None,
    labels: Indices,
    past: tuple[PastBatch, ...],
    *,
    is_coarse: bool = False,
) -> StoredRuns:
    space, names, ids = job.study.space, job.study.output_names, np.unique(labels)
    points, packed, unfinished = np.empty((len(ids), space.size)), list[bytes | None](), []
    wanted = runs.c.outputs if files else _first_elements(len(names))
    columns = sa.select(runs.c.id, runs.c.state, runs.c.point, wanted.label("outputs"))
    these = (runs.c.id <= int(ids.max(initial=-1))) & (runs.c.is_coarse == is_coarse)
    for chunk in _chunks(engine, job, columns.where(these)):
        rows = slice(len(packed), len(packed) + len(chunk))
        points[rows] = unpack_points([run[2] for run in chunk], space.size)
        packed += [run[3] for run in chunk]
        unfinished += [run[0] for run in chunk if run[1] in ("pending", "running")]
    if len(packed) != len(ids):
        raise ConflictError("The job's runs have just been deleted.")
    outputs, ragged = output_arrays(
        packed,
        names,
        lambda run: layout_of(run, len(names)),
        lambda usual: unpack_columns(usual, names),
    )
    take = slice(None) if np.array_equal(labels, ids) else np.searchsorted(ids, labels)
    by_position = Runs(
        points[take],
        {name: values[take] for name, values in outputs.items()},
        past,
        labels,
        {name: each.take(take) for name, each in ragged.items()},
    )
    if files and any(
        each.ndim > 1 for each in [*outputs.values(), *(r.usual for r in ragged.values())]
    ):
        solved = _shaped(FieldFiles(engine, files, job.team, job.id), names, ids, packed)
        by_position = with_shaped(by_position, solved, job.study.axes)
    return StoredRuns(by_position, points, ids, np.array(unfinished, np.intp))


def _shaped(
    fields: FieldFiles, names: list[str], ids: Indices, packed: Sequence[bytes | None]
) -> dict[str, dict[int, Solved]]:
    """The curves and fields, by name and run id."""
    found: dict[str, dict[int, Solved]] = {}
    for run, outputs in zip(ids.tolist(), packed, strict=True):
        for name, value in unpack_shaped(outputs, names).items() if outputs else ():
            found.setdefault(name, {})[run] = (
                value if isinstance(value, SolvedCurve) else partial(fields.load, value)
            )
    return found


def run_findings(engine: sa.Engine, job: Definition) -> list[Finding]:
    """What the job's successful full runs warn of."""
    columns = sa.select(runs.c.id, runs.c.point, runs.c.outputs, runs.c.warnings)
    chunks = _chunks(
        engine, job, columns.where(runs.c.warnings.is_not(None), ~runs.c.is_coarse), ["done"]
    )
    warned = (run for chunk in chunks for run in chunk)
    return gather((run.id, RunWarning(**each)) for run in warned for each in run.warnings)


def job_cautions(engine: sa.Engine, job: JobRow, definition: Definition) -> list[Finding]:
    """What any result of the job's runs must say, though their values do not show it."""
    found = [*(Finding(**notice) for notice in job.warnings), *run_findings(engine, definition)]
    if job.supplied and isinstance(definition.study.model, RunningModel):
        message = f"{job.supplied:,} of the values were supplied by upload, not run here."
        found.append(Finding(code="supplied_values", message=message))
    return found


def list_runs(
    db: sa.Connection, job: Definition, *, state: RunState | None, start: int, limit: int
) -> list[Run]:
    query = _of_job(job, sa.select(runs), [state] if state else ()).where(runs.c.id >= start)
    found = db.execute(query.limit(limit)).all()
    running = [run.id for run in found if run.state == "running"]
    live = whereabouts(db, job.id, running[0], running[-1]) if running else {}
    return [Run(**record | live.get(record["id"], {})) for record in _records(job, found)]


def stream_runs(
    engine: sa.Engine, job: Definition, states: Sequence[RunState] = ()
) -> Iterator[dict[str, Any]]:
    """Every run with the fields of `Run`. No connection is held between chunks."""
    for chunk in _chunks(engine, job, sa.select(runs), states):
        yield from _records(job, chunk)


def output_lengths(db: sa.Connection, job: Definition) -> dict[str, int | None]:
    """The greatest length of each vector output; None for the others."""
    names = job.study.output_names
    header = sa.func.substring(runs.c.outputs, 1, 2 * len(names))
    layouts = sa.select(header).where(runs.c.job_id == job.id, runs.c.outputs.is_not(None))
    lengths = np.frombuffer(b"".join(db.scalars(layouts.distinct())), "<u2").reshape(-1, len(names))
    longest = lengths.max(axis=0, initial=0).tolist()
    return {name: length or None for name, length in zip(names, longest, strict=True)}


def shaped_sizes(engine: sa.Engine, job: Definition) -> dict[str, tuple[int, str]]:
    """The most steps of each curve, with the name of its axis. A field has 0."""
    sizes: dict[str, tuple[int, str]] = {}
    for chunk in _chunks(engine, job, sa.select(*runs.c["id", "point", "outputs"]), ["done"]):
        for run in chunk:
            for name, value in unpack_shaped(run.outputs, job.study.output_names).items():
                size = (
                    (len(value.axis), value.axis_name or "axis")
                    if isinstance(value, SolvedCurve)
                    else (0, "")
                )
                sizes[name] = max(sizes.get(name, size), size)
        if not sizes:
            break
    return sizes


def _first_elements(count: int) -> sa.ColumnElement[bytes]:
    """A run's packed outputs, with each vector cut to one element."""
    return sa.literal_column(
        rf"""CASE WHEN octet_length(outputs) = {10 * count} THEN outputs ELSE (
            SELECT string_agg(CAST(CASE length WHEN 0 THEN '\x0000' ELSE '\x0100' END AS bytea),
                              '' ORDER BY n)
                || string_agg(substring(outputs FROM {2 * count + 1} + 8 * start FOR 8),
                              '' ORDER BY n)
            FROM (SELECT n, length, CAST(sum(greatest(length, 1)) OVER (ORDER BY n)
                                         - greatest(length, 1) AS int) AS start
                  FROM ({_lengths(count)}) lengths) starts) END""",
        sa.LargeBinary,
    )


def _lengths(count: int) -> str:
    """SQL for the `length` of each output `n`, as `pack_outputs` stores it."""
    return f"""
        SELECT n, get_byte(header, 2 * n) + 256 * get_byte(header, 2 * n + 1) AS length
        FROM (SELECT substring(runs.outputs FOR {2 * count}) AS header OFFSET 0) stored,
             generate_series(0, {count - 1}) n"""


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
    points = unpack_points([run.point for run in chunk], space.size)
    all_inputs = job.study.values_of(points, [run.is_coarse for run in chunk])
    for run, inputs in zip(chunk, all_inputs, strict=True):
        origin = "supplied" if run.supplied else "reused" if run.reused else "executed"
        yield {
            "id": run.id,
            "state": run.state,
            "inputs": inputs,
            "fidelity": ("coarse" if run.is_coarse else "full") if job.study.coarse_space else None,
            "outputs": run.outputs and as_json(unpack_outputs(run.outputs, names)),
            "origin": origin if run.state in ("done", "failed") else None,
            "reason": run.reason,
            "exit_status": run.exit_status,
            "log_tail": run.log_tail,
            "warnings": [w for w in run.warnings or () if "fingerprint" not in w] or None,
            "attempts": run.attempts,
            "seconds": run.seconds,
            "worker": run.worker,
        }
