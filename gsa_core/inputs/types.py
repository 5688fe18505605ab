"""The inputs of a study as users write them, one class for each distribution."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, model_validator
from scipy import stats

from gsa_core.errors import StudyError
from gsa_core.inputs import distributions
from gsa_core.inputs.distributions.continuous import EVERYWHERE, Continuous, NormalMixture, Window
from gsa_core.schema import Name, Number, Positive, Strict, Text

Value = int | float | str
"""What a model receives for one input."""


def _number_or_text(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f'write "{str(value).lower()}" in quotes for text, or use 0 and 1')
    if not isinstance(value, Value):
        raise ValueError("must be a number or text")
    if not isinstance(value, str) and not abs(value) < 1e300:
        raise ValueError("must be a finite number")
    return value


def _open_if_infinite(end: Any) -> Any:
    return None if isinstance(end, float) and math.isinf(end) else end


_Value = Annotated[StrictInt | StrictFloat | Text, BeforeValidator(_number_or_text)]
_End = Annotated[Number | None, BeforeValidator(_open_if_infinite)]
_Whole = Annotated[int, Field(ge=-(2**52), le=2**52)]
_Weights = list[Annotated[float, Field(ge=0, allow_inf_nan=False)]]


class Input(Strict):
    name: Name
    distribution: str
    unit: Text | None = None
    description: Text | None = None
    group: Name | None = None
    """Inputs that share a group also get one index together."""


class ConstantInput(Input):
    """Reaches the model, costs no runs and has no index."""

    distribution: Literal["constant"]
    value: _Value


class VaryingInput(Input):
    truncate: tuple[_End, _End] | None = None
    """Lower and upper cut; null leaves an end open. The other parameters apply before the cut."""

    @abstractmethod
    def _make_marginal(self, window: Window) -> distributions.Distribution: ...

    @cached_property
    def marginal(self) -> distributions.Distribution:
        lower, upper = self.truncate or (None, None)
        window = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        if window[0] >= window[1]:
            raise StudyError("the lower cut must be below the upper; swap them", "truncate")
        return self._make_marginal(window)

    @model_validator(mode="after")
    def _check_marginal(self) -> Self:
        try:
            with np.errstate(all="ignore"):
                usable = math.isfinite(self.marginal.kurtosis) and (
                    abs(self.marginal.mean) * 1e-14 < self.marginal.std < 1e150
                )
        except ArithmeticError:
            usable = False
        if not usable:
            raise StudyError(
                "these parameters give a spread too wide or too narrow to compute with; "
                "check their size and units"
            )
        return self


class _Bounded(VaryingInput):
    lower: Number
    upper: Number

    def _width(self) -> float:
        if self.lower > self.upper:
            raise StudyError(
                f"lower ({self.lower:g}) is above upper ({self.upper:g}); swap them", "lower"
            )
        if self.lower == self.upper:
            raise StudyError("lower equals upper; use the distribution 'constant'", "lower")
        return self.upper - self.lower


class UniformInput(_Bounded):
    distribution: Literal["uniform"]

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        self._width()
        lower, upper = max(self.lower, window[0]), min(self.upper, window[1])
        if lower >= upper:
            raise StudyError("leaves none of the distribution; widen it", "truncate")
        return distributions.Uniform(lower, upper)


class LoguniformInput(_Bounded):
    distribution: Literal["loguniform"]
    lower: Positive

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        self._width()
        return Continuous(stats.loguniform(self.lower, self.upper), window)


class TriangularInput(_Bounded):
    distribution: Literal["triangular"]
    mode: Number

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        peak = (self.mode - self.lower) / self._width()
        if not 0 <= peak <= 1:
            raise StudyError(f"must lie between {self.lower:g} and {self.upper:g}", "mode")
        return Continuous(stats.triang(peak, self.lower, self._width()), window, [self.mode])


class BetaInput(_Bounded):
    distribution: Literal["beta"]
    alpha: Positive
    beta: Positive

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        return Continuous(stats.beta(self.alpha, self.beta, self.lower, self._width()), window)


class _Spread(VaryingInput):
    std: Positive | None = None
    cov: Positive | None = None
    """The coefficient of variation: std divided by the size of the mean."""

    def _std(self, mean: float) -> float:
        if self.cov is None and self.std is not None:
            return self.std
        if self.cov is None or self.std is not None:
            raise StudyError("give exactly one of std and cov", "std")
        if mean == 0:
            raise StudyError("means nothing when the mean is 0; give std instead", "cov")
        return self.cov * abs(mean)


class NormalInput(_Spread):
    distribution: Literal["normal"]
    mean: Number

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        if window == EVERYWHERE:
            return distributions.Normal(self.mean, self._std(self.mean))
        return Continuous(stats.norm(self.mean, self._std(self.mean)), window)


class GumbelInput(_Spread):
    """The Gumbel distribution of maxima."""

    distribution: Literal["gumbel"]
    mean: Number

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        scale = self._std(self.mean) * math.sqrt(6) / math.pi
        return Continuous(stats.gumbel_r(self.mean - np.euler_gamma * scale, scale), window)


class LognormalInput(_Spread):
    """Give the mean and spread of the input itself, or those of its natural logarithm."""

    distribution: Literal["lognormal"]
    mean: Positive | None = None
    mu_log: Number | None = None
    sigma_log: Positive | None = None

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        mu, sigma = self._log_parameters()
        if window == EVERYWHERE:
            return distributions.Lognormal(mu, sigma)
        return Continuous(stats.lognorm(sigma, scale=math.exp(mu)), window)

    def _log_parameters(self) -> tuple[float, float]:
        if self.mean is not None and self.mu_log is None and self.sigma_log is None:
            variance = math.log1p((self._std(self.mean) / self.mean) ** 2)
            return math.log(self.mean) - variance / 2, math.sqrt(variance)
        if self.mu_log is None or self.sigma_log is None or self.mean or self.std or self.cov:
            raise StudyError("give mean with std or cov, or else mu_log with sigma_log", "mean")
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


class EmpiricalInput(VaryingInput):
    """Each sample is equally likely."""

    distribution: Literal["empirical"]
    samples: list[Number] = Field(min_length=2)

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        values = np.array(self.samples)
        weights = _weights_within(window, values, np.ones(len(values)), "samples")
        return distributions.Discrete(values, weights, discrete=False)


class MomentsInput(VaryingInput):
    """An input known only by four moments, which is enough for `urq`."""

    distribution: Literal["moments"]
    mean: Number
    std: Positive
    skewness: Number
    kurtosis: Number
    """3 for a normal distribution."""

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        if window != EVERYWHERE:
            raise StudyError(
                "moments cannot be cut; give those of the cut distribution", "truncate"
            )
        if self.kurtosis <= self.skewness**2 + 1:
            raise StudyError(
                f"must exceed skewness² + 1 = {self.skewness**2 + 1:g}; a normal has 3, not 0",
                "kurtosis",
            )
        return distributions.Moments(self.mean, self.std, self.skewness, self.kurtosis)


class IntegerInput(VaryingInput):
    """Both ends are included."""

    distribution: Literal["integer"]
    lower: _Whole
    upper: _Whole

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        lower, upper = math.ceil(max(self.lower, window[0])), math.floor(min(self.upper, window[1]))
        if lower >= upper:
            raise StudyError("must be below upper; swap them, or use 'constant'", "lower")
        return distributions.Integers(lower, upper)


class ChoiceInput(VaryingInput):
    distribution: Literal["choice"]
    values: list[_Value] = Field(min_length=2, max_length=1000)
    weights: _Weights | None = None

    @property
    def is_text(self) -> bool:
        return any(isinstance(value, str) for value in self.values)

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        if len(set(self.values)) < len(self.values):
            raise StudyError("holds a value twice; use weights to favour one", "values")
        weights = np.ones(len(self.values)) if self.weights is None else np.array(self.weights)
        if len(weights) != len(self.values):
            raise StudyError(f"needs one weight for each of {len(self.values)} values", "weights")
        if self.is_text and window != EVERYWHERE:
            raise StudyError("text cannot be cut; remove the values instead", "truncate")
        values = np.array(range(len(weights)) if self.is_text else self.values, float)
        weights = _weights_within(window, values, weights, "values")
        return distributions.Discrete(values, weights, ordered=not self.is_text)


def _weights_within(window: Window, values: Any, weights: Any, field: str) -> Any:
    kept = np.where((values >= window[0]) & (values <= window[1]), weights, 0.0)
    if len(np.unique(values[kept > 0])) < 2:
        raise StudyError("leaves fewer than two different values; use 'constant'", field)
    return kept


AnyInput = Annotated[
    UniformInput
    | LoguniformInput
    | NormalInput
    | GumbelInput
    | LognormalInput
    | TriangularInput
    | WeibullInput
    | GammaInput
    | BetaInput
    | NormalMixtureInput
    | EmpiricalInput
    | MomentsInput
    | IntegerInput
    | ChoiceInput
    | ConstantInput,
    Field(discriminator="distribution"),
]
