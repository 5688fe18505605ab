"""The full model as a function of the inputs and of the coarse model's value.

f(x) = g(x, c(x)), as in Perdikaris et al. (2017), where c is learnt from the coarse runs and g
from the pairs. A draw of f is a draw of g at the mean of c, plus a draw of the error of c times
the slope of f on c. So both errors reach the intervals.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Discrete
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.active.coarse.search import Search
from gsa_core.methods.surrogates.active.coarse.tuning import Correction
from gsa_core.methods.surrogates.gp.basis import Column, basis_of, columns_of
from gsa_core.methods.surrogates.gp.fitting import Component, Memo, memo_of
from gsa_core.methods.surrogates.gp.process import Move, Surfaces
from gsa_core.methods.surrogates.regimes.fitting import learn_regimes
from gsa_core.methods.surrogates.regimes.split import Piecewise, Split
from gsa_core.methods.surrogates.sample import Output, Sample
from gsa_core.methods.surrogates.tuning import Effort
from gsa_core.results.runs import merge_points

_OFF_GRID = 1e-3  # The weight of a run's coarse value, beside a quantile's.


@dataclass(frozen=True)
class CoarseInput:
    """A coarse component as one more input: mostly positive, and zero where the output is."""

    zero: float
    quantiles: Floats
    extremes: Floats

    def of(self, scores: Floats) -> Floats:
        return self.zero - scores if self.zero > 0 else scores - self.zero

    @cached_property
    def marginal(self) -> Discrete:
        weights = np.repeat([1, _OFF_GRID], [len(self.quantiles), len(self.extremes)])
        return Discrete(self.of(np.append(self.quantiles, self.extremes)), weights, discrete=False)

    def column(self, scores: Floats) -> Column:
        return Column(basis_of(self.marginal), self.of(scores))

    def added_to(self, space: InputSpace) -> InputSpace:
        """Only its marginals are of use."""
        wider = copy(space)
        wider.marginals = [*space.marginals, self.marginal]
        return wider


@dataclass(frozen=True)
class _Composed:
    coarse: Surfaces
    correction: Surfaces
    input: CoarseInput
    slope: float

    def __call__(self, base: Sequence[Column], moves: Sequence[Move] = ()) -> Floats:
        return self.from_coarse(self.coarse(base, moves), base, moves)

    def from_coarse(self, values: Floats, base: Sequence[Column], moves: Sequence[Move]) -> Floats:
        means = values.mean(axis=1)
        at_base, *moved = map(self.input.column, means)
        both = [{**move, len(base): column} for move, column in zip(moves, moved, strict=True)]
        errors: Floats = self.slope * (values - means[:, None])
        return self.correction([*base, at_base], both) + errors


@dataclass(frozen=True)
class _ComposedPiecewise(Piecewise):
    """It keeps the coarse model's regime apart, so that a rare one is integrated well."""

    whole: _Composed

    def with_base(
        self, base: Sequence[Column], moves: Sequence[Move] = ()
    ) -> tuple[Floats, Floats]:
        assert isinstance(self.whole.coarse, Piecewise)
        values, usual = self.whole.coarse.with_base(base, moves)
        return self.whole.from_coarse(values, base, moves), self.whole.from_coarse(
            usual, base, moves
        )


@dataclass(frozen=True, kw_only=True)
class Corrected(Component):
    """As a `Component` it has the coarse model's processes, and the errors of the full runs."""

    coarse: Component
    correction: Component
    input: CoarseInput
    slope: float
    coarse_noise: float

    @property
    def widening(self) -> float:
        return self.correction.widening

    @property
    def state_count(self) -> int:
        return max(self.coarse.state_count, self.correction.state_count)

    def draw(self, state: int, pairs: int, rng: np.random.Generator) -> Surfaces:
        parts = (each.draw(state, pairs, rng) for each in (self.coarse, self.correction))
        return self._composed(*parts)

    def mean_function(self, state: int) -> Surfaces:
        return self._composed(
            self.coarse.mean_function(state), self.correction.mean_function(state)
        )

    def noise_variance(self, values: Floats) -> float:
        return self.correction.noise_variance(values) + self.slope**2 * self.coarse_noise

    def _composed(self, coarse: Surfaces, correction: Surfaces) -> Surfaces:
        # Intervals are widened as the correction's are, and the coarse part has its own factor.
        slope = self.slope * self.coarse.widening / self.widening
        whole = _Composed(coarse, correction, self.input, slope)
        if not isinstance(coarse, Piecewise):
            return whole
        parts = _fields(replace(coarse, base=replace(whole, coarse=coarse.base)))
        return _ComposedPiecewise(**parts, whole=whole)


