"""Studies whose indices are known, and short ways to run them."""

import json
import math
from pathlib import Path

import numpy as np

from gsa_core import analyze
from gsa_core.engine.in_process import FormulaEvaluator
from gsa_core.engine.steps import assemble
from gsa_core.results.document import RunCounts
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study

PUBLISHED = [
    json.loads(line)
    for line in Path(__file__).with_name("published.jsonl").read_text("utf-8").splitlines()
]


def uniform(name, **more):
    return {"name": name, "distribution": "uniform", "lower": 0, "upper": 1, **more}


def uniforms(count, lower=0.0, upper=1.0):
    marginal = {"distribution": "uniform", "lower": lower, "upper": upper}
    return [{"name": f"x{i + 1}", **marginal} for i in range(count)]


def normals(count):
    marginal = {"distribution": "normal", "mean": 0, "std": 1}
    return [{"name": f"x{i + 1}", **marginal} for i in range(count)]


def study_of(formula, inputs, **more):
    return {"inputs": inputs, "model": {"type": "formula", "outputs": {"y": formula}}, **more}


LINEAR = study_of("x1 + 2*x2", uniforms(2))
CORRELATED_SUM = study_of("x1 + x2 + x3", normals(3), correlation=[["x1", "x2", 0.5]])
ISHIGAMI = study_of("sin(x1) + 7*sin(x2)**2 + 0.1*x3**4*sin(x1)", uniforms(3, -math.pi, math.pi))
SALIB_ISHIGAMI = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-math.pi, math.pi]] * 3}

_V1, _V2, _V13 = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
ISHIGAMI_FIRST = np.array([_V1, _V2, 0]) / (_V1 + _V2 + _V13)
ISHIGAMI_TOTAL = np.array([_V1 + _V13, _V2, _V13]) / (_V1 + _V2 + _V13)


def with_method(study, name, seed=0, **options):
    return {**study, "method": {"name": name, **options}, "seed": seed}


def run(study, name, seed=0, **options):
    return analyze(with_method(study, name, seed, **options)).outputs["y"]


def design(study, name, seed=0, **options):
    parsed = parse_study(with_method(study, name, seed, **options))
    return parsed.method.next_batch(parsed.space, seed, Runs.none(parsed.space.size)).points


def outputs_at(study, points):
    parsed = parse_study(with_method(study, "saltelli"))
    evaluator = FormulaEvaluator(parsed.space, parsed.model)
    evaluator.add(points)
    return evaluator.outputs()[0]["y"].copy()


def from_runs(study, name, points, y, **options):
    """The record of runs that the test made or spoilt itself."""
    counts = RunCounts(total=len(y), executed=len(y))
    parsed = parse_study(with_method(study, name, **options))
    return assemble(parsed, Runs(points, {"y": y}), counts).result.outputs["y"]


def values(table):
    return np.array(list(table.values()))


def messages(record):
    return {notice.code: notice.message for notice in record.warnings}


def point_set(points):
    return set(map(tuple, points.tolist()))
