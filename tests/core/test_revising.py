"""Scaling and shifting an input's distribution."""

import pytest

from gsa_core import StudyError
from gsa_core.inputs.revising import revised
from gsa_core.study import parse_study


def parsed(written):
    study = {"inputs": [{"name": "x", **written}], "model": {"type": "external", "outputs": ["y"]}}
    return parse_study(study).inputs[0]


@pytest.mark.parametrize(
    "written",
    [
        {"distribution": "uniform", "nominal": 10, "tolerance": "5%"},
        {"distribution": "normal", "mean": 10, "cov": 0.1},
        {"distribution": "normal", "percentiles": {10: 8, 90: 12}},
        {"distribution": "lognormal", "mu_log": 1, "sigma_log": 0.4, "location": 2},
        {"distribution": "gumbel", "mean": 10, "std": 2},
        {"distribution": "triangular", "lower": 1, "mode": 2, "upper": 6},
        {"distribution": "pert", "lower": 1, "mode": 2, "upper": 6},
        {"distribution": "beta", "alpha": 2, "beta": 5},
        {"distribution": "beta", "mean": 3, "std": 1, "lower": 0, "upper": 10},
        {"distribution": "gamma", "shape": 3, "scale": 2},
        {"distribution": "weibull", "shape": 2, "scale": 3, "location": 1},
        {"distribution": "gev", "location": 3, "scale": 1, "shape": 0.1},
        {"distribution": "histogram", "edges": [0, 1, 3], "weights": [2, 1]},
        {"distribution": "empirical", "samples": [1, 2, 4, 8]},
        {"distribution": "normal_mixture", "weights": [1, 2], "means": [0, 3], "stds": [1, 2]},
    ],
    ids=lambda written: written["distribution"],
)
def test_the_spread_is_scaled_and_the_mean_moved(written):
    old = parsed(written | {"unit": "mm"})
    new = parsed(revised(old, {"spread": 0.5, "shift": 1}))
    assert (new.distribution, new.unit) == (old.distribution, "mm")
    wanted = (old.marginal.mean + 1, old.marginal.std / 2)
    assert (new.marginal.mean, new.marginal.std) == pytest.approx(wanted)


def test_a_tolerance_is_scaled_about_its_nominal_value():
    old = parsed({"distribution": "uniform", "nominal": 10, "tolerance": "+0.4/-0.2"})
    new = parsed(revised(old, {"spread": 0.5})).marginal
    assert (new.lower, new.upper) == pytest.approx((9.9, 10.2))


def test_a_parameter_replaces_its_rival():
    old = parsed({"distribution": "normal", "mean": 10, "cov": 0.1})
    assert parsed(revised(old, {"std": 3})).marginal.std == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spread": -1}, "must not be negative"),
        ({"shift": "up"}, "must be a number"),
        ({"spread": 2, "mean": 1}, "cannot go with spread"),
        ({"spread": 2}, "give its parameters"),
    ],
)
def test_a_change_that_means_nothing_is_refused(change, cause):
    with pytest.raises(StudyError, match=cause):
        revised(parsed({"distribution": "exponential", "mean": 1}), change)
