"""What is believed of a model before any run.

Every hyperparameter is a function of independent standard normal scores. Where a function is flat
the prior has an atom (no kink, no transform), so the sampler needs no moves between models.
"""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Basis, Shape
from gsa_core.methods.surrogates.gp.kernel import Term
from gsa_core.methods.surrogates.gp.ridge import BASIS
from gsa_core.methods.surrogates.gp.warp import Warp

Scores = Sequence[float]


class Own(IntEnum):
    """The scores that each input has."""

    WEIGHT = 0
    JOINT = 1
    ROLE = 2
    CURVATURE = 3
    DECAY = 4
    EVENNESS = 5
    LOGGED = 6
    ROUGHNESS = 7
    FREQUENCY = 8
    BREAK = 9
    PLACE = 10


class Shared(IntEnum):
    """The scores that the inputs share."""

    SPREAD = 0
    JOINT = 1
    CURVATURE = 2
    LOGGED = 3
    DEPTH = 4
    NOISE = 5
    WARP = 6
    POWER = 7
    ORIGIN = 8


POOLED = {
    (Shared.JOINT, Own.JOINT): (2.0, 0.8),
    (Shared.CURVATURE, Own.CURVATURE): (2.2, 1.4),
    (Shared.LOGGED, Own.LOGGED): (2.0, 1.0),
}
"""Hyperparameters that are a weighted sum of a shared score and an input's own."""
_JOINT, _CURVATURE, _LOGGED = POOLED.values()


def changed(scores: Scores, changes: Mapping[Any, float]) -> Scores:
    return [changes.get(which, score) for which, score in enumerate(scores)]


_RIDGE_SHARED = changed([0.0] * len(Shared), {Shared.CURVATURE: 1.0})


def term_of(own: Scores, shared: Scores, basis: Basis) -> Term:
    weight, joint, role, curvature, decay, evenness, logged, rough, frequency, broken, place = own
    size = max(_size(weight) * math.exp(0.3 * shared[0]), -30.0)
    joint = size - 2 + _JOINT[0] * shared[1] + _JOINT[1] * joint
    curvature = -3 + 0.25 * size + _CURVATURE[0] * shared[2] + _CURVATURE[1] * curvature
    decay = 0 if decay < -0.3 else 1 if decay < 0.7 else 2
    roughness = kink = jump = 0.0
    if basis.has_detail:
        roughness, kink, jump = _rare(rough, 1.2), _rare(broken, 1.5), _rare(-broken, 1.5)
    shape = Shape(
        basis.has_log and _LOGGED[0] * shared[3] + _LOGGED[1] * logged > 0,
        min(curvature, 1.5 * decay),
        decay,
        math.copysign(min(8 * (abs(evenness) - 1), 16), evenness) if abs(evenness) > 1 else 0.0,
        roughness,
        kink,
        jump,
        math.exp(1 + 0.7 * frequency) if roughness else 1.0,
        min(max(_probability(place), 0.02), 0.98) if kink or jump else 0.5,
        math.exp(min(max(-4.5 - 2.5 * frequency, -14), -1.5)) if jump else 0.0,
    )
    # Some inputs only add to the rest, and a few act only through others.
    main = math.exp(size - 10 * max(role - 1.3, 0))
    return Term(main, 0.0 if role < -0.8 else math.exp(min(joint, 5)), shape)


def ridge_term_of(own: Scores) -> Term:
    """A ridge is there to bend, however straight the inputs are."""
    return term_of(own, _RIDGE_SHARED, BASIS)


def weight_scores(variances: Floats) -> list[float]:
    """The scores that give these `main` weights."""
    scores = np.linspace(-4, 2, 25).tolist()
    return list(np.interp(np.log(variances), list(map(_size, scores)), scores).tolist())


def _size(score: float) -> float:
    # A long lower tail: most models have inputs that hardly matter.
    return 2.5 * math.log(_probability(score)) + 0.8 * score


def depth_of(shared: Scores) -> float:
    return math.exp(min(max(-1 + 1.5 * shared[Shared.DEPTH], -4), 3))


def noise_of(shared: Scores) -> float:
    """Most solvers have next to none, but a table may be mostly noise."""
    score = shared[Shared.NOISE]
    return 1e-9 + math.exp(min(-15 + 7 * score, 8))


def warp_of(shared: Scores, lowest: float, highest: float, zero: float) -> Warp:
    """The transform of standardised values that span a range, and whose raw zero is at `zero`."""
    kind, origin = shared[Shared.WARP], shared[Shared.ORIGIN]
    keeps_sign = not lowest - 1e-9 <= zero <= highest + 1e-9
    if kind < -0.5 or (kind < 0.3 and not keeps_sign):
        return Warp()
    power = 0.0 if kind < 0.3 else 0.6 * shared[Shared.POWER]
    if kind < 1 and keeps_sign:
        bend, power = -1 / zero, max(power, -1.0)
    else:
        gap = 0.05 + 0.5 / max(origin**2, 1e-6)
        bend, power = -1 / (lowest - gap if origin > 0 else highest + gap), max(power, -0.5)
    # A negative power has a pole, so it is trusted less far beyond the runs than a logarithm.
    beyond = 4.0 if power >= 0 else 4.0 / (1 - 6 * power)
    return Warp(bend, power, math.log1p(max(bend * lowest, bend * highest)) + beyond)


def _rare(score: float, threshold: float) -> float:
    return math.exp(min(8 * (score - threshold) - 3, 12)) if score > threshold else 0.0


def _probability(score: float) -> float:
    return max(math.erfc(-score / math.sqrt(2)) / 2, 1e-300)
