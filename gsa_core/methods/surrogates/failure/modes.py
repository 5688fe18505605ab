"""The modes of failure, each with its point nearest to the origin of the normal scores.

That is the design point of Hasofer and Lind. A direction is turned towards the margin's gradient,
as in their iteration, and a turn is kept only if the limit then lies nearer.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.failure.importance import Clusters
from gsa_core.methods.surrogates.failure.tuning import Modes
from gsa_core.methods.surrogates.regimes.mixture import Weighted

Margin = Callable[[Floats], Floats]
"""From points to one margin each."""


@dataclass(frozen=True)
class Mode:
    direction: Floats
    distance: float
    share: float
    """Of the probability."""

    @property
    def scores(self) -> Floats:
        return self.distance * self.direction


def modes_of(space: InputSpace, margin: Margin, sample: Weighted, fails: Mask) -> list[Mode]:
    """The likeliest first. If the origin itself fails, they are the nearest ways to be safe."""
    sign = 1 if margin(space.from_independent(np.zeros((1, space.size))))[0] >= 0 else -1
    beyond = fails == (sign > 0)
    if not beyond.any():
        return []
    rays = _Rays(space, lambda points: sign * margin(points))
    scores, weights = sample.scores[beyond], sample.weights[beyond]
    directions, distances = rays.nearest(Clusters.of(sample, beyond).centres)
    for _ in range(Modes.SEARCHES):
        # A minor mode may have no cluster, but it has failures that the others do not explain.
        is_stray = (scores @ directions.T - distances).max(axis=1) < -Modes.STRAY
        if weights @ is_stray < Modes.LEAST_SHARE * weights.sum():
            break
        more = rays.nearest(scores[is_stray][[np.argmin((scores[is_stray] ** 2).sum(axis=1))]])
        directions, distances = np.vstack([directions, more[0]]), np.append(distances, more[1])
    kept: list[int] = []
    for row in np.argsort(distances)[: np.isfinite(distances).sum()]:
        near = [other for other in kept if directions[other] @ directions[row] > Modes.APART]
        between = rays.distances(_unit(directions[near] + directions[row])) if near else np.inf
        if np.all(between > Modes.LEAST_RIDGE * distances[row]):
            kept.append(row)
    if not kept:
        return []
    owners = (scores @ directions[kept].T - distances[kept]).argmax(axis=1)
    shares = np.bincount(owners, weights, len(kept)) / weights.sum()
    modes = map(Mode, directions[kept], distances[kept].tolist(), shares.tolist())
    return sorted((m for m in modes if m.share >= Modes.LEAST_SHARE), key=lambda m: -m.share)


@dataclass(frozen=True)
class _Rays:
    space: InputSpace
    margin: Margin

    def nearest(self, starts: Floats) -> tuple[Floats, Floats]:
        """From each start, the direction in which the limit is nearest, and how near."""
        directions = _unit(starts)
        distances, steps = self.distances(directions), np.ones(len(starts))
        for _ in range(Modes.STEPS):
            turned = _unit(directions + steps[:, None] * self._turns(directions, distances))
            found = self.distances(turned)
            is_nearer = found < distances
            directions[is_nearer], distances[is_nearer] = turned[is_nearer], found[is_nearer]
            steps = np.where(is_nearer, steps, steps / 2)
            if steps.max() < 1 / 8:
                break
        return directions, distances

    def distances(self, directions: Floats) -> Floats:
        """To the first failure along each direction; infinite if there is none."""
        start, length = np.zeros(len(directions)), Modes.RAY
        is_met = np.ones(len(directions), bool)
        for _ in range(Modes.REFINEMENTS):
            radii = start[:, None] + np.linspace(0, length, Modes.RAY_POINTS)[1:]
            fails = self._at(radii[..., None] * directions[:, None]) < 0
            length /= Modes.RAY_POINTS - 1
            start, is_met = start + length * fails.argmax(axis=1), is_met & fails.any(axis=1)
        return np.where(is_met, start + length, np.inf)

    def _turns(self, directions: Floats, distances: Floats) -> Floats:
        """Towards the steepest descent. A discrete input has no slope, and keeps its score."""
        is_smooth = np.array([not marginal.discrete for marginal in self.space.marginals])
        points = np.minimum(distances, Modes.RAY)[:, None, None] * directions[:, None]
        steps = Modes.DIFFERENCE * np.eye(self.space.size)
        descent = _unit((self._at(points - steps) - self._at(points + steps)) * is_smooth)
        smooth = directions * is_smooth
        return np.asarray(descent * np.linalg.norm(smooth, axis=1, keepdims=True) - smooth)

    def _at(self, scores: Floats) -> Floats:
        points = self.space.from_independent(scores.reshape(-1, self.space.size))
        return self.margin(points).reshape(scores.shape[:-1])


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))
