"""The PAWN index from one sample (Pianosi & Wagener 2018)."""

from typing import Literal

import numpy as np
from pydantic import Field

from gsa_core.arrays import Floats
from gsa_core.methods.sampling.given_data import DependenceMethod, Sample, Statistic
from gsa_core.methods.sampling.slices import Ordering, output_cells
from gsa_core.schema import Whole

_THRESHOLDS = 1024


class Pawn(DependenceMethod):
    """The Kolmogorov–Smirnov distance of the output in slices of an input from all of it."""

    name: Literal["pawn"]
    slices: Whole = Field(10, ge=2, le=1000)
    """Equally full slices of each input. An input with few values has one for each."""
    summary: Literal["median", "mean", "max"] = "median"
    """How the slices' distances become one index."""

    measure = "pawn"
    has_intervals = False

    def statistic(self, sample: Sample, y: Floats) -> Statistic:
        cells = output_cells(y, _THRESHOLDS)

        def index(ordering: Ordering) -> float:
            below = np.cumsum(ordering.table(self.slices, cells), axis=1)
            distances = np.abs(below / below[:, -1:] - below.sum(axis=0) / len(ordering))
            return float(getattr(np, self.summary)(distances.max(axis=1)))

        return Statistic(index)
