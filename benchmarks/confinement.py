"""What confinement adds to a run: `python -m benchmarks.confinement`.

Open and confined runs take turns, so that the machine's load weighs on both alike. It exits with
status 1 if the target is missed.
"""

import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from gsa_core.study.file import load_study
from gsa_worker.runners.confinement import Confinement
from tests.cluster import ROOT
from tests.runners.bench import Bench, run, shell

RUNS = 60
TARGET_MILLISECONDS = 30


def models():
    yield "a shell script", shell("echo '{\"y\": 1}' > outputs.json"), {}, None
    function = {"type": "python", "function": "m.py:f", "outputs": ["y"]}
    yield "a Python function", function, {"m.py": "def f(x): return x"}, None
    if shutil.which("ccx"):
        loaded = load_study(ROOT / "examples/cantilever/study.yaml")
        [values] = loaded.study.space.rows(loaded.study.space.nominal[None])
        yield (
            "the CalculiX cantilever",
            loaded.study.to_dict()["model"],
            loaded.bundle.files,
            values,
        )


def milliseconds(runner, values):
    began = time.perf_counter()
    outcome = run(runner, values)
    assert outcome.outputs, outcome
    return 1000 * (time.perf_counter() - began)


def main():
    print(f"Milliseconds a run, of {RUNS}; load average {os.getloadavg()[0]:.1f}")
    print(f"{'':26}{'open':>8}{'confined':>10}{'added':>8}{'added at best':>15}")
    added = []
    for name, *model, values in models():
        with tempfile.TemporaryDirectory() as folder:
            benches = Bench(Path(folder)), Bench(Path(folder), Confinement())
            runners = [bench.open(*model) for bench in benches]
            turns = [[milliseconds(each, values) for each in runners] for _ in range(RUNS)]
            for bench in benches:
                bench.close()
        free, held = (statistics.median(each) for each in zip(*turns, strict=True))
        least_free, least_held = (min(each) for each in zip(*turns, strict=True))
        print(f"{name:26}{free:8.1f}{held:10.1f}{held - free:8.1f}{least_held - least_free:15.1f}")
        added.append(held - free)
    if max(added) >= TARGET_MILLISECONDS:
        raise SystemExit(f"Confinement adds over {TARGET_MILLISECONDS} ms to a run.")


if __name__ == "__main__":
    main()
