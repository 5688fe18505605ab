"""Full and uncorrelated indices of correlated inputs (Mara & Tarantola 2012).

In the cyclic order that starts at an input, the first independent variable carries all that the
input shares with the others, and the last only what is the previous input's own.
"""

from collections.abc import Sequence

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.results.document import OutputResult, by_name


def correlated_columns(space: InputSpace) -> list[int]:
    partners = np.count_nonzero(space.normal_correlation, axis=1) - 1
    return [int(column) for column in np.flatnonzero(partners)]


def cyclic_factors(correlation: Floats) -> Floats:
    """For each starting input, the matrix from independent variables to the normal scores."""
    size = len(correlation)
    factors = np.empty((size, size, size))
    for start in range(size):
        order = np.roll(np.arange(size), -start)
        factors[start, order] = np.linalg.cholesky(correlation[np.ix_(order, order)])
    return factors


def set_correlated_indices(
    record: OutputResult, names: Sequence[str], full: Floats, uncorrelated: Floats
) -> None:
    """Each array has a row of first-order indices and a row of total ones."""
    for kind, whole, own in zip(("first", "total"), full, uncorrelated, strict=True):
        setattr(record, kind, by_name(names, whole))
        setattr(record, f"{kind}_uncorrelated", by_name(names, own))
        setattr(record, f"{kind}_correlated", by_name(names, whole - own))
