"""The peer of the service benchmark: plain Celery, with a chord of tasks that insert their runs."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import psycopg
from celery import Celery, chord

from tests.cluster import ROOT, Cluster, wait_for

app = Celery("plain")
app.conf.update(worker_prefetch_multiplier=1, worker_enable_remote_control=False)


@cache
def _database() -> psycopg.Connection:
    return psycopg.connect(os.environ["GSA_DATABASE_URL"], autocommit=True)


@app.task(name="run")
def run(number: int, seconds: float) -> int:
    time.sleep(seconds)
    _database().execute("INSERT INTO plain_runs VALUES (%s, %s)", (number, 2.0 * number))
    return 1


@app.task(name="run_batch")
def run_batch(first: int, end: int) -> int:
    """Runs that cost nothing, as a skilled user would group them: one task and one COPY."""
    with _database().cursor().copy("COPY plain_runs FROM STDIN") as copy:
        for number in range(first, end):
            copy.write_row((number, 2.0 * number))
    return end - first


@app.task(name="collect")
def collect(counts: list[int]) -> int:
    return sum(counts)


@contextmanager
def plain_worker(cluster: Cluster, slots: int) -> Iterator[Callable[..., float]]:
    """Yields a function that makes runs, singly or in batches, and returns the wall time."""
    url = cluster.valkey.url.replace("unix://", "redis+socket://")
    cluster.sql("CREATE TABLE IF NOT EXISTS plain_runs (number int, value float8)")
    app.conf.update(broker_url=url, result_backend=url)
    # Subscribing to every task's result costs time that grows with their square; polling does not.
    app.backend.on_task_call = lambda *_: None
    command = [sys.executable, "-m", "celery", "-A", __name__, "-b", url, "--result-backend", url]
    options = ["worker", "-c", str(slots), "--without-mingle", "--without-gossip"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

    def timed(runs: int, seconds: float = 0, batch: int | None = None) -> float:
        began = time.perf_counter()
        if batch:
            header = (run_batch.s(n, min(n + batch, runs)) for n in range(0, runs, batch))
        else:
            header = (run.s(number, seconds) for number in range(runs))
        last = chord(header)(collect.s())
        assert wait_for(lambda: app.backend.get_task_meta(last.id)["result"], seconds=300) == runs
        return time.perf_counter() - began

    with subprocess.Popen(
        [*command, *options], cwd=ROOT, env=cluster.environment, **quiet
    ) as worker:
        try:
            timed(2 * slots, 0.1)
            yield timed
        finally:
            worker.terminate()
