"""Points in and around the region inside an edge, however rare it is."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.distributions.base import TAIL
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.regimes.mixture import Mixture, Weighted, unit_scores
from gsa_core.methods.surrogates.tuning import Edges

Allowed = Callable[[Floats], Mask]
"""Which of some points may be run."""


class Region(Mixture):
    """Half the points are shifted to the edges' most likely places."""

    def __init__(self, space: InputSpace, edges: Sequence[Edge]) -> None:
        shifts = np.array([np.zeros(space.size), *(_shift(space, edge) for edge in edges)])
        super().__init__(space, shifts, np.array([len(edges), *[1.0] * len(edges)]))


def probability_of(space: InputSpace, edge: Edge) -> tuple[float, float, float]:
    """The probability of lying inside, and the limits of its 95% interval."""
    sample = Region(space, [edge]).sample([0], 2 * Edges.POINTS)
    return share_inside(edge.drawn_levels(sample.points) > 0, sample)


def share_inside(inside: Mask, sample: Weighted) -> tuple[float, float, float]:
    """The same from whether each point lies inside, shaped (draws, points)."""
    drawn = inside @ sample.weights / sample.weights.sum()
    middle, lower, upper = np.quantile(drawn, [0.5, 0.025, 0.975], method="weibull")
    return float(middle), float(lower), float(upper)


def along_edge(space: InputSpace, edge: Edge, done: Floats, size: int, seed: list[int]) -> Floats:
    """At most `size` points that best place the edge where it is likely, the best first.

    `done` holds runs on both sides. Each candidate is bisected towards the nearest one opposite.
    """
    rng, sample = np.random.default_rng(seed), Region(space, [edge]).sample(seed)
    levels = edge.drawn_levels(sample.points)
    mean = levels.mean(axis=0)
    width = levels.var(axis=0) + Edges.BAND**2
    nearness = sample.weights * np.exp(-(mean**2) / width / 2) / np.sqrt(width)
    starts = sample.points[resample(nearness, max(Edges.TARGETS, 2 * size), rng)]
    own = edge.draws[np.arange(len(starts)) % len(edge.draws)]
    points = _bisected(
        space, edge, edge.weights + Edges.SCATTER * (own - edge.weights), starts, done
    )
    # Where only a few draws see a region, bisection would lead away from it.
    likely = (levels > 0).mean(axis=0)
    disputed = resample(sample.weights * likely * (1 - likely), Edges.DISPUTED, rng)
    points = np.concatenate([points, sample.points[disputed]])
    spread = edge.root.T @ edge.terms.at(edge.marginals, points)
    spread /= np.linalg.norm(spread, axis=0)
    return points[most_telling(spread.T @ spread, Edges.LABEL_NOISE, size)]


def resample(weights: Floats, size: int, rng: np.random.Generator) -> list[int]:
    """Distinct rows, each the likelier the more it weighs (Gumbel's trick)."""
    keys = np.log(np.maximum(weights, 1e-300)) + rng.gumbel(size=len(weights))
    return list(np.argsort(-keys)[: min(size, int((weights > 0).sum()))].tolist())


def most_telling(covariance: Floats, noise: float, size: int, made: int = 0) -> list[int]:
    """One by one, the points whose values most shrink the summed variance of all.

    The first `made` points count as chosen already, and are not returned.
    """
    covariance, chosen = covariance.copy(), list[int]()
    for step in range(min(made + size, len(covariance))):
        variance = np.maximum(covariance.diagonal(), 0) + noise
        gains = (covariance**2).sum(axis=0) / variance
        gains[chosen] = -1
        chosen.append(best := step if step < made else int(np.argmax(gains)))
        # Once round-off is all that is left to learn, only this bound keeps it from growing.
        told = np.clip(
            covariance[best] / np.sqrt(variance[best]), -np.sqrt(variance), np.sqrt(variance)
        )
        covariance -= np.outer(told, told)
    return chosen[made:]


def _bisected(
    space: InputSpace, edge: Edge, weights: Floats, starts: Floats, done: Floats
) -> Floats:
    """Each start, moved to where the level with its own row of `weights` is zero."""

    def is_inside(points: Floats) -> Mask:
        return np.asarray((weights.T * edge.terms.at(edge.marginals, points)).sum(axis=0) > 0)

    side, near, runs = is_inside(starts), _normal(space, starts), _normal(space, done)
    is_opposite = (weights @ edge.terms.at(edge.marginals, done) > 0) != side[:, None]
    distances = (runs**2).sum(axis=1) - 2 * near @ runs.T
    far = runs[np.where(is_opposite, distances, np.inf).argmin(axis=1)]
    far = np.where(is_opposite.any(axis=1)[:, None], far, near)
    for _ in range(Edges.BISECTIONS):
        middle = (near + far) / 2
        is_same = (is_inside(space.from_normal(middle)) == side)[:, None]
        near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)
    return space.from_normal(near)


def _normal(space: InputSpace, points: Floats) -> Floats:
    # A discrete value's score is the top of its step, from which round-off would slip to the next.
    is_discrete = np.array([each.discrete for each in space.marginals])
    return np.asarray(space.to_normal(points) - 1e-6 * is_discrete)


def _shift(space: InputSpace, edge: Edge) -> Floats:
    """Along the level's mean slope in independent normal scores, as far as the edge."""
    unit = sobol(space.size, Edges.POINTS // 4, 0)
    levels = edge.level(space.from_unit(np.clip(unit, TAIL, 1 - TAIL)))
    slope = (levels - levels.mean()) @ unit_scores(unit)
    line = np.outer(np.linspace(0, Edges.FARTHEST_SHIFT, 19), slope / (np.linalg.norm(slope) or 1))
    # The first point inside; the centre if there is none.
    return np.asarray(line[np.argmax(edge.level(space.from_unit(ndtr(line))) > 0)])
