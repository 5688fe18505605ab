"""What each team uses: slots, solver time and space."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gsa_core.teams import Usage
from gsa_store import file_store
from gsa_store.tables import bundles, claims, job_sizes, jobs, metadata, models, teams, tokens


def _bytes_in(table: sa.Table, key: str) -> str:
    sizes = " + ".join(f'coalesce(pg_column_size(own."{c.name}"), 0)' for c in table.c)
    return f"(SELECT coalesce(sum({sizes}), 0) FROM {table.name} own WHERE own.{key} = job.id)"


_PARTS = [table for table in metadata.tables.values() if "job_id" in table.c]
_JOB_BYTES = " + ".join(
    [_bytes_in(jobs, "id"), *(_bytes_in(t, "job_id") for t in _PARTS if t is not job_sizes)]
)
# Measuring reads every run, so it is repeated only when this changes: while a job is running,
# each time that it has grown by a twentieth.
_STAMP = """concat_ws(' ', job.state, job.is_pruned, job.finished_at, job.total,
    CASE WHEN job.state = 'running' THEN round(20 * ln(1 + job.done + job.failed))
         ELSE job.done + job.failed END)
"""
_MEASURE = sa.text(f"""
    INSERT INTO job_sizes (job_id, stamp, bytes)
    SELECT job.id, {_STAMP}, {_JOB_BYTES} FROM jobs job
    WHERE job.team = :team
      AND {_STAMP} IS DISTINCT FROM (SELECT stamp FROM job_sizes WHERE job_id = job.id)
    ORDER BY job.id FOR KEY SHARE OF job SKIP LOCKED
    ON CONFLICT (job_id) DO UPDATE SET stamp = excluded.stamp, bytes = excluded.bytes
""")
_FORGET = sa.text("""
    DELETE FROM job_sizes WHERE job_id IN (
        SELECT job_id FROM job_sizes JOIN jobs ON jobs.id = job_id
        WHERE solver_key = (SELECT solver_key FROM jobs WHERE id = :job_id)
        FOR UPDATE OF job_sizes SKIP LOCKED)
""")


def forget_sizes(db: sa.Connection, job_id: str) -> None:
    """Have the jobs that may share runs with this one measured again."""
    db.execute(_FORGET, {"job_id": job_id})


def add_solver_time(db: sa.Connection, team: str, seconds: float) -> None:
    entry = insert(teams).values(name=team, solver_seconds=seconds)
    more = {"solver_seconds": teams.c.solver_seconds + seconds}
    db.execute(entry.on_conflict_do_update("teams_pkey", set_=more))


def stored_bytes(db: sa.Connection, team: str) -> int:
    """The team's jobs, runs, results, models and files as stored, without Postgres's indexes."""
    db.execute(_MEASURE, {"team": team})
    of_jobs = sa.select(sa.func.sum(job_sizes.c.bytes)).join(jobs).where(jobs.c.team == team)
    used = sa.union(*(sa.select(t.c.bundle_digest).where(t.c.team == team) for t in (models, jobs)))
    of_models = sa.select(sa.func.sum(sa.func.octet_length(bundles.c.archive)))
    parts = (of_jobs, of_models.where(bundles.c.digest.in_(used)))
    return sum(int(db.scalar(part) or 0) for part in parts) + file_store.stored_bytes(db, team)


def team_names(db: sa.Connection) -> list[str]:
    names = sa.union(
        *(sa.select(t.c.team) for t in (tokens, jobs, models)), sa.select(teams.c.name)
    )
    return sorted(db.scalars(names))


def usage_of(db: sa.Connection, team: str) -> Usage:
    held = sa.select(sa.func.count(claims.c.run_ids)).join(jobs).where(jobs.c.team == team)
    row = db.execute(sa.select(teams).where(teams.c.name == team)).first()
    return Usage(
        team=team,
        busy_slots=db.execute(held).scalar_one(),
        slot_limit=row.slot_limit if row else None,
        solver_hours=row.solver_seconds / 3600 if row else 0,
        stored_bytes=stored_bytes(db, team),
        byte_limit=row.byte_limit if row else None,
    )
