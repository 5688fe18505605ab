"""The runs with which a job of an adaptive method begins.

A job of the same study is taken over batch by batch, so it goes on as that one would have, and its
runs count against the budget. Any other job's runs become one first batch, and are free.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sqlalchemy as sa

from gsa_core.arrays import Floats, Indices
from gsa_core.engine.earlier import (
    as_model_gives,
    carry,
    is_same_study,
    left_out_findings,
    other_model,
)
from gsa_core.errors import StudyError
from gsa_core.models import ExternalModel, RunningModel
from gsa_core.models.changes import model_changes
from gsa_core.results.document import Finding, TableFindings
from gsa_core.results.runs import PastBatch, Runs
from gsa_core.study import Study, parse_study
from gsa_core.study.cost import Start as StartSummary
from gsa_store.designs import SHARE_FILES, add_points, add_positions
from gsa_store.forecast import model_of, need_no_solve
from gsa_store.jobs import (
    COLUMNS,
    Definition,
    JobRow,
    hold_runs,
    load_definition,
    lock_job,
    update_job,
)
from gsa_store.packing import pack_outputs, unpack_outputs, unpack_points
from gsa_store.planning import batch_added
from gsa_store.registry import Keys, ModelVersion
from gsa_store.reuse import reuse_earlier_runs
from gsa_store.runs import StoredRuns, load_runs
from gsa_store.submission import job_keys
from gsa_store.tables import jobs, runs

_MOST_CANDIDATES = 200
_JOBS = sa.select(*COLUMNS, jobs.c.study, jobs.c.study["model"].label("model"))

_COPY = sa.text("""
    WITH copied AS (
        UPDATE runs SET state = old.state, outputs = coalesce(given.outputs, old.outputs),
               reason = old.reason, exit_status = old.exit_status, log_tail = old.log_tail,
               warnings = old.warnings, supplied = old.supplied, reused = true
        FROM unnest(CAST(:ids AS int[]), CAST(:old_ids AS int[]), CAST(:outputs AS bytea[]))
             given (id, old_id, outputs)
        JOIN runs old ON old.job_id = :source_id AND old.id = given.old_id
        WHERE runs.job_id = :job_id AND runs.id = given.id AND old.state IN ('done', 'failed')
          AND (:is_read_alike OR given.outputs IS NOT NULL)
          AND (:takes_all OR old.state = 'done' AND NOT old.supplied OR :takes_given AND old.reused)
        RETURNING runs.state, runs.supplied)
    SELECT count(*) AS reused, count(*) FILTER (WHERE state = 'done') AS done,
           count(*) FILTER (WHERE state = 'failed') AS failed,
           count(*) FILTER (WHERE supplied) AS supplied
    FROM copied
""")


@dataclass(frozen=True)
class Start:
    source: JobRow
    ids: Indices
    """For each of `points`, its run in the source."""
    points: Floats
    batches: Sequence[tuple[Indices, PastBatch]]
    """Each with its positions' rows in `points`."""
    is_named: bool
    """The user named the source, so its failed and supplied runs pass on as they are."""
    is_read_alike: bool = True
    """If not, only `outputs` are copied, and workers read the others again from what was kept."""
    outputs: Mapping[int, bytes] = field(default_factory=dict)
    """By id, in place of the source's own."""
    left_out: Sequence[str] = ()
    findings: Sequence[Finding] = ()
    has_coarse_runs: bool = False
    """Those of the source pass on too."""

    @property
    def free(self) -> int:
        return sum(past.size for _, past in self.batches if past.earlier)

    @property
    def warnings(self) -> list[Finding]:
        # A job's findings are those of its own start; its other warnings are about its model.
        inherited = [Finding(**notice) for notice in self.source.warnings if "at_best" in notice]
        return [*left_out_findings(self.left_out), *self.findings, *inherited]

    def summary(self) -> StartSummary:
        return StartSummary(
            job=self.source.id, runs=len(self.ids), free=self.free, left_out=list(self.left_out)
        )


@dataclass(frozen=True)
class Wanted:
    """The job that is to begin."""

    team: str
    study: Study
    model: ModelVersion
    parent: JobRow | None = None

    @cached_property
    def keys(self) -> Keys:
        return job_keys(self.team, self.study, self.model, self.parent)