@dataclass(frozen=True, kw_only=True)
class _CorrectedSplit(Corrected, Split):
    """The edge is the coarse model's, and `inside` is about the full runs."""


@dataclass(frozen=True)
class Corrections:
    """One output of the full model, in the coarse output's components."""

    output: Output
    components: list[Corrected]
    memos: list[Memo]

    @property
    def error(self) -> float:
        return float(np.sqrt(self.output.shares @ [each.error**2 for each in self.components]))

    @property
    def has_own_regime(self) -> bool:
        """Whether the full runs show a regime that the coarse model lacks or misplaces."""
        return any(isinstance(each.correction, Split) for each in self.components)


def correct(
    search: Search, sample: Sample, name: str, twins: Floats, memos: Sequence[Memo]
) -> Corrections | None:
    """`twins` has the coarse elements at the sample's points. None if the two forms do not fit."""
    space, seed, theirs = search.survey.space, search.survey.seed, search.sample.outputs[name]
    output = _in_components_of(theirs, sample.outputs[name])
    if output is None:
        return None
    varying = twins[:, [record is None for record in theirs.flat]]
    known = _scores((varying - theirs.offset) / theirs.spread, theirs.loadings, theirs.spread)
    usual = space.from_unit(sobol(space.size, Correction.POINTS, [seed, 23]))
    levels = (np.arange(Correction.GRID) + 0.5) / Correction.GRID
    components, found = [], []
    for index, coarse in enumerate(search.fits[name]):
        mean, runs = coarse.mean_function(0), theirs.scores[:, index]
        predicted = mean(columns_of(space.marginals, sample.points))[0, 0]
        scores = np.where(np.isnan(known[:, index]), predicted, known[:, index])
        if not np.ptp(scores):
            return None
        quantiles = np.quantile(mean(columns_of(space.marginals, usual))[0, 0], levels)
        extremes = np.unique(np.quantile(np.append(runs, scores), np.linspace(0, 1, 33)))
        extra = CoarseInput(float(theirs.zeros[index]), quantiles, extremes)
        own = replace(
            output,
            scores=output.scores[:, [index]],
            loadings=output.loadings[[index]],
            zeros=output.zeros[[index]],
        )
        points = np.column_stack([sample.points, extra.of(scores)])
        pairs = replace(sample, points=points, outputs={name: own})
        memo = memos[index] if index < len(memos) else None
        fits = learn_regimes(extra.added_to(space), seed, pairs, memo)
        correction = fits[name][0]
        rows = np.minimum(merge_points(search.sample.points, sample.points)[1], len(runs))
        unseen = np.where(rows < len(runs), np.append(coarse.left_out, 0)[rows], predicted)
        slope = float(1 / scores.std())
        parts: dict[str, Any] = {
            **_fields(coarse),
            # What the coarse process takes for noise is not explained, however exact g is.
            "left_out": correction.left_out + slope * (unseen - scores),
            "error": correction.error,
            "coarse": coarse,
            "correction": correction,
            "input": extra,
            "slope": slope,
            "coarse_noise": coarse.noise_variance(runs),
        }
        if isinstance(coarse, Split):
            parts["inside"] = search.is_inside(coarse, sample.points)
        components.append((_CorrectedSplit if "inside" in parts else Corrected)(**parts))
        found.append(memo_of(fits, len(points)))
    return Corrections(output, components, found)


def _in_components_of(coarse: Output, full: Output) -> Output | None:
    """The full output, with a component for each coarse one."""
    varies = [[record is None for record in each.flat] for each in (coarse, full)]
    if varies[0] != varies[1] or not any(varies[0]):
        return None
    if len(full.spread) <= Effort.RAW_ELEMENTS:
        return full
    table, shapes = full.scores @ full.loadings, coarse.loadings * coarse.spread / full.spread
    scores = _scores(table, shapes, full.spread)
    dropped = full.dropped + ((table - scores @ shapes) ** 2).mean(axis=0)
    sizes = scores.std(axis=0)
    if dropped.max() > Correction.MOST_DROPPED or not sizes.all():
        return None
    return replace(
        full,
        scores=scores / sizes,
        loadings=shapes * sizes[:, None],
        zeros=coarse.zeros,
        dropped=dropped,
    )


def _scores(table: Floats, loadings: Floats, spread: Floats) -> Floats:
    """By least squares, with the weights under which principal components are taken."""
    weights = np.sqrt(spread / spread.max()) if len(spread) > Effort.RAW_ELEMENTS else 1.0
    return np.asarray((table * weights) @ np.linalg.pinv(loadings * weights))


def _fields(instance: Any) -> dict[str, Any]:
    return {each.name: getattr(instance, each.name) for each in fields(instance)}
