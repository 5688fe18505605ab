"""The processor time and memory that `auto` needs for itself.

Each job runs in a process of its own, so that the peak memory is its own too.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from gsa_core import analyze
from gsa_core.methods import METHODS
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study


def g_function(inputs):
    """Sobol's g function, whose kinks keep the sampler at full effort; and its total indices."""
    a = np.arange(inputs) ** 2 / 2
    study = {
        "inputs": [
            {"name": f"x{i}", "distribution": "uniform", "lower": 0, "upper": 1}
            for i in range(inputs)
        ],
        "model": {
            "type": "formula",
            "outputs": {"y": "*".join(f"((abs(4*x{i}-2)+{c})/{1 + c})" for i, c in enumerate(a))},
        },
    }
    parts = 1 / (3 * (1 + a) ** 2)
    return study, parts / (1 + parts) * np.prod(1 + parts) / (np.prod(1 + parts) - 1)


def job(inputs, runs):
    study, exact = g_function(inputs)
    result = analyze(study | {"method": {"name": "auto", "budget": runs, "tolerance": 0}})
    return result.outputs["y"], exact


def table(inputs, rows):
    study, exact = g_function(inputs)
    parsed = parse_study(study)
    points = np.random.default_rng(0).random((rows, inputs))
    runs = Runs(points, parsed.model.evaluate(parsed.space.columns(points)))
    return METHODS["auto"](name="auto").analyse(parsed.space, 0, runs).outputs["y"], exact


CASES = {
    "small": ("job", 20, 256),
    "wide": ("job", 100, 1000),
    "long": ("job", 8, 20_000),
    "table": ("table", 30, 100_000),
}


def measure(kind, inputs, runs):
    start = time.process_time()
    record, exact = {"job": job, "table": table}[kind](inputs, runs)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    error = np.abs(list(record.total.values()) - exact).max()
    return (
        f"| {kind} | {inputs} | {runs:,} | {seconds:.0f} | {megabytes:.0f} | {error:.4f} "
        f"| {record.verdict} |"
    )


def main():
    print(
        "| Kind | Inputs | Runs | Seconds | Peak MB | Largest error | Verdict |\n"
        + "|---" * 7
        + "|"
    )
    for name in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure, *CASES[name]).result(), flush=True)


if __name__ == "__main__":
    main()
