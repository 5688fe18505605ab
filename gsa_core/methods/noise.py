"""Whether a model is noisy: whether it gives different outputs for all but equal inputs.

Shares are of each element's variance, and arrays have one for every element of an output.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from gsa_core.arrays import Floats, Indices
from gsa_core.inputs.space import InputSpace
from gsa_core.results.runs import Runs

NOTABLE_SHARE = 0.01
REPEATS = 6
"""Repeated runs that give the size of the noise, once the first has shown that there is any."""
NUDGE = 1e-4
"""How far a repeated run moves, in standard deviations. An equal point would only be reused."""
SHARE_OF_A_NUDGE = 1e-5
"""A smooth model would have to be 45 times as steep as a linear one to change so much."""

_KEPT, _KEPT_MEAN = 0.85, 0.53  # The smallest 85% of squared normal values have a mean of 0.53.
_MOST_ROWS = 2048
_MOST_PAIRED_INPUTS = 12
_EVENNESS = 30  # Noise shows whichever input moves; rapid variation shows in its own input only.


def table_of(values: Floats) -> Floats:
    return values.reshape(len(values), -1)


def standardised(values: Floats, among: Floats) -> Floats:
    """A column for each element, in units of its spread `among` successful runs; 0 if none."""
    table, among = table_of(values), table_of(among)
    span = np.ptp(among, axis=0)
    span = np.where(span > 256 * np.finfo(float).eps * np.abs(among).max(axis=0), span, np.inf)
    spread = ((among - among[0]) / span).std(axis=0)
    return np.asarray((table - among[0]) / span / np.where(spread > 0, spread, 1.0))


def share_between(changes: Floats) -> Floats:
    """From the changes between close runs. The largest are left out, as they may cross a jump."""
    halves = np.sort(changes**2 / 2, axis=0)
    if len(halves) == 1:
        return np.asarray(halves[0])
    return np.asarray(halves[: int(_KEPT * len(halves))].mean(axis=0) / _KEPT_MEAN)


def share_in_every_input(y: Floats, pairs: Sequence[Indices]) -> Floats:
    """From close runs that differ in one input, shaped (2, count) for each input."""
    changes = [y[each[0]] - y[each[1]] for each in pairs]
    pooled = share_between(np.concatenate(changes))
    least = np.min([share_between(each) for each in changes], axis=0)
    return np.where(_EVENNESS * least > pooled, pooled, least)


def most_noise(space: InputSpace, runs: Runs) -> dict[str, Floats]:
    """What a quadratic in the inputs leaves unexplained. Noise is no more than that."""
    rows = np.flatnonzero(runs.ok)
    rows = rows[np.unique(runs.ids[rows], return_index=True)[1]]
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_ROWS]
    x = standardised(runs.points[rows], runs.points[rows])
    x -= x.mean(axis=0)
    bases = [np.column_stack([np.ones(len(x)), x]), x**2]
    if space.size <= _MOST_PAIRED_INPUTS:
        pairs = itertools.combinations(x.T, 2)
        bases.append(np.array([a * b for a, b in pairs]).reshape(-1, len(x)).T)
    tables = [standardised(y[rows], y[rows]) for y in runs.outputs.values()]
    y = np.hstack(tables)
    left = y.var(axis=0)
    for count in range(1, len(bases) + 1):
        basis = np.hstack(bases[:count])
        coefficients, _, rank, _ = np.linalg.lstsq(basis, y)
        # With one or two runs to spare, noise is often fitted by luck.
        if len(x) - rank >= min(3, space.size) and left.max() > NOTABLE_SHARE:
            squares = ((y - basis @ coefficients) ** 2).sum(axis=0)
            left = np.minimum(left, squares / (len(x) - rank))
    ends = np.cumsum([table.shape[1] for table in tables])
    return dict(zip(runs.outputs, np.split(left, ends[:-1]), strict=True))


def nudged(space: InputSpace, points: Floats) -> Floats:
    """Each continuous input moved a little towards its mean, and so within its range."""
    steps = [0.0 if each.discrete else NUDGE * each.std for each in space.marginals]
    return np.asarray(points + np.where(points > space.means, -1.0, 1.0) * steps)
