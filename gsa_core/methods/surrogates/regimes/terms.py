"""The functions of the inputs whose weighted sum is the level of an edge.

Stored surrogates are read through them: a change to any needs a new format number.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsa_core.arrays import Floats, Indices
from gsa_core.inputs.distributions import Distribution
from gsa_core.methods.surrogates.gp.basis import Basis, basis_of

_FARTHEST = 6.0  # Powers of an input are constant beyond so many standard deviations.


def coordinates(
    marginals: Sequence[Distribution], points: Floats, inputs: Sequence[int], logged: bool = False
) -> Floats:
    """A standardised row for each of the inputs, and for each value of one that is text."""
    return np.concatenate([_rows(basis_of(marginals[i]), points[:, i], logged) for i in inputs])


def owners(marginals: Sequence[Distribution], inputs: Sequence[int]) -> Indices:
    """The input of each row of `coordinates`."""
    counts = [1 if marginals[i].ordered else len(basis_of(marginals[i]).grid) for i in inputs]
    return np.repeat(inputs, counts)


def _rows(basis: Basis, values: Floats, logged: bool) -> Floats:
    grid, weights = basis.grid, basis.weights
    if not basis.ordered:
        return np.asarray(2 * ((grid[:, None] == values) - weights[:, None]))
    if logged and basis.has_log:
        grid, values = np.log(grid), np.log(np.maximum(values, grid[0] / 10))
    mean = weights @ grid
    return np.asarray((values[None] - mean) / math.sqrt(weights @ (grid - mean) ** 2))


class Terms(NamedTuple):
    """A constant, three powers of each coordinate, products of pairs, and cosines; or a box."""

    inputs: Sequence[int]
    logged: bool
    pairs: Sequence[Sequence[int]] = ()
    waves: Sequence[Sequence[float]] = ()
    """For each cosine its phase, then its frequency along each coordinate."""
    faces: Sequence[Sequence[float]] = ()
    """A sign and a limit for each input, if they bound a box. The terms are then a constant, the
    depth inside the nearest face, and for each face whether it is that one."""

    def at(self, marginals: Sequence[Distribution], points: Floats) -> Floats:
        """Shaped (terms, points)."""
        rows = coordinates(marginals, points, self.inputs, self.logged)
        if self.faces:
            signs, limits = np.transpose(self.faces)[..., None]
            depths = signs * rows - limits
            least = depths.min(axis=0)
            return np.vstack([np.ones(len(points)), least, depths == least])
        held = np.clip(rows, -_FARTHEST, _FARTHEST)
        squares = held * held
        parts = [np.ones((1, len(points))), rows, (squares - 1) / 2**0.5]
        parts.append(held * (squares - 3) / 6**0.5)
        if self.pairs:
            left, right = np.transpose(self.pairs)
            parts.append(held[left] * held[right])
        if self.waves:
            waves = np.array(self.waves)
            parts.append(2**0.5 * np.cos(waves[:, :1] + waves[:, 1:] @ rows))
        return np.concatenate(parts)

    def variances(self, relevance: Floats, offset: float, bend: float, wave: float) -> Floats:
        """Of each term's weight, before any run. `relevance` is that of each coordinate's slope."""
        left, right = np.array(self.pairs, int).reshape(-1, 2).T
        return np.concatenate(
            [
                [offset**2],
                relevance,
                relevance * bend**2 / 2,
                relevance * min(bend, 0.3) ** 4,
                2 * relevance[left] * relevance[right] * bend**2,
                np.full(len(self.waves), wave**2 / max(len(self.waves), 1)),
            ]
        )

    def membership(self, size: int) -> Floats:
        """Shaped (coordinates, terms): how much of each term belongs to each coordinate."""
        own = np.eye(size)
        pairs = [(own[:, [a]] + own[:, [b]]) / 2 for a, b in self.pairs]
        return np.hstack(
            [np.zeros((size, 1)), own, own, own, *pairs, np.zeros((size, len(self.waves)))]
        )
