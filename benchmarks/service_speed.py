"""The service's speed and memory: python -m benchmarks.service_speed [PART ...]"""

import asyncio
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.plain_celery import plain_worker
from gsa_client import Job
from tests.cluster import (
    ADMIN_TOKEN,
    GSA,
    ROOT,
    Cluster,
    family,
    plain_environment,
    run_gsa,
    wait_for,
)
from tests.service.studies import linear, uniform

MEGABYTE = 10**6


def main() -> None:
    parts = {
        part.__name__: part
        for part in (first_answer, cheap, batched, busy_slots, million, command, large_files)
    }
    if len(sys.argv) == 2:
        with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
            return parts[sys.argv[1]](cluster)
    # A process for each part, because the peer's Celery app keeps to its first broker.
    for name in sys.argv[1:] or parts:
        subprocess.run([sys.executable, "-m", __spec__.name, name], check=True)
    return None


def first_answer(cluster: Cluster) -> None:
    user = plain_environment(GSA_HOME=cluster.folder / "user")
    demo = ROOT / "examples/front_axle.yaml"
    run_gsa("run", demo, env=user, check=True)
    _show("gsa --help, s", _median(lambda: _time(lambda: run_gsa("--help", check=True))))
    warm = _median(lambda: _time(lambda: run_gsa("run", demo, env=user, check=True)))
    _show("gsa run of the demo on a warm home, s", warm)
    cluster.start()
    _show(
        "URQ on 42 inputs from POST to result, s",
        _median(lambda: _run(cluster, _sum(42, "urq"))[0]),
    )


def cheap(cluster: Cluster) -> None:
    with plain_worker(cluster, 2) as plain:
        peer = 3000 / _median(lambda: plain(3000, 0), times=3)
    cluster.start(2)
    method = {"name": "saltelli", "samples": 10_000}
    ours = 100_000 / _median(lambda: _run(cluster, _sum(8, method))[0], times=3)
    _show("Cheap runs a second, plain Celery", peer)
    _show("Cheap runs a second, formula model", ours, ours / peer)
    (cluster.folder / "model.py").write_text("def f(**x): return sum(x.values())")
    model = {"type": "python", "function": "model.py:f", "outputs": ["y"], "cache": False}
    study = _sum(8, method) | {"model": _push(cluster, model)}
    ours = 100_000 / _median(lambda: _run(cluster, study)[0], times=3)
    _show("Cheap runs a second, python model", ours, ours / peer)


def batched(cluster: Cluster) -> None:
    """Beside a Celery that batches too. Processor time gives a fair ratio on a busy machine."""
    roots = [os.getpid(), cluster.postgres.process().pid, cluster.valkey.process().pid]

    def measure(who: str, make_runs: Callable[[], object]) -> None:
        before, wall = _cpu_seconds(*roots), _time(make_runs)
        _show(f"100,000 cheap runs, {who}, processor s", _cpu_seconds(*roots) - before)
        _show(f"100,000 cheap runs, {who}, wall s", wall)

    with plain_worker(cluster, 2) as plain:
        for size in (100, 1000):
            measure(f"Celery in batches of {size:,}", partial(plain, 100_000, batch=size))
    cluster.start(2)
    _run(cluster, _sum(8, {"name": "saltelli", "samples": 64}))
    study = _sum(8, {"name": "saltelli", "samples": 10_000})
    measure("formula model", partial(_run, cluster, study))


def busy_slots(cluster: Cluster) -> None:
    with plain_worker(cluster, 32) as plain:
        _show(
            "640 × 0.25 s on 32 slots, ideal ÷ wall, plain Celery",
            5 / _median(lambda: plain(640, 0.25)),
        )
    worker = cluster.start(32)
    wait_for(
        lambda: len(cluster.sql("SELECT 1 FROM pg_stat_activity WHERE datname = 'postgres'")) > 34
    )
    _run(cluster, _sum(2, "urq"))
    code = "import time\ndef f(x0, x1):\n    time.sleep(0.25)\n    return x0 + 2 * x1"
    (cluster.folder / "model.py").write_text(code)
    model = _push(cluster, {"type": "python", "function": "model.py:f", "outputs": ["y"]})
    seeds = iter(range(100))

    def wall() -> float:
        method = {"name": "saltelli", "samples": 160}
        return _run(cluster, _sum(2, method) | {"model": model, "seed": next(seeds)})[0]

    _show("640 × 0.25 s on 32 slots, ideal ÷ wall, first job of a model", 5 / wall())
    before = _cpu_seconds(cluster.postgres.process().pid)
    _show("640 × 0.25 s on 32 slots, ideal ÷ wall, later jobs", 5 / _median(wall))
    used = _cpu_seconds(cluster.postgres.process().pid) - before
    _show("Postgres CPU for a run claimed by itself, ms", 1000 * used / (5 * 640))
    runs_worker = max(psutil.Process(worker.pid).children(), key=lambda p: len(p.children()))
    private = [sum(p.memory_full_info().uss for p in family(s.pid)) for s in runs_worker.children()]
    _show("Private memory of an idle slot with its model's processes, MB", max(private) / MEGABYTE)


