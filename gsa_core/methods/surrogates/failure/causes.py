"""Which inputs cause failure: indices of the event, and the probability's response to each.

With F the event, p its probability, and x' a point that shares only x_i with x:

    S_i = (P(x' in F | x in F) - p) / (1 - p)

With x' sharing all but x_i:

    T_i = P(x' not in F | x in F) / (1 - p)

These are the Sobol' indices of the event's indicator. They need failures only, so a sample of those
serves however rare they are.
"""

import math

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Distribution
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.estimate import Uncertain
from gsa_core.methods.surrogates.failure.importance import evenly_drawn
from gsa_core.methods.surrogates.failure.limit_state import LimitState, Probability
from gsa_core.methods.surrogates.gp.basis import Column
from gsa_core.methods.surrogates.gp.pick_freeze import Block
from gsa_core.results.document import Response

_SAMPLED, _DRAWN = 32768, 512  # Points for the mean function, and failures for the draws.
_MOST_VALUES = 2**21  # Of one evaluation.
STEP = 0.1
"""The change of a mean in standard deviations, and the relative change of a spread."""


class Causes:
    def __init__(self, state: LimitState, probability: Probability) -> None:
        self._state, self._probability = state, probability
        self._sample = probability.mixture.sample([*state.seed, 2], _SAMPLED)

    def indices(self) -> Uncertain | None:
        """Shaped (first or total, sets). The draws give the intervals, on fewer points."""
        state, sample, rng = self._state, self._sample, np.random.default_rng(self._state.seed)
        weights = sample.weights * state.failing(state.typical(state.columns(sample.points))[0])
        if not weights.any() or self._probability.value > 1 - 1e-3:
            return None
        size = min(_SAMPLED // 4, 2 ** int(math.log2(_MOST_VALUES / state.space.size)))
        rows = evenly_drawn(weights, size)
        failures = sample.unit[rng.permutation(rows)]
        fresh = sobol(state.space.size, size, [*state.seed, 3])
        value = self._shares(failures, fresh, is_drawn=False)[0]
        few = min(_DRAWN, size // 16)
        spread = Uncertain.of(self._shares(failures[:few], fresh[:few], is_drawn=True), 1.0)
        error = np.sqrt(np.clip(value * (1 - value), 0, None) / min(size, len(np.unique(rows))))
        return Uncertain(value, spread.below, spread.above).moved(0.0, error)

    def _shares(self, failures: Floats, fresh: Floats, *, is_drawn: bool) -> Floats:
        """Shaped (functions, first or total, sets)."""
        state, p = self._state, self._probability.value

        def failing(base: Floats, other: Floats) -> Floats:
            block = Block(state.space, np.stack([base, other], axis=-1).reshape(len(base), -1))
            if not is_drawn:
                return state.failing(state.typical(block.base, block.moves))[:, None]
            drawn = state.drawn(block.base, block.moves)
            return state.failing(state.counted(drawn, block.base, block.moves))

        leaving, entering = failing(failures, fresh), failing(fresh, failures)
        own = leaving[0] / np.maximum(leaving[0].sum(axis=-1, keepdims=True), 1e-300)
        first = ((entering[1:] - entering[0]) * own).sum(axis=-1)
        total = ((leaving[0] - leaving[1:]) * own).sum(axis=-1)
        return np.asarray(np.moveaxis(np.array([first, total]), -1, 0) / (1 - p))

    def responses(self) -> dict[str, Response]:
        """Central differences on one sample. A discrete input has no mean or spread to move."""
        state, weights = self._state, self._sample.weights
        columns, found = state.columns(self._sample.points), {}
        for index, (each, column) in enumerate(zip(state.space.inputs, columns, strict=True)):
            if each.marginal.discrete:
                continue
            std, scores = each.marginal.std, each.marginal.to_normal(column.values)
            changes = [(sign * STEP * std, 1.0) for sign in (1, -1)]
            changes += [(0.0, 1 + sign * STEP) for sign in (1, -1)]
            moves = [
                {index: Column(column.basis, _moved(each.marginal, scores, column.values, *change))}
                for change in changes
            ]
            own, *moved = state.failing(state.typical(columns, moves)) @ weights
            if min(own, *moved) > 0:
                factors = np.array(moved) / own
                by_mean, by_std = np.log(factors[::2] / factors[1::2]) / (2 * STEP * std)
                found[each.name] = Response(
                    by_mean=by_mean * self._probability.value,
                    by_std=by_std * self._probability.value,
                    mean_factor=factors[0],
                    std_factor=factors[2],
                )
        return found


def _moved(
    marginal: Distribution, scores: Floats, values: Floats, shift: float, stretch: float
) -> Floats:
    """The same quantiles of the input with another mean and spread."""
    mean, std = marginal.mean, marginal.std
    if _is_lognormal(marginal):
        variance = math.log1p((std * stretch / (mean + shift)) ** 2)
        return np.asarray((mean + shift) * np.exp(math.sqrt(variance) * scores - variance / 2))
    return mean + shift + stretch * (values - mean)


def _is_lognormal(marginal: Distribution) -> bool:
    """One that is moved and stretched would be lognormal no longer, unlike most other kinds."""
    values = marginal.from_normal(np.array([-6.0, 0.0, 6.0]))
    is_geometric = values[0] > 0 and math.isclose(values[0] * values[2], values[1] ** 2)
    return is_geometric and math.isinf(marginal.upper) and marginal.mean > STEP * marginal.std
