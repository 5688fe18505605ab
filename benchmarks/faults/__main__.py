"""Seeded random faults over several jobs: python -m benchmarks.faults [FAULTS [SEED]]

It reports runs lost or failed, results that differ, recorded runs that were made again, and solves
that a fault cut short. It makes namespaces, so it needs Linux and root.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from functools import cache

import numpy as np

from benchmarks.faults.saboteur import LEASE, Saboteur
from gsa_client import Job
from gsa_core import analyze
from gsa_core.results.result import Result
from tests.cluster import Cluster, wait_for
from tests.service.studies import Solver, linear

METHODS = [
    {"name": "saltelli", "samples": 16},
    {"name": "pdd", "variate": 2, "degree": 4, "points": 7},
    {"name": "auto", "budget": 24, "tolerance": 0},
]
# Without wait_if, an outage that strikes a batch's last few runs is met by their retries alone.
SETTINGS = [{"wait_if": "no licence"}, {"retries": 5}]
_SOLVE = """
    if "LACKS_SOLVER" in os.environ:
        import the_solver
    assert "FAILS_EVERY_RUN" not in os.environ
    assert not os.path.exists({flag!r}), "no licence"
    time.sleep(0.25)
    return {{"y": x1 + 2 * x2, "ragged": [x1] * (2 + int(3 * x2))}}
"""
# Notes when each run is first recorded, so that a later start of it can be told from a retry.
_AUDIT = """
    CREATE TABLE recorded (job_id uuid, point bytea, moment float8);
    CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        INSERT INTO recorded VALUES (NEW.job_id, NEW.point, extract(epoch FROM clock_timestamp()));
        RETURN NULL; END $$;
    CREATE TRIGGER audit AFTER UPDATE ON runs FOR EACH ROW
        WHEN (NEW.state = 'done') EXECUTE FUNCTION audit()
"""
_MUST_BE_NONE = ("jobs that differ", "runs lost", "runs failed", "recorded runs repeated")


def main(faults: int = 1000, seed: int = 0) -> None:
    quick = {"GSA_LEASE_SECONDS": LEASE, "GSA_RETRY_SECONDS": 0.5}
    with tempfile.TemporaryDirectory() as folder, Cluster(folder, **quick) as cluster:
        rng, jobs = random.Random(seed), list[tuple[Job, Solver, int]]()
        # The choice of faults has a generator of its own, so that timing cannot change it.
        saboteur, struck = Saboteur(cluster, random.Random(rng.random())), Counter[str]()
        try:
            wait_for(lambda: len(cluster.client.workers()) == 2)
            cluster.sql(_AUDIT)
            body = _SOLVE.format(flag=str(saboteur.outage_flag))
            for fault in rng.choices([*saboteur.weights], [*saboteur.weights.values()], k=faults):
                live = cluster.sql("SELECT 1 FROM jobs WHERE state IN ('queued', 'running')")
                for _ in range(3 - len(live)):
                    settings, method = SETTINGS[len(jobs) % 2], len(jobs) % 3
                    solver = Solver(cluster.folder, body, outputs=["y", "ragged"], **settings)
                    jobs.append(
                        (cluster.client.submit(solver.study(METHODS[method])), solver, method)
                    )
                time.sleep(rng.uniform(0.1, 0.5))
                fault()
                struck[fault.__name__] += 1
                print(f"{struck.total()} faults, {len(jobs)} jobs", end="\r", file=sys.stderr)
            saboteur.relent()
            totals = Counter[str]()
            for job in jobs:
                totals.update(_audit(cluster, saboteur.wakings, *job))
        finally:
            saboteur.stop()
    print(dict(struck), dict(totals), sep="\n")
    sys.exit(any(totals[bad] for bad in _MUST_BE_NONE))


@cache
def _undisturbed(method: int) -> Result:
    return analyze(linear(METHODS[method]))


def _audit(
    cluster: Cluster, wakings: list[float], job: Job, solver: Solver, method: int
) -> dict[str, int]:
    status, expected = job.wait_until([], timeout=300, progress=False), _undisturbed(method)
    is_same = status.state == "done" and np.allclose(
        list(job.result().outputs["y"].total.values()),
        list(expected.outputs["y"].total.values()),
        0,
        1e-9,
    )
    if not is_same or status.progress.failed:
        print(status, *job.runs("failed"), sep="\n")
    rows = cluster.sql("SELECT point, moment FROM recorded WHERE job_id = %s", job.id)
    recorded = {tuple(np.frombuffer(point, "<f8").tolist()): moment for point, moment in rows[::-1]}
    starts = solver.notes()
    late = [moment for point, _, moment in starts if moment > recorded.get(point, np.inf)]
    # A worker frozen just as it hands a run to its model starts that run when it wakes.
    on_waking = sum(any(0 <= moment - woke < 0.5 for woke in wakings) for moment in late)
    return {
        "jobs": 1,
        "runs": expected.runs.total,
        "jobs that differ": not is_same,
        "runs lost": expected.runs.total - status.progress.done - status.progress.failed,
        "runs failed": status.progress.failed,
        "recorded runs repeated": len(late) - on_waking + len(rows) - len(recorded),
        "recorded runs started by a frozen worker as it woke": on_waking,
        "tries that a fault refused or cut short": len(starts) - len(solver.starts()),
    }


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
