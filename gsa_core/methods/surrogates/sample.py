"""The runs as a surrogate learns from them: distinct, successful, and in a few components."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import IncompleteError
from gsa_core.inputs.distributions import Discrete, Integers
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.tuning import Effort
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs, merge_points
from gsa_core.results.vectors import flat_record

FEWEST_RUNS = 4


def combinations(space: InputSpace) -> float:
    """How many different points there are; infinite if any input is continuous."""
    count = 1.0
    for marginal in space.marginals:
        if isinstance(marginal, Integers):
            count *= marginal.upper - marginal.lower + 1
        else:
            count *= len(marginal.values) if isinstance(marginal, Discrete) else math.inf
    return count


@dataclass(frozen=True)
class Output:
    """An output's elements that vary, as `offset` + `spread` * (`scores` @ `loadings`).

    A long vector has far fewer principal components than elements, and only those are fits.
    """

    flat: list[OutputResult | None]
    """For every element, its record if it does not vary."""
    is_vector: bool
    offset: Floats
    spread: Floats
    scores: Floats
    """Shaped (points, components); each column has mean 0 and variance 1."""
    loadings: Floats
    zeros: Floats
    """The score at which each component's raw value is zero; 0 if it has no raw value."""
    dropped: Floats
    """Each element's share of variance that is in no component."""
    scatter: Floats
    """Each element's variance among runs at the same point, in units of `spread` squared."""

    @classmethod
    def of(cls, values: Floats, rows: Indices) -> Self:
        """`rows` says which distinct point each value belongs to."""
        table = values.reshape(len(values), -1)
        flat = [flat_record(column) for column in table.T]
        table = table[:, [record is None for record in flat]]
        offset, spread = _mean_and_std(table)
        standard = (table - offset) / spread
        means = np.zeros((rows.max() + 1, len(offset)))
        np.add.at(means, rows, standard)
        means /= np.bincount(rows)[:, None]
        scatter = ((standard - means[rows]) ** 2).mean(axis=0)
        shift = means.mean(axis=0)
        offset, means = offset + spread * shift, means - shift
        scores, loadings = _components(means, spread)
        is_raw = len(offset) == len(loadings) <= Effort.RAW_ELEMENTS
        zeros = -offset / spread / loadings.diagonal() if is_raw else np.zeros(len(loadings))
        dropped = ((means - scores @ loadings) ** 2).mean(axis=0)
        return cls(flat, values.ndim > 1, offset, spread, scores, loadings, zeros, dropped, scatter)

    @property
    def shares(self) -> Floats:
        """How much of the output's variance each component holds."""
        held = self.loadings**2 @ (self.spread / self.spread.max()) ** 2
        return np.asarray(held / held.sum())


def _mean_and_std(table: Floats) -> tuple[Floats, Floats]:
    # Neither a large offset nor an extreme scale may cost digits.
    moved = table - table[0]
    reach = np.abs(moved).max(axis=0)
    return table[0] + reach * (moved / reach).mean(axis=0), reach * (moved / reach).std(axis=0)


def _components(table: Floats, spread: Floats) -> tuple[Floats, Floats]:
    if table.shape[1] <= Effort.RAW_ELEMENTS:
        # Elements fits as they are keep their own zero, which a power law needs.
        sizes = np.maximum(table.std(axis=0), 1e-12)
        return table / sizes, np.diag(sizes)
    # Between equal weights, where faint elements crowd out the rest, and none, where they are lost.
    weighted = table * np.sqrt(spread / spread.max())
    left, singular, _ = np.linalg.svd(weighted, full_matrices=False)
    remaining = np.cumsum(singular[::-1] ** 2)[::-1]
    needed = int((remaining > Effort.DROPPED_VARIANCE * remaining[0]).sum())
    count = min(max(needed, 1), Effort.MOST_COMPONENTS)
    scores = left[:, :count] * math.sqrt(len(table))
    loadings = scores.T @ table / len(table)
    # The signs are fixed so that a component stays itself from one batch to the next.
    signs = np.where(loadings.sum(axis=1) < 0, -1.0, 1.0)
    return scores * signs, loadings * signs[:, None]


@dataclass(frozen=True)
class Sample:
    points: Floats
    outputs: dict[str, Output]
    repeats: float
    """The mean number of runs at a point."""
    is_complete: bool
    """Every possible point has been run."""

    @classmethod
    def of(cls, space: InputSpace, runs: Runs) -> Self:
        kept = np.flatnonzero(runs.ok)
        if not runs.batches:
            # The first runs must stand for all, and a table may be sorted in any way.
            kept = np.random.default_rng(0).permutation(kept[np.lexsort(runs.points[kept].T)])
        good = runs.points[kept]
        points, rows = merge_points(good[:0], good)
        is_complete = len(points) == combinations(space)
        if len(points) < FEWEST_RUNS and not is_complete:
            raise IncompleteError(
                f"Learning the model takes at least {FEWEST_RUNS} different runs that succeeded, "
                f"and there are {len(points)}."
            )
        outputs = {name: Output.of(values[kept], rows) for name, values in runs.outputs.items()}
        return cls(points, outputs, len(good) / len(points), is_complete)
