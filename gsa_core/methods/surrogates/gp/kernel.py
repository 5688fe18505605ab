"""The covariance of the Gaussian process: main effects, plus interactions of every order.

With k_i the kernel of input i alone, a_i its `main` and b_i its `joint` weight, and h the `depth`:

    K = sum a_i k_i + (prod(1 + h b_i k_i) - 1 - sum h b_i k_i) / h² + noise

A pair of inputs so has the variance b_i b_j, a triple h b_i b_j b_k, and so on.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Column, Shape
from gsa_core.methods.surrogates.gp.ridge import Ridge


class Term(NamedTuple):
    """The part of the kernel that belongs to one input."""

    main: float
    joint: float
    shape: Shape


class Kernel(NamedTuple):
    terms: tuple[Term, ...]
    depth: float
    noise: float
    ridges: Sequence[Ridge] = ()
    """Their terms follow those of the inputs."""

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> Self:
        terms, depth, noise, ridges = stored
        terms = tuple(Term(main, joint, Shape(*shape)) for main, joint, shape in terms)
        return cls(terms, depth, noise, [Ridge(*ridge) for ridge in ridges])

    def to_json(self) -> list[Any]:
        terms = [[term.main, term.joint, list(term.shape)] for term in self.terms]
        return [terms, self.depth, self.noise, [list(ridge) for ridge in self.ridges]]

    @property
    def weights(self) -> Floats:
        """Roughly how much each input matters, alone or through a ridge; they sum to 1."""
        sizes = np.array([term.main + term.joint for term in self.terms])
        inputs = len(sizes) - len(self.ridges)
        for ridge, size in zip(self.ridges, sizes[inputs:], strict=True):
            sizes[list(ridge.inputs)] += size * np.square(ridge.weights)
        return np.asarray(sizes[:inputs] / sizes[:inputs].sum())

    def with_ridges(self, columns: Sequence[Column]) -> list[Column]:
        return [*columns, *(ridge.column(columns) for ridge in self.ridges)]

    def features(self, columns: Sequence[Column]) -> list[Floats]:
        pairs = zip(self.with_ridges(columns), self.terms, strict=True)
        return [column.features(term.shape) for column, term in pairs]

    def between(self, left: Sequence[Floats], right: Sequence[Floats]) -> Floats:
        """The covariance of two sets of points, given by their features, without the noise."""
        weighted = np.concatenate([self.own(t) * f for t, f in zip(self.terms, right, strict=True)])
        matrix = np.concatenate(left).T @ weighted
        factors = [
            (_with_ones(ours).T, _with_ones(self.depth * term.joint * theirs))
            for term, ours, theirs in zip(self.terms, left, right, strict=True)
            if term.joint
        ]
        step = max(16, 2**15 // matrix.shape[1])  # Blocks that stay in the processor's cache.
        for start in range(0, len(matrix), step):
            block = matrix[start : start + step]
            product = np.ones(block.shape)
            for ours, theirs in factors:
                product *= ours[start : start + step] @ theirs
            product -= 1
            product /= self.depth**2
            block += product
        return matrix

    def combine(self, alone: Floats) -> Floats:
        """The kernel without the noise, from each input's own, shaped (inputs, values)."""
        joint = np.array([[term.joint] for term in self.terms])
        product = (1 + self.depth * joint * alone).prod(axis=0)
        own = np.array([self.own(term) for term in self.terms])
        return np.asarray(own @ alone + (product - 1) / self.depth**2)

    def own(self, term: Term) -> float:
        """The weight of an input's kernel outside the product."""
        return term.main - term.joint / self.depth


def _with_ones(features: Floats) -> Floats:
    return np.concatenate([np.ones((1, features.shape[1])), features])
