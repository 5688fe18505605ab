"""The Gaussian copula that gives inputs their stated correlations (Nataf)."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions import Discrete, Distribution, Integers, Normal, Uniform
from gsa_core.inputs.distributions.base import TAIL
from gsa_core.inputs.distributions.orthogonal import Recurrence

_TERMS = 80


def normal_correlation(
    pearson: Floats, marginals: Sequence[Distribution], names: Sequence[str]
) -> Floats:
    """The correlation of the normal scores under which the inputs correlate as `pearson`."""
    _require_positive_definite(pearson, names, "contradict each other")
    pairs = np.argwhere(np.triu(pearson, 1))
    spectra = {index: _hermite_spectrum(marginals[index]) for index in np.unique(pairs)}
    matrix = pearson.copy()
    for i, j in pairs:
        if not (isinstance(marginals[i], Normal) and isinstance(marginals[j], Normal)):
            pair = f"{names[i]!r} and {names[j]!r}"
            matrix[i, j] = matrix[j, i] = _solve(pearson[i, j], spectra[i] * spectra[j], pair)
    _require_positive_definite(matrix, names, "cannot all hold for these distributions")
    return matrix


def ranks_of(marginal: Distribution) -> Distribution:
    """The distribution of an input's rank, from 0 to 1. Equal values share their mean rank."""
    if not isinstance(marginal, Discrete | Integers):
        return Uniform(0, 1)
    values, weights = marginal.atoms()
    return Discrete(marginal.cdf(values), weights)


def is_matrix(correlation: Any) -> bool:
    rows = correlation if isinstance(correlation, list | tuple) else []
    return bool(rows) and all(
        isinstance(row, list | tuple) and row and all(isinstance(cell, Real) for cell in row)
        for row in rows
    )


def matrix_pairs(
    rows: Sequence[Sequence[float]], names: Sequence[str], varying: Sequence[str]
) -> list[tuple[str, str, float]]:
    """The pairs in a whole matrix or in one triangle, of all inputs or of those that vary."""
    size, lengths = len(rows), [len(row) for row in rows]
    names = varying if size == len(varying) else names
    if size != len(names) or lengths not in (
        [size] * size,
        list(range(1, size + 1)),
        list(range(size, 0, -1)),
    ):
        raise StudyError(
            f"a matrix needs {len(varying)} rows of {len(varying)} numbers, in the order of the "
            "inputs that vary; or write pairs such as [a, b, 0.5]"
        )
    matrix = np.zeros((size, size))
    for i, row in enumerate(rows):
        start = 0 if lengths[-1] == size else i
        matrix[i, start : start + len(row)] = row
    if not np.allclose(matrix.diagonal(), 1):
        raise StudyError("needs 1 on its diagonal; divide covariances by both standard deviations")
    above, below = np.triu(matrix, 1), np.tril(matrix, -1).T
    for i, j in np.argwhere(~np.isclose(above, below)) if above.any() and below.any() else ():
        raise StudyError(
            f"is not symmetric: {names[i]!r} and {names[j]!r} have {above[i, j]:g} and "
            f"{below[i, j]:g}; correct one"
        )
    half = above if above.any() else below
    return [(names[i], names[j], float(half[i, j])) for i, j in np.argwhere(half)]


def _hermite_spectrum(marginal: Distribution) -> Floats:
    """Coefficients of the standardised input in Hermite polynomials of its normal score."""
    hermite = Recurrence.hermite(_TERMS)
    if isinstance(marginal, Discrete | Integers):
        # A step function has a closed form; quadrature would blur its jumps.
        values, weights = marginal.atoms()
        steps = ndtri(np.clip(np.cumsum(weights)[:-1], TAIL, 1 - TAIL))
        jumps = np.diff(values) * np.exp(-(steps**2) / 2) / math.sqrt(2 * math.pi)
        orders = np.arange(1, _TERMS + 1)
        return np.asarray(jumps @ hermite.evaluate(steps)[:, :-1] / np.sqrt(orders) / marginal.std)
    scores = np.linspace(-14, 14, 2801)
    weights = np.exp(-(scores**2) / 2)
    standard = (marginal.from_normal(scores) - marginal.mean) / marginal.std
    return np.asarray((weights * standard) @ hermite.evaluate(scores)[:, 1:] / weights.sum())


def _solve(target: float, products: Floats, pair: str) -> float:
    # By Mehler's formula the Pearson correlation is a power series in that of the scores.
    pearson = np.polynomial.Polynomial([0.0, *products])
    if not pearson(-1) < target < pearson(1):
        raise StudyError(
            f"the distributions of {pair} allow a correlation between {pearson(-1):.3f} and "
            f"{pearson(1):.3f}, not {target:g}; choose one in that range",
            "correlation",
        )
    return float(brentq(pearson - target, -1, 1, xtol=1e-13))


def _require_positive_definite(matrix: Floats, names: Sequence[str], fault: str) -> None:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < 1e-10:
        weight = np.abs(vectors[:, 0])
        involved = ", ".join(
            names[i] for i in np.flatnonzero(weight > 0.05 * weight.max()).tolist()
        )
        raise StudyError(
            f"the correlations between {involved} {fault} (the matrix is not positive "
            "definite); weaken them, or add the pairs that they imply",
            "correlation",
        )
