"""What a surrogate says of one output, as arrays."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Distribution
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.sample import Output

_CURVE_LEVELS = np.array([0.005, 0.025, *np.linspace(0.08, 0.92, 13), 0.975, 0.995])
_PAIRED_INPUTS = 10
_CURVE_VALUES = 50  # A discrete input with more gets a curve at quantiles.
_MOST_ELEMENTS_WITH_CURVES = 32


@dataclass(frozen=True)
class Uncertain:
    """Values, and how far their 95% intervals reach below and above them."""

    value: Floats
    below: Floats
    above: Floats

    @classmethod
    def of(cls, draws: Floats, widening: float) -> Self:
        lower, value, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0, method="weibull")
        return cls(value, widening * (value - lower), widening * (upper - value))

    def moved(self, by: Floats | float, error: Floats | float) -> "Uncertain":
        """Add a correction that has a standard error of its own."""
        return Uncertain(
            self.value + by, np.hypot(self.below, 2 * error), np.hypot(self.above, 2 * error)
        )


@dataclass
class Estimate:
    """Arrays end with an axis over the varying elements, and are in units of `Output.spread`."""

    shares: Uncertain
    """Shaped (first or total, sets, elements). With correlation the sets come twice: the full
    indices, then the uncorrelated ones."""
    mean: Floats
    variance: Floats
    missed: Floats
    """The mean squared error of cross-validation."""
    noise: Floats
    """The variance that the surrogate puts down to no input."""
    variance_error: Floats | None = None
    """How far the 95% interval of `variance` reaches, as a share of it."""
    pairs: list[tuple[int, int]] = field(default_factory=list)
    second: Uncertain | None = None
    curves: list[Uncertain] | None = None


def sets_of(space: InputSpace) -> list[list[int]]:
    """The sets of inputs that get indices: each alone, then each group."""
    return [[index] for index in range(space.size)] + list(space.groups.values())


def curve_points(marginal: Distribution) -> Floats:
    if marginal.discrete and marginal.max_degree < _CURVE_VALUES:
        return marginal.atoms()[0]
    return np.unique(marginal.ppf(_CURVE_LEVELS))


def has_curves(output: Output) -> bool:
    return len(output.flat) <= _MOST_ELEMENTS_WITH_CURVES


def most_interacting(space: InputSpace, shares: Uncertain) -> list[int]:
    """The inputs whose pairs get second-order indices."""
    first, total = shares.value[:, : space.size].mean(axis=-1)
    return sorted(np.argsort(first - total, kind="stable")[:_PAIRED_INPUTS].tolist())
