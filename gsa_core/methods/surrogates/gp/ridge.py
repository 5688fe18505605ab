"""A weighted sum of inputs that the kernel takes as one more input.

Load cases cross, gaps close and resonances peak along such oblique directions. Functions of single
inputs follow them only slowly (Friedman & Stuetzle 1981).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Normal
from gsa_core.methods.surrogates.gp.basis import Basis, Column

BASIS = Basis(Normal(0.0, 1.0))


class Ridge(NamedTuple):
    inputs: Sequence[int]
    weights: Sequence[float]
    """One for each of `inputs`, standardised; their squares sum to 1."""
    logged: bool

    def design(self, columns: Sequence[Column]) -> Floats:
        """The rows that `weights` multiply."""
        return np.array([columns[index].standard(self.logged) for index in self.inputs])

    def column(self, columns: Sequence[Column]) -> Column:
        return Column(BASIS, self.weights @ self.design(columns))

    def tangents(self, columns: Sequence[Column]) -> Floats:
        """How the ridge's values change with each weight as `turned` moves it, and with a shift."""
        rows = self.design(columns)
        across = rows - np.outer(self.weights, self.weights @ rows)
        return np.vstack([across, np.ones(rows.shape[1])])

    def turned(self, step: Floats) -> "Ridge":
        weights = step + np.multiply(self.weights, 1 - step @ self.weights)
        return self._replace(weights=(weights / np.linalg.norm(weights)).tolist())


def ridge_moves(
    ridges: Sequence[Ridge], base: Sequence[Column], move: Mapping[int, Column]
) -> dict[int, Column]:
    """The move, with the ridges that it shifts. They are numbered after the inputs."""
    moved = [move.get(index, column) for index, column in enumerate(base)]
    return dict(move) | {
        len(base) + number: ridge.column(moved)
        for number, ridge in enumerate(ridges)
        if not move.keys().isdisjoint(ridge.inputs)
    }
