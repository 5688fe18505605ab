"""Full and uncorrelated indices of correlated inputs (Mara & Tarantola 2012).

In the cyclic order that starts at an input, the first independent variable carries all that the
input shares with the others, and the last only what is the previous input's own.
"""

import numpy as np
from scipy.special import ndtri

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions.base import TAIL
from gsa_core.inputs.space import InputSpace


def correlated_columns(space: InputSpace) -> list[int]:
    partners = np.count_nonzero(space.normal_correlation, axis=1) - 1
    return [int(column) for column in np.flatnonzero(partners)]


class CorrelatedMoves:
    """Pick-freeze moves from one sample towards another that keep the joint distribution.

    They exchange independent parts of the normal scores (Mara et al. 2015). Each gives the new
    values by column. `saltelli` runs the model there, so even a changed last digit loses runs.
    """

    def __init__(self, space: InputSpace, unit_start: Floats, unit_end: Floats) -> None:
        self._marginals, self._correlation = space.marginals, space.normal_correlation
        self._precision = np.linalg.inv(self._correlation)
        start, end = (ndtri(np.clip(unit, TAIL, 1 - TAIL)) for unit in (unit_start, unit_end))
        factor = np.linalg.cholesky(self._correlation).T
        self.scores, self._change = start @ factor, (end - start) @ factor

    def partners(self, columns: list[int], change: Floats | None = None) -> dict[int, Floats]:
        """The other inputs follow a `change` in a set's scores, by default to the other sample."""
        change = self._change[:, columns] if change is None else change
        rows = self._correlation[columns]
        slopes = np.linalg.solve(rows[:, columns], rows)
        partners = [i for i in np.flatnonzero(rows.any(axis=0)).tolist() if i not in columns]
        return {i: self._shifted(i, change @ slopes[:, i]) for i in partners}

    def own_part(self, columns: list[int]) -> dict[int, Floats]:
        """Only the part of a set that the other inputs do not explain is exchanged."""
        rows, diagonal = self._precision[columns], self._precision[columns, columns][:, None]
        residuals = np.array([self._change @ row for row in rows]) / diagonal
        changes = np.linalg.solve(rows[:, columns] / diagonal, residuals)
        return {i: self._shifted(i, change) for i, change in zip(columns, changes, strict=True)}

    def _shifted(self, column: int, change: Floats) -> Floats:
        return self._marginals[column].from_normal(self.scores[:, column] + change)


def cyclic_factors(correlation: Floats) -> Floats:
    """For each starting input, the matrix from independent variables to the normal scores."""
    size = len(correlation)
    factors = np.empty((size, size, size))
    for start in range(size):
        order = np.roll(np.arange(size), -start)
        factors[start, order] = np.linalg.cholesky(correlation[np.ix_(order, order)])
    return factors
