"""The distribution that each kind of Dakota variable stands for."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

Given = dict[str, Any]
"""One variable's values, by Dakota's keyword."""
Spec = dict[str, Any]

_NEGLECTED_TAIL = 1e-9
_MOST_CHOICES = 1000
_UNBOUNDED = 1e30
"""Dakota takes a bound beyond this for none."""


class Kind(NamedTuple):
    prefix: str
    """Of the names that Dakota gives to variables without descriptors."""
    keywords: str
    spec: Callable[[Given], Spec | None]
    """Raises `KeyError` for a missing keyword. None if the variable has no range."""


def _plain(distribution: str, **keywords: str) -> Callable[[Given], Spec]:
    return lambda given: {"distribution": distribution} | {k: given[v] for k, v in keywords.items()}


def bounds(given: Given) -> list[float | None]:
    ends = (given.get(end, math.inf) for end in ("lower_bounds", "upper_bounds"))
    return [end if abs(end) < _UNBOUNDED else None for end in ends]


def _cut(given: Given) -> Spec:
    return {} if bounds(given) == [None, None] else {"truncate": bounds(given)}


def _normal(given: Given) -> Spec:
    return _plain("normal", mean="means", std="std_deviations")(given) | _cut(given)


def _lognormal(given: Given) -> Spec:
    if "lambdas" in given:
        spec = {"mu_log": given["lambdas"], "sigma_log": given["zetas"]}
    elif "error_factors" in given:
        # The error factor is the ratio of the 95th percentile to the median.
        sigma = math.log(given["error_factors"]) / float(stats.norm.ppf(0.95))
        spec = {"mean": given["means"], "cov": math.sqrt(math.expm1(sigma**2))}
    else:
        spec = {"mean": given["means"], "std": given["std_deviations"]}
    return {"distribution": "lognormal"} | spec | _cut(given)


def _gumbel(given: Given) -> Spec:
    """Dakota's is exp(-exp(-alpha (x - beta)))."""
    scale = 1 / given["alphas"]
    mean = given["betas"] + np.euler_gamma * scale
    return {"distribution": "gumbel", "mean": mean, "std": scale * math.pi / math.sqrt(6)}


def _frechet(given: Given) -> Spec:
    """Dakota's is exp(-(beta / x)^alpha)."""
    alpha, beta = given["alphas"], given["betas"]
    return {"distribution": "gev", "location": beta, "scale": beta / alpha, "shape": 1 / alpha}


def _histogram(given: Given) -> Spec:
    edges = given["abscissas"]
    if "ordinates" in given:
        weights = [
            y * (b - a) for y, (a, b) in zip(given["ordinates"], pairwise(edges), strict=False)
        ]
    else:
        weights = given["counts"][:-1]
    return {"distribution": "histogram", "edges": edges, "weights": weights}


def _range(distribution: str) -> Callable[[Given], Spec | None]:
    def spec(given: Given) -> Spec | None:
        lower, upper = bounds(given)
        if lower is None or upper is None or lower == upper:
            return None
        return {"distribution": distribution, "lower": lower, "upper": upper}

    return spec


def _choice(values: list[Any], weights: list[float] | None) -> Spec:
    if len(values) == 1:
        return {"distribution": "constant", "value": values[0]}
    return {"distribution": "choice", "values": values} | ({"weights": weights} if weights else {})


def _set(given: Given) -> Spec:
    return _choice(given["elements"], given.get("set_probabilities"))


def _points(given: Given) -> Spec:
    return _choice(given["abscissas"], given["counts"])


def _counts(distribution: Any, *keywords: str) -> Callable[[Given], Spec]:
    def spec(given: Given) -> Spec:
        frozen = distribution(*(given[keyword] for keyword in keywords))
        lowest, highest = map(int, frozen.ppf([_NEGLECTED_TAIL, 1 - _NEGLECTED_TAIL]))
        values = _whole_numbers(lowest, highest)
        return _choice(values, frozen.pmf(values).tolist())

    return spec


def _whole_numbers(lowest: int, highest: int) -> list[int]:
    if highest - lowest >= _MOST_CHOICES:
        raise ValueError(f"it takes over {_MOST_CHOICES:,} values")
    return list(range(lowest, highest + 1))


def _intervals(given: Given) -> list[tuple[Any, Any, float]]:
    lower, upper = given["lower_bounds"], given["upper_bounds"]
    shares = given.get("interval_probabilities", [1.0] * len(lower))
    return list(zip(lower, upper, shares, strict=True))


def _continuous_intervals(given: Given) -> Spec:
    """Each interval's probability is spread evenly over it, as Dakota's sampling does."""
    intervals = _intervals(given)
    edges = sorted({*given["lower_bounds"], *given["upper_bounds"]})
    if len(edges) == 2:
        return {"distribution": "uniform", "lower": edges[0], "upper": edges[1]}
    weights = [
        sum(p * (b - a) / (high - low) for low, high, p in intervals if low <= a < high)
        for a, b in pairwise(edges)
    ]
    return {"distribution": "histogram", "edges": edges, "weights": weights}


