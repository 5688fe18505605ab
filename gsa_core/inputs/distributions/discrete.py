"""Distributions that are lists of values."""

import math

import numpy as np
from scipy import stats

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions.base import Distribution

_NEGLIGIBLE = 1e-13


class Discrete(Distribution):
    """Weighted values. An empirical input is not `discrete`: values between its samples may run."""

    def __init__(
        self, values: Floats, weights: Floats, *, discrete: bool = True, ordered: bool = True
    ) -> None:
        self.values, positions = np.unique(values[weights > 0], return_inverse=True)
        merged = np.bincount(positions, weights[weights > 0])
        self.weights: Floats = merged / merged.sum()
        self._cumulative = np.concatenate([[0.0], np.cumsum(self.weights)])
        self.lower, self.upper = float(self.values[0]), float(self.values[-1])
        self.discrete, self.ordered = discrete, ordered

    def ppf(self, probabilities: Floats) -> Floats:
        return self.values[np.searchsorted(self._cumulative[1:-1], probabilities, side="right")]

    def cdf(self, values: Floats) -> Floats:
        """The middle of the step at a value, so that `ppf` undoes it."""
        before = self._cumulative[np.searchsorted(self.values, values, side="left")]
        after = self._cumulative[np.searchsorted(self.values, values, side="right")]
        return np.asarray((before + after) / 2)

    def atoms(self) -> tuple[Floats, Floats]:
        return self.values, self.weights

    @property
    def max_degree(self) -> int:
        return min(len(self.values) - 1, super().max_degree)


class Poisson(Discrete):
    """Lists the counts that are not negligibly rare beside the likeliest one."""

    def __init__(self, mean: float, window: tuple[float, float]) -> None:
        lower, upper = float(np.ceil(max(0, window[0]))), float(np.floor(window[1]))
        centre, reach = round(min(max(mean, lower), upper)), round(9 * math.sqrt(mean)) + 30
        counts = np.arange(max(lower, centre - reach), min(upper, centre + reach) + 1, dtype=float)
        weights = stats.poisson.pmf(counts, mean)
        weights[weights < _NEGLIGIBLE * weights.max(initial=0)] = 0
        if np.count_nonzero(weights) < 2:
            raise StudyError("leaves fewer than two different values; use 'constant'", "mean")
        super().__init__(counts, weights)
        self.lower, self.upper = lower, upper


class Integers(Distribution):
    """Equally likely whole numbers, with both ends included."""

    discrete = True

    def __init__(self, lower: int, upper: int) -> None:
        self.lower, self.upper, self._count = float(lower), float(upper), upper - lower + 1

    def ppf(self, probabilities: Floats) -> Floats:
        return np.minimum(self.lower + np.floor(probabilities * self._count), self.upper)

    def cdf(self, values: Floats) -> Floats:
        return np.clip((values - self.lower + 0.5) / self._count, 0, 1)

    def atoms(self) -> tuple[Floats, Floats]:
        size = min(self._count, 20_000)
        return self.ppf((np.arange(size) + 0.5) / size), np.full(size, 1 / size)

    @property
    def max_degree(self) -> int:
        return min(self._count - 1, super().max_degree)

    def _find_moments(self) -> tuple[float, float, float, float]:
        squared = self._count**2
        kurtosis = 0.6 * (3 * squared - 7) / (squared - 1)
        return (self.lower + self.upper) / 2, math.sqrt((squared - 1) / 12), 0.0, kurtosis


class Moments(Discrete):
    """Four moments, as the three points of Chen et al. (2019) that match."""

    def __init__(self, mean: float, std: float, skewness: float, kurtosis: float) -> None:
        steps, weights = three_point_rule(skewness, kurtosis)
        super().__init__(mean + std * steps, weights, discrete=False)
        self.lower, self.upper = -math.inf, math.inf
        self._given = (mean, std, skewness, kurtosis)

    def _find_moments(self) -> tuple[float, float, float, float]:
        return self._given


def three_point_rule(skewness: float, kurtosis: float) -> tuple[Floats, Floats]:
    """Steps from the mean, in standard deviations, and weights that match four moments."""
    reach = math.sqrt(kurtosis - 0.75 * skewness**2)
    down, up = skewness / 2 - reach, skewness / 2 + reach
    weights = [-1 / (down * (up - down)), 1 + 1 / (up * down), 1 / (up * (up - down))]
    return np.array([down, 0, up]), np.array(weights)
