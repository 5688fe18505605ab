"""Importance sampling from standard normal scores that are shifted to where they are needed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions.base import TAIL
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.tuning import Edges


@dataclass(frozen=True)
class Weighted:
    """Points whose `weights` turn a sum over them into a mean over the inputs' distribution."""

    scores: Floats
    """Independent ones."""
    unit: Floats
    points: Floats
    weights: Floats


@dataclass(frozen=True)
class Mixture:
    space: InputSpace
    shifts: Floats
    """One row of independent normal scores for each part."""
    shares: Floats
    """Of the points, in proportion."""

    @staticmethod
    def even(space: InputSpace, shifts: Floats, share: float) -> "Mixture":
        return Mixture(space, shifts, np.full(len(shifts), share / len(shifts)))

    @staticmethod
    def joined(parts: Sequence["Mixture"]) -> "Mixture":
        shifts = np.vstack([part.shifts for part in parts])
        return Mixture(parts[0].space, shifts, np.concatenate([part.shares for part in parts]))

    def times(self, share: float) -> "Mixture":
        return Mixture(self.space, self.shifts, share * self.shares)

    def sample(self, seed: list[int], size: int = Edges.POINTS) -> Weighted:
        return self.weighted(sobol(self.space.size, size, seed))

    def weighted(self, unit: Floats) -> Weighted:
        """From evenly spread rows of the unit cube."""
        ends = np.round(np.cumsum(self.shares) / self.shares.sum() * len(unit)).astype(int)
        counts = np.diff(ends, prepend=0)
        scores = unit_scores(unit) + np.repeat(self.shifts, counts, axis=0)
        ratios = np.exp(scores @ self.shifts.T - (self.shifts**2).sum(axis=1) / 2)
        unit = np.clip(ndtr(scores), TAIL, 1 - TAIL)
        return Weighted(scores, unit, self.space.from_unit(unit), 1 / (ratios @ counts))


def unit_scores(unit: Floats) -> Floats:
    return np.asarray(ndtri(np.clip(unit, 1e-9, 1 - 1e-9)))
