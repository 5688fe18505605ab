"""The functions of one input from which the Gaussian process is built.

Each has mean zero under its distribution, so main effects and interactions stay apart in the
kernel (Durrande et al. 2013). Stored surrogates are read through these functions: a change to any
of them needs a new format number.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Continuous, Distribution
from gsa_core.inputs.distributions.orthogonal import Recurrence
from gsa_core.methods.surrogates.spans import stretched

_DEGREE = 12  # Of the highest polynomial.
_TAME, _TAIL = 4, 1e-3  # Higher degrees are constant beyond this quantile.
_DETAIL_VALUES, _MOST_ATOMS = 6, 1000  # With more values an input may break; it is put on a grid.
_ORDERS = np.arange(_DEGREE)
_LOG_FACTORIALS = gammaln(_ORDERS + 2) - _ORDERS * math.log(2)
_WAVES = np.arange(1.0, 25)  # The half waves of the cosines in a rough part.
_SCORES = np.linspace(-5, 5, 401)  # The grid of a continuous input, as normal scores.


class Shape(NamedTuple):
    """What kind of function of one input is expected. It has unit variance."""

    logged: bool = False
    """The polynomials are in ln x, in which a power law is a straight line."""
    curvature: float = 0.0
    """The log of the variance of degree 2 over that of degree 1."""
    decay: int = 0
    """The variance of degree j also falls as j! to this power."""
    evenness: float = 0.0
    """The log of a factor on the variance of the even degrees."""
    roughness: float = 0.0
    """The variance of a Matérn 3/2 part, over that of the polynomials. So are the next two."""
    kink: float = 0.0
    jump: float = 0.0
    frequency: float = 1.0
    """Where the spectrum of the Matérn part starts to fall."""
    place: float = 0.5
    """The probability of lying below the kink or jump."""
    width: float = 0.0
    """The probability over which the jump takes place."""
    unordered: bool = False
    """Neighbouring values are no more alike than others, as with text."""


class _Polynomials:
    def __init__(self, grid: Floats, weights: Floats) -> None:
        self._mean = weights @ grid
        self._std = np.sqrt(weights @ (grid - self._mean) ** 2)
        degree = min(_DEGREE, len(np.unique(grid)) - 1)
        standard = (grid - self._mean) / self._std
        self._recurrence = Recurrence.of_atoms(standard, weights, degree)
        self._bulk = standard[np.searchsorted(np.cumsum(weights), [_TAIL, 1 - _TAIL])]
        self._at_ends = self._recurrence.evaluate(self._bulk).T[_TAME + 1 :]

    def __call__(self, values: Floats) -> Floats:
        standard = (values - self._mean) / self._std
        table = self._recurrence.evaluate(standard).T[1:]
        # High degrees level off in the tails, where no run could check their wild swings.
        for end, beyond in enumerate((standard < self._bulk[0], standard > self._bulk[1])):
            if beyond.any():
                table[_TAME:, beyond] = self._at_ends[:, end, None]
        return table


class Basis:
    """A distribution as a weighted grid, with its orthonormal polynomials."""

    def __init__(self, marginal: Distribution) -> None:
        self.ordered = marginal.ordered
        self.grid, self.weights = _grid_of(marginal)
        if marginal.span:
            self.grid = stretched(marginal, marginal.span, self.grid)
        self.levels = np.cumsum(self.weights) - self.weights / 2
        self.has_log = marginal.ordered and len(self.grid) > 2 and bool(self.grid[0] > 0)
        self.has_detail = marginal.ordered and len(self.grid) > _DETAIL_VALUES
        """There are enough values for a kink, a jump or roughness to mean something."""

    @cached_property
    def plain(self) -> _Polynomials:
        return _Polynomials(self.grid, self.weights)

    @cached_property
    def logged(self) -> _Polynomials:
        return _Polynomials(np.log(self.grid), self.weights)

    @cached_property
    def wave_means(self) -> Floats:
        return np.asarray(_waves(self.levels) @ self.weights)


@lru_cache(maxsize=2048)
def basis_of(marginal: Distribution) -> Basis:
    return Basis(marginal)


def _grid_of(marginal: Distribution) -> tuple[Floats, Floats]:
    if not isinstance(marginal, Continuous) and len(marginal.atoms()[0]) <= _MOST_ATOMS:
        return marginal.atoms()
    grid, positions = np.unique(marginal.from_normal(_SCORES), return_inverse=True)
    weights = np.bincount(positions, np.exp(-(_SCORES**2) / 2))
    return grid, weights / weights.sum()


def _waves(levels: Floats) -> Floats:
    """The cosines of 1, 2, … half turns, by Chebyshev's recurrence."""
    table = np.ones((len(_WAVES) + 1, len(levels)))
    table[1] = np.cos(np.pi * levels)
    for order in range(2, len(table)):
        table[order] = 2 * table[1] * table[order - 1] - table[order - 2]
    return math.sqrt(2) * table[1:]