def with_start_resolved(db: sa.Connection, team: str, study: Study) -> Study:
    """`start_from` as a whole id. A name means the newest job of that name for another study."""
    if not (given := study.start_from):
        return study
    newest = _JOBS.where(jobs.c.team == team).order_by(jobs.c.created_at.desc())
    named = db.execute(newest.where(jobs.c.name == given).limit(_MOST_CANDIDATES)).all()
    others = (job for job in named if not is_same_study(parse_study(job.study), study))
    has_id = sa.cast(jobs.c.id, sa.Text).startswith(given.lower(), autoescape=True)
    found = [next(others, named[0])] if named else db.execute(newest.where(has_id).limit(2)).all()
    if len(found) > 1:
        raise StudyError(f"several jobs match {given!r}; give more of the id", "start_from")
    return study.model_copy(update={"start_from": found[0].id}) if found else study


def find_start(engine: sa.Engine, wanted: Wanted) -> Start | None:
    """`start_from` must have been resolved."""
    if not wanted.study.method.is_adaptive:
        return None
    with engine.connect() as db:
        same = _same_study(db, wanted)
        source = same or _named(db, wanted)
    if source is None or not source.total:
        return None
    definition = load_definition(engine, source.id)
    stored = load_runs(engine, definition, None)
    is_named = not same or bool(wanted.parent and wanted.parent.id == source.id)
    if same and source.reader_key == wanted.keys.reader:
        return _taken_over(source, stored.by_position, wanted.study, is_named)
    start = _carried_over(engine, wanted, source, definition, stored, is_named)
    if not same or stored.by_position.earlier:
        return start
    # The same study, read otherwise: these are its own runs, and count against the budget.
    count = min(len(start.ids), wanted.study.method.count(wanted.study.space))
    start = replace(start, ids=start.ids[:count], points=start.points[:count], left_out=())
    return replace(start, batches=[(np.arange(count), PastBatch(count))]) if count else None


def begin_with(db: sa.Connection, job_id: str, study: Study, start: Start) -> None:
    """Give a new job its first runs."""
    hold_runs(db, start.source.id)
    job = lock_job(db, job_id)
    assert job is not None
    add_points(db, job, study.space, start.points)
    for rows, past in start.batches:
        add_positions(db, job_id, rows + 1, past)
    old_ids = start.ids.tolist()
    given = {
        "job_id": job_id,
        "source_id": start.source.id,
        "ids": list(range(1, len(old_ids) + 1)),
        "old_ids": old_ids,
        "outputs": [start.outputs.get(run_id) for run_id in old_ids],
        "is_read_alike": start.is_read_alike,
        "takes_all": start.is_named,
        "takes_given": bool(study.start_from),
    }
    counts = db.execute(_COPY, given).one()._asdict()
    if job.solver_key != start.source.solver_key:
        db.execute(SHARE_FILES, {"job_id": job_id, "parent_id": start.source.id})
    update_job(db, job_id, total=len(old_ids), at_most=job.at_most + start.free, **counts)
    if start.has_coarse_runs:
        _take_coarse_runs(db, job_id, study, start.source)
    reuse_earlier_runs(db, job)
    batch_added(db, job_id, None)


def _take_coarse_runs(db: sa.Connection, job_id: str, study: Study, source: JobRow) -> None:
    """As pending runs in the source's order, which reuse then finishes."""
    job, space = lock_job(db, job_id), study.coarse_space
    assert job is not None
    assert space is not None
    wanted = sa.select(runs.c.point).where(runs.c.job_id == source.id, runs.c.is_coarse)
    points = unpack_points(db.scalars(wanted.order_by(runs.c.id)).all(), space.size)
    add_points(db, job, space, points, coarse_after=job.total)
    count = len(points)
    update_job(db, job_id, total=job.total + count, at_most=job.at_most + count, coarse=count)


def _same_study(db: sa.Connection, wanted: Wanted) -> JobRow | None:
    """Of the team's jobs for this study the one that got furthest, and of those the last."""
    study, parent = wanted.study, wanted.parent
    candidates = _JOBS.where(
        jobs.c.solver_key == wanted.keys.solver,
        jobs.c.kind == "study",
        jobs.c.method == study.method.name,
        jobs.c.total > 0,
        ~jobs.c.is_pruned,
        (jobs.c.id == parent.id) | (jobs.c.parent_id == parent.id) if parent else sa.true(),
    )
    recent = db.execute(candidates.order_by(jobs.c.created_at.desc()).limit(_MOST_CANDIDATES)).all()
    for job in sorted(recent, key=lambda job: (job.reader_key != wanted.keys.reader, -job.done)):
        is_alike = job.study.get("start_from") == study.start_from
        if (
            is_alike
            and job.study["seed"] == study.seed
            and is_same_study(parse_study(job.study), study)
        ):
            return job
    return None


