"""Orthonormal polynomials and Gauss rules from a three-term recurrence."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from gsa_core.arrays import Floats


@dataclass(frozen=True)
class Recurrence:
    """The Jacobi matrix of a distribution with mean 0 and variance 1."""

    diagonal: Floats
    off_diagonal: Floats

    @classmethod
    def hermite(cls, degree: int) -> Self:
        return cls(np.zeros(degree + 1), np.sqrt(np.arange(1.0, degree + 1)))

    @classmethod
    def legendre(cls, degree: int) -> Self:
        order = np.arange(1.0, degree + 1)
        return cls(np.zeros(degree + 1), order * np.sqrt(3 / (4 * order**2 - 1)))

    @classmethod
    def of_atoms(cls, values: Floats, weights: Floats, degree: int) -> Self:
        """The Stieltjes procedure, orthogonalised twice because the plain one drifts."""
        basis = np.empty((degree + 1, len(values)))
        basis[0] = np.sqrt(weights)
        off_diagonal = np.empty(degree)
        for order in range(degree):
            known, vector = basis[: order + 1], values * basis[order]
            for _ in range(2):
                vector -= known.T @ (known @ vector)
            off_diagonal[order] = np.linalg.norm(vector)
            basis[order + 1] = vector / off_diagonal[order]
        diagonal = basis**2 @ values
        is_symmetric = np.abs(diagonal).max() < 1e-9
        return cls(np.zeros(degree + 1) if is_symmetric else diagonal, off_diagonal)

    def evaluate(self, values: Floats) -> Floats:
        table = np.ones((len(self.diagonal), *values.shape))
        table[1:] = -np.subtract.outer(self.diagonal[:-1], values)
        scales = self.off_diagonal.tolist()
        for order, scale in enumerate(scales):
            following = table[order + 1, ...]
            if order:
                following *= table[order]
                following -= scales[order - 1] * table[order - 1]
            following /= scale
        return table.transpose(*range(1, table.ndim), 0)

    def gauss_rule(self) -> tuple[Floats, Floats]:
        nodes = eigvalsh_tridiagonal(self.diagonal, self.off_diagonal)
        if not self.diagonal.any():
            nodes = (nodes - nodes[::-1]) / 2
        # Christoffel's formula keeps the tiny outer weights accurate; eigenvectors do not.
        weights = 1 / (self.evaluate(nodes) ** 2).sum(axis=-1)
        return nodes, weights / weights.sum()
