"""The time and memory that a field of 100 runs and 10 inputs takes to analyse, and to show.

Times of the analysis are CPU seconds. With --view the study runs on a service of its own, and the
time is that from asking chromium for the job's page until the part is drawn.
"""

import argparse
import json
import resource
import shutil
import tempfile
import time
from pathlib import Path

import meshio
import numpy as np

from benchmarks import field_model
from gsa_core import analyze

NAMES = [f"x{number}" for number in range(field_model.INPUTS)]


def study(nodes: int, method: str) -> dict:
    inputs = [{"name": name, "distribution": "uniform", "lower": -1, "upper": 1} for name in NAMES]
    size = {"budget": 100, "tolerance": 0} if method == "auto" else {"samples": 100}
    constant = {"name": "nodes", "distribution": "constant", "value": nodes}
    return {"inputs": [*inputs, constant], "method": {"name": method, **size}}


def measure_analysis(nodes: int, method: str, folder: Path) -> None:
    start = time.process_time()
    result = analyze(study(nodes, method), model=field_model.field)
    seconds = time.process_time() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    found = meshio.read(result.save_field(folder / "field.vtu")).point_data
    errors = np.array([found[f"total:{name}"] for name in NAMES]) - field_model.total_indices(nodes)
    print(
        f"{errors.shape[1]:,} nodes, {result.runs.total} runs by {method}: {seconds:.1f} s, "
        f"{memory:.2f} GB, {result.verdict}, largest error {np.abs(errors).max():.4f}"
    )


def measure_view(nodes: int, method: str, folder: Path) -> None:
    from playwright.sync_api import sync_playwright

    from tests.cluster import Cluster
    from tests.dashboard.conftest import QUIET

    shutil.copy(field_model.__file__, folder)
    model = {"type": "python", "function": "field_model.py:field", "outputs": ["y"]}
    # What is shown does not depend on the number of runs, so a few will do.
    few = {"model": model, "method": {"name": "pce", "samples": 32}}
    (folder / "study.yaml").write_text(json.dumps(study(nodes, method) | few))
    with Cluster(folder) as service, sync_playwright() as playwright:
        service.start(slots=1)
        job = service.client.submit(folder / "study.yaml")
        job.wait(progress=False)
        report = job.save_report(folder / "report.html")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page()
        page.goto(service.client.sign_in_link())
        addresses = {"dashboard": f"{service.url}/jobs/{job.id}", "report": report.as_uri()}
        for name, address in [*addresses.items()] * 3:
            start = time.perf_counter()
            page.goto(address, wait_until="commit")
            page.wait_for_selector("[data-part]:not([aria-busy]) .legend li")
            print(f"{name}: {time.perf_counter() - start:.1f} s")
        print(f"The report has {report.stat().st_size / 2**20:.0f} MB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--method", default="auto", choices=["auto", "gp", "pce"])
    parser.add_argument("--view", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure = measure_view if options.view else measure_analysis
        measure(options.nodes, options.method, Path(scratch))
