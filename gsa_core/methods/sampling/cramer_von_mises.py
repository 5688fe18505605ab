"""The Cramér–von Mises index (Gamboa, Klein & Lagnoux 2018)."""

import math
from typing import Literal

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.methods.sampling.given_data import DependenceMethod, Sample, Statistic
from gsa_core.methods.sampling.slices import Ordering, output_cells
from gsa_core.methods.sampling.spectrum import SliceSums, explained_share, slice_count

_THRESHOLDS = 32


class CramerVonMises(DependenceMethod):
    """How far an input moves the output's distribution function, from 0 to 1; outliers cannot."""

    name: Literal["cramer_von_mises"]

    measure = "cramer_von_mises"

    def statistic(self, sample: Sample, y: Floats) -> Statistic:
        return distribution_share(y)


def distribution_share(y: Floats) -> Statistic:
    """∫ Var P(y ≥ t | x) dF(t) ÷ ∫ Var 1(y ≥ t) dF(t), with F the distribution of y."""
    cells = output_cells(y, _THRESHOLDS)

    def summed(ordering: Ordering) -> SliceSums:
        table = ordering.table(slice_count(len(ordering)), cells)
        sizes, masses = table.sum(axis=1), table.sum(axis=0) / len(ordering)
        below, share = np.cumsum(table, axis=1)[:, :-1], np.cumsum(masses)[:-1]
        sums = (below - sizes[:, None] * share) * np.sqrt(masses[1:])
        return SliceSums(sums, sizes, len(ordering) * float(masses[1:] @ (share * (1 - share))))

    return explained_share(summed, lambda rows: round(math.sqrt(rows)))
