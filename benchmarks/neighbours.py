"""What one team's large job costs the others: python -m benchmarks.neighbours"""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.faults.saboteur import heavy_study
from gsa_client import Client
from gsa_store.packing import pack_outputs
from tests.cluster import Cluster, family, wait_for
from tests.service.studies import finished, linear


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        cluster.start()
        plan_beside_heavy_jobs(cluster)
        sample_long_vectors(cluster)


def plan_beside_heavy_jobs(cluster: Cluster) -> None:
    other = Client(cluster.url, cluster.client.create_token("other", "member").token)
    heavy = [cluster.client.submit(heavy_study()) for _ in range(4)]
    wait_for(lambda: len(cluster.sql("SELECT 1 FROM claims WHERE is_slow")) == 2)
    for _ in range(5):
        began = time.monotonic()
        finished(other.submit(linear({"name": "saltelli", "samples": 256})))
        print(f"small job: {time.monotonic() - began:.2f} s")
    print(*(job.status().message for job in heavy), sep="\n")
    began = time.monotonic()
    for job in heavy:
        job.cancel()
    wait_for(lambda: not cluster.sql("SELECT 1 FROM claims"))
    print(f"planning ended {time.monotonic() - began:.2f} s after the cancel")


def sample_long_vectors(cluster: Cluster) -> None:
    """The vectors are lengthened in the database, which spares their analysis."""
    study = linear({"name": "chatterjee", "samples": 2048})
    study["model"]["outputs"] = {"v": ["x1", "x2"], "y": "x1"}
    finished(job := cluster.client.submit(study))
    packed = pack_outputs({"v": np.random.default_rng(0).random(20_000).tolist(), "y": 1.5})
    cluster.sql("UPDATE runs SET outputs = %s WHERE job_id = %s", packed, job.id)
    api = psutil.Process(cluster.api.pid)

    def processor_seconds() -> float:
        return sum(sum(p.cpu_times()[:4]) for p in (api, *family(cluster.postgres.process().pid)))

    began, used, held = time.monotonic(), processor_seconds(), _peak_megabytes(api)
    assert set(cluster.http.get(f"/jobs/{job.id}/sample").json()["outputs"]["y"]) == {1.5}
    print(
        f"/sample: {time.monotonic() - began:.2f} s, {processor_seconds() - used:.2f} s of "
        f"processor; the API's peak memory went from {held} to {_peak_megabytes(api)} MB"
    )


def _peak_megabytes(process: psutil.Process) -> int:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) // 1024


if __name__ == "__main__":
    main()
