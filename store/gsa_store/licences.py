"""Pools of licence tokens, which all teams share. A claim on runs holds its job's tokens."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from gsa_core.errors import StudyError, suggestion
from gsa_core.teams import LicencePool
from gsa_store.tables import licence_pools

SIZE = "coalesce((SELECT tokens FROM licence_pools WHERE name = {pool}), 0)"
IN_USE = """(
    SELECT coalesce(sum(holder.licence_tokens), 0)
    FROM claims JOIN jobs holder ON holder.id = claims.job_id
    WHERE claims.run_ids IS NOT NULL AND holder.licence_pool = {pool})"""

_SIZE, _IN_USE = (part.format(pool="jobs.licence_pool") for part in (SIZE, IN_USE))
SHORTAGE = f"""CASE
    WHEN jobs.licence_pool IS NULL THEN NULL
    WHEN jobs.licence_tokens > {_SIZE} THEN concat(
        'A run needs ', jobs.licence_tokens, ' licence token(s), but the pool ', jobs.licence_pool,
        ' has only ', {_SIZE}, '. Raise that with: gsa licence set ', jobs.licence_pool, ' TOKENS')
    WHEN jobs.licence_tokens > {_SIZE} - {_IN_USE} THEN concat(
        'Waiting for licences: a run needs ', jobs.licence_tokens, ' token(s) of the pool ',
        jobs.licence_pool, ', and ', {_IN_USE}, ' of its ', {_SIZE}, ' are in use.') END
"""
"""Why a job lacks the tokens for another run, or null."""

_POOLS = sa.text(f"""
    SELECT name AS pool, tokens, {IN_USE.format(pool="pool.name")} AS in_use, (
        SELECT coalesce(sum(total - done - failed - running), 0) FROM jobs
        WHERE licence_pool = pool.name AND state IN ('queued', 'running')) AS waiting_runs
    FROM licence_pools pool ORDER BY name
""")


def set_pool(db: sa.Connection, name: str, tokens: int) -> LicencePool:
    entry = insert(licence_pools).values(name=name, tokens=tokens)
    db.execute(entry.on_conflict_do_update("licence_pools_pkey", set_={"tokens": tokens}))
    return next(each for each in list_pools(db) if each.pool == name)


def list_pools(db: sa.Connection) -> list[LicencePool]:
    return [LicencePool(**row._asdict()) for row in db.execute(_POOLS)]


def require_pool(db: sa.Connection, name: str) -> None:
    """A misspelt pool would hold its job for ever."""
    known = list(db.scalars(sa.select(licence_pools.c.name)))
    if name not in known:
        hint = f"{suggestion(name, known).rstrip('.')}. " if known else ""
        raise StudyError(
            f"there is no pool {name!r}; {hint}The service's administrator makes it with: "
            f"gsa licence set {name} TOKENS",
            "model.licence.pool",
        )
