"""A quick search for outputs that are the largest, or the smallest, of a few smooth parts.

A peak stress is one, and so is the worst of several load cases. No run is an outlier there, so
trimming finds nothing. Planes are fitted to parts of the runs, each run goes to the plane that is
highest there, and so on in turn (Magnani & Boyd 2009). Then the planes may bend.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.methods.surrogates.gp.fitting import Fitter
from gsa_core.methods.surrogates.regimes.terms import coordinates, owners
from gsa_core.methods.surrogates.tuning import Envelopes


class Envelope(NamedTuple):
    error: float
    """The root mean square by which it misses runs that are left out."""
    parts: Indices
    """The part of each run."""

    @property
    def inside(self) -> Mask:
        """The runs that are not in the largest part."""
        return np.asarray(self.parts != np.bincount(self.parts).argmax())


class _Scale(NamedTuple):
    """Coordinates and values in which the parts may be flat, and the highest one counts."""

    rows: Floats
    values: Floats
    slopes: Floats
    """What turns a small miss of each value into one of the output."""


def best_envelope(fitter: Fitter, weights: Floats) -> Envelope | None:
    """`weights` says how much each input matters. None if there are too few runs to tell."""
    rng, found = np.random.default_rng(len(fitter.values)), []
    relevance = weights / weights.max()
    runs_per_part = (relevance > Envelopes.LEAST_WEIGHT).sum() + Envelopes.SPARE_RUNS
    scales = list(_scales(fitter, relevance + Envelopes.FLOOR))
    for count in range(2, min(len(fitter.values) // runs_per_part, Envelopes.MOST_PARTS) + 1):
        flat = [(_flat(scale, count, rng), scale) for scale in scales]
        for start, scale in sorted(flat, key=lambda each: each[0].error)[:2]:
            found.append(_bent(scale, start.parts))
    return min((each for each in found if each.inside.any()), key=_error, default=None)


def _error(envelope: Envelope) -> float:
    return envelope.error


def _scales(fitter: Fitter, relevance: Floats) -> Iterator[_Scale]:
    marginals, every = fitter.marginals, range(len(fitter.marginals))
    sizes = np.sqrt(relevance[owners(marginals, every)] / relevance.sum())
    # The log of an input that comes near zero would bend every part.
    is_positive = [
        m.ordered and float(m.ppf(np.array(0.01))) > Envelopes.AWAY * m.std for m in marginals
    ]
    plain, logged = (
        sizes * np.vstack([coordinates(marginals, fitter.points, [i], logs[i]) for i in every]).T
        for logs in ([False] * len(every), is_positive)
    )
    scales, raw = [_Scale(plain, fitter.values, np.ones(len(plain)))], fitter.values - fitter.zero
    if (raw > 0).all() or (raw < 0).all():
        logs = np.log(np.abs(raw))
        scales.append(_Scale(logged, (logs - logs.mean()) / logs.std(), raw * logs.std()))
    for scale, sign in itertools.product(scales, (1, -1)):
        yield scale._replace(values=sign * scale.values)


def _flat(scale: _Scale, count: int, rng: np.random.Generator) -> Envelope:
    """The best of many random starts, which are all improved at once."""
    table = np.column_stack([np.ones(len(scale.rows)), scale.rows])
    squares = (table[:, :, None] * table[:, None]).reshape(len(table), -1)
    shrinkage = Envelopes.SHRINKAGE * np.eye(table.shape[1])
    planes = rng.standard_normal((Envelopes.STARTS, count, table.shape[1]))
    planes[..., 0] *= Envelopes.START_OFFSET
    for _ in range(Envelopes.ROUNDS):
        members = 1.0 * ((planes @ table.T).argmax(axis=1)[:, None] == np.arange(count)[:, None])
        gram = (members @ squares).reshape(*planes.shape, -1) + shrinkage
        planes = np.linalg.solve(gram, ((members * scale.values) @ table)[..., None])[..., 0]
    heights = planes @ table.T
    errors = np.sqrt((((scale.values - heights.max(axis=1)) * scale.slopes) ** 2).mean(axis=1))
    return Envelope(float(errors.min()), heights[errors.argmin()].argmax(axis=0))


def _bent(scale: _Scale, parts: Indices) -> Envelope:
    """The same with a quadratic for each part, whose curvature is shrunk."""
    overlap, best = scale.rows @ scale.rows.T, Envelope(math.inf, parts)
    kernel = Envelopes.LEVEL + overlap * (1 + Envelopes.BEND * overlap)
    for _ in range(Envelopes.BENT_ROUNDS):
        heights = np.array([_left_out(kernel, scale.values, parts == k) for k in np.unique(parts)])
        misses = (scale.values - heights.max(axis=0)) * scale.slopes
        nearest = np.abs(scale.values - heights).argmin(axis=0)
        best = min(best, Envelope(math.sqrt(np.mean(misses**2)), nearest), key=_error)
        if np.array_equal(nearest, parts):
            break
        parts = nearest
    return best


def _left_out(kernel: Floats, values: Floats, members: Mask) -> Floats:
    """What the members predict for each run, each member being left out of its own prediction."""
    cross = kernel[members]
    inverse = np.linalg.inv(cross[:, members] + Envelopes.NOISE * np.eye(len(cross)))
    weights = inverse @ values[members]
    predicted = weights @ cross
    predicted[members] = values[members] - weights / inverse.diagonal()
    return np.asarray(predicted)
