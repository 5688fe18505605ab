"""Indices from the coefficients of a sparse polynomial chaos expansion (Sudret 2008)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from gsa_core.arrays import Floats
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.base import Analysis
from gsa_core.methods.surrogates.base import SampledSurrogate, one_thread
from gsa_core.methods.surrogates.design_checks import design_flaws
from gsa_core.methods.surrogates.estimate import (
    Estimate,
    Uncertain,
    curve_points,
    has_curves,
    most_interacting,
    sets_of,
)
from gsa_core.methods.surrogates.pce.chaos import (
    Expansion,
    Polynomials,
    Term,
    costs_of,
    search,
    select,
)
from gsa_core.methods.surrogates.reporting import Reporter
from gsa_core.methods.surrogates.sample import Output, Sample
from gsa_core.methods.surrogates.stored import store
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import TOLERANCE

_FOLDS = 6
_SEARCHED_ROWS = 4096


class PolynomialChaos(SampledSurrogate):
    """A sparse, degree-adaptive expansion in polynomials orthonormal to the distributions."""

    name: Literal["pce"]

    supports = frozenset({Feature.DISCRETE, Feature.TEXT, Feature.GROUPS})

    @one_thread()
    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        sample = Sample.of(space, runs)
        return expand(Reporter(space, TOLERANCE, design_flaws(space, runs, sample)), sample)


def expand(reporter: Reporter, sample: Sample) -> Analysis:
    polynomials = Polynomials(reporter.space.marginals, sample.points[:_SEARCHED_ROWS])
    records, stored = {}, {}
    for name, output in sample.outputs.items():
        fits = [_fit(polynomials, sample, values) for values in output.scores.T]
        estimate = _estimate(reporter.space, output, fits) if fits else None
        records[name] = reporter.record(output, estimate)
        stored[name] = [fit.expansions[0].stored(fit.misses) for fit in fits]
    return Analysis(records, surrogate=store("pce", sample, stored))


def is_polynomial(space: InputSpace, sample: Sample) -> bool:
    """Whether far fewer terms than runs give every output to round-off."""
    # Discrete inputs allow a perfect fit by luck, and correlated ones have no such expansion.
    if space.features - {Feature.GROUPS}:
        return False
    polynomials = Polynomials(space.marginals, sample.points)

    def is_exact(values: Floats) -> bool:
        rows = polynomials(search(polynomials, values)[0]).T
        return bool(np.abs(values - rows @ _solve(rows, values)).max() < 1e-9)

    return all(is_exact(values) for each in sample.outputs.values() for values in each.scores.T)


@dataclass(frozen=True)
class _Fit:
    expansions: list[Expansion]
    """From all the runs, then without each fold."""
    misses: Floats
    """The error at each run of the expansion that did not see it."""
    residual: float = 0.0
    """The variance that the expansion from all the runs leaves."""


def _fit(polynomials: Polynomials, sample: Sample, values: Floats) -> _Fit:
    searched, degrees = values[: polynomials.size], [range(d + 1) for d in polynomials.highest]
    if sample.is_complete and math.prod(map(len, degrees)) == polynomials.size:
        # Inputs with few values, and just enough runs to solve for their whole basis.
        every = itertools.product(*degrees)
        terms = [tuple((i, order) for i, order in enumerate(each) if order) for each in every]
        whole = Expansion(terms, _solve(polynomials(terms).T, values))
        return _Fit([whole] * (1 + _FOLDS), np.zeros(len(values)))
    terms, candidates = search(polynomials, searched)
    expansions, misses = [_on_all_runs(polynomials, terms, sample.points, values)], searched.copy()
    rows, folds = polynomials(candidates), np.arange(len(searched)) * _FOLDS // len(searched)
    costs = costs_of(candidates, len(polynomials.marginals))
    # Each fold chooses its own terms: the error that guided the choice flatters it.
    for fold in range(_FOLDS):
        seen = folds != fold
        chosen = select(np.ascontiguousarray(rows[:, seen]), costs, searched[seen])[0]
        coefficients = _solve(rows[chosen][:, seen].T, searched[seen])
        misses[~seen] -= coefficients @ rows[chosen][:, ~seen]
        expansions.append(Expansion([candidates[i] for i in chosen], coefficients))
    residuals = searched - expansions[0].coefficients @ polynomials(terms)
    return _Fit(expansions, misses, float(residuals @ residuals) / (len(searched) - len(terms)))


def _on_all_runs(
    searched: Polynomials, terms: list[Term], points: Floats, values: Floats
) -> Expansion:
    if len(points) == searched.size:
        return Expansion(terms, _solve(searched(terms).T, values))
    gram, moment = np.zeros((len(terms), len(terms))), np.zeros(len(terms))
    for start in range(0, len(points), _SEARCHED_ROWS):
        block = slice(start, start + _SEARCHED_ROWS)
        rows = Polynomials(searched.marginals, points[block])(terms)
        gram += rows @ rows.T
        moment += rows @ values[block]
    return Expansion(terms, _solve(gram, moment))


def _solve(matrix: Floats, values: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(matrix, values)[0], float)


def _estimate(space: InputSpace, output: Output, fits: Sequence[_Fit]) -> Estimate:
    every = (term for fit in fits for each in fit.expansions for term in each.terms)
    rows = {term: row for row, term in enumerate(dict.fromkeys(every))}
    table = np.zeros((1 + _FOLDS, len(rows), len(fits)))
    for component, fit in enumerate(fits):
        for version, each in enumerate(fit.expansions):
            table[version, [rows[term] for term in each.terms], component] = each.coefficients
    table = table @ output.loadings
    terms, coefficients = list(rows)[1:], table[:, 1:]
    variance = (coefficients**2).sum(axis=1)
    parts = coefficients**2 / np.maximum(variance, 1e-300)[:, None]
    supports = [{index for index, _ in term} for term in terms]
    sets = [set(inputs) for inputs in sets_of(space)]
    within = [[support <= inputs for support in supports] for inputs in sets]
    touching = [[not support.isdisjoint(inputs) for support in supports] for inputs in sets]
    shares = _jackknife(np.array([within, touching], float) @ parts[:, None])
    missed = ((np.column_stack([fit.misses for fit in fits]) @ output.loadings) ** 2).mean(axis=0)
    residual = np.array([fit.residual for fit in fits]) @ output.loadings**2
    shares = shares.moved(0.0, missed / 2)
    estimate = Estimate(shares, table[0, 0], variance[0], missed, residual)
    estimate.variance_error = _jackknife(variance).above / np.maximum(variance[0], 1e-300)
    if pairs := list(itertools.combinations(most_interacting(space, shares), 2)):
        exactly = [[support == set(pair) for support in supports] for pair in pairs]
        estimate.pairs, estimate.second = pairs, _jackknife(np.array(exactly, float) @ parts)
    if has_curves(output):
        estimate.curves = [
            _jackknife(table[:, :1] + _main_terms(space, index, terms) @ coefficients)
            for index in range(space.size)
        ]
    return estimate


def _main_terms(space: InputSpace, index: int, terms: Sequence[Term]) -> Floats:
    """The mean of each term given each of the input's `curve_points`."""
    marginal = space.marginals[index]
    degrees = np.array([t[0][1] if len(t) == 1 and t[0][0] == index else 0 for t in terms], int)
    table = marginal.polynomials(curve_points(marginal), int(degrees.max(initial=0)))
    return np.asarray(table[:, degrees] * (degrees > 0))


def _jackknife(versions: Floats) -> Uncertain:
    """The first version, with the spread of those that each lack a fold."""
    reach = stats.t.ppf(0.975, _FOLDS - 1) * math.sqrt(_FOLDS - 1) * versions[1:].std(axis=0)
    return Uncertain(versions[0], reach, reach)
