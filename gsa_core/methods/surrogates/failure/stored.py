"""A rare event's probability from the surrogate that a finished job keeps."""

import math
from dataclasses import dataclass

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.failure.importance import around_failures, evenly_drawn
from gsa_core.methods.surrogates.failure.tuning import NEGLIGIBLE, Sampling
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.methods.surrogates.stored import Json
from gsa_core.results.document import Interval, Limit

_CASES = 512


@dataclass(frozen=True)
class RareEvent:
    probability: float
    interval: Interval
    """From the surrogate's 95% band and the sampling error."""
    cases: Floats
    """A sample of the points past the limit; none if the probability is negligible."""


def rare_event(space: InputSpace, surrogate: Json, output: str, limit: Limit) -> RareEvent:
    alone = surrogate | {"outputs": [o for o in surrogate["outputs"] if o["name"] == output]}

    def margins(points: Floats) -> Floats:
        """The expected margin, the least and the largest."""
        band = predict(space, alone, points)[output]
        ends = [band.lower, band.upper][:: limit.sign]
        return np.asarray(limit.sign * (np.array([band.mean, *ends]) - limit.value))

    seeds = np.empty((0, space.size))
    mixture = around_failures(space, lambda points: margins(points)[:2], seeds, [0])
    sample = mixture.sample([0], 2 * Sampling.SHARED)
    terms = (margins(sample.points) < 0) * sample.weights
    value, most, least = terms.sum(axis=1).tolist()
    error = 2 * math.sqrt(terms.shape[1]) * float(terms[0].std())
    lower, upper = value - math.hypot(value - least, error), value + math.hypot(most - value, error)
    rows = evenly_drawn(terms[0], _CASES if value > NEGLIGIBLE else 0)
    return RareEvent(value, (max(lower, 0), min(max(upper, NEGLIGIBLE), 1)), sample.points[rows])
