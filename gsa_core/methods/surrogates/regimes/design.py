"""The runs that a split needs: on its edge, and inside it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.gp.basis import columns_of
from gsa_core.methods.surrogates.gp.fitting import Component
from gsa_core.methods.surrogates.regimes.region import (
    Allowed,
    Region,
    along_edge,
    most_telling,
    resample,
)
from gsa_core.methods.surrogates.regimes.split import Split, some_draws
from gsa_core.methods.surrogates.tuning import Edges, Splits


class Offer(NamedTuple):
    """Points for one purpose, the best first, and the error of the variance that they address."""

    points: Floats
    error: float


def offers(
    space: InputSpace, split: Split, done: Floats, size: int, allowed: Allowed, seed: list[int]
) -> list[Offer]:
    """For the split's edge and for its inside, and so on for splits within it."""
    sample, rng = Region(space, [split.edge]).sample(seed), np.random.default_rng(seed)
    likely = (split.edge.drawn_levels(sample.points) > 0).mean(axis=0) * allowed(sample.points)
    rows = resample(sample.weights * likely, max(Edges.TARGETS, 2 * size), rng)
    edge = along_edge(space, split.edge, done, size, seed)
    if not rows:
        return [Offer(edge[allowed(edge)], 0.0)]
    points, likely, mass = sample.points[rows], likely[rows], float(sample.weights @ likely)
    drawn = split.drawn_excess(columns_of(space.marginals, points), rng)
    if split.sign:
        drawn = np.maximum(split.sign * drawn, 0)
    squares = (drawn**2).mean(axis=0)
    found = [Offer(edge[allowed(edge)], 2 * mass * float(np.mean((1 - likely) * squares)))]
    error = 2 * mass * float(np.mean(np.sqrt(squares) * drawn.std(axis=0)))
    if isinstance(split.excess, Split):

        def is_inside(points: Floats) -> Mask:
            return allowed(points) & (split.edge.level(points) > 0)

        found += offers(space, split.excess, done, size, is_inside, seed)
    process = split.excess.processes[0]
    view = process.predict(columns_of(space.marginals, points))
    sizes = likely * process.warp.slope(process.warp.inverse(view.mean)) * squares**0.25
    covariance = view.covariance(view) * np.outer(sizes, sizes)
    covariance /= max(covariance.diagonal().max(), 1e-300)
    return [*found, Offer(points[most_telling(covariance, Splits.PICK_NOISE, size)], error)]


def base_error(space: InputSpace, component: Component, points: Floats) -> float:
    """The like error outside any regime, from a sample of the inputs."""
    is_usual = np.ones(len(points), bool)
    if isinstance(component, Split):
        is_usual = component.edge.level(points) <= 0
        component = component.base
    drawn = some_draws(component, columns_of(space.marginals, points), np.random.default_rng(0))
    spread = math.sqrt(np.mean(drawn.var(axis=0) * is_usual))
    return Splits.BASE_WEIGHT * spread * float(drawn.mean(axis=0).std())


def shares_of(errors: Sequence[float]) -> Floats:
    """How a batch is shared. No part is starved, since its error is only an estimate."""
    shares = np.array(errors) / (sum(errors) or 1)
    shares = np.maximum(shares, Splits.LEAST_PART)
    return np.asarray(shares / shares.sum())


def interleaved(parts: Sequence[Floats], shares: Sequence[float] | Floats, size: int) -> Floats:
    """Each part's first points in turn, so that a budget which ends early gets some of each."""
    turns = [
        (np.arange(len(part)) + 0.5) / max(share, 1e-9)
        for part, share in zip(parts, shares, strict=True)
    ]
    return np.concatenate(parts)[np.argsort(np.concatenate(turns), kind="stable")[:size]]
