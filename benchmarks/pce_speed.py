"""The processor time and the accuracy of `pce` and of OpenTURNS, on the same runs.

Both search for the degree. Our time includes the cross-validation and the intervals.
"""

import time

import numpy as np

from benchmarks.accuracy.peers import openturns, sample
from benchmarks.accuracy.studies import load
from gsa_core.methods import METHODS
from gsa_core.results.runs import Runs

RUNS = {
    "ishigami": 128,
    "borehole": 128,
    "piston": 192,
    "wing-weight": 96,
    "welch-20": 128,
    "sobol-g-8": 256,
}


def ours(case, runs, seed):
    points, y = sample(case, runs, seed)
    analysis = METHODS["pce"](name="pce").analyse(case.space, seed, Runs(points, {"y": y}))
    return case.as_array(analysis.outputs["y"].to_dict())


def measure(tool, case):
    """The median seconds and largest error over three seeds."""
    figures = []
    for seed in range(3):
        start = time.process_time()
        indices = tool(case, RUNS[case.name], seed)
        figures.append((time.process_time() - start, np.abs(indices - case.truth).max()))
    return np.median(figures, axis=0)


def main():
    print("| Study | Runs | Error, pce | Error, OpenTURNS | Seconds, pce | Times as fast |")
    print("|---" * 6 + "|")
    for case in (case for case in load() if case.name in RUNS):
        (seconds, error), (their_seconds, their_error) = (
            measure(t, case) for t in (ours, openturns)
        )
        print(
            f"| {case.name} | {RUNS[case.name]} | {error:.4f} | {their_error:.4f} | {seconds:.2f} "
            f"| {their_seconds / seconds:.1f} |"
        )


if __name__ == "__main__":
    main()
