"""The designs of the one-shot methods never change.

An unfinished job is analysed by the release that finishes it, which reads each run's meaning from
its position. A repeated study reuses runs only at the same points. `frozen_designs.json` holds
what version 1.0.0 asked for. Add to it for a new method or option, and never renew it.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from gsa_core.methods import METHODS
from tests.methods.studies import design, study_of, uniform

FROZEN = json.loads(Path(__file__).with_name("frozen_designs.json").read_text("utf-8"))


def one(name, distribution, **parameters):
    return {"name": name, "distribution": distribution, **parameters}


NORMAL = one("b", "normal", mean=1, std=2)
PLAIN = [uniform("a"), NORMAL, one("c", "lognormal", mean=2, cov=0.3)]
GROUPED = [uniform("a", group="g"), NORMAL, uniform("c", group="g"), uniform("d")]
DISCRETE = [
    one("a", "integer", lower=1, upper=9),
    one("b", "choice", values=[1.5, 2, 8], weights=[0.5, 0.3, 0.2]),
    one("c", "choice", values=["steel", "brass"]),
]
SHAPES = [
    one("a", "loguniform", lower=1, upper=9),
    one("b", "triangular", lower=0, mode=1, upper=4),
    one("c", "beta", lower=0, upper=2, alpha=2, beta=5),
    one("d", "gumbel", mean=3, std=1),
    one("e", "weibull", shape=2, scale=3),
    one("f", "gamma", shape=3, scale=2),
    one("g", "normal", mean=0, std=1, truncate=[-1, 2]),
    one("h", "normal_mixture", weights=[0.4, 0.6], means=[0, 3], stds=[1, 0.5]),
    one("i", "empirical", samples=[0.1 * k**1.5 for k in range(40)]),
    one("j", "constant", value=4),
]
PAIRS = [["a", "b", 0.5], ["b", "c", -0.3]]
STUDIES = {
    "plain": study_of("a", PLAIN),
    "shapes": study_of("a", SHAPES),
    "grouped": study_of("a", GROUPED),
    "discrete": study_of("a", [*DISCRETE, uniform("d")]),
    "finite": study_of("a", DISCRETE),
    "correlated": study_of("a", PLAIN, correlation=PAIRS),
    "correlated-groups": study_of("a", GROUPED, correlation=PAIRS),
    "correlated-integer": study_of("a", [DISCRETE[0], *PLAIN[1:]], correlation=PAIRS),
    "moments": study_of("a", [one("a", "moments", mean=1, std=2, skewness=1, kurtosis=5), NORMAL]),
}

DEPENDENCE = ["chatterjee", "cramer_von_mises", "delta", "pawn", "rbd_fast"]
DISCRETE_STUDIES = ["discrete", "finite"]
CORRELATED_STUDIES = ["correlated", "correlated-groups", "correlated-integer"]
FURTHER_STUDIES = {
    **{name: [*DISCRETE_STUDIES, "correlated"] for name in DEPENDENCE},
    **{
        name: ["grouped", *DISCRETE_STUDIES, *CORRELATED_STUDIES]
        for name in ("gp", "saltelli", "shapley")
    },
    **{name: ["grouped", *DISCRETE_STUDIES] for name in ("pce", "morris")},
    "urq": ["grouped", "moments"],
    "mdrm": ["grouped"],
    "pdd": ["grouped"],
    "sparse_grid": ["correlated"],
    "fast": [],
    "local": ["moments"],
}
CHECKS = [{"checks": 3}, {"checks": 12}]
OPTIONS = {
    **{name: [{"samples": 50}] for name in (*DEPENDENCE, "gp", "pce", "shapley")},
    "saltelli": [{"samples": 50}, {"samples": 16, "second_order": True}],
    "morris": [{"trajectories": 7}, {"levels": 2}, {"levels": 8}],
    "urq": [{"option": 2}, {"option": 3}, {"option": 4}, *CHECKS],
    "mdrm": [{"points": 4}, {"cut_point": {"a": 0.25}}, *CHECKS],
    "pdd": [{"variate": 1}, {"degree": 2}, {"points": 6}, {"integration": "full"}, *CHECKS],
    "sparse_grid": [{"level": 2}, {"level": 3}, *CHECKS],
    "fast": [{"samples": 100}, {"harmonics": 6}],
    "local": [{"step": 0.5}],
}
COMBINED = {
    "saltelli": [("grouped", {"second_order": True})],
    "morris": [("discrete", {"levels": 8})],
    "sparse_grid": [("correlated", {"level": 2, "checks": 12})],
}


def designs_of(name):
    cases = [(study, {}) for study in ("plain", "shapes", *FURTHER_STUDIES[name])]
    cases += [("plain", options) for options in (*OPTIONS[name], {"seed": 7})]
    for study, options in cases + COMBINED.get(name, []):
        label = " ".join([name, study, *(f"{key}={value}" for key, value in options.items())])
        yield label, design(STUDIES[study], name, **options)


def fingerprint(points):
    """The number of rows, then a sum of each column that changes if a row moves or changes."""
    weights = 1 + np.sin(np.arange(len(points)) ** 2.0) / 2
    return [len(points), *(weights @ points).tolist()]


@pytest.mark.parametrize("name", [name for name in METHODS if not METHODS[name].is_adaptive])
def test_asks_for_the_same_points_in_the_same_order_as_ever(name):
    for label, points in designs_of(name):
        # Processors differ in the last digits.
        assert fingerprint(points) == pytest.approx(FROZEN[label], rel=1e-9, abs=1e-8), label