class Column:
    """Values of one input. It keeps the functions of them that every shape shares."""

    def __init__(self, basis: Basis, values: Floats) -> None:
        self.basis, self.values = basis, values

    def features(self, shape: Shape) -> Floats:
        """One row for each function, scaled so that `features.T @ features` is the kernel."""
        if shape.unordered or not self.basis.ordered:
            return self._indicators
        polynomials = self._logged if shape.logged else self._plain
        spectrum = _spectrum(shape.curvature, shape.decay, shape.evenness, len(polynomials))
        smooth = spectrum * polynomials[: len(spectrum)]
        extra = shape.roughness + shape.kink + shape.jump
        if not extra:
            return smooth
        parts = [smooth]
        if shape.roughness:
            parts.append(math.sqrt(shape.roughness) * _matern(shape.frequency) * self._waves)
        if shape.kink or shape.jump:
            parts.append(self._break(shape)[None])
        return np.concatenate(parts) / math.sqrt(1 + extra)

    def standard(self, logged: bool) -> Floats:
        """The values or their logs, with mean 0 and variance 1."""
        return np.asarray((self._logged if logged and self.basis.has_log else self._plain)[0])

    def crosses(self, shape: Shape) -> bool:
        """Whether there are values on both sides of the shape's kink or jump."""
        lowest, highest = self._span
        return lowest - shape.width < shape.place < highest + shape.width

    @cached_property
    def _span(self) -> tuple[float, float]:
        return float(self._levels.min()), float(self._levels.max())

    def _break(self, shape: Shape) -> Floats:
        if shape.jump:
            place = shape.place
            step = np.tanh((place - self._levels) / shape.width) / 2 + 0.5
            return np.asarray((step - place) * math.sqrt(shape.jump / place / (1 - place)))
        corner, mean, variance = _kink(self.basis, shape.place)
        return np.asarray((np.abs(self.values - corner) - mean) * math.sqrt(shape.kink / variance))

    @cached_property
    def _plain(self) -> Floats:
        return self.basis.plain(self.values)

    @cached_property
    def _logged(self) -> Floats:
        return self.basis.logged(np.log(np.maximum(self.values, self.basis.grid[0] / 10)))

    @cached_property
    def _levels(self) -> Floats:
        return np.interp(self.values, self.basis.grid, self.basis.levels)

    @cached_property
    def _waves(self) -> Floats:
        return _waves(self._levels) - self.basis.wave_means[:, None]

    @cached_property
    def _indicators(self) -> Floats:
        weights = self.basis.weights
        centred = (self.basis.grid[:, None] == self.values) - weights[:, None]
        return np.asarray(centred / math.sqrt(1 - weights @ weights))


@lru_cache(maxsize=4096)
def _spectrum(curvature: float, decay: int, evenness: float, degrees: int) -> Floats:
    """The standard deviation of each degree that counts, as a column."""
    variances = np.exp(curvature * _ORDERS - decay * _LOG_FACTORIALS)[:degrees]
    if evenness:
        variances[1::2] *= math.exp(evenness)
    return np.asarray(np.sqrt(variances / variances.sum())[:, None])


@lru_cache(maxsize=4096)
def _matern(frequency: float) -> Floats:
    """The standard deviation of each cosine, as a column."""
    power = (1 + (_WAVES / frequency) ** 2) ** -2
    return np.asarray(np.sqrt(power / power.sum())[:, None])


@lru_cache(maxsize=4096)
def _kink(basis: Basis, place: float) -> tuple[float, float, float]:
    """The corner, and the mean and the variance of the distance from it."""
    corner = float(np.interp(place, basis.levels, basis.grid))
    distances = np.abs(basis.grid - corner)
    mean = float(basis.weights @ distances)
    return corner, mean, float(basis.weights @ (distances - mean) ** 2)


def columns_of(marginals: list[Distribution], points: Floats) -> list[Column]:
    return [
        Column(basis_of(marginal), values)
        for marginal, values in zip(marginals, points.T, strict=True)
    ]
