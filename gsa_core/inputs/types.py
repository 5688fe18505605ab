"""The inputs of a study as users write them: those that are lists of values, and all together."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, field_validator

from gsa_core.errors import StudyError
from gsa_core.inputs import distributions
from gsa_core.inputs.base import Input as Input
from gsa_core.inputs.base import VaryingInput as VaryingInput
from gsa_core.inputs.base import Weights
from gsa_core.inputs.distributions.continuous import EVERYWHERE, Window
from gsa_core.inputs.parametric import (
    BetaInput,
    ExponentialInput,
    GammaInput,
    GevInput,
    GumbelInput,
    HistogramInput,
    LognormalInput,
    LoguniformInput,
    NormalInput,
    NormalMixtureInput,
    PertInput,
    RayleighInput,
    TriangularInput,
    UniformInput,
    WeibullInput,
)
from gsa_core.io.spellings import DISTRIBUTIONS, unknown_distribution
from gsa_core.schema import Number, Positive, Text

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


ConstantValue = Annotated[StrictInt | StrictFloat | Text, BeforeValidator(_number_or_text)]
_Whole = Annotated[int, Field(ge=-(2**52), le=2**52)]


class ConstantInput(Input):
    """Reaches the model, costs no runs and has no index."""

    distribution: Literal["constant"]
    value: ConstantValue

    @field_validator("value", mode="before")
    @classmethod
    def _read_switch(cls, given: Any) -> Any:
        return int(given) if isinstance(given, bool) else given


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


class PoissonInput(VaryingInput):
    """A count of events."""

    distribution: Literal["poisson"]
    mean: Annotated[Positive, Field(le=10**7)]

    def _make_marginal(self, window: Window) -> distributions.Distribution:
        return distributions.Poisson(self.mean, window)


class ChoiceInput(VaryingInput):
    distribution: Literal["choice"]
    values: list[ConstantValue] = Field(min_length=2, max_length=1000)
    weights: Weights | None = None

    @field_validator("values", mode="before")
    @classmethod
    def _read_switch(cls, given: Any) -> Any:
        is_switch = isinstance(given, list | tuple) and all(isinstance(v, bool) for v in given)
        return list(map(int, given)) if is_switch else given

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


def _require_known(given: Any) -> Any:
    name = given.get("distribution") if isinstance(given, Mapping) else None
    if isinstance(name, str) and name not in DISTRIBUTIONS.values():
        raise StudyError(unknown_distribution(name), "distribution")
    return given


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
    | PertInput
    | ExponentialInput
    | RayleighInput
    | GevInput
    | HistogramInput
    | NormalMixtureInput
    | EmpiricalInput
    | MomentsInput
    | IntegerInput
    | PoissonInput
    | ChoiceInput
    | ConstantInput,
    Field(discriminator="distribution"),
    BeforeValidator(_require_known),
]
