"""One worker with 500 Slurm runs outstanding: python -m benchmarks.slurm_load [SLOTS]"""

import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.cluster import Cluster, family, wait_for
from tests.service.scripts import Script
from tests.slurm import Slurm

RUNS, CPUS, WATCHED_SECONDS = 500, 50, 30
SOLVER = "while :; do date; sleep 5; done"


def count_calls(folder: Path) -> Path:
    """Put scripts in front of Slurm's commands. Each call adds a line to the file returned."""
    folder.mkdir()
    for name in ("squeue", "scontrol", "sacct", "sinfo", "sbatch", "scancel"):
        script = f'#!/bin/sh\necho {name} >>{folder}/calls\nexec {shutil.which(name)} "$@"\n'
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)
    return folder / "calls"


def memory(pid: int) -> tuple[float, float]:
    """In MB: all processes together, with shared pages counted once, and the largest alone."""
    sizes = []
    for process in family(pid):
        with suppress(psutil.NoSuchProcess):
            sizes.append(process.memory_full_info())
    return sum(size.pss for size in sizes) / 1e6, max(size.rss for size in sizes) / 1e6


def processor_seconds(pid: int) -> float:
    seconds = 0.0
    for process in family(pid):
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
    return seconds


def main(slots: int) -> None:
    with tempfile.TemporaryDirectory() as name, Slurm(CPUS) as slurm, Cluster(name) as cluster:
        calls = count_calls(Path(name, "bin"))
        path = f"{calls.parent}:{os.environ['PATH']}"
        worker = cluster.start_worker(slots, PATH=path, **slurm.environment)
        cluster.start_api()
        wait_for(cluster.client.workers, "the worker")
        time.sleep(10)  # Its pools fork after it has reported.
        print(f"memory when idle: {memory(worker.pid)[0]:.0f} MB in all")
        script = Script(Path(name), SOLVER, scheduler={"type": "slurm"}, max_concurrent=RUNS)
        began, used = time.monotonic(), processor_seconds(worker.pid)
        job = cluster.client.submit(script.study({"name": "saltelli", "samples": 256}))
        sizes = []
        while cluster.sql("SELECT count(scheduler_job) FROM scheduled_runs")[0][0] < RUNS:
            sizes.append(memory(worker.pid))
            time.sleep(2)
        used = processor_seconds(worker.pid) - used
        print(f"submitted in {time.monotonic() - began:.0f} s, {used:.1f} s of processor time")
        script.wait_for_starts(CPUS)

        submitting, sizes = max(sizes), []
        earlier, used = len(calls.read_text().split()), processor_seconds(worker.pid)
        began = time.monotonic()
        while (watched := time.monotonic() - began) < WATCHED_SECONDS:
            sizes.append(memory(worker.pid))
            time.sleep(2)
        made, used = calls.read_text().split()[earlier:], processor_seconds(worker.pid) - used
        states = list(slurm.jobs().values())
        connections = "SELECT count(*) - 1 FROM pg_stat_activity WHERE datname = current_database()"
        print(f"Slurm has {states.count('RUNNING')} running and {states.count('PENDING')} queued")
        print(f"calls in {watched:.0f} s: {len(made)} ({', '.join(sorted(set(made)))})")
        print(f"processor: {used / watched:.1%} of a core")
        for when, (total, largest) in (("submitting", submitting), ("following", max(sizes))):
            print(f"peak memory {when}: {total:.0f} MB in all, {largest:.0f} MB in one process")
        print(f"processes: {len(family(worker.pid))}")
        print(f"connections, with the API's: {cluster.sql(connections)[0][0]}")

        began = time.monotonic()
        job.cancel()
        wait_for(lambda: not slurm.jobs(), "the queue to empty")
        print(f"Slurm's queue was empty {time.monotonic() - began:.1f} s after the cancel")
        wait_for(lambda: not cluster.sql("SELECT 1 FROM scheduled_runs"), "the folders", 300)
        print(f"sbatch was called {calls.read_text().split().count('sbatch')} times")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1)
