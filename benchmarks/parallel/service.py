"""160 sleeping solves on 16 real slots: python -m benchmarks.parallel.service [MEDIAN_SECONDS]"""

import json
import math
import os
import sys
import tempfile
from pathlib import Path

from tests.cluster import Cluster
from tests.service.studies import ishigami

SLOTS, RUNS, SIGMA = 16, 160, 0.7
_MODEL = """
import math, random, time

def model(x1, x2, x3):
    time.sleep(random.Random(repr((x1, x2, x3))).lognormvariate({mu}, {sigma}))
    return math.sin(x1) + 7 * math.sin(x2) ** 2 + 0.1 * x3**4 * math.sin(x1)
"""


def main(median: float) -> None:
    method = {"name": "auto", "budget": RUNS, "tolerance": 0, "parallel": SLOTS}
    model = {"type": "python", "function": "model.py:model", "outputs": ["y"]}
    with tempfile.TemporaryDirectory() as folder, Cluster(folder) as cluster:
        Path(folder, "model.py").write_text(_MODEL.format(mu=math.log(median), sigma=SIGMA))
        study = Path(folder, "study.json")
        study.write_text(json.dumps(ishigami(method) | {"model": model}))
        cluster.start(SLOTS)
        job = cluster.client.submit(study)
        result, status = job.wait(), job.status()
        wall = (status.finished_at - status.started_at).total_seconds()
        solving = sum(run.seconds for run in job.runs())
        print(f"{result.runs.total} runs and {len(result.history)} fits in {wall:.0f} s")
        print(f"slots busy: {solving / SLOTS / wall:.1%}; load average: {os.getloadavg()[2]:.1f}")
        print(*cluster.client.plan(study).reuse_lines(), sep="\n")
        print(f"repeated, it solves {cluster.client.submit(study).wait().runs.executed} runs")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 20.0)
