"""The files and outputs that are kept of solves, for people to fetch and jobs to read again."""

import json
from collections.abc import Sequence
from functools import lru_cache, partial

import sqlalchemy as sa

from gsa_core.models.kept import Kept, Listing
from gsa_core.models.outcomes import Outcome
from gsa_core.results.run_warnings import RunWarning
from gsa_core.study import parse_model
from gsa_store.database import AnyRow, autocommitting
from gsa_store.file_store import FileStore, stored_digests, use_files
from gsa_store.jobs import JobRow
from gsa_store.packing import pack_outputs, unpack_outputs
from gsa_store.registry import Keys
from gsa_store.tables import jobs, kept_files, runs

_KEEP = sa.text("""
    INSERT INTO kept_files (job_id, key, reader_key, was_read, is_solved, listing, archive)
    SELECT id, :key, reader_key, :was_read, :is_solved, CAST(:listing AS json), :archive
    FROM jobs WHERE id = :job_id FOR KEY SHARE
    ON CONFLICT (job_id, key) DO UPDATE SET was_read = excluded.was_read,
        is_solved = excluded.is_solved, listing = excluded.listing, archive = excluded.archive,
        reader_key = excluded.reader_key
    WHERE excluded.was_read OR NOT kept_files.was_read
""")
_KEEP_OUTPUTS = sa.text("""
    INSERT INTO kept_outputs (job_id, key, reading_key, outputs, warnings)
    SELECT id, :key, coalesce(reading_key, reader_key), :outputs, CAST(:warnings AS json)
    FROM jobs WHERE id = :job_id FOR KEY SHARE
    ON CONFLICT (job_id, key) DO UPDATE SET outputs = excluded.outputs, warnings = excluded.warnings
""")
_READ_ALIKE = sa.text("""
    SELECT id, CAST(study -> 'model' AS text) AS model FROM jobs
    WHERE solver_key = :solver AND coalesce(reading_key, reader_key) = :reading
      AND (reader_key != :reader OR EXISTS (SELECT FROM kept_outputs WHERE job_id = jobs.id))
""")
_OUTPUTS = sa.text("""
    SELECT DISTINCT ON (key) key, job_id, outputs, warnings FROM runs
    WHERE key = ANY(:keys) AND state != 'pending' AND state = 'done' AND NOT supplied
      AND job_id = ANY(CAST(:job_ids AS uuid[]))
""")
_KEPT_OUTPUTS = sa.text("""
    SELECT key, outputs, warnings FROM kept_outputs
    WHERE key = ANY(:keys) AND reading_key = :reading
""")


def keep_files(
    engine: sa.Engine, store: FileStore, team: str, job_id: str, key: bytes, kept: Kept
) -> None:
    """Safe to repeat. Files that have given outputs are never replaced by some that have not."""
    large = {file.digest: file.size for file in kept.listing.files if file.digest}
    row = {
        "was_read": kept.was_read,
        "is_solved": kept.is_solved,
        "listing": kept.listing.model_dump_json(exclude_defaults=True),
        "archive": kept.archive,
    }
    with autocommitting(engine) as db:
        use_files(db, job_id, key, large)
        db.execute(_KEEP, {"job_id": job_id, "key": key, **row})
    for digest, size in large.items():
        store.add(team, digest, size, partial(kept.large, digest))


def keep_outputs(db: sa.Connection, job_id: str, key: bytes, outcome: Outcome) -> None:
    """What the model gave in a run that failed in its derived outputs."""
    assert outcome.solved
    warnings = json.dumps([warning.to_dict() for warning in outcome.warnings])
    kept = {"outputs": pack_outputs(outcome.solved), "warnings": warnings}
    db.execute(_KEEP_OUTPUTS, {"job_id": job_id, "key": key, **kept})


