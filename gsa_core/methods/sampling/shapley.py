"""Shapley effects (Owen 2014), by the estimator of Goda (2021) on an emulator of the runs."""

import copy
import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions import Distribution, Normal
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.methods.forward_selection import ForwardSelection
from gsa_core.methods.sampling.given_data import FEWEST_RUNS, GivenDataMethod, Sample
from gsa_core.methods.sampling.pick_freeze import Block, Bootstrap, add_indices
from gsa_core.methods.sampling.verdict import note_error, note_heavy_tail, note_hidden_scores
from gsa_core.methods.sobol_points import unit_pair
from gsa_core.results.document import OutputResult, set_with_reach
from gsa_core.results.verdicts import TOLERANCE
from gsa_core.schema import Whole

Term = tuple[int, ...]
"""The features that a term multiplies, ascending."""

_SCORES, _SPACING = np.linspace(-6, 6, 8193, retstep=True)
_MOST_VALUES = 2**23
_MOST_ROWS = 16_384
_MOST_TERMS = 240
_TRIED_AT_ONCE = 48
_MOST_INPUTS = 100
_VALUES_AT_ONCE = 2**21
_EVALUATIONS = (2**17, 2**19, 2**22)
"""Of the emulator: each is tried only if the one before was too noisy."""


@dataclass(frozen=True)
class Emulator:
    """A sum of products of one-input functions, chosen greedily to fit a sample.

    It is evaluated by table look-up on normal scores, since the effects need it a million times.
    """

    factors: list[list[tuple[int, Floats]]]
    """For each term, its inputs' columns with the factor's value at each of `_SCORES`."""
    coefficients: Floats
    unexplained: float
    """The share of the variance that it missed on runs held back from the fit."""

    def __call__(self, scores: Floats) -> Floats:
        places = np.rint((np.clip(scores, _SCORES[0], _SCORES[-1]) - _SCORES[0]) / _SPACING)
        columns = np.ascontiguousarray(np.moveaxis(places, -1, 0), np.intp)
        values = np.zeros(scores.shape[:-1])
        for factors, coefficient in zip(self.factors, self.coefficients, strict=True):
            values += math.prod((table[columns[i]] for i, table in factors), start=coefficient)
        return values


