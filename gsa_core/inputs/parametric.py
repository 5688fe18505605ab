"""Continuous inputs, one class for each family of distributions."""

import math
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import stats
from scipy.special import ndtri

from gsa_core.errors import StudyError
from gsa_core.inputs import distributions
from gsa_core.inputs.base import VaryingInput, Weights
from gsa_core.inputs.distributions.continuous import EVERYWHERE, Continuous, NormalMixture, Window
from gsa_core.inputs.forms import (
    BOUNDS,
    MOMENTS,
    TOLERANCE,
    ByBounds,
    ByMoments,
    ByPercentiles,
    ByTolerance,
    checked_width,
)
from gsa_core.inputs.spreads import TOLERANCE_IN_STDS, location_and_scale
from gsa_core.schema import Number, Positive


def _peak(lower: float, mode: float, upper: float) -> float:
    """The mode as a share of the width."""
    peak = (mode - lower) / checked_width(lower, upper)
    if not 0 <= peak <= 1:
        raise StudyError(f"must lie between {lower:g} and {upper:g}", "mode")
    return peak


class UniformInput(ByPercentiles, ByTolerance, ByBounds):
    distribution: Literal["uniform"]

    forms = (BOUNDS, TOLERANCE, "percentiles")

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        form = self._form()
        if self.percentiles:
            lower, width = location_and_scale(self.percentiles, np.asarray)
            upper = lower + width
        else:
            lower, upper = self._bounds() if form == BOUNDS else self._limits()[::2]
        lower, upper = max(lower, window[0]), min(upper, window[1])
        if lower >= upper:
            raise StudyError("leaves none of the distribution; widen it", "truncate")
        return distributions.Uniform(lower, upper)


class LoguniformInput(ByPercentiles, ByBounds):
    distribution: Literal["loguniform"]
    lower: Positive | None = None

    forms = (BOUNDS, "percentiles")

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        self._form()
        if not self.percentiles:
            return Continuous(stats.loguniform(*self._bounds()), window)
        start, width = location_and_scale(self.percentiles, np.asarray, np.log)
        return Continuous(stats.loguniform(math.exp(start), math.exp(start + width)), window)


class _Peaked(ByTolerance, ByBounds):
    mode: Number | None = None

    forms = ("lower mode upper", TOLERANCE)

    def _three_points(self) -> tuple[float, float, float]:
        if self._form() == TOLERANCE:
            return self._limits()
        assert self.mode is not None
        lower, upper = self._bounds()
        return lower, self.mode, upper


class TriangularInput(_Peaked):
    distribution: Literal["triangular"]

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        lower, mode, upper = self._three_points()
        parent = stats.triang(_peak(lower, mode, upper), lower, upper - lower)
        return Continuous(parent, window, [mode])


class PertInput(_Peaked):
    """The beta distribution with this mode and the mean (lower + 4 mode + upper) / 6."""

    distribution: Literal["pert"]

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        lower, mode, upper = self._three_points()
        peak = _peak(lower, mode, upper)
        return Continuous(stats.beta(1 + 4 * peak, 5 - 4 * peak, lower, upper - lower), window)


class BetaInput(ByMoments, ByBounds):
    """From 0 to 1 unless lower and upper are given."""

    distribution: Literal["beta"]
    alpha: Positive | None = None
    beta: Positive | None = None

    forms = ("alpha beta", MOMENTS)

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        lower, upper = 0.0, 1.0
        if (self.lower, self.upper) != (None, None):
            self._form(BOUNDS)
            lower, upper = self._bounds()
        by_moments = self._form() == MOMENTS
        shapes = self._shapes(lower, upper) if by_moments else (self.alpha, self.beta)
        return Continuous(stats.beta(*shapes, lower, upper - lower), window)

    def _shapes(self, lower: float, upper: float) -> tuple[float, float]:
        mean, std = self._mean_and_std()
        if not lower < mean < upper:
            raise StudyError(f"must lie between lower ({lower:g}) and upper ({upper:g})", "mean")
        widest = math.sqrt((mean - lower) * (upper - mean))
        if std >= widest:
            raise StudyError(
                f"this mean and these bounds allow a std below {widest:.4g}, not {std:.4g}",
                "std" if self.std else "cov",
            )
        total, share = (widest / std) ** 2 - 1, (mean - lower) / (upper - lower)
        return total * share, total * (1 - share)


