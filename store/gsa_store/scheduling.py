"""Which runs a free slot takes next."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from gsa_store.allocations import HAS_TIME
from gsa_store.claims import Claimant, Lease
from gsa_store.database import AnyRow, autocommitting
from gsa_store.licences import IN_USE, SIZE
from gsa_store.limits import HOLD
from gsa_store.pauses import LONGEST_WAIT
from gsa_store.reuse import IS_READ_ALIKE

# A probe in a scheduler's queue has shown nothing yet, so its gap counts from its start on a node.
# A pause without failures is exempt: its probes cost nothing, and keep their place in the queue.
_AWAITS_PROBE = """{job}.streak > 0 AND {job}.probe_gap > interval '0' AND EXISTS (
    SELECT FROM claims JOIN scheduled_runs probe ON probe.token = claims.token
    WHERE claims.job_id = {job}.id AND probe.is_probe AND (
        probe.ended_as IS NOT NULL OR coalesce(probe.started_at + {job}.probe_gap > now(), true)))
"""
_IS_WITHIN_LIMITS = f"""
    {{job}}.has_runs_to_offer AND {HOLD} IS NULL
    AND ({{job}}.probe_at IS NULL OR {{job}}.probe_at <= now() AND NOT ({_AWAITS_PROBE}))
    AND ({{job}}.max_concurrent IS NULL OR {{job}}.max_concurrent > (
        SELECT count(*) FROM claims JOIN jobs other ON other.id = claims.job_id
        WHERE claims.run_ids IS NOT NULL AND other.team = {{job}}.team
          AND (other.solver_key = {{job}}.solver_key OR other.model_name = {{job}}.model_name
               OR other.model_version = {{job}}.model_version)))
"""
_IS_RESTING = """EXISTS (
    SELECT FROM rests JOIN jobs other ON other.id = rests.job_id
    WHERE rests.worker_id = {worker} AND rests.until > now()
      AND other.team = {job}.team AND other.model_version = {job}.model_version)
"""
SUITS = f"NOT {_IS_RESTING} AND {HAS_TIME}"
"""Whether the worker with the id `worker` may start a run of `job`, if it serves its queue."""

# Tokens are held back for a job that has waited longer and has a slot to go to. Otherwise a slot
# would take again what it has just freed, and runs that need few would starve those that need many.
_SIZE, _IN_USE = (part.format(pool="job.licence_pool") for part in (SIZE, IN_USE))
_HELD_BACK = f"""(
    SELECT coalesce(max(rival.licence_tokens), 0) FROM jobs rival
    WHERE rival.licence_pool = job.licence_pool AND rival.state IN ('queued', 'running')
      AND coalesce(rival.claimed_at, rival.created_at) < coalesce(job.claimed_at, job.created_at)
      AND (rival.team != job.team OR rival.priority >= job.priority)
      AND rival.licence_tokens <= {_SIZE} AND {_IS_WITHIN_LIMITS.format(job="rival")}
      AND EXISTS (
          SELECT FROM runs own WHERE own.job_id = rival.id AND own.state = 'pending'
            AND coalesce(own.not_before <= now(), true)
            AND (own.failures > 0 OR NOT rival.only_retries)
            AND NOT EXISTS (SELECT FROM runs twin WHERE twin.key = own.key
                            AND twin.state != 'pending' AND twin.state = 'running'))
      AND EXISTS (
          SELECT FROM workers idle
          WHERE rival.queue = ANY(idle.queues) AND coalesce(idle.only_job_id = rival.id, true)
            AND idle.expires_at > now() AND {SUITS.format(job="rival", worker="idle.id")}
            AND idle.slots > (SELECT count(run_ids) FROM claims WHERE claims.worker_id = idle.id)))
"""
IS_OPEN = f"""
    {_IS_WITHIN_LIMITS.format(job="job")}
    AND (job.licence_pool IS NULL OR job.licence_tokens + {_IN_USE} + {_HELD_BACK} <= {_SIZE})