def emulate(space: InputSpace, points: Floats, y: Floats, seed: int) -> Emulator:
    """An emulator of the standardised output."""
    most = min(_MOST_ROWS, _MOST_VALUES // (16 * space.size))
    rows = np.random.default_rng([seed, 3]).permutation(len(y))[:most]
    blocks: list[Floats] = []
    tables: list[Floats] = []
    for marginal, column in zip(space.marginals, points[rows].T, strict=True):
        blocks.append(_features(marginal, column))
        # A polynomial must not be followed past the runs.
        tables.extend(
            _features(marginal, np.clip(marginal.from_normal(_SCORES), column.min(), column.max()))
        )
    owners = [i for i, block in enumerate(blocks) for _ in block]
    search = _Search(np.concatenate(blocks), owners, (y[rows] - y.mean()) / y.std())
    terms, unexplained = search.run()
    coefficients = np.linalg.lstsq(search.values(terms).T, search.target)[0]
    factors = [[(owners[feature], tables[feature]) for feature in term] for term in terms]
    return Emulator(factors, coefficients.astype(float), unexplained)


def _features(marginal: Distribution, values: Floats) -> Floats:
    """Polynomials for smooth trends, then waves for the rest; all polynomials of few values."""
    if marginal.max_degree < 32 or not marginal.ordered:
        return marginal.polynomials(values, marginal.max_degree).T[1:]
    waves = math.sqrt(2) * np.cos(math.pi * np.arange(1, 17)[:, None] * marginal.cdf(values))
    return np.concatenate([marginal.polynomials(values, 8).T[1:], waves])


class _Search:
    """Forward selection on three quarters of the runs; the others say where to stop."""

    def __init__(self, features: Floats, owners: list[int], target: Floats) -> None:
        self.features, self.owners, self.target = features, np.array(owners), target
        self.fitted = len(target) * 3 // 4
        self.fit = ForwardSelection(target, min(_MOST_TERMS, self.fitted // 3), self.fitted)
        self.terms: list[Term] = [()]
        self.fit.offer(self.values(self.terms))
        self.fit.add(0)
        self.errors = [self.fit.held_out_error()]

    def run(self) -> tuple[list[Term], float]:
        while not self.fit.is_full and self.errors[-1] > 1e-7 and self._grow():
            pass
        best = int(np.argmin(self.errors))
        return self.terms[: best + 1], min(self.errors[best], 1.0)

    def values(self, terms: list[Term]) -> Floats:
        return np.array([self.features[list(term)].prod(axis=0) for term in terms])

    def _candidates(self) -> list[Term]:
        """The most promising products of one feature with a term, part of one, or a slope."""
        slopes = np.unique(self.owners, return_index=True)[1].tolist()
        parents = {*self.terms, *((slope,) for slope in slopes)}
        parents.update(itertools.combinations(slopes, 2) if len(slopes) <= 12 else ())
        for term in self.terms[1:]:
            parents.update(itertools.combinations(term, len(term) - 1))
        listed, end = sorted(parents), self.fitted
        left, right = self.values(listed)[:, :end], self.features[:, :end]
        overlaps = (left * self.fit.residual[:end]) @ right.T
        gains = overlaps**2 / (left**2 @ (right**2).T + 1e-12)
        for row, parent in zip(gains, listed, strict=True):
            row[np.isin(self.owners, self.owners[list(parent)])] = 0
        best = np.divmod(np.argsort(-gains, axis=None)[: 2 * _TRIED_AT_ONCE], gains.shape[1])
        products = (
            tuple(sorted((*listed[parent], int(feature))))
            for parent, feature in zip(*best, strict=True)
            if gains[parent, feature] > 0
        )
        # Slopes always compete, as a correlated partner can hide one that matters.
        return list(dict.fromkeys([*((slope,) for slope in slopes), *products]))

    def _grow(self) -> bool:
        """Add the candidates that explain clearly more than chance; say whether there were any."""
        candidates, before, strongest = self._candidates(), len(self.terms), 0.0
        self.fit.offer(self.values(candidates))
        while not self.fit.is_full:
            gains, residual = self.fit.gains(floor=1e-12), self.fit.residual[: self.fitted]
            best = int(np.argmax(gains))
            strongest = max(strongest, gains[best])
            # Far weaker candidates wait for the next round, which may bring better ones.
            if gains[best] <= max(12 * np.mean(residual**2), strongest / 30, 1e-12):
                break
            self.fit.add(best)
            self.terms.append(candidates[best])
            self.errors.append(self.fit.held_out_error())
        return len(self.terms) > before


class Shapley(GivenDataMethod):
    """Shares of the variance that sum to 1, also when inputs are correlated or interact."""

    name: Literal["shapley"]
    samples: Whole = Field(2048, ge=FEWEST_RUNS, le=10**9)
    """The number of runs."""

    supports = GivenDataMethod.supports | {Feature.GROUPS}
    extrapolates = True

    def check(self, space: InputSpace) -> None:
        if space.size > _MOST_INPUTS:
            raise StudyError(
                f"shapley takes at most {_MOST_INPUTS} inputs; find the idle ones with morris and "
                "make them constant",
                "method.name",
            )

    def add_measures(self, record: OutputResult, sample: Sample, y: Floats) -> None:
        emulator = emulate(sample.space, sample.points, y, sample.seed)
        missed = emulator.unexplained
        record.diagnostics = {"unexplained_variance": missed}
        # What the fit misses may belong to any input, and it also jolts the fitted coefficients.
        allowance = missed + 4 * math.sqrt(missed / len(y))
        scores = copy.copy(sample.space)
        scores.marginals = [Normal(0, 1)] * scores.size
        for evaluations in _EVALUATIONS:
            error = _add_effects(record, scores, emulator, allowance, evaluations, sample.seed)
            if error <= max(TOLERANCE, 2 * allowance):
                break
        note_error(
            record,
            error,
            "poor_fit",
            f"The function fitted to the runs misses {missed:.1%} of the variance, and with the "
            f"noise of averaging over it an index may be off by {error:.2g}. Raise samples, or "
            "use the method auto.",
        )
        note_heavy_tail(record, y)
        note_hidden_scores(record, sample.space)


def _add_effects(
    record: OutputResult,
    space: InputSpace,
    emulator: Emulator,
    allowance: float,
    evaluations: int,
    seed: int,
) -> float:
    """Fill in the emulator's Shapley and Sobol' indices, and return the widest half-width."""
    block = Block(space, second_order=False)
    rows = 2 ** (evaluations // block.size).bit_length()
    a, b = unit_pair(space.size, rows, seed)
    orders = np.random.default_rng([seed, 4]).random(a.shape).argsort(axis=1)
    parts = np.array_split(np.arange(rows), 1 + a.size * block.size // _VALUES_AT_ONCE)
    table = np.concatenate([emulator(block.points(a[part], b[part])) for part in parts])
    if not np.ptp(table):
        # Nothing was learnt, so every input is as likely as any other to carry the variance.
        set_with_reach(
            record, "shapley", space.names, np.tile([[1 / space.size], [1.0]], space.size)
        )
        return 1.0
    table -= table[:, :2].mean()
    every = np.ones(rows, bool)
    bootstrap = Bootstrap((table[:, :2] ** 2).mean(axis=1), every, seed, allowance)
    error = add_indices(record, block, table, bootstrap)
    gains = np.concatenate([_gains(space, emulator, a[p], b[p], orders[p]) for p in parts])
    effects = Bootstrap(gains.sum(axis=1), every, seed, allowance).shares(gains)
    set_with_reach(record, "shapley", space.names, effects)
    return max(error, float(effects[1].max()))


def _gains(space: InputSpace, emulator: Emulator, a: Floats, b: Floats, orders: Indices) -> Floats:
    """For each row and input, the variance explained by learning it after those before it.

    A row walks from B to A in its order of the inputs. Each step swaps one independent variable
    of that order's Cholesky factor, so the inputs still to come follow their conditional
    distribution.
    """
    places = orders.argsort(axis=1)
    factors = np.linalg.cholesky(space.normal_correlation[orders[:, :, None], orders[:, None, :]])
    moves = np.take_along_axis(factors, places[:, :, None], axis=1).transpose(0, 2, 1)
    end, start = (np.take_along_axis(ndtri(each), orders, axis=1)[:, :, None] for each in (a, b))
    steps = np.concatenate([(moves * start).sum(axis=1, keepdims=True), moves * (end - start)], 1)
    y = emulator(np.cumsum(steps, axis=1))
    return np.take_along_axis(-np.diff((y - y[:, -1:]) ** 2 / 2), places, axis=1)
