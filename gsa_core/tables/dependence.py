"""Which columns of a table can be told from the others."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special, stats

from gsa_core.arrays import Floats, Indices

_MAX_ROWS = 3000
_MAX_TERMS = 40
_MOST_LEVELS, _FEWEST_POINTS = 20, 8
_FALSE_ALARM_RATE = 0.002


class Fit(NamedTuple):
    share: float
    """Of the column's variance."""
    sources: list[int]
    """The columns that explain it, the most telling first."""


def some_rows(values: Floats, most: int) -> Floats:
    return values[np.random.default_rng(0).permutation(len(values))[:most]]


def distinct_rows(values: Floats) -> Indices:
    """One row for each sampled point. Its repeats would make chance look like dependence.

    A point may be repeated as it is, or at each level of some other column.
    """
    order = np.random.default_rng(0).permutation(len(values))
    levels = np.array([len(np.unique(column)) for column in values.T])
    is_repeated = (levels > _MOST_LEVELS) & (levels <= len(values) / 2)
    for chosen in (is_repeated, levels > 0):
        if chosen.sum() > 1 and _FEWEST_POINTS <= (most := levels[chosen].max()) < len(values):
            firsts = np.unique(values[order][:, chosen], axis=0, return_index=True)[1]
            if len(firsts) <= 1.2 * most:
                return np.sort(order[firsts])
    return np.arange(len(values))


def constant_sum(values: Floats, column: int, among: Sequence[int]) -> list[int]:
    """The columns with which this one adds up to a constant, as fractions of a mixture do."""
    rows, others = some_rows(values, 500), np.array([at for at in among if at != column], int)
    if not 0 < len(others) < min(len(rows) - 3, 3 * _MAX_TERMS):
        return []
    centred = rows - rows.mean(axis=0)
    sizes = np.maximum(np.abs(centred).max(axis=0), 1e-300)
    weights = np.linalg.lstsq(centred[:, others] / sizes[others], centred[:, column])[0]
    members = sorted([column, *others[np.abs(weights / sizes[others] + 1) < 0.2].tolist()])
    parts = rows[:, members]
    total = parts.sum(axis=1)
    # Fractions and percentages are often rounded to two digits.
    is_whole = parts.min() >= 0 and np.isclose(total.mean(), (1, 100), rtol=0.005).any()
    is_constant = total.std() < (0.1 if is_whole else 1e-3) * parts.std(axis=0).mean()
    return members if len(members) > 1 and is_constant else []


def constraint_text(names: Sequence[str], values: Floats, members: Sequence[int]) -> str:
    total = values[:, members].sum(axis=1).mean()
    total = 0 if abs(total) < 1e-9 * np.abs(values[:, members]).max() else total
    return f"{' + '.join(names[at] for at in members):.200} = {total:.3g} in every row"


def normal_scores(values: Floats) -> Floats:
    return np.asarray(special.ndtri(stats.rankdata(values, axis=0) / (len(values) + 1)))


def correlations(values: Floats) -> Floats:
    """Between columns; a column that does not vary has none."""
    standard = _standardised(values)
    return standard.T @ standard


