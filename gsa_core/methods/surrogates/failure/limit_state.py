"""The surrogate as a margin to the limit, and the probability that it is negative."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.failure.importance import around_failures
from gsa_core.methods.surrogates.failure.tuning import NEGLIGIBLE, Draws, Sampling
from gsa_core.methods.surrogates.gp.basis import Column, columns_of
from gsa_core.methods.surrogates.gp.fitting import Component
from gsa_core.methods.surrogates.gp.process import Move, Surfaces
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.regimes.mixture import Mixture, Weighted

_QUANTILES = (0.025, 0.5, 0.975)
_NO_NOISE = 1e-3  # Less, for an output with variance 1, changes no probability.


@dataclass(frozen=True)
class LimitState:
    space: InputSpace
    seed: list[int]
    component: Component
    limit: float
    """In the component's units."""
    sign: int
    """1 if the output fails below the limit, and -1 if above."""
    unsolved: Edge | None
    """The edge of the region where the solver fails."""
    counts_unsolved: bool
    """Whether that region is known to be failure. If not, it only may be."""

    @cached_property
    def _draws(self) -> list[Surfaces]:
        rng = np.random.default_rng(self.seed)
        return [self.component.draw(state, Draws.PAIRS, rng) for state in range(Draws.STATES)]

    @cached_property
    def _mean(self) -> Surfaces:
        return self.component.mean_function(0)

    @property
    def _widening(self) -> float:
        """A fit that misses its own runs has kinks to round off, and is too sure of the limit."""
        roughness = min(self.component.error / Draws.ROUGH_ERROR, 1)
        return self.component.widening * (1 + Draws.ROUGH_WIDENING * roughness)

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the model's own noise at the limit."""
        at_limit = np.full(len(self.component.left_out), self.limit)
        return math.sqrt(self.component.noise_variance(at_limit))

    def columns(self, points: Floats) -> list[Column]:
        return columns_of(self.space.marginals, points)

    def drawn(self, base: Sequence[Column], moves: Sequence[Move] = ()) -> Floats:
        """The output's margins under the widened posterior, shaped (1 + moves, draws, points)."""
        parts = [each(base, moves) for each in self._draws]
        for part in parts:
            middle = np.median(part, axis=1, keepdims=True)
            part += (self._widening - 1) * (part - middle)
        return self.sign * (np.concatenate(parts, axis=1) - self.limit)

    def typical(self, base: Sequence[Column], moves: Sequence[Move] = ()) -> Floats:
        """The margins of the best mean function, shaped (1 + moves, points)."""
        margins = self.sign * (self._mean(base, moves) - self.limit)
        return self.counted(margins, base, moves)[:, 0]

    def counted(self, margins: Floats, base: Sequence[Column], moves: Sequence[Move]) -> Floats:
        """With the unsolved region, if that is failure."""
        return self.with_unsolved(margins, base, moves) if self.counts_unsolved else margins

    def with_unsolved(
        self, margins: Floats, base: Sequence[Column], moves: Sequence[Move] = ()
    ) -> Floats:
        if self.unsolved is None:
            return margins
        edge, count = self.unsolved, margins.shape[1]
        weights = edge.draws[np.arange(count) % len(edge.draws)] if count > 1 else edge.weights
        tables = [[move.get(i, own).values for i, own in enumerate(base)] for move in [{}, *moves]]
        levels = [weights @ edge.terms.at(edge.marginals, np.transpose(each)) for each in tables]
        return np.minimum(margins, -np.reshape(levels, margins.shape))

    def failing(self, margins: Floats) -> Floats:
        """The probability that a run fails: 0 or 1, unless the model is noisy."""
        if self.noise > _NO_NOISE:
            return np.asarray(ndtr(-margins / self.noise))
        return (margins < 0).astype(float)

    def band(self, points: Floats) -> Floats:
        """The median margin, and the least one that is plausible."""
        columns = self.columns(points)
        margins = self.drawn(columns)
        least = np.quantile(self.with_unsolved(margins, columns)[0], _QUANTILES[0], axis=0)
        return np.array([np.median(self.counted(margins, columns, ())[0], axis=0), least])


@dataclass(frozen=True)
class Probability:
    value: float
    lower: float
    upper: float
    sampling_error: float
    """Relative, and at 95%."""
    unsolved: float
    """How much of `upper` is there only because the solver fails."""
    mixture: Mixture
    sample: Weighted
    margins: Floats
    """The output's own at the sample, shaped (draws, points)."""

    @property
    def error(self) -> float:
        """How far the interval reaches, over the value. It is 0 if all of it is negligible."""
        if self.upper <= NEGLIGIBLE:
            return 0.0
        return max(self.upper - self.value, self.value - self.lower) / max(self.value, NEGLIGIBLE)


def probability_of(state: LimitState, seeds: Floats, tolerance: float) -> Probability:
    """Each drawn function has a probability. They share one sample, whose error is taken off."""
    mixture = around_failures(state.space, state.band, seeds, state.seed)
    sample = mixture.sample(state.seed, Sampling.SHARED)
    columns, weights = state.columns(sample.points), sample.weights
    margins = state.drawn(columns)
    plain = state.failing(margins[0])
    most = np.maximum(plain, state.with_unsolved(np.ones_like(margins), columns)[0] < 0)
    failing = most if state.counts_unsolved else plain
    lower, value, _ = np.quantile(failing @ weights, _QUANTILES, method="weibull")
    upper, solved = np.quantile([most @ weights, plain @ weights], _QUANTILES[2], axis=1)
    terms = failing.mean(axis=0) * weights
    factor, error = 1.0, 2 * math.sqrt(len(terms)) * terms.std() / max(terms.sum(), NEGLIGIBLE)
    typical = float(state.failing(state.typical(columns)[0]) @ weights)
    if lower > NEGLIGIBLE and upper < 2 * value and lower / 2 < typical < 2 * upper:
        finer, error = _integrated(state, mixture, tolerance)
        factor = finer / typical
    below, above = (math.hypot(abs(end - value), error * value) for end in (lower, upper))
    ends = np.clip(factor * np.array([value, value - below, value + above]), 0, 1).tolist()
    ends[2] = max(ends[2], NEGLIGIBLE)
    unsolved = factor * float(upper - solved)
    return Probability(ends[0], ends[1], ends[2], error, unsolved, mixture, sample, margins[0])


def _integrated(state: LimitState, mixture: Mixture, tolerance: float) -> tuple[float, float]:
    """The mean function's probability and its relative error, from independent sequences."""
    found = []
    for stream in range(Sampling.MOST_STREAMS):
        sample = mixture.sample([*state.seed, stream, 1], Sampling.SHARED)
        found.append(state.failing(state.typical(state.columns(sample.points))[0]) @ sample.weights)
        if len(found) >= Sampling.STREAMS:
            error = Sampling.STUDENT * np.std(found) / math.sqrt(stream) / np.mean(found)
            if error < Sampling.ERROR_SHARE * tolerance:
                break
    return float(np.mean(found)), float(error)