"""

# Teams get equal numbers of slots. Within a team priority rules, then jobs share in the same way,
# and the one that has had least time goes first, so that small jobs finish early.
_CHOOSE = f"""
    SELECT id, team, licence_pool INTO chosen FROM (
        SELECT job.id, job.team, job.priority, job.timed_seconds, job.created_at, held.slots,
               job.licence_pool,
               sum(held.slots) OVER team AS team_slots, max(claimed_at) OVER team AS team_served,
               job.queue = ANY(served_queues) AND {IS_OPEN}
               AND {SUITS.format(job="job", worker="claim_runs.worker_id")} AS is_open
        FROM jobs job, LATERAL (
            SELECT count(run_ids) AS slots FROM claims WHERE job_id = job.id) held
        WHERE job.state IN ('queued', 'running')
        WINDOW team AS (PARTITION BY job.team)) job
    WHERE is_open AND coalesce(id = only_job, true) AND id != ALL(passed_over)
    ORDER BY team_slots, team_served NULLS FIRST, priority DESC, slots, timed_seconds, created_at
    LIMIT 1
"""
_OFFER = f"""
    SELECT reader_key, probes, only_retries AND done = 0 AS only_retries,
           paused_at IS NOT NULL AS is_probe,
           CAST(timed_runs > 0 AND NOT is_scheduled AS int) * {LONGEST_WAIT} AS head_start,
           least(CASE WHEN paused_at IS NULL AND NOT is_scheduled THEN batch_size ELSE 1 END,
                 ceil((total - done - failed - running) / (
        SELECT greatest(sum(slots), 1.0) FROM workers
        WHERE job.queue = ANY(queues) AND expires_at > now()))) AS size
    INTO offer FROM jobs job WHERE id = chosen.id AND {IS_OPEN} FOR NO KEY UPDATE OF job
"""
# A retry may be the run's last try, so workers on which the model has worked get a head start.
_IS_READY = """own.job_id = chosen.id AND own.state = 'pending'
    AND coalesce(own.not_before <= now(), true) AND (own.failures > 0 OR NOT offer.only_retries)
    AND (own.failures = 0 OR coalesce(own.not_before + offer.head_start <= now(), true) OR EXISTS (
        SELECT FROM runs made
        WHERE made.job_id = chosen.id AND made.state = 'done' AND made.worker = worker_name))
"""
# Neighbours may all fail for reasons of their own, so a probe is drawn at random. Untried and
# failed runs take turns, because either kind may be the one that cannot succeed.
_DRAW_PROBE = f"""
    SELECT id INTO first_id FROM (
        SELECT id, failures FROM runs own WHERE {_IS_READY} ORDER BY id LIMIT 10000) ready
    ORDER BY (failures > 0) = (mod(offer.probes, 2) = 0), random() LIMIT 1
"""
# A run whose twin is under way stays pending; one whose twin has finished takes its outputs.
_TAKE = f"""
    WITH taken AS (
        UPDATE runs SET state = coalesce(picked.state, 'running'), outputs = picked.outputs,
               warnings = picked.warnings,
               reused = picked.state IS NOT NULL, reason = NULL, exit_status = NULL,
               log_tail = NULL, worker = CASE WHEN picked.state IS NULL THEN worker_name END
        FROM (
            SELECT own.ctid AS address, twin.state, twin.outputs, twin.warnings
            FROM runs own LEFT JOIN LATERAL (
                SELECT state, outputs, warnings FROM runs twin
                WHERE twin.key = own.key AND twin.state != 'pending'
                  AND (twin.state = 'running' OR twin.state = 'done' AND NOT twin.supplied
                       AND {IS_READ_ALIKE.format("offer.reader_key")})
                LIMIT 1) twin ON true
            WHERE {_IS_READY} AND own.id >= first_id AND twin.state IS DISTINCT FROM 'running'
            ORDER BY own.id LIMIT offer.size FOR UPDATE OF own SKIP LOCKED) picked
        WHERE runs.ctid = picked.address
        RETURNING runs.id, runs.reused)
    SELECT array_agg(id) FILTER (WHERE NOT reused), count(*) FILTER (WHERE NOT reused),
           count(*) FILTER (WHERE reused)
    INTO started_ids, started, copied FROM taken
