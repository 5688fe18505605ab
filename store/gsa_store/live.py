"""What can be seen of a solve under way: where it is, since when, and what it has printed."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from gsa_store.tables import claims, live_output

LIVE_BYTES = 2**20
"""How much of the end of each stream is stored while a solve runs. All of it is kept after."""

# The pieces go with their claim, whether it is recorded or lost.
_APPEND = sa.text("""
    WITH trimmed AS (
        DELETE FROM live_output WHERE token = :token AND run_id = :run_id AND stream = :stream
           AND start < :oldest AND start + length(content) <= :oldest)
    INSERT INTO live_output (token, run_id, stream, start, content)
    SELECT token, :run_id, :stream, :start, :content FROM claims WHERE token = :token FOR KEY SHARE
    ON CONFLICT DO NOTHING
""")
_WHEREABOUTS = sa.text("""
    SELECT runs.id, scheduler_job, queued_for, began AS started_at,
           CAST(extract(epoch FROM now() - began) AS float8) AS running_seconds,
           CASE WHEN is_scheduled THEN host ELSE split_part(runs.worker, '/', 1) END AS host
    FROM claims JOIN jobs ON jobs.id = claims.job_id LEFT JOIN scheduled_runs USING (token)
         JOIN runs ON runs.job_id = claims.job_id AND runs.id = ANY(run_ids),
         LATERAL (SELECT CASE WHEN is_scheduled THEN scheduled_runs.started_at ELSE since END
                  AS began) beginning
    WHERE claims.job_id = :job_id AND runs.id BETWEEN :first AND :last
""")


class Piece(NamedTuple):
    start: int
    """How many bytes of its stream come before it."""
    content: bytes


def append_output(db: sa.Connection, token: str, run_id: int, stream: str, piece: Piece) -> None:
    oldest = piece.start + len(piece.content) - LIVE_BYTES
    where = {"token": token, "run_id": run_id, "stream": stream}
    db.execute(_APPEND, where | piece._asdict() | {"oldest": oldest})


def read_output(db: sa.Connection, job_id: str, run_id: int, stream: str, start: int = 0) -> Piece:
    """What a running solve has printed from `start` on, or from later if that is no longer held."""
    held = live_output.c
    pieces = sa.select(held.start, held.content).join(claims).order_by(held.start)
    pieces = pieces.where(
        claims.c.job_id == job_id, sa.literal(run_id) == sa.any_(claims.c.run_ids)
    )
    pieces = pieces.where(held.run_id == run_id, held.stream == stream)
    joined = bytearray()
    for piece in db.execute(pieces.where(held.start + sa.func.length(held.content) > start)):
        if piece.start > start + len(joined):
            start, joined = piece.start, bytearray()
        joined += piece.content[start + len(joined) - piece.start :]
    return Piece(start, bytes(joined))


def whereabouts(db: sa.Connection, job_id: str, first: int, last: int) -> dict[int, dict[str, Any]]:
    """The fields of `Run` that only a running one has, by run id."""
    found = db.execute(_WHEREABOUTS, {"job_id": job_id, "first": first, "last": last})
    return {row.id: row._asdict() for row in found}