class NormalInput(ByPercentiles, ByTolerance, ByMoments):
    distribution: Literal["normal"]

    forms = (MOMENTS, TOLERANCE, "percentiles")

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        form = self._form()
        if self.percentiles:
            mean, std = location_and_scale(self.percentiles, ndtri)
        elif form == TOLERANCE:
            lower, _, upper = self._limits()
            mean, std = (lower + upper) / 2, (upper - lower) / 2 / TOLERANCE_IN_STDS
        else:
            mean, std = self._mean_and_std()
        if window == EVERYWHERE:
            return distributions.Normal(mean, std)
        return Continuous(stats.norm(mean, std), window)


class GumbelInput(ByMoments):
    """The Gumbel distribution of maxima."""

    distribution: Literal["gumbel"]

    forms = (MOMENTS,)

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        self._form()
        mean, std = self._mean_and_std()
        scale = std * math.sqrt(6) / math.pi
        return Continuous(stats.gumbel_r(mean - np.euler_gamma * scale, scale), window)


class LognormalInput(ByPercentiles, ByMoments):
    """Give the mean and spread of the input itself, or those of ln(x - location)."""

    distribution: Literal["lognormal"]
    mu_log: Number | None = None
    sigma_log: Positive | None = None
    location: Number | None = None
    """The lower end, if it is not 0."""

    forms = (MOMENTS, "mu_log sigma_log", "percentiles")

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        shift = self.location or 0.0
        mu, sigma = self._log_parameters(shift)
        if window == EVERYWHERE:
            return distributions.Lognormal(mu, sigma, shift)
        return Continuous(stats.lognorm(sigma, shift, math.exp(mu)), window)

    def _log_parameters(self, shift: float) -> tuple[float, float]:
        self._form()
        if self.percentiles:
            return location_and_scale(self.percentiles, ndtri, lambda x: np.log(x - shift))
        if self.mu_log is None or self.sigma_log is None:
            mean, std = self._mean_and_std()
            if mean <= shift:
                raise StudyError(f"must be greater than {shift:g}, not {mean:g}", "mean")
            variance = math.log1p((std / (mean - shift)) ** 2)
            return math.log(mean - shift) - variance / 2, math.sqrt(variance)
        if abs(self.mu_log) > 300:
            raise StudyError("is the mean of ln x, and too large for that; use mean", "mu_log")
        return self.mu_log, self.sigma_log


class WeibullInput(VaryingInput):
    distribution: Literal["weibull"]
    shape: Positive
    scale: Positive
    location: Number = 0.0

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        return Continuous(stats.weibull_min(self.shape, self.location, self.scale), window)


class GammaInput(VaryingInput):
    distribution: Literal["gamma"]
    shape: Positive
    scale: Positive

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        return Continuous(stats.gamma(self.shape, scale=self.scale), window)


class ExponentialInput(VaryingInput):
    distribution: Literal["exponential"]
    mean: Positive

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        return Continuous(stats.expon(scale=self.mean), window)


class RayleighInput(VaryingInput):
    distribution: Literal["rayleigh"]
    scale: Positive
    """Also the most likely value."""

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        return Continuous(stats.rayleigh(scale=self.scale), window)


class GevInput(VaryingInput):
    """The generalised extreme value distribution of maxima."""

    distribution: Literal["gev"]
    location: Number
    scale: Positive
    shape: Number
    """ξ: positive for a heavy upper tail. SciPy's c is -ξ."""

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        if self.shape >= 0.5 and window[1] == math.inf:
            raise StudyError(
                "from 0.5 on the variance is infinite, so it has no shares; give the largest "
                "possible value in truncate",
                "shape",
            )
        return distributions.ExtremeValue(self.location, self.scale, self.shape, window)


class HistogramInput(VaryingInput):
    """Uniform within each bin."""

    distribution: Literal["histogram"]
    edges: list[Number] = Field(min_length=2, max_length=1001)
    weights: Weights
    """The count or probability of each bin, whatever its width."""

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        edges, bins = np.array(self.edges), len(self.edges) - 1
        if (np.diff(edges) <= 0).any():
            raise StudyError("must rise from each to the next; sort them", "edges")
        if len(self.weights) != bins or not any(self.weights):
            raise StudyError(f"needs one weight for each of {bins} bins, not all 0", "weights")
        return distributions.Histogram(edges, np.array(self.weights), window)


class NormalMixtureInput(VaryingInput):
    distribution: Literal["normal_mixture"]
    weights: list[Positive] = Field(min_length=1, max_length=50)
    means: list[Number]
    stds: list[Positive]

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        if not len(self.weights) == len(self.means) == len(self.stds):
            raise StudyError("weights, means and stds must be equally long", "weights")
        weights = np.array(self.weights) / sum(self.weights)
        return NormalMixture(weights, np.array(self.means), np.array(self.stds), window)
