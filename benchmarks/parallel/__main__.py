"""`parallel` against batches, on a simulated clock: python -m benchmarks.parallel

The jobs with `parallel` take the service's own planning steps. The others are those of `analyze`,
in this Python or in the one given as --baseline, and their batches are put on the same slots with
the same durations.
"""

import argparse
import heapq
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.accuracy.measure import Cache
from benchmarks.accuracy.ours import covered, error
from benchmarks.accuracy.studies import load
from benchmarks.parallel.service import RUNS, SIGMA, SLOTS
from gsa_core.study import parse_study
from tests.clock import lognormal, simulate

STUDIES = ("ishigami", "piston", "sobol-g-8", "resonance", "absorber", "contact", "flood")
_USUAL_ENDS = (8, 12, 16, 24, 32, 48, 64, 96, 128, RUNS)
_BATCH_ENDS = """
import json, sys, gsa_core
print([each.runs for each in gsa_core.analyze(json.load(sys.stdin)).history])
"""


def batch_ends(python, study):
    done = subprocess.run(
        [python, "-P", "-c", _BATCH_ENDS],
        input=json.dumps(study),
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(done.stdout)


def time_in_batches(ends, duration):
    now = 0.0
    for first, end in zip([0, *ends], ends, strict=False):
        free_at = [now] * SLOTS
        for number in range(first, end):
            heapq.heappush(free_at, heapq.heappop(free_at) + duration(number))
        now = max(free_at)
    return now


def busy(ends, seed):
    """A job with `parallel` that spends its budget starts its runs as one batch would."""
    duration = lognormal(seed, SIGMA)
    return sum(map(duration, range(RUNS))) / SLOTS / time_in_batches(ends, duration)


def in_parallel(case, study, seed):
    study = parse_study(study | {"method": study["method"] | {"parallel": SLOTS}})
    job = simulate(study, case.run, lognormal(seed, SIGMA), SLOTS)
    record = job.result.outputs["y"].to_dict()
    return {
        "runs": len(job.runs),
        "time": job.seconds,
        "busy": job.busy(SLOTS),
        "verdict": record["verdict"],
        "error": error(case, record),
        "covered": covered(case, record).tolist(),
    }


def compare(cache, case, seed, python):
    study = case.study | {"seed": seed, "method": {"name": "auto", "budget": RUNS}}
    ours = cache.get(f"parallel {case.name} {seed}", lambda: in_parallel(case, study, seed))
    ends = cache.get(f"{python} {case.name} {seed}", lambda: batch_ends(python, study))
    return ours | {
        "their_runs": ends[-1],
        "their_time": time_in_batches(ends, lognormal(seed, SIGMA)),
    }


def summary(name, jobs):
    def mean(key):
        return np.exp(np.mean([np.log(job[key]) for job in jobs]))

    errors = [job["error"] for job in jobs if job["verdict"] == "reliable"]
    return (
        f"| {name} | {len(jobs)} | {mean('their_runs'):.0f} | {mean('runs'):.0f} "
        f"| {mean('runs') / mean('their_runs'):.2f} | {mean('time') / mean('their_time'):.2f} "
        f"| {mean('busy'):.0%} | {len(errors)} | {max(errors, default=0):.3f} "
        f"| {np.concatenate([job['covered'] for job in jobs]).mean():.0%} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--baseline", default=sys.executable, help="The Python of another version.")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "gsa-parallel"))
    given = parser.parse_args()
    cache, cases, everything = Cache(given.cache), {case.name: case for case in load()}, []
    print(f"Slots busy over all {RUNS} runs, with fits that take no time, in 1,000 draws:")
    for name, ends in (("in batches", _USUAL_ENDS), ("with parallel", [RUNS])):
        low, middle, high = np.quantile([busy(ends, seed) for seed in range(1000)], [0.1, 0.5, 0.9])
        print(f"  {name}: median {middle:.0%}, and {low:.0%} to {high:.0%} in four of five")
    print("| Study | Jobs | Runs in batches | Runs | Ratio | Time ratio | Busy | Reliable ", end="")
    print(f"| Their largest error | Coverage |\n{'|---' * 10}|")
    for name in given.studies:
        jobs = [compare(cache, cases[name], seed, given.baseline) for seed in range(given.seeds)]
        print(summary(name, jobs), flush=True)
        everything += jobs
    print(summary("all", everything))


if __name__ == "__main__":
    main()
