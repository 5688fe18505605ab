"""Which of a study's runs are there already, and why the others are not."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import sqlalchemy as sa

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.models import FormulaModel, Model, RunningModel
from gsa_core.models.bundle import Manifest
from gsa_core.models.changes import reading_changes, solver_changes
from gsa_core.models.program import ProgramModel
from gsa_core.study import Study, parse_model
from gsa_core.study.cost import Reuse
from gsa_store.database import AnyRow
from gsa_store.packing import KEY_BYTES, run_keys
from gsa_store.registry import Keys, ModelVersion, load_bundle
from gsa_store.run_files import find_listings, find_outputs
from gsa_store.tables import jobs

_MOST_POINTS = 20_000
_MOST_VERSIONS = 5
_KEYS_AT_ONCE = 100

_TWINS = sa.text("""
    SELECT key, bool_or(runs.state = 'done' AND reader_key = :reader) AS is_read_alike,
           bool_or(runs.state = 'done') AS is_done
    FROM runs JOIN jobs ON jobs.id = job_id
    WHERE key = ANY(:keys) AND runs.state != 'pending' AND runs.state != 'running'
      AND NOT runs.supplied
    GROUP BY key
""")


def forecast(
    db: sa.Connection, team: str, study: Study, new: ModelVersion, points: Floats
) -> Reuse:
    model, points = new.model, points[:_MOST_POINTS]
    assert isinstance(model, RunningModel)
    keys, reuse = new.keys(team, study.space.all_names), Reuse(of=len(points))

    own = _keys_under(keys.solver, study.space, points)
    twins = _twins(db, own, keys) if model.cache else {}
    reuse.reused = sum(twin.is_read_alike for twin in twins.values())
    others = [key for key, twin in twins.items() if not twin.is_read_alike]
    readable, lacking = _readable(db, team, model, keys, others)
    if readable:
        reuse.read_again = len(readable)
        same_solve = sa.and_(jobs.c.solver_key == keys.solver, jobs.c.reader_key != keys.reader)
        earlier = next(_earlier(db, team, same_solve), None)
        changes = earlier and reading_changes(*model_of(db, earlier), model, new.manifest)
        reuse.explain(len(readable), "read again", changes or ["post failed on them before"])
    unreadable = [key for key in others if key not in readable]
    causes = Counter(_cause(model, twins[key], lacking.get(key)) for key in unreadable)
    for cause, count in causes.most_common(5):
        reuse.explain(count, "solved again", [cause])
    reuse.solved_again = len(unreadable)

    unseen = {position for position, key in enumerate(own) if key not in twins}
    is_same_study = sa.or_(jobs.c.name == study.name, jobs.c.model_name == (new.name or study.name))
    for job in _earlier(db, team, is_same_study & (jobs.c.solver_key != keys.solver)):
        theirs = _keys_under(job.solver_key, study.space, points)
        solved = _twins(db, [theirs[position] for position in unseen], keys)
        if again := {position for position in unseen if theirs[position] in solved}:
            changes = solver_changes(*model_of(db, job), model, new.manifest)
            reuse.explain(len(again), "solved again", changes)
            reuse.solved_again += len(again)
            unseen -= again
    reuse.new = len(unseen)
    return reuse


def need_no_solve(
    db: sa.Connection, team: str, new: ModelVersion, space: InputSpace, points: Floats
) -> Mask:
    """The points whose outputs can be had without a solve."""
    model, keys = new.model, new.keys(team, space.all_names)
    known = np.zeros(len(points), bool)
    if isinstance(model, RunningModel) and model.cache:
        own = _keys_under(keys.solver, space, points[:_MOST_POINTS])
        twins = _twins(db, own, keys)
        free = {key for key, twin in twins.items() if twin.is_read_alike}
        free |= _readable(db, team, model, keys, list(twins.keys() - free))[0]
        known[: len(own)] = [key in free for key in own]
    return known


def _keys_under(solver_key: bytes, space: InputSpace, points: Floats) -> list[bytes]:
    joined = run_keys(solver_key, space, points)
    return [joined[at : at + KEY_BYTES] for at in range(0, len(joined), KEY_BYTES)]


def _twins(db: sa.Connection, keys: Sequence[bytes], model_keys: Keys) -> dict[bytes, AnyRow]:
    found = db.execute(_TWINS, {"keys": list(keys), "reader": model_keys.reader}) if keys else ()
    return {twin.key: twin for twin in found}


def _readable(
    db: sa.Connection, team: str, model: RunningModel, model_keys: Keys, keys: Sequence[bytes]
) -> tuple[set[bytes], dict[bytes, str]]:
    """The runs that a slot would not solve, and for others a file that they lack."""
    readable, lacking = set[bytes](), dict[bytes, str]()
    for start in range(0, 0 if isinstance(model, FormulaModel) else len(keys), _KEYS_AT_ONCE):
        some = keys[start : start + _KEYS_AT_ONCE]
        readable |= find_outputs(db, model_keys, model.solved_names, some).keys()
        if isinstance(model, ProgramModel):
            for row, listing in find_listings(db, team, model_keys.reader, some):
                if name := listing.lacks(model):
                    lacking[row.key] = name
                else:
                    readable.add(row.key)
    return readable, lacking


def _cause(model: RunningModel, twin: AnyRow, lacking: str | None) -> str:
    if lacking and isinstance(model, ProgramModel) and model.post and not model.keep:
        return "not all files were kept for post; name in keep only those that it reads"
    if lacking:
        return f"{lacking} was not kept"
    return "what is read now was not kept" if twin.is_done else "they failed"


def _earlier(db: sa.Connection, team: str, condition: sa.ColumnElement[bool]) -> Iterator[AnyRow]:
    """The newest job of each of the last few solver keys."""
    model = jobs.c.study["model"].label("model")
    found = sa.select(jobs.c.solver_key, jobs.c.bundle_digest, model).where(
        jobs.c.team == team, jobs.c.kind == "study", jobs.c.done + jobs.c.failed > 0, condition
    )
    seen = set[bytes]()
    for job in db.execute(found.order_by(jobs.c.created_at.desc()).limit(50)).all():
        if job.solver_key not in seen and len(seen) < _MOST_VERSIONS:
            seen.add(job.solver_key)
            yield job


def model_of(db: sa.Connection, job: AnyRow) -> tuple[Model, Manifest]:
    model = parse_model(job.model)
    return model, load_bundle(db, job.bundle_digest).manifest(model)
