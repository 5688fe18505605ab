"""The time that methods take to plan a design and to assemble its result, in CPU seconds.

python -m benchmarks.method_speed
"""

import resource
import sys
import time

import numpy as np
from SALib.analyze import sobol as salib_analyze
from SALib.sample import sobol as salib_sample

from gsa_core import analyze
from gsa_core.engine.steps import assemble, next_batch
from gsa_core.results.document import RunCounts
from gsa_core.results.runs import Runs, merge_points
from gsa_core.study import parse_study
from gsa_core.study.cost import plan
from tests.methods.studies import PUBLISHED, study_of, uniforms, with_method


def best_of(work, repeats=3):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def g_function(points):
    weights = np.arange(points.shape[1])
    return ((np.abs(4 * points - 2) + weights) / (1 + weights)).prod(axis=1)


def saltelli_against_salib(inputs=20, samples=8192):
    document = with_method(study_of("x1", uniforms(inputs)), "saltelli", samples=samples)
    names = [each["name"] for each in document["inputs"]]
    problem = {"num_vars": inputs, "names": names, "bounds": [[0, 1]] * inputs}

    def ours():
        study = parse_study(document)
        points = next_batch(study, Runs.none(inputs))[0].points
        merge_points(points[:0], points)
        counts = RunCounts(total=len(points), executed=len(points))
        assemble(study, Runs(points, {"y": g_function(points)}), counts)

    def theirs():
        points = salib_sample.sample(problem, samples, calc_second_order=False, seed=0)
        salib_analyze.analyze(problem, g_function(points), calc_second_order=False, seed=0)

    mine, peer = best_of(ours), best_of(theirs)
    print(
        f"saltelli with intervals, {inputs} inputs, N = {samples:,}, model included: "
        f"{mine:.2f} s; SALib {peer:.2f} s; {peer / mine:.1f} times as fast"
    )


def largest_pdd():
    document = max(PUBLISHED, key=lambda case: case["runs"])["study"]
    seconds = best_of(lambda: (plan(parse_study(document)), analyze(document)))
    runs = plan(parse_study(document)).runs
    print(f"pdd, {runs:,} runs planned, evaluated and assembled: {seconds:.2f} s")


def wide_urq(inputs=300):
    formula = " + ".join(f"x{i}**2/{i}" for i in range(1, inputs + 1))
    document = with_method(study_of(formula, uniforms(inputs)), "urq")
    seconds = best_of(lambda: analyze(document), repeats=1)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    print(f"urq, {inputs} inputs, {2 * inputs**2 + 1:,} runs: {seconds:.2f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    wide_urq()  # First, so that the process's peak memory is its own.
    largest_pdd()
    saltelli_against_salib()
