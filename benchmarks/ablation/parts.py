"""The parts of `auto`, how to turn each off, and the studies on which it should matter."""

import math
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from gsa_core.methods import reach
from gsa_core.methods.surrogates.active import acquisition, design, method
from gsa_core.methods.surrogates.gp import (
    chains,
    fitting,
    likelihood,
    metropolis,
    pick_freeze,
    posterior,
    prior,
    process,
)
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.tuning import (
    Design,
    Edges,
    Effort,
    Envelopes,
    Prior,
    Search,
    Splits,
)


@dataclass(frozen=True)
class Part:
    owner: object
    attribute: str
    replacement: object
    budgets: dict
    """By the name of a study, the runs at which the part should matter."""
    seeds: int = 3

    def turned_off(self):
        return patch.object(self.owner, self.attribute, self.replacement)


def _roleless(own, shared, basis):
    return prior.term_of(prior.changed(own, {prior.Own.ROLE: 0.0}), shared, basis)


def _on_few_points(self, enough):
    moments = pick_freeze.Moments.of(self._typical, self._few)
    return moments, np.zeros_like(moments.shares(self._loadings)[0])


def _unlogged(own, shared, basis):
    return prior.term_of(prior.changed(own, {prior.Own.LOGGED: -99.0}), shared, basis)


def _filling(space, seed, runs, sample, fits, size, allowed):
    return design.spread_out(space, seed, runs.points, size)


def _first_filling(space, seed, size):
    return design.spread_out(space, seed, np.empty((0, space.size)), size)


def _returning(value):
    return lambda *_: value


SMOOTH = {"ishigami": 24, "friedman": 32, "piston": 32}
POWER_LAWS = {"borehole": 16, "wing-weight": 12, "corner-peak-10": 16}
KINKS, JUMP, OBLIQUE_JUMP = {"sobol-g-8": 48}, {"genz-jump-10": 64}, {"slip": 64}
RARE = {"gap-closes": 64}
_NO_TRENDS = property(lambda block: np.zeros((2, len(block.base), len(block.base[0].values))))

PARTS = {
    "choice of runs": Part(design, "next_points", _filling, SMOOTH | KINKS),
    "choice of first runs": Part(design, "first_points", _first_filling, POWER_LAWS, 7),
    "influence functions": Part(
        acquisition, "_influence", lambda _, __, values: np.zeros((1, len(values))), SMOOTH
    ),
    "exploration": Part(Design, "EXPLORATION", 0.0, SMOOTH | {"resonance": 48}),
    "leaning to the edges": Part(Design, "CENTRAL_RATIO", 1, SMOOTH),
    "query by committee": Part(design, "_by_committee", _returning([]), JUMP | OBLIQUE_JUMP, 6),
    "logarithms of inputs": Part(likelihood, "term_of", _unlogged, POWER_LAWS, 7),
    "warp": Part(likelihood, "warp_of", _returning(Warp()), POWER_LAWS),
    "kinks and jumps": Part(Prior, "BREAK_FROM", math.inf, KINKS),
    "roughness": Part(Prior, "ROUGH_FROM", math.inf, {"resonance": 48, "ishigami": 24}),
    "odd or even": Part(Prior, "EVEN_FROM", math.inf, {"ishigami": 24}),
    "additive inputs": Part(likelihood, "term_of", _roleless, SMOOTH),
    "ridges": Part(chains, "_with_ridge", _returning(()), {"resonance": 48}),
    "several chains": Part(Effort, "CHAINS", ((math.inf, 1, 1),), SMOOTH),
    "restart of stuck chains": Part(Search, "STUCK", math.inf, SMOOTH),
    "search for breaks": Part(metropolis.Chain, "seek_breaks", _returning(None), KINKS | JUMP),
    "linear restart": Part(chains, "_linear_restart", _returning(()), POWER_LAWS, 7),
    "Gibbs step": Part(
        metropolis.Chain, "_pool", _returning(None), POWER_LAWS | {"ishigami": 24}, 7
    ),
    "widening": Part(fitting.Component, "widening", 1.0, SMOOTH),
    "widening by surprise": Part(fitting.Fitter, "_surprise", _returning(1.0), SMOOTH),
    "widening for jumps": Part(posterior, "_misplaced", _returning(0.0), JUMP | OBLIQUE_JUMP),
    "limits on functions": Part(
        process, "_limits", _returning((-math.inf, math.inf)), {"fatigue-damage": 24}, 7
    ),
    "control variates": Part(pick_freeze.Block, "trends", _NO_TRENDS, {"many-weak-30": 96}),
    "finer integration": Part(posterior.Posterior, "_integrate", _on_few_points, POWER_LAWS),
    "search for a regime": Part(reach, "corners", lambda _, __, points, *more: points[:0], RARE),
    "two regimes": Part(Splits, "DEPTH", 0, RARE | OBLIQUE_JUMP),
    "boxes": Part(Edges, "BOX_LEAD", math.inf, JUMP | {"hot-and-loaded": 64}),
    "envelopes": Part(Envelopes, "LEAST_ERROR", math.inf, {"load-cases": 64}),
    "exact polynomials": Part(
        method, "is_polynomial", _returning(False), {"pure-interactions": 24}
    ),
}
