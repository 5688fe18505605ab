"""A Gaussian process with fixed hyperparameters, given the runs; and functions drawn from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Column
from gsa_core.methods.surrogates.gp.kernel import Kernel
from gsa_core.methods.surrogates.gp.ridge import ridge_moves
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.tuning import Intervals, Prior

Move = Mapping[int, Column]
"""Other values for some of the inputs."""

Limits = tuple[float, float]

_UNLIMITED = (-math.inf, math.inf)


class Surfaces(Protocol):
    """Some functions of the inputs, evaluated together."""

    def __call__(self, base: Sequence[Column], moves: Sequence[Move] = ()) -> Floats:
        """Values shaped (1 + moves, functions, points): at `base`, then after each move alone."""


@dataclass(frozen=True)
class Functions:
    """Functions that share their parts: a sum over inputs, plus a sum of products over inputs.

    In that form, changing one input's values costs the same however many inputs there are.
    """

    kernel: Kernel
    warp: Warp
    constant: Floats
    additive: Sequence[Floats]
    """For each input, coefficients shaped (features, functions)."""
    factors: Sequence[Floats | None]
    """For each input that interacts, coefficients shaped (features, products)."""
    weights: Floats
    """Shaped (products, functions)."""
    limits: Limits = _UNLIMITED

    def __call__(self, base: Sequence[Column], moves: Sequence[Move] = ()) -> Floats:
        features = self.kernel.features(base)
        whole = self.constant[:, None] + sum(
            a.T @ f for a, f in zip(self.additive, features, strict=True)
        )
        product = np.ones((len(self.weights), whole.shape[1]))
        for coefficients, own in zip(self.factors, features, strict=True):
            if coefficients is not None:
                product *= _factor(coefficients, own)
        values = np.empty((1 + len(moves), *whole.shape))
        joint = self.weights.T @ product
        values[0] = whole + joint
        for row, move in zip(values[1:], moves, strict=True):
            row[:], moved = whole, product
            for index, column in ridge_moves(self.kernel.ridges, base, move).items():
                old, new = features[index], column.features(self.kernel.terms[index].shape)
                row += self.additive[index].T @ (new - old)
                if (coefficients := self.factors[index]) is not None:
                    ratio = _factor(coefficients, new)
                    ratio /= _factor(coefficients, old)
                    moved = np.multiply(ratio, moved, out=ratio)
            row += joint if moved is product else self.weights.T @ moved
        return np.clip(self.warp.inverse(values), *self.limits)


def _factor(coefficients: Floats, features: Floats) -> Floats:
    factor = coefficients.T @ features
    factor += 1
    return factor


@dataclass(frozen=True)
class Process:
    """The posterior mean of the warped output is `mean` + kernel(x, centres) @ `weights`."""

    kernel: Kernel
    warp: Warp
    centres: Sequence[Column]
    mean: float
    weights: Floats
    scale: float
    """The variance that multiplies the kernel."""
    limits: Limits = field(default=_UNLIMITED, kw_only=True)
    """Where its functions are cut off, so that a wild swing far from any run is no variance."""

    @classmethod
    def fit(cls, kernel: Kernel, warp: Warp, columns: Sequence[Column], values: Floats) -> Self:
        warped = warp.forward(values)[0]
        features = kernel.features(columns)
        factor = factorise(kernel.between(features, features), kernel.noise)
        ones, solved = cho_solve((factor, True), np.column_stack([np.ones_like(warped), warped])).T
        mean = float(solved.sum() / ones.sum())
        # Solved anew: `solved - mean * ones` cancels to noise when the kernel is nearly singular.
        weights = cho_solve((factor, True), warped - mean)
        scale = max(float((warped - mean) @ weights) / max(len(warped) - 3, 1), 1e-300)
        warp = warp._replace(blur=math.sqrt(scale * kernel.noise))
        limits = _limits(warp, values, warped)
        process = cls(kernel, warp, columns, mean, weights, scale, limits=limits)
        process.__dict__["_factor"] = factor
        return process

    def scaled(self, offset: float, spread: float) -> Self:
        """The same process for `offset` + `spread` * the values that it was fitted to."""
        lowest, highest = (offset + spread * each for each in self.limits)
        warp = self.warp._replace(
            offset=offset + spread * self.warp.offset, spread=spread * self.warp.spread
        )
        return replace(self, warp=warp, limits=(lowest, highest))

    @cached_property
    def _features(self) -> list[Floats]:
        return self.kernel.features(self.centres)

    @cached_property
    def _factor(self) -> Floats:
        return factorise(self.kernel.between(self._features, self._features), self.kernel.noise)

    @cached_property
    def _level(self) -> Floats:
        """The whitened constant, of length 1 / (the standard deviation of the mean)."""
        return self._whiten(np.ones(len(self.weights)))

    def _whiten(self, values: Floats) -> Floats:
        return np.asarray(solve_triangular(self._factor, values, lower=True, check_finite=False))

    def predict(self, columns: Sequence[Column]) -> "Predictive":
        features = self.kernel.features(columns)
        cross = self.kernel.between(self._features, features)
        explained = self._whiten(cross)
        level = (1 - self._level @ explained) / np.linalg.norm(self._level)
        return Predictive(self, features, self.mean + self.weights @ cross, explained, level)

    def left_out(self, values: Floats) -> Floats:
        """What the other runs predict for each run (Dubrule 1983)."""
        errors = self.weights / self.left_out_precision
        return self.warp.inverse(self.warp.forward(values)[0] - errors)

    @cached_property
    def left_out_precision(self) -> Floats:
        """`scale` over the variance of each of those predictions, on the warped scale."""
        inverse = self._whiten(np.eye(len(self.weights)))
        precision = (inverse**2).sum(axis=0) - (self._level @ inverse) ** 2 / (self._level**2).sum()
        return np.asarray(np.maximum(precision, 1e-300))

    def noise_variance(self, values: Floats) -> float:
        """The variance of the noise in the output itself, where that takes `values`."""
        return self.scale * self.kernel.noise * float(np.mean(self.warp.slope(values) ** 2))

    def mean_function(self) -> Functions:
        return self._functions(np.array([self.mean]), self.weights[:, None])

    def draw(self, pairs: int, rng: np.random.Generator) -> Functions:
        """Opposite pairs of draws from the prior, moved to the runs (Wilson et al. 2020)."""
        prior = self._prior_draws(pairs, rng)
        noise = rng.standard_normal((len(self.weights), pairs))
        missed = self._whiten(
            prior(self.centres)[0].T + math.sqrt(self.scale * self.kernel.noise) * noise
        )
        level = self._level @ missed / (self._level @ self._level)
        missed -= np.outer(self._level, level)
        correction = solve_triangular(self._factor, missed, lower=True, trans="T")
        update = self._functions(
            self.mean - _opposed(level), self.weights[:, None] - _opposed(correction)
        )
        return Functions(
            self.kernel,
            self.warp,
            update.constant + _opposed(prior.constant),
            [a + _opposed(b) for a, b in zip(update.additive, prior.additive, strict=True)],
            [
                None if a is None or b is None else np.hstack([a, b])
                for a, b in zip(update.factors, prior.factors, strict=True)
            ],
            np.vstack([update.weights, _opposed(prior.weights)]),
            self.limits,
        )

    def _functions(self, means: Floats, weights: Floats) -> Functions:
        kernel, pairs = self.kernel, list(zip(self.kernel.terms, self._features, strict=True))
        return Functions(
            kernel,
            self.warp,
            means - weights.sum(axis=0) / kernel.depth**2,
            [kernel.own(term) * features @ weights for term, features in pairs],
            [kernel.depth * term.joint * f if term.joint else None for term, f in pairs],
            weights / kernel.depth**2,
            self.limits,
        )

    def _prior_draws(self, count: int, rng: np.random.Generator) -> Functions:
        """A product of independent random factors has the product of their covariances."""
        depth, products = self.kernel.depth, Intervals.PRIOR_PRODUCTS
        weights, additive, factors = rng.standard_normal((products, count)), [], []
        weights *= math.sqrt(self.scale / products) / depth
        for term, features in zip(self.kernel.terms, self._features, strict=True):
            factor = math.sqrt(depth * term.joint) * rng.standard_normal((len(features), products))
            own = math.sqrt(self.scale * term.main) * rng.standard_normal((len(features), count))
            additive.append(own - factor @ weights)
            factors.append(factor if term.joint else None)
        return Functions(self.kernel, Warp(), -weights.sum(axis=0), additive, factors, weights)


@dataclass(frozen=True)
class Predictive:
    """The posterior of the warped output, without its noise, at some points."""

    process: Process
    features: list[Floats]
    mean: Floats
    explained: Floats
    level: Floats

    @property
    def variance(self) -> Floats:
        prior = self.process.kernel.combine(np.array([(f**2).sum(axis=0) for f in self.features]))
        left = np.maximum(prior - (self.explained**2).sum(axis=0), 0)
        return np.asarray(self.process.scale * (left + self.level**2))

    def covariance(self, other: "Predictive") -> Floats:
        matrix = self.process.kernel.between(self.features, other.features)
        matrix -= self.explained.T @ other.explained
        matrix += np.outer(self.level, other.level)
        return self.process.scale * matrix

    def covariance_with(self, index: int) -> Floats:
        """The covariance of all the points with one of them."""
        pairs = [features[:, index] @ features for features in self.features]
        prior = self.process.kernel.combine(np.array(pairs))
        left = prior - self.explained[:, index] @ self.explained + self.level[index] * self.level
        return np.asarray(self.process.scale * left)


def _limits(warp: Warp, values: Floats, warped: Floats) -> Limits:
    """Well beyond the runs, on the output's own scale and on the warped one."""
    outward = np.array([-1, 1])
    plain = [values.min(), values.max()] + Prior.LIMIT * np.ptp(values) * outward
    reach = Prior.WARPED_LIMIT * np.ptp(warped)
    bent = warp.inverse([warped.min(), warped.max()] + reach * outward)
    return float(min(plain[0], bent[0])), float(max(plain[1], bent[1]))


def factorise(matrix: Floats, noise: float) -> Floats:
    """The lower Cholesky factor of matrix + noise, with more noise if round-off needs it."""
    for extra in (0.0, *matrix.diagonal().max() * 10.0 ** np.arange(-13, 2, 2)):
        try:
            return np.asarray(cholesky(matrix + (noise + extra) * np.eye(len(matrix)), lower=True))
        except LinAlgError:
            continue
    raise LinAlgError("the kernel matrix is not positive definite")


def _opposed(values: Floats) -> Floats:
    return np.concatenate([values, -values], axis=-1)
