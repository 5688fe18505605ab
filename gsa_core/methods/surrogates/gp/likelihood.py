"""What the sampler works on: the values to learn, the state of a chain, and the likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Column
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.prior import (
    Own,
    Scores,
    Shared,
    changed,
    noise_of,
    term_of,
    warp_of,
)
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.gp.ridge import BASIS, Ridge
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.tuning import Prior, Ridges

IMPOSSIBLE = -1e300
# A ridge is there to bend, however straight the inputs are.
_RIDGE_SHARED = [Prior.RIDGE_CURVATURE * (which == Shared.CURVATURE) for which in Shared]


class State(NamedTuple):
    own: Sequence[Scores]
    """The scores of each input, then of each ridge."""
    shared: Scores
    ridges: Sequence[Ridge] = ()

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> Self:
        return cls(stored[0], stored[1], [Ridge(*ridge) for ridge in stored[2]])

    def to_json(self) -> list[Any]:
        ridges = [[list(r.inputs), np.round(r.weights, 5).tolist(), r.logged] for r in self.ridges]
        return [np.round(self.own, 5).tolist(), np.round(self.shared, 5).tolist(), ridges]

    def with_own(self, index: int, scores: Scores) -> "State":
        return self._replace(own=[*self.own[:index], scores, *self.own[index + 1 :]])

    @property
    def penalty(self) -> float:
        """What the ridges' freedom adds to the log likelihood even if the model has none."""
        return sum(Ridges.PENALTY + Ridges.PENALTY_PER_INPUT * len(r.weights) for r in self.ridges)


@dataclass(frozen=True)
class Likelihood:
    """The marginal likelihood of values with mean 0 and variance 1, as a function of a `State`."""

    columns: Sequence[Column]
    values: Floats
    bounds: tuple[float, float, float]
    """The lowest and highest of all the values, and where the raw output is zero."""

    def warp(self, shared: Scores) -> Warp:
        return warp_of(shared, *self.bounds)

    def term(self, index: int, own: Scores, shared: Scores) -> Term:
        if index >= len(self.columns):
            return term_of(own, _RIDGE_SHARED, BASIS)
        column = self.columns[index]
        term = term_of(own, shared, column.basis)
        if (term.shape.kink or term.shape.jump) and not column.crosses(term.shape):
            # Among the runs it is a straight line, which would then turn where nothing shows it.
            return term_of(changed(own, {Own.BREAK: 0.0}), shared, column.basis)
        return term

    def kernel(self, state: State) -> Kernel:
        terms = tuple(self.term(index, own, state.shared) for index, own in enumerate(state.own))
        depth = Prior.DEPTH.at(state.shared[Shared.DEPTH])
        return Kernel(terms, depth, noise_of(state.shared), state.ridges)

    def process(self, state: State) -> Process:
        return Process.fit(self.kernel(state), self.warp(state.shared), self.columns, self.values)

    def warped(self, shared: Scores) -> "WarpedValues":
        columns = np.ones((len(self.values), 2), order="F")
        columns[:, 1], jacobian = self.warp(shared).forward(self.values)
        # The unknown mean takes up one degree of freedom, and so one run's share of the Jacobian.
        return WarpedValues(columns, jacobian * (1 - 1 / len(columns)))

    def fit(self, state: State) -> float:
        """The log likelihood, less the penalty."""
        kernel = self.kernel(state)
        features = kernel.features(self.columns)
        matrix = kernel.between(features, features) + kernel.noise * self.identity
        return self.warped(state.shared).log_likelihood(try_factor(matrix)) - state.penalty

    @cached_property
    def identity(self) -> Floats:
        return np.eye(len(self.values))


class WarpedValues(NamedTuple):
    """A column of ones beside the warped values, and the log of the warp's Jacobian."""

    columns: Floats
    jacobian: float

    def log_likelihood(self, factor: Floats | None) -> float:
        """Its log, with the mean and the scale integrated out (Berger et al. 2001)."""
        if factor is None:
            return IMPOSSIBLE
        solved = dtrtrs(factor, self.columns, lower=1)[0]
        (ones, cross), (_, squares) = np.dot(solved.T, solved).tolist()
        residual = squares - cross * cross / ones if ones > 0 else 0.0
        if not 0 < residual < math.inf:
            return IMPOSSIBLE
        determinant = float(np.log(factor.diagonal()).sum()) + math.log(ones) / 2
        return self.jacobian - determinant - (len(solved) - 1) / 2 * math.log(residual)


def try_factor(matrix: Floats) -> Floats | None:
    """A Cholesky factor in the lower triangle; the upper holds leftovers."""
    factor, failed = dpotrf(matrix.T, lower=1, clean=0)
    return None if failed else factor
