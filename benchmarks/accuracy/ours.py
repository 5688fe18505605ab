"""Jobs of `auto`, and what they say of its accuracy and honesty."""

import numpy as np

from benchmarks.accuracy.measure import LADDER
from gsa_core import analyze
from gsa_core.results.verdicts import TOLERANCE

BUDGET = 256
_JOB_SIZES = (48, 64, BUDGET, LADDER[-1])


def job(cache, case, seed, runs=BUDGET):
    """The record after each batch up to `runs`: what a job with that budget would end with."""
    keys = {size: f"auto {case.name} {size} {seed}" for size in _JOB_SIZES if size >= runs}
    budget = next((size for size, key in keys.items() if key in cache.known), min(keys))

    def run():
        study = case.study | {"seed": seed}
        study["method"] = {"name": "auto", "budget": budget, "tolerance": 0}
        is_formula = study["model"]["type"] == "formula"
        result = analyze(study, None if is_formula else lambda **row: _run_one(case, row))
        return [[each.runs, each.outputs["y"].to_dict()] for each in result.history]

    return {size: record for size, record in cache.get(keys[budget], run) if size <= runs}


def _run_one(case, row):
    return float(case.run(case.space.points([row]))[0])


def error(case, record):
    return float(np.abs(case.as_array(record) - case.truth).max())


def our_errors(cache, case):
    """The largest error of any index, as a function of runs and seed."""
    return lambda runs, seed: error(case, job(cache, case, seed, runs)[runs])


def covered(case, record):
    """For each index above 0.01, whether its interval reaches the reference and its own error."""
    limits, slack = case.as_array(record["intervals"]), 5e-5 + 2 * case.standard_error
    inside = (limits[..., 0] - slack <= case.truth) & (case.truth <= limits[..., 1] + slack)
    return inside[case.truth > 0.01]


def honesty(judged):
    """From (case, record) pairs: the coverage, how many are `reliable`, and how many wrongly."""
    coverage = np.concatenate([covered(case, record) for case, record in judged]).mean()
    errors = [error(case, record) for case, record in judged if record["verdict"] == "reliable"]
    return float(coverage), len(errors), sum(each > TOLERANCE for each in errors)


def first_reliable(records):
    """Where a job with the default tolerance would stop, or the last record."""
    return next(
        ((runs, record) for runs, record in records.items() if record["verdict"] == "reliable"),
        (BUDGET, records[BUDGET]),
    )
