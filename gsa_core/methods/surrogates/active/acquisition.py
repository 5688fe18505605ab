"""How much a run at each candidate would shrink the posterior error of the indices.

To first order an index errs by an integral of the surrogate's error times an influence function.
A run's gain is the variance that it removes from those integrals.
"""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Column, Shape
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.tuning import Design


class Acquisition:
    """One process's view of the candidates, as more and more of them are assumed to be run."""

    def __init__(
        self, process: Process, weight: float, candidates: list[Column], reference: list[Column]
    ) -> None:
        self._view, at_reference = process.predict(candidates), process.predict(reference)
        values = process.warp.inverse(at_reference.mean)
        errors = at_reference.covariance(self._view) * process.warp.slope(values)[:, None]
        errors *= np.sqrt(weight / max(values.var(), Design.LEAST_VARIANCE)) / len(values)
        integrals = _influence(process, reference, values) @ errors
        # The surrogate's own squared error counts a little too: the influence may yet be wrong.
        self._errors = np.vstack([integrals, np.sqrt(Design.EXPLORATION * len(values)) * errors])
        """The covariance of each candidate with each quantity whose error is to shrink."""
        self._squares = (self._errors**2).sum(axis=0)
        variance = self._view.variance
        self._floor = process.scale * (process.kernel.noise + 1e-9) + 1e-6 * variance.max()
        self._variance = variance + self._floor
        self._told = np.empty((0, len(variance)))
        self._taught = np.empty((0, len(self._errors)))

    def gains(self) -> Floats:
        return np.asarray(np.maximum(self._squares, 0) / self._variance)

    def assume(self, index: int) -> None:
        """Condition on one more point: a step of a pivoted Cholesky factorisation."""
        told, taught, spread = self._told, self._taught, np.sqrt(self._variance)
        tells = (self._view.covariance_with(index) - told[:, index] @ told) / spread[index]
        # Once round-off is all that is left to learn, only this bound keeps it from growing.
        tells = np.clip(tells, -spread, spread)
        teaches = (self._errors[:, index] - told[:, index] @ taught) / spread[index]
        overlap = teaches @ self._errors - (taught @ teaches) @ told
        self._squares += tells * (tells * (teaches @ teaches) - 2 * overlap)
        self._variance = np.maximum(self._variance - tells**2, self._floor)
        self._told, self._taught = np.vstack([told, tells]), np.vstack([taught, teaches])


def _influence(process: Process, reference: list[Column], values: Floats) -> Floats:
    """The derivative of each first and total index by the model's value at each point."""
    centred, rng = values - values.mean(), np.random.default_rng(0)
    variance = max(centred.var(), Design.LEAST_VARIANCE)
    moves = [
        {index: Column(column.basis, rng.permutation(column.values))}
        for _ in range(Design.SHUFFLES)
        for index, column in enumerate(reference)
    ]
    moved = process.mean_function()(reference, moves)[1:, 0]
    totals = values - moved.reshape(Design.SHUFFLES, len(reference), -1).mean(axis=0)
    parts = np.vstack([list(map(_smoothed, reference, totals)), totals])
    shares = parts @ centred / len(values) / variance
    return np.asarray(2 * (parts - np.outer(shares, centred)) / np.sqrt(variance))


def _smoothed(column: Column, values: Floats) -> Floats:
    """The part of the values that this input explains alone."""
    features = column.features(Shape(curvature=Design.MAIN_CURVATURE))
    gram = features @ features.T + Design.MAIN_SHRINKAGE * len(values) * np.eye(len(features))
    return np.asarray(np.linalg.solve(gram, features @ values) @ features)