def _discrete_intervals(given: Given) -> Spec:
    intervals = _intervals(given)
    lower, upper = min(given["lower_bounds"]), max(given["upper_bounds"])
    if len(intervals) == 1 and lower < upper:
        return {"distribution": "integer", "lower": lower, "upper": upper}
    values = _whole_numbers(lower, upper)
    weights = [sum(p / (b - a + 1) for a, b, p in intervals if a <= n <= b) for n in values]
    return _choice(values, weights)


_BOUNDS = "lower_bounds upper_bounds"
_ENDS = {"lower": "lower_bounds", "upper": "upper_bounds"}
_SHAPE_AND_SCALE = {"shape": "alphas", "scale": "betas"}
_SET = "elements_per_variable elements set_probabilities"
_PAIRS = "pairs_per_variable abscissas counts"
_INTERVALS = f"num_intervals interval_probabilities {_BOUNDS}"
_TRIALS = ("num_trials", "probability_per_trial")
_URN = ("total_population", "selected_population", "num_drawn")
TYPES = ("integer", "string", "real")


def _typed(name: str, prefix: str, keywords: str, spec: Callable[[Given], Spec]) -> dict[str, Kind]:
    return {f"{name} {each}": Kind(prefix.format(each[0]), keywords, spec) for each in TYPES}


DESIGN = {
    "continuous_design": Kind("cdv", _BOUNDS, _range("uniform")),
    "discrete_design_range": Kind("ddriv", _BOUNDS, _range("integer")),
    **_typed("discrete_design_set", "dds{}v", _SET, _set),
}
ALEATORY = {
    "normal_uncertain": Kind("nuv", f"means std_deviations {_BOUNDS}", _normal),
    "lognormal_uncertain": Kind(
        "lnuv", f"means std_deviations error_factors lambdas zetas {_BOUNDS}", _lognormal
    ),
    "uniform_uncertain": Kind("uuv", _BOUNDS, _plain("uniform", **_ENDS)),
    "loguniform_uncertain": Kind("luuv", _BOUNDS, _plain("loguniform", **_ENDS)),
    "triangular_uncertain": Kind(
        "tuv", f"modes {_BOUNDS}", _plain("triangular", mode="modes", **_ENDS)
    ),
    "exponential_uncertain": Kind("euv", "betas", _plain("exponential", mean="betas")),
    "beta_uncertain": Kind(
        "beuv", f"alphas betas {_BOUNDS}", _plain("beta", alpha="alphas", beta="betas", **_ENDS)
    ),
    "gamma_uncertain": Kind("gauv", "alphas betas", _plain("gamma", **_SHAPE_AND_SCALE)),
    "gumbel_uncertain": Kind("guuv", "alphas betas", _gumbel),
    "frechet_uncertain": Kind("fuv", "alphas betas", _frechet),
    "weibull_uncertain": Kind("wuv", "alphas betas", _plain("weibull", **_SHAPE_AND_SCALE)),
    "histogram_bin_uncertain": Kind("hbuv", f"{_PAIRS} ordinates", _histogram),
    "poisson_uncertain": Kind("puv", "lambdas", _plain("poisson", mean="lambdas")),
    "binomial_uncertain": Kind("biuv", " ".join(_TRIALS), _counts(stats.binom, *_TRIALS)),
    "negative_binomial_uncertain": Kind("nbuv", " ".join(_TRIALS), _counts(stats.nbinom, *_TRIALS)),
    "geometric_uncertain": Kind(
        "geuv", _TRIALS[1], _counts(lambda p: stats.nbinom(1, p), _TRIALS[1])
    ),
    "hypergeometric_uncertain": Kind("hguv", " ".join(_URN), _counts(stats.hypergeom, *_URN)),
    **_typed("histogram_point_uncertain", "hp{}uv", _PAIRS, _points),
}
EPISTEMIC = {
    "continuous_interval_uncertain": Kind("ciuv", _INTERVALS, _continuous_intervals),
    "discrete_interval_uncertain": Kind("diuv", _INTERVALS, _discrete_intervals),
    **_typed("discrete_uncertain_set", "dus{}v", _SET, _set),
}
STATE = {
    "continuous_state": Kind("csv", _BOUNDS, _range("uniform")),
    "discrete_state_range": Kind("dsriv", _BOUNDS, _range("integer")),
    **_typed("discrete_state_set", "dss{}v", _SET, _set),
}
KINDS = DESIGN | ALEATORY | EPISTEMIC | STATE
"""In the order of Dakota's parameters file."""
