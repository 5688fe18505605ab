"""Sparse regression by orthogonal least squares: a fit that takes one term at a time."""

import math

import numpy as np

from gsa_core.arrays import Floats

_DEPENDENT = 1e-8
"""A candidate with less of its sum of squares outside the fit adds only round-off."""


class ForwardSelection:
    """Least squares on the first `fitted` values, by a QR factorisation of at most `most` terms.

    The other values are held out: they are predicted, and have no say. A term is a row that has
    an entry for every value.
    """

    def __init__(self, values: Floats, most: int, fitted: int) -> None:
        self.residual, self._leverage, self._fitted = values.copy(), np.zeros(fitted), fitted
        self._basis, self._inverse = np.zeros((most, len(values))), np.zeros((most, most))
        self._count, self._trace = 0, 0.0

    @property
    def is_full(self) -> bool:
        return self._count == len(self._basis)

    def offer(self, candidates: Floats) -> None:
        """Set the terms that `gains` and `add` refer to."""
        self._candidates, rows = candidates, candidates[:, : self._fitted]
        self._squares = np.einsum("ij,ij->i", rows, rows)
        along = rows @ self._basis[: self._count, : self._fitted].T
        self._free = self._squares - (along**2).sum(axis=1)
        self._overlaps: Floats = rows @ self.residual[: self._fitted]

    def gains(self, floor: float, ridge: float = 0.0) -> Floats:
        """How much of the squared residual each candidate would remove.

        It needs a sum of squares above `floor` outside the fit. `ridge` is added to that sum.
        """
        is_new = self._free > _DEPENDENT * self._squares + floor
        return self._overlaps**2 / np.where(is_new, self._free + ridge, np.inf)

    def add(self, candidate: int) -> None:
        count, end, known = self._count, self._fitted, self._basis[: self._count]
        along = known[:, :end] @ self._candidates[candidate, :end]
        direction = self._candidates[candidate] - along @ known
        direction -= (known[:, :end] @ direction[:end]) @ known
        length = math.sqrt(direction[:end] @ direction[:end])
        self._basis[count] = direction = direction / length
        inverse = self._inverse[count]
        inverse[:count], inverse[count] = -along @ self._inverse[:count, :count], 1
        inverse /= length
        step = float(direction[:end] @ self.residual[:end])
        self.residual -= step * direction
        self._leverage += direction[:end] ** 2
        self._count, self._trace = count + 1, self._trace + float(inverse @ inverse)
        shared = self._candidates[:, :end] @ direction[:end]
        self._free -= shared**2
        self._overlaps -= step * shared

    def leave_one_out_error(self) -> float:
        """The mean square, with the correction of Blatman & Sudret (2011)."""
        left_out = self.residual[: self._fitted] / np.maximum(1 - self._leverage, 1e-9)
        spare = max(self._fitted - self._count, 1)
        return float(left_out @ left_out) / spare * (1 + self._trace)

    def held_out_error(self) -> float:
        return float(np.mean(self.residual[self._fitted :] ** 2))