class Dependence:
    """Forward selection of each column's regressors among simple functions of the others.

    A term must pass an F test corrected for the number of candidates, so independent columns
    get no terms even in a short table.
    """

    def __init__(self, values: Floats) -> None:
        values = some_rows(values, _MAX_ROWS)
        self._rows, self._size = values.shape
        terms, self._owners = _terms(values)
        self._gram = correlations(terms)

    def linear(self, column: int, among: list[int]) -> Fit:
        """As far as a correlation between normal scores explains it."""
        return self._fit(column, among, self._size)

    def straight(self, column: int, among: list[int]) -> float:
        """The share that a straight line explains, between scores, values or logarithms."""
        return max(self._line(column, among, scale) for scale in range(3))

    def overlap(self, columns: list[int], others: list[int]) -> float:
        """The sum of the squared correlations, times the rows: about 1 a pair by chance."""
        squares = self._gram[np.ix_(columns, others)] ** 2
        return float(self._rows * squares[np.not_equal.outer(columns, others)].sum())

    def general(self, column: int, among: list[int]) -> Fit:
        return self._fit(column, among, len(self._gram))

    def exact(self, column: int, among: list[int]) -> Fit:
        """The best fit of its ranks, values or logarithms, which suit different formulas."""
        is_proven = self._is_proven(column, among)
        best = self._fit(column, among, len(self._gram), is_proven=is_proven)
        # One wild row can make the values of unrelated columns agree, but not their ranks.
        scaled = [column + scale * self._size for scale in (1, 2) if best.share > 0.3]
        fits = [self._fit(each, among, len(self._gram), is_proven=is_proven) for each in scaled]
        return max([best, *fits, *(self._together(column, among, scale) for scale in (1, 2))])

    def _is_proven(self, column: int, among: list[int]) -> bool:
        """One F test of all the others together finds what no single one shows in a short table."""
        others = [other for other in among if other != column]
        freedom = self._rows - len(others) - 1
        if freedom < 4 or not 1 < len(others) <= _MAX_TERMS:
            return False
        share = self._line(column, others, 0)
        ratio = share / len(others) * freedom / max(1 - share, 1e-12)
        return bool(special.fdtrc(len(others), freedom, ratio) < _FALSE_ALARM_RATE / self._size)

    def _line(self, column: int, among: list[int], scale: int) -> float:
        terms = np.array(among, int) + scale * self._size
        overlap = self._gram[terms, column + scale * self._size]
        return float(overlap @ np.linalg.lstsq(self._gram[np.ix_(terms, terms)], overlap)[0])

    def _together(self, column: int, among: list[int], scale: int) -> Fit:
        """A sum or a product of all the others, of which a short table shows no single term."""
        others = np.array([other for other in among if other != column], int)
        freedom = self._rows - len(others) - 1
        if freedom < 4 or not 0 < len(others) <= _MAX_TERMS:
            return Fit(0.0, [])
        terms = others + scale * self._size
        overlap = self._gram[terms, column + scale * self._size]
        weights = np.linalg.lstsq(self._gram[np.ix_(terms, terms)], overlap)[0]
        if (1 - weights @ overlap) * self._rows / freedom > 1e-4:
            return Fit(0.0, [])
        return Fit(min(1.0, float(weights @ overlap)), others[np.abs(weights) > 0.01].tolist())

    def _fit(self, target: int, among: list[int], terms: int, *, is_proven: bool = False) -> Fit:
        is_source = np.zeros(self._size, bool)
        is_source[among] = True
        is_source[target % self._size] = False
        allowed = np.flatnonzero(is_source[self._owners[:terms]].all(axis=1))
        overlap, norms = self._gram[target, allowed], self._gram[allowed, allowed]
        basis, left, chosen = np.empty((0, len(allowed))), 1.0, list[int]()
        while len(allowed) and len(chosen) < min(_MAX_TERMS, self._rows // 3) and left > 1e-9:
            gains = np.where(norms > 1e-8, overlap**2 / np.maximum(norms, 1e-8), 0)
            best, freedom = int(gains.argmax()), self._rows - len(chosen) - 2
            chance = special.fdtrc(
                1, freedom, freedom * gains[best] / max(left - gains[best], 1e-12)
            )
            # Once dependence is proven, further terms only measure it.
            limit = 0.2 if chosen or is_proven else _FALSE_ALARM_RATE / self._size
            if chance * len(allowed) > limit:
                break
            length = math.sqrt(norms[best])
            direction = (self._gram[allowed[best], allowed] - basis[:, best] @ basis) / length
            overlap, norms = overlap - direction * overlap[best] / length, norms - direction**2
            basis, left = np.vstack([basis, direction]), left - gains[best]
            chosen.append(allowed[best])
        return Fit(min(1.0, 1 - left), list(dict.fromkeys(self._owners[chosen].ravel().tolist())))


def _terms(values: Floats) -> tuple[Floats, np.typing.NDArray[np.intp]]:
    """Candidate regressors, and the two columns (or one, twice) that each is made from."""
    size, scores = values.shape[1], normal_scores(values)
    plain = _standardised(values)
    is_signed = ~((values > 0).all(axis=0) | (values < 0).all(axis=0))
    blocks = [scores, plain, np.where(is_signed, plain, np.log(np.abs(values) + 1e-300))]
    if size <= 150:
        ranks = 2 * special.ndtr(scores) - 1
        blocks += [plain**2, plain**3, *np.moveaxis(legvander(ranks, 6), 2, 0)[1:]]
    owners = [(column, column) for _ in blocks for column in range(size)]
    if 1 < size <= 45:
        pairs = list(combinations(range(size), 2))
        blocks.append(np.column_stack([plain[:, i] * plain[:, j] for i, j in pairs]))
        owners += pairs
    return np.hstack(blocks), np.array(owners)


def _standardised(values: Floats) -> Floats:
    scaled = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
    centred = scaled - scaled.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(lengths > 1e-13, lengths, np.inf))
