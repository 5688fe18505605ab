"""Points that were run in both forms, and how well the two agree there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.methods.surrogates.active.coarse.tuning import Agreement
from gsa_core.results.runs import Runs, merge_points
from gsa_core.results.vectors import flat_record


@dataclass(frozen=True)
class Pairs:
    full: Runs
    """Distinct and successful."""
    coarse: Runs

    def __len__(self) -> int:
        return int(self._is_paired.sum())

    def coarse_values(self, name: str) -> Floats:
        """A row of elements for each full run; NaN where no coarse run succeeded there."""
        table = self.coarse.outputs[name].reshape(len(self.coarse), -1)
        rows = np.minimum(merge_points(self.coarse.points, self.full.points)[1], len(table))
        return np.vstack([table, np.full(table.shape[1], np.nan)])[rows]

    @cached_property
    def _is_tried(self) -> Mask:
        return merge_points(self.coarse.points, self.full.points)[1] < len(self.coarse)

    @cached_property
    def _is_paired(self) -> Mask:
        good = self.coarse.points[self.coarse.ok]
        return merge_points(good, self.full.points)[1] < len(good)

    @property
    def tried(self) -> int:
        return int(self._is_tried.sum())

    @property
    def untried(self) -> Floats:
        return self.full.points[~self._is_tried]

    @property
    def is_failing(self) -> bool:
        """Whether the coarse form fails too often where the full one works."""
        return self.tried - len(self) > max(Agreement.MOST_FAILED * self.tried, 1)

    def is_comparable(self, name: str) -> bool:
        theirs = self.coarse.outputs.get(name)
        return theirs is not None and theirs.shape[1:] == self.full.outputs[name].shape[1:]

    def correlation(self, name: str) -> float | None:
        """Pearson's, with elements weighed by their variance. None if the full runs are flat."""
        if len(self) < 3 or not self.is_comparable(name):
            return None
        ours, theirs = self._tables(name)
        varies = _varies(ours)
        if not varies.any():
            return None
        both = varies & _varies(theirs)
        each = [np.corrcoef(ours[:, i], theirs[:, i])[0, 1] for i in np.flatnonzero(both)]
        weights = (ours / np.abs(ours).max()).var(axis=0)
        return float(np.nan_to_num(each) @ weights[both] / weights[varies].sum())

    def difference(self, name: str) -> float | None:
        """The root mean square of coarse less full, over the full runs' standard deviation."""
        if self.correlation(name) is None:
            return None
        ours, theirs = self._tables(name)
        size = np.abs(ours).max()
        return float(np.sqrt((((theirs - ours) / size) ** 2).mean() / (ours / size).var(0).mean()))

    def agrees(self, name: str) -> bool:
        if len(self) < Agreement.FEWEST_PAIRS or self.is_failing or not self.is_comparable(name):
            return False
        if (correlation := self.correlation(name)) is None:
            # An output that has not varied in either form may be waiting for a rare regime.
            return not _varies(self._tables(name)[1]).any()
        return abs(correlation) >= Agreement.CORRELATION

    def _tables(self, name: str) -> tuple[Floats, Floats]:
        ours = self.full.outputs[name].reshape(len(self.full), -1)
        return ours[self._is_paired], self.coarse_values(name)[self._is_paired]


def _varies(table: Floats) -> Mask:
    return np.array([flat_record(column) is None for column in table.T])