def find_outputs(
    db: sa.Connection, model_keys: Keys, names: Sequence[str], keys: Sequence[bytes]
) -> dict[bytes, Outcome]:
    """By key, the model's own outputs from jobs that differ at most in what they derive."""

    def outcome(run: AnyRow, stored_names: Sequence[str]) -> Outcome:
        outputs = unpack_outputs(run.outputs, stored_names)
        warnings = [RunWarning(**warning) for warning in run.warnings or ()]
        return Outcome({name: outputs[name] for name in names}, was_reread=True, warnings=warnings)

    given = {**model_keys._asdict(), "keys": list(keys)}
    models = {job.id: job.model for job in db.execute(_READ_ALIKE, given)}
    if not models:
        return {}
    found = {run.key: outcome(run, names) for run in db.execute(_KEPT_OUTPUTS, given)}
    for run in db.execute(_OUTPUTS, given | {"job_ids": list(models)}):
        found[run.key] = outcome(run, _output_names(models[run.job_id]))
    return found


def find_listings(
    db: sa.Connection, team: str, reader_key: bytes, keys: Sequence[bytes]
) -> list[tuple[AnyRow, Listing]]:
    """The solves that another way of reading, or a `post` that failed, may use; the best first."""
    kept = kept_files.c
    old_archive = sa.case((kept.listing.is_(None), kept.archive)).label("archive")
    found = (
        sa.select(kept.job_id, kept.key, kept.reader_key, kept.was_read, kept.listing, old_archive)
        .where(kept.key.in_(keys), kept.is_solved)
        .order_by(kept.was_read.desc())
    )
    listed = [(row, _listing(db, team, row)) for row in db.execute(found).all()]
    return [
        (row, listing)
        for row, listing in listed
        if row.reader_key != reader_key or row.was_read or listing.post_failed
    ]


def load_kept(
    db: sa.Connection, store: FileStore, team: str, job_id: str, key: bytes
) -> Kept | None:
    found = sa.select(kept_files).where(kept_files.c.job_id == job_id, kept_files.c.key == key)
    if (row := db.execute(found).first()) is None:
        return None
    large = partial(store.read, team)
    return Kept(_listing(db, team, row), row.archive, large, row.is_solved, row.was_read)


def kept_with_run(db: sa.Connection, store: FileStore, job: JobRow, run_id: int) -> Kept | None:
    """The run's own files, or those of the solve that it took its outcome from."""
    source = (
        sa.select(runs.c.key, runs.c.reused, runs.c.supplied, runs.c.state, jobs.c.parent_id)
        .join(jobs)
        .where(runs.c.id == run_id, jobs.c.team == job.team)
    )
    run = db.execute(source.where(jobs.c.id == job.id)).first()
    # A job that analyses another's runs has them under the same ids, without their keys.
    while run and run.key is None and run.parent_id:
        run = db.execute(source.where(jobs.c.id == run.parent_id)).first()
    if run is None or run.key is None:
        return None
    kept = kept_files.c
    is_own = kept.job_id == job.id
    owner = db.scalar(
        sa.select(kept.job_id)
        .where(kept.key == run.key, sa.true() if run.reused and not run.supplied else is_own)
        .order_by(is_own.desc(), kept.was_read.desc(), (kept.reader_key == job.reader_key).desc())
        .limit(1)
    )
    return load_kept(db, store, job.team, owner, run.key) if owner else None


def _listing(db: sa.Connection, team: str, row: AnyRow) -> Listing:
    """A file that never reached the store counts as dropped."""
    listing = Listing.of_archive(row.archive) if row.listing is None else Listing(**row.listing)
    stored = {None, *stored_digests(db, team, [f.digest for f in listing.files if f.digest])}
    if listing.dropped is not None:
        listing.dropped += [f.path for f in listing.of_solver.values() if f.digest not in stored]
    listing.files = [file for file in listing.files if file.digest in stored]
    return listing


@lru_cache(32)
def _output_names(model: str) -> list[str]:
    return parse_model(json.loads(model)).output_names
