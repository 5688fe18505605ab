"""What is believed of a model before any run.

Every hyperparameter is a function of independent standard normal scores. Where a function is flat
the prior has an atom (no kink, no transform), so the sampler needs no moves between models.
"""

import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Basis, Shape
from gsa_core.methods.surrogates.gp.kernel import Term
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.tuning import Prior

Scores = Sequence[float]

_GRID = 2.0**24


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
    (Shared.JOINT, Own.JOINT): Prior.JOINT_POOL,
    (Shared.CURVATURE, Own.CURVATURE): Prior.CURVATURE_POOL,
    (Shared.LOGGED, Own.LOGGED): Prior.LOGGED_POOL,
}
"""Hyperparameters that are a weighted sum of a shared score and an input's own."""


def changed(scores: Scores, changes: Mapping[Any, float]) -> Scores:
    return [changes.get(which, score) for which, score in enumerate(scores)]


def term_of(own: Scores, shared: Scores, basis: Basis) -> Term:
    """An input's part of the kernel."""
    # Unpacked in the order of the enums: looking a member up is slow, and this is the inner loop.
    weight, joint, role, curvature, decay, evenness, logged, *details = own
    spread, all_joint, all_curved, all_logged, *_ = shared
    size = max(_size(weight) * math.exp(Prior.SIZE_SPREAD * spread), Prior.LEAST_SIZE)
    joint = _pooled(size + Prior.JOINT_OFFSET, Prior.JOINT_POOL, all_joint, joint)
    usual = Prior.CURVATURE + Prior.CURVATURE_PER_SIZE * size
    decay = bisect(Prior.DECAY_FROM, decay)
    curvature = _pooled(usual, Prior.CURVATURE_POOL, all_curved, curvature)
    shape = Shape(
        logged=basis.has_log and _pooled(0, Prior.LOGGED_POOL, all_logged, logged) > 0,
        curvature=min(curvature, Prior.CURVATURE_PER_DECAY * decay),
        decay=decay,
        evenness=_evenness(evenness),
        **(_details(*details) if basis.has_detail else {}),
    )
    # Some inputs only add to the rest, and a few act only through others.
    main = math.exp(size - Prior.MAINLESS_SLOPE * max(role - Prior.MAINLESS_FROM, 0))
    is_additive = role < Prior.ADDITIVE_BELOW
    return Term(main, 0.0 if is_additive else math.exp(min(joint, Prior.MOST_JOINT)), shape)


def _pooled(centre: float, weights: tuple[float, float], shared: float, own: float) -> float:
    # Cut short, so that it stays the very same number when weight moves between the scores.
    return centre + math.floor((weights[0] * shared + weights[1] * own) * _GRID + 0.5) / _GRID


def _evenness(score: float) -> float:
    size = min(Prior.EVEN_SLOPE * (abs(score) - Prior.EVEN_FROM), Prior.MOST_EVEN)
    return math.copysign(size, score) if size > 0 else 0.0


def _details(rough: float, frequency: float, broken: float, place: float) -> dict[str, Any]:
    """The fields of `Shape` for a rough part and for a break, which few inputs have."""
    fields = {}
    if rough > Prior.ROUGH_FROM:
        fields["roughness"] = Prior.DETAIL.at(rough - Prior.ROUGH_FROM)
        fields["frequency"] = Prior.FREQUENCY.at(frequency)
    if abs(broken) > Prior.BREAK_FROM:
        fields["kink" if broken > 0 else "jump"] = Prior.DETAIL.at(abs(broken) - Prior.BREAK_FROM)
        fields["place"] = min(max(_probability(place), Prior.PLACES[0]), Prior.PLACES[1])
        fields["width"] = 0.0 if broken > 0 else Prior.JUMP_WIDTH.at(frequency)
    return fields


def weight_scores(variances: Floats) -> list[float]:
    """The scores that give these `main` weights."""
    scores = np.linspace(-4, 2, 25).tolist()
    return list(np.interp(np.log(variances), list(map(_size, scores)), scores).tolist())


def _size(score: float) -> float:
    # A long lower tail: most models have inputs that hardly matter.
    return Prior.SIZE_TAIL * math.log(_probability(score)) + Prior.SIZE_SLOPE * score


def noise_of(shared: Scores) -> float:
    """Most solvers have next to none, but a table may be mostly noise."""
    return Prior.LEAST_NOISE + Prior.NOISE.at(shared[Shared.NOISE])


def warp_of(shared: Scores, lowest: float, highest: float, zero: float) -> Warp:
    """The transform of standardised values that span a range, and whose raw zero is at `zero`."""
    kind, origin = shared[Shared.WARP], shared[Shared.ORIGIN]
    keeps_sign = not lowest - 1e-9 <= zero <= highest + 1e-9
    if kind < Prior.LOG_FROM or (kind < Prior.POWER_FROM and not keeps_sign):
        return Warp()
    power = 0.0 if kind < Prior.POWER_FROM else Prior.POWER_SPREAD * shared[Shared.POWER]
    if kind < Prior.SHIFT_FROM and keeps_sign:
        bend, power = -1 / zero, max(power, Prior.LEAST_POWER)
    else:
        gap = Prior.LEAST_GAP + Prior.GAP / max(origin**2, 1e-6)
        bend = -1 / (lowest - gap if origin > 0 else highest + gap)
        power = max(power, Prior.LEAST_SHIFTED_POWER)
    # A negative power has a pole, so it is trusted less far beyond the runs than a logarithm.
    beyond = Prior.REACH / (1 - Prior.REACH_PER_POWER * min(power, 0))
    return Warp(bend, power, math.log1p(max(bend * lowest, bend * highest)) + beyond)


def _probability(score: float) -> float:
    return max(math.erfc(-score / math.sqrt(2)) / 2, 1e-300)
