"""A few hundred places from whose indices those of all others follow.

A place's *response* r is its values in the runs, centred and scaled to length 1. Whatever the
method, a variance or a part of one is (nearly) a quadratic form r'Ar, and a mean is linear in r.
The quadratic forms are the functions of the kernel k(r, s) = (r·s)², so kernel interpolation
between anchors gives them exactly once the anchors' rr' span those of the other places. A field
with m independent patterns needs m(m + 1)/2 anchors, however many places it has.

Anchors are the pivots of a Cholesky factorisation of that kernel. What it leaves of k(r, r) is
the squared *gap* of a place, which bounds the error there in units of the Frobenius norm of A.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from gsa_core.arrays import Floats, Indices

MOST_ANCHORS = 300
CHECKS = 40
"""Further places that the method analyses, to measure the error of the interpolation."""
SMALL_GAP = 0.003
_CANDIDATES = 3000
_PASSES = 3
_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Responses:
    """Those of the places that vary."""

    table: Floats
    """Shaped (runs, all places). It is the largest array, and is never copied."""
    places: Indices
    mean: Floats
    std: Floats

    def __len__(self) -> int:
        return len(self.places)

    def of(self, rows: Indices | slice) -> Floats:
        """Shaped (rows, runs)."""
        centred = self.table[:, self.places[rows]] - self.mean[rows]
        return np.asarray((centred / (self.std[rows] * np.sqrt(len(self.table)))).T)

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        size = max(1, _BLOCK_VALUES // max(len(self.table), MOST_ANCHORS))
        for start in range(0, len(self), size):
            yield slice(start, start + size), self.of(slice(start, start + size))


@dataclass(frozen=True)
class Anchors:
    rows: Indices
    """Among the places that vary."""
    responses: Floats

    @cached_property
    def _whitening(self) -> Floats:
        kernel = (self.responses @ self.responses.T) ** 2
        factor = np.linalg.cholesky(kernel + 1e-12 * np.eye(len(kernel)))
        return np.asarray(solve_triangular(factor, np.eye(len(kernel)), lower=True))

    def gaps(self, cosines: Floats) -> Floats:
        """Of the places that have these products r·s with the anchors."""
        explained = np.square(cosines**2 @ self._whitening.T).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(1 - explained, 0)))

    def quadratic(self, values: Floats) -> Floats:
        """The weights on (r·s)² that give these values, which have a row for each anchor."""
        return self._whitening.T @ (self._whitening @ values)

    def linear(self, values: Floats) -> Floats:
        """The weights on r·s that come nearest to them."""
        kernel = self.responses @ self.responses.T
        return np.asarray(np.linalg.lstsq(kernel, values, rcond=SMALL_GAP**2)[0])


@dataclass(frozen=True)
class Cover:
    anchors: Anchors
    checks: Indices
    nearest: Indices
    """For each place, the anchor that responds most like it."""
    gaps: Floats


def cover(responses: Responses) -> Cover:
    """Choose among some of the places, then add those that the choice serves worst."""
    rng, weights = np.random.default_rng(0), responses.std / responses.std.max()
    candidates = _some(rng, weights, _CANDIDATES)
    nearest, gaps = np.empty(len(responses), np.intp), np.empty(len(responses))
    for _ in range(_PASSES):
        rows = candidates[_pivots(responses.of(candidates), weights[candidates])]
        anchors = Anchors(rows, responses.of(rows))
        for block, own in responses.blocks():
            cosines = own @ anchors.responses.T
            nearest[block], gaps[block] = np.abs(cosines).argmax(axis=1), anchors.gaps(cosines)
        neglected = np.flatnonzero(gaps > 2 * max(gaps[candidates].max(), SMALL_GAP))
        if not len(neglected):
            break
        candidates = np.union1d(candidates, rng.permutation(neglected)[:_CANDIDATES])
    others = np.setdiff1d(np.arange(len(responses)), rows)
    return Cover(anchors, others[_some(rng, weights[others], CHECKS)], nearest, gaps)


def _some(rng: np.random.Generator, weights: Floats, count: int) -> Indices:
    """Half of them drawn by their variance, and half evenly."""
    if len(weights) <= count:
        return np.arange(len(weights))
    chances = weights**2 / (weights**2).sum() + 1 / len(weights)
    return np.sort(rng.choice(len(weights), count, replace=False, p=chances / chances.sum()))


def _pivots(responses: Floats, weights: Floats) -> list[int]:
    """Each is the place with the largest gap, with some preference for those that vary much."""
    factor = np.empty((min(MOST_ANCHORS, len(responses)), len(responses)))
    left, chosen = np.ones(len(responses)), list[int]()
    for step in range(len(factor)):
        pivot = int(np.argmax((left > SMALL_GAP**2) * left * weights))
        if left[pivot] <= SMALL_GAP**2:
            break
        column = (responses @ responses[pivot]) ** 2 - factor[:step, pivot] @ factor[:step]
        factor[step] = column / np.sqrt(left[pivot])
        left -= factor[step] ** 2
        chosen.append(pivot)
    return chosen
