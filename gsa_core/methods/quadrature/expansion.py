"""The polynomial through the values on a grid, in each input's orthonormal basis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.inputs.distributions import Distribution
from gsa_core.methods.quadrature.grid import Block, Rule, distinct_cells

_VALUES_AT_ONCE = 2**21


class Basis:
    """The terms that some blocks determine, up to `degree` in an input and `variate` inputs."""

    def __init__(
        self,
        marginals: Sequence[Distribution],
        rules: Mapping[int, Rule],
        blocks: Sequence[Block],
        rows: Sequence[Indices],
        degree: int | None = None,
        variate: int | None = None,
    ) -> None:
        self.marginals, self.degree = marginals, degree or max(rules) - 1
        self._blocks, self._rows = blocks, rows
        self._projections = {size: _projections(marginals, rule) for size, rule in rules.items()}
        stride, axes = max(rules), np.arange(len(marginals))[:, None]
        codes = {size: (axes * stride + np.arange(size)) * (np.arange(size) > 0) for size in rules}
        terms, self._terms_of_cells = distinct_cells(blocks, codes)
        columns, degrees = np.divmod(terms, stride)
        orders = (degrees > 0).sum(axis=1)
        self._kept = (degrees.max(axis=1) <= self.degree) & (orders <= (variate or len(marginals)))
        self.columns, self.degrees = columns[self._kept], degrees[self._kept]
        """One row for each term, the constant first. A factor of degree 0 is padding."""
        self.orders = orders[self._kept]

    def fit(self, y: Floats) -> "Expansion":
        sums = np.zeros(len(self._kept))
        for block, rows, terms in zip(self._blocks, self._rows, self._terms_of_cells, strict=True):
            values = y[rows]
            for axes, size in zip(block.axes.T, block.sizes, strict=True):
                # Each pass turns the first side of the grid into degrees and moves it last.
                by_node = values.reshape(len(axes), size, -1).transpose(0, 2, 1)
                values = by_node @ self._projections[size][axes]
            np.add.at(sums, terms.ravel(), block.factor * values.ravel())
        return Expansion(self, sums[self._kept])


def _projections(marginals: Sequence[Distribution], rule: Rule) -> Floats:
    """For each axis, the matrix from values at the nodes (rows) to coefficients (columns)."""
    degree, roots = rule.nodes.shape[1] - 1, np.sqrt(rule.weights)[:, :, None]
    values = np.array(
        [marginal.polynomials(x, degree) for marginal, x in zip(marginals, rule.nodes, strict=True)]
    )
    # Scaled by the weights, the matrix of a Gauss rule is orthogonal and inverts without loss.
    return np.asarray(np.linalg.inv(roots * values).transpose(0, 2, 1) * roots)


@dataclass(frozen=True)
class Expansion:
    basis: Basis
    coefficients: Floats

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    @cached_property
    def variance(self) -> float:
        return float(self.coefficients[1:] @ self.coefficients[1:])

    @cached_property
    def _shares(self) -> Floats:
        return self.coefficients**2 / (self.variance or 1.0)

    @property
    def first(self) -> Floats:
        alone = self.basis.orders == 1
        return self._by_input(self.basis.columns[alone, -1], self._shares[alone])

    @property
    def total(self) -> Floats:
        terms, places = np.nonzero(self.basis.degrees)
        return self._by_input(self.basis.columns[terms, places], self._shares[terms])

    def _by_input(self, columns: Indices, shares: Floats) -> Floats:
        return np.asarray(np.bincount(columns, shares, len(self.basis.marginals)), float)

    def interactions(self, order: int) -> tuple[Indices, Floats]:
        """The sets of that many inputs which have terms, and their indices."""
        chosen = self.basis.orders == order
        columns = self.basis.columns[chosen, -order:].reshape(-1, order)
        packed = columns @ len(self.basis.marginals) ** np.arange(order)[::-1]
        _, firsts, sets = np.unique(packed, return_index=True, return_inverse=True)
        return columns[firsts], np.asarray(np.bincount(sets, self._shares[chosen]), float)

    def of_groups(self, members: Mask) -> tuple[Floats, Floats]:
        """First and total indices of the groups in the rows of `members`."""
        first, total, is_factor = [], [], self.basis.degrees[1:] > 0
        for inside in members:
            factors = (inside[self.basis.columns[1:]] & is_factor).sum(axis=1)
            first.append(self._shares[1:] @ (factors == self.basis.orders[1:]))
            total.append(self._shares[1:] @ (factors > 0))
        return np.array(first), np.array(total)

    def predict(self, points: Floats) -> Floats:
        columns, degrees = self.basis.columns, self.basis.degrees
        step = max(1, _VALUES_AT_ONCE // columns.size)
        parts = np.split(self._polynomials(points), range(step, len(points), step))
        values = [part[:, columns, degrees].prod(axis=2) @ self.coefficients for part in parts]
        return np.concatenate(values)

    def main_effects(self, points: Floats) -> Floats:
        """The mean output, less the overall mean, with each input in turn at its coordinate."""
        basis, alone = self.basis, self.basis.orders == 1
        table = np.zeros((len(basis.marginals), basis.degree + 1))
        table[basis.columns[alone, -1], basis.degrees[alone, -1]] = self.coefficients[alone]
        return np.asarray((self._polynomials(points) * table).sum(axis=2))

    def _polynomials(self, points: Floats) -> Floats:
        pairs = zip(self.basis.marginals, points.T, strict=True)
        return np.stack(
            [marginal.polynomials(x, self.basis.degree) for marginal, x in pairs], axis=1
        )
