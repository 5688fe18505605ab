"""Sharing runs between jobs. Runs with one key, called twins, are solves of the same point.

A job takes a copy of its twin's outputs, so deleting one job never harms another. The team is
part of every key, so nothing is shared across teams.
"""

import sqlalchemy as sa

from gsa_store.jobs import JobRow, update_job
from gsa_store.tables import file_uses, jobs, kept_files, kept_outputs
from gsa_store.usage import forget_sizes

IS_READ_ALIKE = "(SELECT reader_key FROM jobs WHERE id = twin.job_id) = {}"

# Failed and supplied runs pass only from a job to the one that continues it.
_REUSE = sa.text(f"""
    WITH copied AS (
        UPDATE runs SET state = found.state, outputs = found.outputs, reason = found.reason,
               exit_status = found.exit_status, log_tail = found.log_tail,
               warnings = found.warnings, supplied = found.supplied, reused = true
        FROM (
            SELECT own.ctid AS address, twin.* FROM runs own, LATERAL (
                SELECT state, outputs, reason, exit_status, log_tail, warnings, supplied
                FROM runs twin
                WHERE twin.key = own.key AND twin.state != 'pending' AND twin.state != 'running'
                  AND (twin.job_id = :parent_id
                       OR twin.state = 'done' AND NOT twin.supplied
                          AND {IS_READ_ALIKE.format(":reader_key")})
                LIMIT 1) twin
            WHERE own.job_id = :job_id AND own.state = 'pending') found
        WHERE runs.ctid = found.address
        RETURNING runs.state, runs.supplied)
    SELECT count(*) AS reused, count(*) FILTER (WHERE state = 'done') AS done,
           count(*) FILTER (WHERE state = 'failed') AS failed,
           count(*) FILTER (WHERE supplied) AS supplied
    FROM copied
""")
_HAND_ON = """
    INSERT INTO {table} (job_id, key, {columns})
    SELECT heir.id, key, {columns} FROM {table} kept, LATERAL (
        SELECT jobs.id FROM runs JOIN jobs ON jobs.id = runs.job_id
        WHERE runs.key = kept.key AND runs.state != 'pending' AND runs.job_id != kept.job_id
        FOR KEY SHARE OF jobs SKIP LOCKED) heir
    WHERE kept.job_id = :job_id
    ON CONFLICT DO NOTHING
"""
KEPT_TABLES = (kept_files, kept_outputs, file_uses)


def hand_on_kept_files(db: sa.Connection, job_id: str) -> None:
    """Before a job's runs are deleted, give their files to jobs that have the same runs."""
    for table in KEPT_TABLES:
        columns = ", ".join(each.name for each in table.c if each.name not in ("job_id", "key"))
        db.execute(sa.text(_HAND_ON.format(table=table.name, columns=columns)), {"job_id": job_id})
    forget_sizes(db, job_id)


def reuse_earlier_runs(db: sa.Connection, job: JobRow) -> None:
    """Finish every pending run of a locked job whose twin has finished."""
    if not db.scalar(
        sa.select(sa.exists().where(jobs.c.solver_key == job.solver_key, jobs.c.id != job.id))
    ):
        return
    given = {"job_id": job.id, "parent_id": job.parent_id, "reader_key": job.reader_key}
    counts = db.execute(_REUSE, given).one()._asdict()
    update_job(db, job.id, **{name: jobs.c[name] + count for name, count in counts.items()})