def _named(db: sa.Connection, wanted: Wanted) -> JobRow | None:
    if wanted.parent:
        return wanted.parent
    if not (given := wanted.study.start_from):
        return None
    is_it = (jobs.c.team == wanted.team) & (sa.cast(jobs.c.id, sa.Text) == given)
    if (job := db.execute(_JOBS.where(is_it)).first()) is None:
        raise StudyError(f"no job or file matches {given!r}; gsa list shows the ids", "start_from")
    if job.is_pruned:
        raise StudyError("that job's runs have been pruned; remove this key", "start_from")
    if not job.done:
        raise StudyError(f"that job is {job.state} and has no successful run", "start_from")
    (old, files), new = model_of(db, job), wanted.model
    if isinstance(old, ExternalModel):
        return job
    changes = model_changes(old, files, new.model, new.manifest)
    order = [each["name"] for each in job.study["inputs"]]
    if old.takes_inputs_by_position and order != wanted.study.space.all_names:
        changes.append("the order of the inputs has changed")
    if changes:
        raise other_model(changes)
    return job


def _taken_over(source: JobRow, made: Runs, study: Study, is_named: bool) -> Start:
    """The source's batches, as far as the budget goes."""
    size = min(len(made), made.earlier + study.method.count(study.space))
    ids, first, rows = np.unique(made.ids[:size], return_index=True, return_inverse=True)
    batches, at, is_whole = [], 0, size == len(made) and source.coarse > 0
    for past in made.batches:
        if len(own := rows[at : at + past.size]) or is_whole:
            batches.append((own, replace(past, size=len(own))))
        at += past.size
    return Start(source, ids, made.points[first], batches, is_named, has_coarse_runs=is_whole)


def _carried_over(
    engine: sa.Engine,
    wanted: Wanted,
    source: JobRow,
    definition: Definition,
    stored: StoredRuns,
    is_named: bool,
) -> Start:
    """Those of the source's runs that need no solve, as one batch."""
    old, made, model = definition.study, stored.by_position, wanted.model.model
    is_table = isinstance(old.model, ExternalModel)
    is_read_alike = source.reader_key == wanted.keys.reader
    usable, left_out = ~np.isin(made.ids, stored.unfinished), list[str]()
    has_outputs = set(model.solved_names) <= set(old.output_names)
    takes_supplied = is_named or wanted.study.start_from
    supplied = _supplied(engine, source) if is_table or (has_outputs and takes_supplied) else {}
    if not (is_read_alike or is_table):
        failed = usable & ~made.ok
        with engine.connect() as db:
            usable &= need_no_solve(db, wanted.team, wanted.model, old.space, made.points)
        usable |= np.isin(made.ids, list(supplied))
        if lost := len(np.unique(made.ids[made.ok & ~usable])):
            left_out = [f"{lost:,} earlier runs are left out: what is read now was not kept."]
        # Without the failed runs, the job would not know where the model fails.
        usable |= failed & usable.any()
        made = replace(made, batches=tuple(PastBatch(past.size) for past in made.batches))
    carried = carry(old, made, usable, wanted.study, is_supplied=is_table)
    ids, left_out = made.ids[carried.rows], left_out + carried.left_out
    rows = (
        zip(ids.tolist(), wanted.study.space.rows(carried.points), strict=True) if len(ids) else ()
    )
    outputs = {
        run: pack_outputs(
            as_model_gives(model, unpack_outputs(supplied[run], old.output_names), at)
        )
        for run, at in rows
        if run in supplied
    }
    is_unsolved = isinstance(model, RunningModel) and len(outputs) == made.ok[carried.rows].sum()
    past = carried.batch(is_supplied=is_unsolved)
    of_table = TableFindings(**definition.table_findings or {}).about_values()
    return Start(
        source,
        ids,
        carried.points,
        [(np.arange(len(ids)), past)] if len(ids) else [],
        is_named,
        is_read_alike or is_table,
        outputs,
        left_out,
        of_table,
    )


def _supplied(engine: sa.Engine, source: JobRow) -> dict[int, bytes]:
    given = sa.select(runs.c.id, runs.c.outputs).where(
        runs.c.job_id == source.id, runs.c.supplied, runs.c.outputs.is_not(None)
    )
    with engine.connect() as db:
        return {run.id: run.outputs for run in db.execute(given)} if source.supplied else {}
