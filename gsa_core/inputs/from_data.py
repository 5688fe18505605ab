"""An input's distribution from the values in its column."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import special

from gsa_core.arrays import Floats
from gsa_core.io.cells import folded
from gsa_core.io.columns import Column

_MAX_LEVELS = 20
_MAX_SAMPLES = 500
_MIN_ROWS_TO_FIT = 15
# The 1% points of √n times Kolmogorov's distance. A normal's is lower because its mean and
# spread come from the same data (Lilliefors 1967).
_UNIFORM_LIMIT, _NORMAL_LIMIT = 1.63, 1.03

_Distribution = dict[str, Any]


def text_marginal(column: Column) -> _Distribution:
    """Spellings that differ only in letter case are one value, under the commonest of them."""
    spellings: dict[str, Counter[str]] = {}
    for text, count in Counter(column.texts).items():
        if text and not (text.startswith("#") or folded(text) in ("nan", "n/a")):
            spellings.setdefault(folded(text), Counter())[text] = count
    levels = [spellings[key] for key in sorted(spellings)]
    return _choice([each.most_common(1)[0][0] for each in levels], [c.total() for c in levels])


@np.errstate(all="ignore")
def numeric_marginal(numbers: Floats, *, may_be_discrete: bool) -> _Distribution:
    """A choice among few values, a simple distribution that fits, or else an empirical one."""
    values = np.sort(numbers[np.isfinite(numbers)])
    levels, counts = np.unique(values, return_counts=True)
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        return _choice(_plain(levels[:1]), [1])
    is_few = len(levels) <= min(_MAX_LEVELS, len(values) / 2)
    if is_few and may_be_discrete:
        return _choice(_plain(levels), counts.tolist())
    fits = [] if is_few or len(values) < _MIN_ROWS_TO_FIT else _fits(values)
    return max(fits, key=lambda fit: fit[0])[1] if fits else _empirical(values)


@np.errstate(all="ignore")
def looks_designed(numbers: Floats) -> bool:
    """A few levels, or an even spread between two ends, perhaps of the logarithm."""
    values = np.sort(numbers)
    if len(np.unique(values)) <= min(_MAX_LEVELS, len(values) / 2):
        return True
    # Values that were clipped to the ends, or the corners of a design, pile up there.
    values = np.r_[values[0], values[(values > values[0]) & (values < values[-1])], values[-1]]
    for scaled in (values, *([np.log(values)] if values[0] > 0 else [])):
        # Per row, a uniform sample is likelier as uniform than as normal by 0.18; ask for half.
        as_normal = -np.log(scaled.std() * math.sqrt(2 * math.pi * math.e))
        if (fit := _uniform(scaled)) and fit[0] - as_normal > 0.09 - 4 / len(values):
            return True
    return False


def _plain(levels: Floats) -> list[Any]:
    return [int(x) if x.is_integer() and abs(x) < 2**53 else x for x in levels.tolist()]


def _choice(values: list[Any], weights: list[int]) -> _Distribution:
    if len(values) == 1:
        return {"distribution": "constant", "value": values[0]}
    return {"distribution": "choice", "values": values, "weights": weights}


def _empirical(values: Floats) -> _Distribution:
    """The means of equal slices keep the mean, and a heavy tail, better than quantiles do."""
    if len(values) > _MAX_SAMPLES:
        edges = np.linspace(0, len(values), _MAX_SAMPLES + 1)
        middle = np.median(values)
        sums = np.interp(edges, np.arange(len(values) + 1), np.r_[0, np.cumsum(values - middle)])
        values = np.clip(middle + np.diff(sums) / np.diff(edges), values[0], values[-1])
    return {"distribution": "empirical", "samples": values.tolist()}


def _fits(values: Floats) -> list[tuple[float, _Distribution]]:
    """Simple distributions that the sorted values allow, with their mean log-likelihoods."""
    found: list[tuple[float, _Distribution]] = []
    if uniform := _uniform(values):
        likelihood, lower, upper = uniform
        lower = max(lower, 0.0) if values[0] >= 0 else lower
        found.append((likelihood, {"distribution": "uniform", "lower": lower, "upper": upper}))
    if normal := _normal(values):
        found.append((normal[0], {"distribution": "normal", "mean": normal[1], "std": normal[2]}))
    if values[0] <= 0:
        return found
    logs = np.log(values)
    # A narrow distribution looks the same on both scales; then the plain one should win.
    handicap = float(logs.mean()) + 2 / len(values)
    if uniform := _uniform(logs):
        ends = {"lower": math.exp(uniform[1]), "upper": math.exp(uniform[2])}
        found.append((uniform[0] - handicap, {"distribution": "loguniform", **ends}))
    if normal := _normal(logs):
        parameters = {"mu_log": normal[1], "sigma_log": normal[2]}
        found.append((normal[0] - handicap, {"distribution": "lognormal", **parameters}))
    return found


def _uniform(values: Floats) -> tuple[float, float, float] | None:
    gap = float(np.ptp(values)) / (len(values) - 1)
    lower, upper = float(values[0]) - gap, float(values[-1]) + gap
    if upper == lower or _distance((values - lower) / (upper - lower)) > _UNIFORM_LIMIT:
        return None
    return -math.log(upper - lower), lower, upper


def _normal(values: Floats) -> tuple[float, float, float] | None:
    mean, std = float(values.mean()), float(values.std(ddof=1))
    if not std or _distance(special.ndtr((values - mean) / std)) > _NORMAL_LIMIT:
        return None
    return -math.log(std * math.sqrt(2 * math.pi * math.e)), mean, std


def _distance(probabilities: Floats) -> float:
    count = len(probabilities)
    steps = (np.arange(count) + 0.5) / count
    return math.sqrt(count) * (float(np.abs(probabilities - steps).max()) + 0.5 / count)