def million(cluster: Cluster) -> None:
    worker = cluster.start(2)
    small, small_job = _run(cluster, _sum(8, {"name": "saltelli", "samples": 10_000}))
    roots = [worker.pid, cluster.api.pid, cluster.postgres.process().pid]
    with _peak_memory(roots) as peak:
        large, job = _run(cluster, _sum(8, {"name": "saltelli", "samples": 100_000}))
        download = _time(lambda: job.save_runs(cluster.folder / "runs.csv"))
    assert job.status().progress.done == 1_000_000
    _show("100,000 runs, s", small)
    _show("1,000,000 runs, s", large, large / small)
    _show("runs.csv of 1,000,000 runs, s", download)
    _show("Largest process meanwhile, MB", max(peak) / MEGABYTE)
    for name, each in (("100,000", small_job), ("1,000,000", job)):
        _show(f"100 pollers of {name} finished runs, p95 ms", asyncio.run(_poll(cluster, each)))
    busy = cluster.client.submit(_sum(8, {"name": "saltelli", "samples": 100_000}))
    busy.wait_until(["running"], progress=False)
    _show("100 pollers of 1,000,000 runs under way, p95 ms", asyncio.run(_poll(cluster, busy)))


def command(cluster: Cluster) -> None:
    cluster.start(1)
    arguments = ["sh", "-c", "echo '{\"y\": 1}' > outputs.json"]
    model = _push(
        cluster, {"type": "command", "command": arguments, "outputs": ["y"], "cache": False}
    )
    # The pause makes each run a claim of its own, as the runs of a real solver are.
    slow = {"type": "command", "command": [*arguments[:2], f"sleep 0.25; {arguments[2]}"]}
    slow_model = _push(cluster, slow | {"outputs": ["y"], "cache": False})
    for name, each, program, runs in (
        ("quick", model, arguments, 400),
        ("0.25 s", slow_model, slow["command"], 40),
    ):
        study = _sum(2, {"name": "saltelli", "samples": runs // 4}) | {"model": each}
        bare = _median(lambda p=program: _time(lambda: subprocess.run(p, cwd=cluster.folder)))
        served = _median(lambda s=study: _run(cluster, s)[0], times=3) / runs
        _show(f"Added to a {name} command run, ms", 1000 * (served - bare))


def large_files(cluster: Cluster) -> None:
    """A shared mesh of 1 GB and 200 MB kept of each run. GSA_FILES_* choose where they go."""
    cluster.environment |= {k: v for k, v in os.environ.items() if k.startswith("GSA_FILES_")}
    mesh, path = cluster.folder / "mesh.inp", cluster.folder / "study" / "study.json"
    rng = np.random.default_rng(0)
    with mesh.open("wb") as file:
        for _ in range(1000):
            rows = rng.integers(ord("0"), ord("9"), (10_000, 100), np.uint8, endpoint=True)
            rows[:, -1] = ord("\n")
            file.write(rows.tobytes())
    solve = f"(tail -c {200 * MEGABYTE} mesh.inp; echo tip {{{{x0}}}}) > job.dat"
    model = {
        "type": "command",
        "command": ["sh", "-c", solve],
        "shared_files": ["../mesh.inp"],
        "keep": ["job.dat"],
    }
    path.parent.mkdir()

    def gsa(*arguments: object) -> Any:
        user = plain_environment(GSA_URL=cluster.url, GSA_TOKEN=ADMIN_TOKEN)
        return json.loads(subprocess.check_output([*GSA, *map(str, arguments), "--json"], env=user))

    def run(post: str, **outputs: Any) -> Any:
        study = {"inputs": [uniform("x0")], "method": {"name": "mdrm", "points": 3}}
        outputs["size"] = {"regex": r"(\d+) job.dat"}
        study["model"] = model | {"post": {"command": ["wc", post, "job.dat"]}, "outputs": outputs}
        path.write_text(json.dumps(study))
        return gsa("run", path)

    cluster.start(slots=1)
    with _peak_memory([os.getpid(), cluster.postgres.process().pid]) as peak:
        assert run("-l")["runs"]["executed"] == 3
        again = run("-c")
        assert (again["runs"]["executed"], again["outputs"]["size"]["mean"] > 2e8) == (0, True)
        gsa("files", again["job"], 1, "--out", cluster.folder / "got")
        passing = max(peak)
        assert run("-c", tip={"file": "job.dat", "regex": r"tip (\S+)"})["runs"]["executed"] == 0
    assert (cluster.folder / "got/job.dat").stat().st_size > 200 * MEGABYTE
    _show("Stored, MB", float(cluster.sql("SELECT sum(size) FROM stored_files")[0][0]) / MEGABYTE)
    _show("Largest process, of commands, API, worker and Postgres, MB", passing / MEGABYTE)
    _show("The same if a pattern searches the 200 MB, MB", max(peak) / MEGABYTE)


def _sum(inputs: int, method: Any) -> dict[str, Any]:
    names = [f"x{i}" for i in range(inputs)]
    return linear(method, " + ".join(names)) | {"inputs": [uniform(name) for name in names]}


def _push(cluster: Cluster, model: dict[str, Any]) -> str:
    path = Path(cluster.folder, "study.json")
    path.write_text(json.dumps(_sum(2, "urq") | {"model": model}))
    pushed = cluster.client.push_model(path)
    return f"{pushed.name}@{pushed.version}"


def _run(cluster: Cluster, study: dict[str, Any]) -> tuple[float, Job]:
    """The seconds from the POST until the result has been fetched."""
    began = time.perf_counter()
    job = cluster.client.job(cluster.http.post("/jobs", json=study).raise_for_status().json()["id"])
    while (state := job.status().state) in ("queued", "running"):
        time.sleep(0.03)
    assert state == "done", job.status().message
    job.result()
    return time.perf_counter() - began, job


async def _poll(cluster: Cluster, job: Job) -> float:
    """100 connections that each ask once a second for 10 s, with the last ETag that they saw."""
    waits: list[float] = []

    async def client(offset: float) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", cluster.port)
        tag, start = '"none"', time.perf_counter() + offset
        for second in range(10):
            await asyncio.sleep(start + second - time.perf_counter())
            began = time.perf_counter()
            writer.write(
                f"GET /api/v1/jobs/{job.id} HTTP/1.1\r\nHost: localhost\r\nIf-None-Match: {tag}\r\n"
                f"Authorization: Bearer {ADMIN_TOKEN}\r\n\r\n".encode()
            )
            _, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().splitlines()
            headers = dict(line.split(": ", 1) for line in lines)
            await reader.readexactly(int(headers.get("content-length", 0)))
            tag = headers["etag"]
            waits.append(time.perf_counter() - began)
        writer.close()

    await asyncio.gather(*map(client, np.random.default_rng(0).random(100)))
    return 1000 * float(np.quantile(waits, 0.95))


@contextmanager
def _peak_memory(roots: list[int]) -> Iterator[list[int]]:
    sizes, done = list[int](), threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.Error):
                sizes.extend(_high_water_mark(p.pid) for root in roots for p in family(root))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield sizes
    finally:
        done.set()
        watcher.join()


def _high_water_mark(pid: int) -> int:
    with suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return 0


def _cpu_seconds(*roots: int) -> float:
    processes = {process for root in roots for process in family(root)}
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _time(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def _median(measure: Callable[[], float], times: int = 5) -> float:
    return statistics.median(measure() for _ in range(times))


def _show(what: str, value: float, ratio: float | None = None) -> None:
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{what}: {figure}" + (f" ({ratio:.1f}×)" if ratio else ""), flush=True)


if __name__ == "__main__":
    main()
