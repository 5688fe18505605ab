"""How far runs reach into the inputs' extremes, and which corners would take them further.

A second regime (a gap closes, a part yields) begins where a few inputs together pass a limit. In
independent normal scores z that is about a half-space u·z > t, of probability Φ(−t). Runs that
reach r = max u·z have met every such regime with t < r, and no other: so a regime along u that
they missed has a probability of at most Φ(−r).
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.distributions import Distribution, Moments
from gsa_core.inputs.space import InputSpace
from gsa_core.results.verdicts import RARE_REGIME

ENOUGH_CORNERS = 16
"""So many bring any design within `RARE_REGIME`, unless they fail."""

_CORNER_SCORE = 2.65  # Just beyond RARE_REGIME, so that a regime of one input is met too.
_MOST_INPUTS_OF_A_REGIME = 4
_DIRECTIONS = 2048
_CONFIDENCE = 0.95  # The share of directions for which the reported probability holds.
_CANDIDATES = 256
_RETREAT, _RETREATS = 0.8, 3
_MOST_ROWS = 4096


def untested_probability(
    space: InputSpace, points: Floats, confidence: float = _CONFIDENCE
) -> float:
    """How likely a regime can be that none of the points lies in."""
    return float(np.quantile(ndtr(-_reach(space, points)), confidence))


def untested_by_sample(size: int) -> float:
    """The same for a random sample of the inputs, and for a regime of any shape."""
    return float(1 - (1 - _CONFIDENCE) ** (1 / size))


def corners(
    space: InputSpace,
    seed: int,
    points: Floats,
    most: int,
    allows: Callable[[Floats], Mask] | None = None,
    left: float = 0.0,
) -> Floats:
    """The fewest corners found that reach where the points do not, the most useful first.

    They pass `allows`, and may leave the share `left` of the directions out of reach.
    """
    rng, limit = np.random.default_rng([seed, 5]), -ndtri(RARE_REGIME)
    scores = _CORNER_SCORE * rng.choice([-1.0, 1.0], (_CANDIDATES, space.size))
    candidates = space.from_unit(ndtr(scores))
    if allows:
        # A corner at which the solver would fail moves inwards, or is dropped.
        for _ in range(_RETREATS):
            scores[~allows(candidates)] *= _RETREAT
            candidates = space.from_unit(ndtr(scores))
        candidates = candidates[allows(candidates)]
    reaches = scores_of(space, candidates) @ directions(space.size) >= limit
    is_open = _reach(space, points) < limit
    return candidates[covering(reaches[:, is_open], left * _DIRECTIONS)[:most]]


def covering(reaches: Mask, left: float) -> list[int]:
    """One by one, the rows that reach the most open columns, until only so many are `left`."""
    is_open, chosen = np.ones(reaches.shape[1], bool), []
    while is_open.sum() > left and reaches[:, is_open].any():
        chosen.append(int(reaches[:, is_open].sum(axis=1).argmax()))
        is_open &= ~reaches[chosen[-1]]
    return chosen


def _reach(space: InputSpace, points: Floats) -> Floats:
    # Leaving rows out can only understate the reach. Corners come last, and are kept.
    scores = scores_of(space, points[-_MOST_ROWS:])
    blocks = np.array_split(scores, 1 + len(scores) // 512)
    return np.asarray(np.max([(z @ directions(space.size)).max(axis=0) for z in blocks], axis=0))


def scores_of(space: InputSpace, points: Floats, end: float = _CORNER_SCORE) -> Floats:
    """Independent normal scores, in which the end of a bounded range lies at `end`."""
    pairs = zip(space.marginals, points.T, strict=True)
    return space.to_independent(np.column_stack([_score(*pair, end) for pair in pairs]))


def _score(marginal: Distribution, values: Floats, end: float) -> Floats:
    if isinstance(marginal, Moments):
        return (values - marginal.mean) / marginal.std
    scores = marginal.to_normal(values)
    if marginal.discrete:
        scores = np.where(values <= marginal.lower, -end, scores)
        scores = np.where(values >= marginal.upper, end, scores)
    # The end of a bounded range has an infinite score, but makes up for no other input.
    is_bounded = marginal.discrete or np.isfinite(marginal.upper - marginal.lower)
    return np.clip(scores, -end, end) if is_bounded else scores


@cache
def directions(inputs: int) -> Floats:
    """Unit columns, each with a few inputs whose weights differ by up to a factor of two."""
    rng, shape = np.random.default_rng(0), (inputs, _DIRECTIONS)
    counts = 1 + np.arange(_DIRECTIONS) % min(inputs, _MOST_INPUTS_OF_A_REGIME)
    weights = rng.uniform(0.5, 1, shape) * rng.choice([-1, 1], shape)
    weights *= rng.random(shape).argsort(axis=0) < counts
    return np.asarray(weights / np.linalg.norm(weights, axis=0))
