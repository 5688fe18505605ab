"""A process for more runs than can be interpolated: a regression on some of them as centres.

This is the subset of regressors of Quiñonero-Candela & Rasmussen (2005). Time grows in proportion
to the rows, and memory does not grow with them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Distribution
from gsa_core.methods.surrogates.gp.basis import columns_of
from gsa_core.methods.surrogates.gp.process import Functions, Process, factorise
from gsa_core.methods.surrogates.tuning import Effort

_BLOCK = 2048


@dataclass(frozen=True)
class Regression(Process):
    spread: Floats
    """A square root of the covariance of the weights."""
    tested: Floats
    """What the other rows predict for each of the last rows."""

    @classmethod
    def extend(
        cls, start: Process, marginals: list[Distribution], points: Floats, values: Floats
    ) -> Self:
        """Keep the kernel and centres of `start`, and learn the weights from all the rows."""
        kernel, size = start.kernel, len(start.weights)
        centres = kernel.features(start.centres)
        prior = kernel.between(centres, centres)
        root = factorise(prior, 1e-10 * float(prior.diagonal().mean()))
        whiten = solve_triangular(root, np.eye(size), lower=True)

        def design(rows: Floats) -> Iterator[Floats]:
            for block in np.split(rows, range(_BLOCK, len(rows), _BLOCK)):
                features = kernel.features(columns_of(marginals, block))
                yield whiten @ kernel.between(centres, features)

        warped = start.warp.forward(values)[0]
        gram, moment, sums = np.zeros((size, size)), np.zeros(size), np.zeros(size)
        for first, block in zip(range(0, len(points), _BLOCK), design(points), strict=True):
            gram += block @ block.T
            moment += block @ (warped[first : first + _BLOCK] - warped.mean())
            sums += block.sum(axis=1)
        centre = sums / len(points)
        sizes, axes = np.linalg.eigh(gram - np.outer(sums, centre))
        sizes, moment = np.maximum(sizes, 0), axes.T @ moment
        ridge, noise = _most_likely(sizes, moment, float(warped.var()), len(points))
        root = axes / np.sqrt(sizes + ridge)
        coefficients = axes @ (moment / (sizes + ridge))
        count = Effort.VALIDATED_ROWS
        last = np.hstack(list(design(points[-count:]))) - centre[:, None]
        leverage = ((root.T @ last) ** 2).sum(axis=0) + 1 / len(points)
        errors = warped[-count:] - warped.mean() - coefficients @ last
        warp = start.warp._replace(blur=math.sqrt(noise))
        return cls(
            kernel._replace(noise=ridge),
            warp,
            start.centres,
            float(warped.mean() - coefficients @ centre),
            whiten.T @ coefficients,
            noise / ridge,
            math.sqrt(noise) * whiten.T @ root,
            warp.inverse(warped[-count:] - errors / np.maximum(1 - leverage, 1e-6)),
            limits=start.limits,
        )

    def left_out(self, values: Floats) -> Floats:
        return self.tested

    def noise_variance(self, values: Floats) -> float:
        """With so many rows, whatever is still missed is out of the centres' reach."""
        return float(np.mean((values[-len(self.tested) :] - self.tested) ** 2))

    def draw(self, pairs: int, rng: np.random.Generator) -> Functions:
        changes = self.spread @ rng.standard_normal((len(self.weights), pairs))
        weights = self.weights[:, None] + np.hstack([changes, -changes])
        return self._functions(np.full(2 * pairs, self.mean), weights)


def _most_likely(sizes: Floats, moment: Floats, variance: float, rows: int) -> tuple[float, float]:
    """The ridge with the highest marginal likelihood, and the variance of the noise with it."""
    ridges = sizes.max() * np.logspace(-13, 2, 61)[:, None] + 1e-300
    noise = np.maximum(variance - (moment**2 / (sizes + ridges)).sum(axis=1) / rows, 1e-14)
    best = np.argmin(rows * np.log(noise) + np.log1p(sizes / ridges).sum(axis=1))
    return float(ridges[best, 0]), float(noise[best])