"""
# A team's claims are made one at a time, which keeps two jobs from starting one point, and so
# are a licence pool's. As a function, the claim holds its locks for no round trip, so a slow or
# frozen worker delays nobody. As a temporary one, it needs no migration.
_DEFINE = sa.text(f"""
    CREATE OR REPLACE FUNCTION pg_temp.claim_runs(
        served_queues text[], only_job uuid, passed_over uuid[],
        token uuid, worker_id uuid, machine text, pid int, lease interval, worker_name text,
        least_step interval,
        OUT job_taken uuid, OUT started int, OUT copied int, OUT is_probe bool)
    LANGUAGE plpgsql AS $$
    DECLARE chosen record; offer record; started_ids int[]; first_id int := 0;
    BEGIN
        {_CHOOSE};
        IF NOT FOUND THEN RETURN; END IF;
        job_taken := chosen.id;
        PERFORM pg_advisory_xact_lock(2, hashtext(chosen.team));
        PERFORM pg_advisory_xact_lock(5, hashtext(chosen.licence_pool))
        WHERE chosen.licence_pool IS NOT NULL;
        {_OFFER};
        IF NOT FOUND THEN RETURN; END IF;
        is_probe := offer.is_probe;
        IF is_probe THEN {_DRAW_PROBE}; END IF;
        {_TAKE};
        UPDATE jobs SET state = 'running', started_at = coalesce(started_at, now()),
               claimed_at = clock_timestamp(), running = running + started,
               done = done + copied, reused = reused + copied,
               probe_at = CASE WHEN started > 0 THEN now() + probe_gap ELSE probe_at END
        WHERE id = chosen.id AND started + copied > 0;
        INSERT INTO claims (token, job_id, run_ids, worker_id, machine, pid, expires_at)
        SELECT token, chosen.id, started_ids, worker_id, machine, pid, clock_timestamp() + lease
        WHERE started > 0;
    END $$
""")
_CLAIM = sa.text("""
    SELECT CAST(job_taken AS text), started, copied, is_probe FROM pg_temp.claim_runs(
        CAST(:queues AS text[]), :only_job_id, CAST(:passed_over AS uuid[]),
        :token, :worker_id, :machine, :pid, :lease, :name, :least_step)
""")
_CLAIMED = sa.text("""
    SELECT id, key, point, attempts, failures, is_coarse FROM runs
    WHERE job_id = :job_id
      AND id = ANY(CAST((SELECT run_ids FROM claims WHERE token = :token) AS int[]))
    ORDER BY id
""")


class ClaimedRun(NamedTuple):
    id: int
    key: bytes
    point: bytes
    attempts: int
    failures: int
    is_coarse: bool


@dataclass(frozen=True)
class Assignment:
    lease: Lease
    runs: list[ClaimedRun]
    """Empty, and nothing is held, if every run picked could be copied from another job."""
    is_probe: bool
    """The job is paused, and this run tests whether it can go on."""
    batch_job: AnyRow | None = None
    """Its row of `scheduled_runs`, if a scheduler has made the run and it is now to be read."""


def claim_runs(
    engine: sa.Engine, claimant: Claimant, queues: Sequence[str], only_job_id: str | None
) -> Assignment | None:
    """The next runs for a slot that serves these queues, or None if it has nothing to do."""
    token, passed_over = str(uuid.uuid4()), list[str]()
    wanted = {"queues": list(queues), "only_job_id": only_job_id, "passed_over": passed_over}
    with autocommitting(engine) as db:
        if "can_claim" not in db.info:
            db.execute(_DEFINE)
            db.info["can_claim"] = True
        while True:
            job_id, started, copied, is_probe = db.execute(
                _CLAIM, {"token": token, **wanted, **vars(claimant)}
            ).one()
            if job_id is None:
                return None
            if started or copied:
                lease = Lease(token, job_id)
                return Assignment(lease, claimed_runs(db, lease) if started else [], is_probe)
            passed_over.append(job_id)


def claimed_runs(db: sa.Connection, lease: Lease) -> list[ClaimedRun]:
    return [ClaimedRun(*row) for row in db.execute(_CLAIMED, lease._asdict())]
