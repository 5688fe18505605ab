"""A small job beside another team's heavy planning: python -m benchmarks.fair_planning"""

import tempfile
import time

from benchmarks.faults.saboteur import heavy_study
from gsa_client import Client
from tests.cluster import Cluster, wait_for
from tests.service.studies import finished, linear


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        cluster.start()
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


if __name__ == "__main__":
    main()
