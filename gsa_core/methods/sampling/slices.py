"""A sample seen along one input: its outputs in that input's order, cut into slices."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.results.document import Curve

_MOST_LEVELS = 32
_CURVE_SLICES = 20


@dataclass(frozen=True)
class Ordering:
    rows: Indices
    """The sample's rows by rising input, ties in random order."""
    levels: Indices | None = None
    """For an input with few values or no order, the number of each of those rows' value."""

    @classmethod
    def of(cls, column: Floats, rng: np.random.Generator, *, ordered: bool = True) -> Self:
        shuffled = rng.permutation(len(column))
        rows = shuffled[np.argsort(column[shuffled], kind="stable")]
        levels = np.concatenate([[0], np.cumsum(np.diff(column[rows]) > 0)])
        is_smooth = ordered and levels[-1] >= min(_MOST_LEVELS, len(column) // 4)
        return cls(rows, None if is_smooth else levels)

    def __len__(self) -> int:
        return len(self.rows)

    def within(self, kept: Mask) -> "Ordering":
        chosen = kept[self.rows]
        if self.levels is None:
            return Ordering(self.rows[chosen])
        is_new = np.diff(self.levels[chosen], prepend=-1) > 0
        return Ordering(self.rows[chosen], np.cumsum(is_new) - 1)

    def slices(self, count: int) -> Indices:
        """Each row's slice: its level, or else one of `count` equally full ones."""
        if self.levels is not None:
            return self.levels
        return np.arange(len(self)) * min(count, len(self)) // len(self)

    def table(self, count: int, cells: Indices) -> Floats:
        """How many rows each slice has in each cell of the output."""
        slices, width = self.slices(count), int(cells.max()) + 1
        counts = np.bincount(slices * width + cells[self.rows], minlength=(slices[-1] + 1) * width)
        return counts.reshape(-1, width).astype(float)


def orderings(space: InputSpace, points: Floats, seed: int) -> list[Ordering]:
    # The stream must differ from the one that drew the points.
    rng = np.random.default_rng([seed, 1])
    pairs = zip(space.marginals, points.T, strict=True)
    return [Ordering.of(column, rng, ordered=marginal.ordered) for marginal, column in pairs]


def output_cells(y: Floats, count: int) -> Indices:
    """Each value's place among at most `count` classes by rank. Equal values share a class."""
    _, inverse, repeats = np.unique(y, return_inverse=True, return_counts=True)
    if len(repeats) <= count:
        return inverse
    middles = np.cumsum(repeats) - repeats / 2
    return np.unique(middles * count // len(y), return_inverse=True)[1][inverse]


def main_effects(
    space: InputSpace, points: Floats, inputs: list[Ordering], y: Floats
) -> dict[str, Curve] | None:
    """The mean output in slices of each input, with the 95% band of those means."""
    count, curves = min(_CURVE_SLICES, len(y) // 16), {}
    for each, column, ordering in zip(space.inputs, points.T, inputs, strict=True):
        slices, x, values = ordering.slices(max(count, 1)), column[ordering.rows], y[ordering.rows]
        sizes = np.bincount(slices)
        if len(sizes) < 2:
            continue
        means = y.mean() + np.bincount(slices, values - y.mean()) / sizes
        if ordering.levels is None:
            places = np.bincount(slices, x) / sizes
        else:
            places = model_values(each, x[np.cumsum(sizes) - 1])
        curves[each.name] = curve = Curve(x=places.tolist(), y=means.tolist())
        if sizes.min() > 1:
            squares = np.bincount(slices, (values - means[slices]) ** 2)
            reach = stdtrit(sizes - 1, 0.975) * np.sqrt(squares / (sizes - 1) / sizes)
            curve.lower, curve.upper = (means - reach).tolist(), (means + reach).tolist()
    return curves or None
