"""Continuous distributions, whole or truncated."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri, roots_legendre

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions.base import TAIL, Distribution
from gsa_core.inputs.distributions.orthogonal import Recurrence

Window = tuple[float, float]
EVERYWHERE: Window = (-math.inf, math.inf)


class Continuous(Distribution):
    """A frozen SciPy distribution, cut to a window. `kinks` are corners of its density."""

    def __init__(self, parent: Any, window: Window = EVERYWHERE, kinks: Sequence[float] = ()):
        self._parent, self._kinks = parent, kinks
        start, end = map(float, parent.support())
        self.lower, self.upper = max(start, window[0]), min(end, window[1])
        self._is_cut = (self.lower, self.upper) != (start, end)
        self._below, self._above, self.mass = 0.0, 0.0, 1.0
        if self._is_cut:
            self._below, self._above = float(parent.cdf(self.lower)), float(parent.sf(self.upper))
            self.mass = float(self._mass_up_to(np.array(self.upper)))
        if not self.mass > 1e-100:
            raise StudyError("leaves none of the distribution; widen it", "truncate")

    def ppf(self, probabilities: Floats) -> Floats:
        inside = np.clip(probabilities, TAIL, 1 - TAIL)
        return self._quantiles(inside, 1 - inside)

    def from_normal(self, scores: Floats) -> Floats:
        return self._quantiles(ndtr(scores), ndtr(-scores))

    def cdf(self, values: Floats) -> Floats:
        return np.clip(self._mass_up_to(values) / self.mass, 0, 1)

    def pdf(self, values: Floats) -> Floats:
        inside = (values >= self.lower) & (values <= self.upper)
        return np.where(inside, self._parent.pdf(values) / self.mass, 0.0)

    def atoms(self) -> tuple[Floats, Floats]:
        return self._atoms

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        # Panels in the normal score cope with singular densities and with long tails alike.
        reach = 9 if math.isfinite(self.upper - self.lower) else 24
        corners = self.to_normal(np.array(self._kinks, float))
        edges = np.union1d(np.linspace(-reach, reach, 6 * reach + 1), corners)
        nodes, weights = roots_legendre(16)
        half = np.diff(edges)[:, None] / 2
        scores = (edges[:-1, None] + half * (1 + nodes)).ravel()
        mass = (half * weights).ravel() * np.exp(-(scores**2) / 2)
        with warnings.catch_warnings():
            # The beta quantile gives up in tails whose weight is below round-off anyway.
            warnings.simplefilter("ignore", RuntimeWarning)
            values = self.from_normal(scores)
        finite = np.isfinite(values)
        return values[finite], mass[finite] / mass[finite].sum()

    def _find_moments(self) -> tuple[float, float, float, float]:
        if self._is_cut:
            return super()._find_moments()
        mean, variance, skewness, excess = map(float, self._parent.stats(moments="mvsk"))
        return mean, math.sqrt(variance), skewness, excess + 3

    def _mass_up_to(self, values: Floats) -> Floats:
        # Deep in the upper tail only the survival function has any digits left.
        if self._below > 0.5:
            return np.asarray(self._parent.sf(self.lower) - self._parent.sf(values))
        return np.asarray(self._parent.cdf(values) - self._below)

    def _quantiles(self, below: Floats, above: Floats) -> Floats:
        below = np.asarray(self._below + self.mass * below)
        above = np.asarray(self._above + self.mass * above)
        left = below <= above
        values = np.empty(left.shape)
        values[left] = self._parent.ppf(below[left])
        values[~left] = self._parent.isf(above[~left])
        return np.clip(values, self.lower, self.upper)


def _frozen(family: Any, **parameters: float) -> SimpleNamespace:
    """SciPy's own freezing rebuilds the family's docstrings, which every slot would wait for."""
    names = ("support", "stats", "pdf", "cdf", "sf", "ppf", "isf")
    return SimpleNamespace(**{name: partial(getattr(family, name), **parameters) for name in names})


class Uniform(Continuous):
    def __init__(self, lower: float, upper: float) -> None:
        super().__init__(_frozen(stats.uniform, loc=lower, scale=upper - lower))
        self.lower, self.upper = lower, upper

    def ppf(self, probabilities: Floats) -> Floats:
        values = self.lower + (self.upper - self.lower) * probabilities
        return np.clip(values, self.lower, self.upper)

    def _find_moments(self) -> tuple[float, float, float, float]:
        return (self.lower + self.upper) / 2, (self.upper - self.lower) / math.sqrt(12), 0.0, 1.8

    def _find_recurrence(self, degree: int) -> Recurrence:
        return Recurrence.legendre(degree)


class _Gaussian(Continuous):
    """A distribution whose standard variable is the normal score itself."""

    def ppf(self, probabilities: Floats) -> Floats:
        return self._from_standard(ndtri(np.clip(probabilities, TAIL, 1 - TAIL)))

    def from_normal(self, scores: Floats) -> Floats:
        return self._from_standard(scores)

    def to_normal(self, values: Floats) -> Floats:
        return self._to_standard(values)

    def _find_recurrence(self, degree: int) -> Recurrence:
        return Recurrence.hermite(degree)


class Normal(_Gaussian):
    def __init__(self, mean: float, std: float) -> None:
        super().__init__(_frozen(stats.norm, loc=mean, scale=std))
        self._mean, self._std = mean, std

    def _find_moments(self) -> tuple[float, float, float, float]:
        return self._mean, self._std, 0.0, 3.0


class Lognormal(_Gaussian):
    """Its rule and polynomials are Hermite in ln x; those in x itself stall when it is wide."""

    def __init__(self, mu_log: float, sigma_log: float, shift: float = 0.0) -> None:
        super().__init__(_frozen(stats.lognorm, s=sigma_log, loc=shift, scale=math.exp(mu_log)))
        self.mu_log, self.sigma_log, self._shift = mu_log, sigma_log, shift

    def _to_standard(self, values: Floats) -> Floats:
        return (np.log(values - self._shift) - self.mu_log) / self.sigma_log

    def _from_standard(self, standard: Floats) -> Floats:
        return np.asarray(self._shift + np.exp(self.mu_log + self.sigma_log * standard))


class ExtremeValue(Continuous):
    """With a shape ξ > 0 only the moments below 1/ξ exist, and so only a few polynomials in x.

    The rule and the polynomials are then Hermite in the normal score.
    """

    def __init__(self, location: float, scale: float, shape: float, window: Window) -> None:
        super().__init__(_frozen(stats.genextreme, c=-shape, loc=location, scale=scale), window)
        self._shape, self.heavy_tailed = shape, shape > 0 and window[1] == math.inf

    def _find_moments(self) -> tuple[float, float, float, float]:
        # The closed forms cancel to noise near ξ = 0.
        source = Distribution if abs(self._shape) < 0.05 else Continuous
        mean, std, skewness, kurtosis = source._find_moments(self)
        if self.heavy_tailed and self._shape >= 1 / 4:
            return mean, std, skewness if self._shape < 1 / 3 else math.inf, math.inf
        return mean, std, skewness, kurtosis

    def _to_standard(self, values: Floats) -> Floats:
        if not self.heavy_tailed:
            return super()._to_standard(values)
        below, above = self.cdf(values), self._parent.sf(values) / self.mass
        scores = ndtri(np.maximum(np.minimum(below, above), 1e-100))
        return np.asarray(np.where(below < above, scores, -scores))

    def _from_standard(self, standard: Floats) -> Floats:
        return self.from_normal(standard) if self.heavy_tailed else super()._from_standard(standard)

    def _find_recurrence(self, degree: int) -> Recurrence:
        return Recurrence.hermite(degree) if self.heavy_tailed else super()._find_recurrence(degree)


class Histogram(Continuous):
    def __init__(self, edges: Floats, weights: Floats, window: Window) -> None:
        cut = np.clip(edges, *window)
        weights = weights / weights.max() * np.diff(cut) / np.diff(edges)
        if not len(filled := np.flatnonzero(weights)):
            raise StudyError("leaves none of the distribution; widen it", "truncate")
        self._edges = cut[filled[0] : filled[-1] + 2]
        self._weights = weights[filled[0] : filled[-1] + 1] / weights.sum()
        super().__init__(stats.rv_histogram((self._weights, self._edges), density=False))

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        filled = self._weights > 0
        nodes, weights = roots_legendre(int(np.clip(2000 // filled.sum(), 8, self.max_degree + 1)))
        values = self._edges[:-1, None] + np.diff(self._edges)[:, None] * (1 + nodes) / 2
        return values[filled].ravel(), np.outer(self._weights[filled], weights / 2).ravel()

    def _find_moments(self) -> tuple[float, float, float, float]:
        return Distribution._find_moments(self)


class NormalMixture(Continuous):
    def __init__(self, weights: Floats, means: Floats, stds: Floats, window: Window) -> None:
        super().__init__(_MixtureParent(weights, means, stds), window)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        # The quantile function leaps between distant components, so each is taken by itself.
        all_values, all_weights = [], []
        parent = self._parent
        for share, mean, std in zip(parent.weights, parent.means, parent.stds, strict=True):
            try:
                component = Continuous(stats.norm(mean, std), (self.lower, self.upper))
            except StudyError:
                continue
            values, weights = component.atoms()
            all_values.append(values)
            all_weights.append(weights * share * component.mass)
        weights = np.concatenate(all_weights)
        return np.concatenate(all_values), weights / weights.sum()

    def _find_moments(self) -> tuple[float, float, float, float]:
        return Distribution._find_moments(self)


class _MixtureParent:
    """The few methods of a frozen distribution that `Continuous` calls."""

    def __init__(self, weights: Floats, means: Floats, stds: Floats) -> None:
        self.weights, self.means, self.stds = weights, means, stds

    def support(self) -> Window:
        return EVERYWHERE

    def cdf(self, values: Floats) -> Floats:
        return np.asarray((ndtr(self._scores(values)) * self.weights).sum(axis=-1))

    def sf(self, values: Floats) -> Floats:
        return np.asarray((ndtr(-self._scores(values)) * self.weights).sum(axis=-1))

    def pdf(self, values: Floats) -> Floats:
        return np.asarray(stats.norm.pdf(self._scores(values)) @ (self.weights / self.stds))

    def ppf(self, probabilities: Floats) -> Floats:
        # A mixture's quantile lies between those of its components.
        candidates = self.means + self.stds * ndtri(probabilities)[:, None]
        low, high = candidates.min(axis=1), candidates.max(axis=1)
        for _ in range(56):
            middle = (low + high) / 2
            too_low = self.cdf(middle) < probabilities
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return np.asarray((low + high) / 2)

    def isf(self, probabilities: Floats) -> Floats:
        return -_MixtureParent(self.weights, -self.means, self.stds).ppf(probabilities)

    def _scores(self, values: Floats) -> Floats:
        return (np.asarray(values)[..., None] - self.means) / self.stds
