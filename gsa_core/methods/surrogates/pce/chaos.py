"""Sparse polynomial chaos: terms chosen greedily, and counted by corrected leave-one-out error.

The error and its correction are those of Blatman & Sudret (2011). The candidates grow from the
terms that were kept (Jakeman et al. 2015), so a high degree costs little where it is not needed.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Distribution
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.forward_selection import ForwardSelection
from gsa_core.methods.surrogates.stored import Z95, Band, Json, blocks_of

Term = tuple[tuple[int, int], ...]
"""A product of orthonormal polynomials, as (input, degree) in the order of the inputs."""

_HIGHEST_DEGREE = 24
_MOST_TERMS = 400
_MOST_CANDIDATES = 2500
_EXACT = 1e-20


@dataclass(frozen=True)
class Expansion:
    terms: list[Term]
    coefficients: Floats

    def stored(self, misses: Floats) -> Json:
        terms, error = [list(map(list, term)) for term in self.terms], math.sqrt(np.mean(misses**2))
        return {"terms": terms, "coefficients": self.coefficients.tolist(), "error": error}


class Polynomials:
    """Terms at some points."""

    def __init__(self, marginals: Sequence[Distribution], points: Floats) -> None:
        self.marginals, self.size = marginals, len(points)
        self.highest = [min(marginal.max_degree, _HIGHEST_DEGREE) for marginal in marginals]
        self._tables = [
            marginal.polynomials(values, degree).T
            for marginal, values, degree in zip(marginals, points.T, self.highest, strict=True)
        ]

    def __call__(self, terms: Sequence[Term]) -> Floats:
        """One row for each term."""
        rows = np.ones((len(terms), self.size))
        for row, term in zip(rows, terms, strict=True):
            for index, degree in term:
                row *= self._tables[index][degree]
        return rows


def expansion_band(space: InputSpace, surrogate: Json, component: Json, points: Floats) -> Band:
    """The expansion, give or take its cross-validation error."""
    coefficients, terms = np.array(component["coefficients"]), component["terms"]
    values = [
        coefficients @ Polynomials(space.marginals, block)(terms) for block in blocks_of(points)
    ]
    reach = np.full(len(points), Z95 * component["error"])
    return np.concatenate(values), reach, reach


def search(polynomials: Polynomials, values: Floats) -> tuple[list[Term], list[Term]]:
    """The best terms found as the degree rises, and the candidates they were chosen from."""
    best: tuple[float, list[Term], list[Term]] = (math.inf, [], [])
    stale = 0
    for degree in range(1, _HIGHEST_DEGREE):
        candidates = _candidates(polynomials, best[1], degree)
        chosen, error = select(
            polynomials(candidates), costs_of(candidates, len(polynomials.marginals)), values
        )
        stale = 0 if error < 0.9 * best[0] else stale + 1
        if error < best[0]:
            best = (error, [candidates[i] for i in chosen], candidates)
        if error < _EXACT or stale == 3:
            break
    return best[1], best[2]


def _candidates(polynomials: Polynomials, kept: list[Term], degree: int) -> list[Term]:
    """The constant first, then the kept terms and their neighbours, then all simple terms."""
    highest, inputs = polynomials.highest, range(len(polynomials.highest))
    alone = [
        ((index, order),)
        for index, marginal in enumerate(polynomials.marginals)
        for order in range(1, (2 * degree - 1 if marginal.ordered else highest[index]) + 1)
    ]
    active = list(dict.fromkeys(index for term in kept for index, _ in term))[:16]
    near = [_raised(term, index, by) for by in (1, 2) for term in kept for index in active]
    whole = [
        tuple(Counter(factors).items())
        for order in range(2, min(degree, 3) + 1)
        if math.comb(len(inputs) + order, order) <= min(8 * polynomials.size, _MOST_CANDIDATES)
        for factors in itertools.combinations_with_replacement(inputs, order)
    ]
    near = list(dict.fromkeys(near))[:_MOST_CANDIDATES]
    terms: Iterable[Term] = dict.fromkeys([(), *kept, *alone, *near, *whole])
    return [term for term in terms if all(order <= highest[index] for index, order in term)]


def _raised(term: Term, index: int, by: int) -> Term:
    degrees = dict(term)
    degrees[index] = degrees.get(index, 0) + by
    return tuple(sorted(degrees.items()))


def costs_of(terms: Sequence[Term], inputs: int) -> Floats:
    """The log of the odds against each term. Among many, a complicated one fits by luck."""
    factors = np.array([len(term) for term in terms])
    degrees = np.array([sum(degree for _, degree in term) for term in terms])
    return np.asarray(np.maximum(factors - 1, 0) * math.log(inputs) + 1.5 * (degrees - 1))


def select(rows: Floats, costs: Floats, values: Floats) -> tuple[list[int], float]:
    """Orthogonal least squares from the first row on; the best rows and their error."""
    size = len(values)
    fit = ForwardSelection(values, max(min(len(rows), 2 * size // 3, _MOST_TERMS), 1), size)
    fit.offer(rows)
    order, errors, spent = [0], [], 0.0
    while True:
        fit.add(order[-1])
        spent += costs[order[-1]]
        errors.append(fit.leave_one_out_error() * math.exp(spent / size))
        best = errors.index(min(errors))
        # A term that the runs hardly show would need a huge coefficient, so it gains less.
        gains = fit.gains(floor=1e-300, ridge=size / 20)
        is_hopeless = len(order) > 1.25 * best + 9 or not gains.max() > 0
        if errors[-1] < _EXACT or fit.is_full or is_hopeless:
            return order[: best + 1], errors[best]
        explained = np.minimum(gains / (fit.residual @ fit.residual), 1 - 1e-12)
        evidence = -size / 2 * np.log1p(-explained) - costs
        order.append(int(np.where(gains > 0, evidence, -np.inf).argmax()))
