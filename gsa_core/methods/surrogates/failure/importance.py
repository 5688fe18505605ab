"""Points where failures are likeliest, however rare they are and in however many places.

It is the cross-entropy method with a mixture of shifted normal distributions: each stage moves
the mixture's centres towards the tenth of its points that are nearest to failing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import entr

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.failure.tuning import Sampling
from gsa_core.methods.surrogates.regimes.mixture import Mixture, Weighted

Margins = Callable[[Floats], Floats]
"""From points to margins shaped (functions, points). A negative margin is a failure."""


def around_failures(space: InputSpace, margins: Margins, seeds: Floats, seed: list[int]) -> Mixture:
    """A mixture that covers the failures of each function. `seeds` are scores to look near."""
    seeds = np.vstack([within_reach(seeds), _on_axes(space.size)])
    origin = Mixture(space, np.zeros((1, space.size)), np.ones(1))
    kept = [origin.times(Sampling.ORIGIN_SHARE), Mixture.even(space, seeds, Sampling.SEED_SHARE)]
    mixture = Mixture.joined([origin.times(Sampling.SEED_SHARE), kept[1]])
    size = 2 ** math.ceil(math.log2(max(Sampling.POINTS, Sampling.POINTS_PER_INPUT * space.size)))
    has_arrived = False
    for stage in range(Sampling.STAGES):
        sample = mixture.sample([*seed, stage], size)
        table = margins(sample.points)
        levels = np.maximum(np.quantile(table, Sampling.ELITE, axis=1), 0)
        share = (1 - Sampling.ORIGIN_SHARE - Sampling.SEED_SHARE) / len(table)
        found = [
            Clusters.of(sample, row <= level).mixture(space).times(share)
            for row, level in zip(table, levels, strict=True)
        ]
        mixture = Mixture.joined([*kept, *found])
        if has_arrived:
            break
        has_arrived = not levels.any()
    return mixture


def within_reach(scores: Floats) -> Floats:
    lengths = np.linalg.norm(scores, axis=1, keepdims=True)
    return np.asarray(scores * Sampling.FARTHEST / np.maximum(lengths, Sampling.FARTHEST))


def _on_axes(inputs: int) -> Floats:
    return np.vstack([np.eye(inputs), -np.eye(inputs)]) * Sampling.FARTHEST / 2


@dataclass(frozen=True)
class Clusters:
    centres: Floats
    shares: Floats
    """Of the weight."""

    @classmethod
    def of(cls, sample: Weighted, rows: Mask) -> Self:
        """Weighted k-means of some rows' scores, with as many centres as the BIC supports."""
        scores, weights = sample.scores[rows], sample.weights[rows] / sample.weights[rows].sum()
        size, centres = 1 / (weights @ weights), (weights @ scores)[None]
        found = []
        for _ in range(Sampling.CLUSTERS):
            for _ in range(Sampling.CLUSTER_STEPS):
                members = np.eye(len(centres))[_nearest(scores, centres)[0]].T * weights
                members = members[members.any(axis=1)]
                shares = members.sum(axis=1)
                centres = members @ scores / shares[:, None]
            squares = _nearest(scores, centres)[1]
            misfit = size * (weights @ squares / 2 + entr(shares).sum())
            found.append((misfit + centres.size / 2 * math.log(size + 1), cls(centres, shares)))
            centres = np.vstack([centres, scores[np.argmax(weights**0.25 * squares**2)]])
        return min(found, key=lambda each: each[0])[1]

    def mixture(self, space: InputSpace) -> Mixture:
        # Minor centres get more than their share, so that the next stage does not lose them.
        shares = np.sqrt(self.shares)
        return Mixture(space, within_reach(self.centres), shares / shares.sum())


def _nearest(scores: Floats, centres: Floats) -> tuple[Indices, Floats]:
    squares = (centres**2).sum(axis=1) - 2 * scores @ centres.T
    return squares.argmin(axis=1), np.maximum(squares.min(axis=1) + (scores**2).sum(axis=1), 0)


def evenly_drawn(weights: Floats, size: int) -> Indices:
    """Rows that stand for the weighted ones with equal weights (systematic resampling)."""
    marks = (np.arange(size) + 0.5) / size * weights.sum()
    return np.asarray(np.searchsorted(np.cumsum(weights), marks))
