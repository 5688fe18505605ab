"""Learning both sides of an edge, and which runs lie on which."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logit

from gsa_core.arrays import Floats, Mask
from gsa_core.methods.surrogates.gp.basis import Column, Shape, columns_of
from gsa_core.methods.surrogates.gp.fitting import Component, Fitter, Memo
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.likelihood import State
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.regimes.search import normaliser, vague_evidence
from gsa_core.methods.surrogates.regimes.split import Split, anchor_of, scaled
from gsa_core.methods.surrogates.tuning import Design, Effort, Prior, Splits

_FLAT = 1e-9  # A smaller spread of values with variance 1 is round-off.


class Fitted(NamedTuple):
    component: Component
    evidence: float
    """The log of the density of the runs, at the best hyperparameters."""


Fit = Callable[[Fitter, Memo, int], Fitted]


def fit_single(fitter: Fitter, earlier: Memo, known: int) -> Fitted:
    """One process for all the runs."""
    component, size = fitter.fit(earlier, known), len(fitter.values)
    return Fitted(component, fitter.likelihood(size).fit(component.states[0]) + normaliser(size))


@dataclass(frozen=True)
class Sides:
    """The runs of one component, to be divided."""

    whole: Fitter
    fit_excess: Fit
    is_anchored: bool = True

    def carried(self, memo: Memo, known: int) -> Fitted | None:
        """The split that the first `known` runs showed, with the later runs put on their sides."""
        size = len(self.whole.values)
        is_old = np.arange(size) < known
        inside = np.isin(np.arange(size), memo["inside"]) & is_old
        if not inside.any() or (is_old & ~inside).sum() < Splits.TIED_RUNS:
            return None
        base = self._side(
            is_old & ~inside, self.whole.values, memo["base"], 0, _unsampled
        ).component
        rest = self._rest(inside, self._excess(base), memo["excess"], 0, _unsampled).component
        odds = self._log_odds(base, rest, is_old & ~inside, inside)
        return self.fit(np.where(is_old, inside, odds > 0), memo, known)

    def fit(self, inside: Mask, memo: Memo, known: int, least: float = -math.inf) -> Fitted | None:
        """None if the division dissolves, or the base's evidence is under `least`."""
        whole = self.whole
        for remaining in range(Splits.RELABELS)[::-1]:
            if not inside.any() or (~inside).sum() < Splits.TIED_RUNS:
                return None
            old = inside[:known]
            base = self._side(~inside, whole.values, memo["base"], (~old).sum(), fit_single)
            excess = self._excess(base.component)
            if base.evidence < least or np.abs(excess[inside]).max() < Splits.LEAST_SIZE:
                return None
            rest = self._rest(inside, excess, memo["excess"], old.sum(), self.fit_excess)
            odds = self._log_odds(base.component, rest.component, ~inside, inside)
            # A run that both sides predict, as they do at a kink, says nothing of the edge.
            is_sure = np.where(inside, odds, -odds) > Splits.SURE
            for side in (inside, ~inside):
                is_sure |= side & ~(is_sure & side).any()
            edge = Edge.fit(whole.marginals, whole.points[is_sure], inside[is_sure])
            likely = edge.probability(whole.points)
            likely[is_sure] = edge.left_out
            odds += logit(np.clip(likely, 1e-3, 1 - 1e-3))
            misses = excess.copy()
            misses[~inside] = whole.values[~inside] - base.component.left_out
            moves = (np.where(inside, odds, -odds) < -1) & (np.abs(misses) > Splits.STRAY_SIZE / 4)
            if not remaining or not moves.any():
                break
            memo = {"base": base.component.to_memo(), "excess": rest.component.to_memo()}
            inside, least = inside ^ moves, -math.inf
        unsure = np.log(np.clip(np.where(inside, likely, 1 - likely)[~is_sure], 1e-3, 1)).sum()
        evidence = base.evidence + rest.evidence + edge.evidence + float(unsure)
        return Fitted(self._split(base.component, rest.component, inside, edge, excess), evidence)

    def _split(
        self, base: Component, rest: Component, inside: Mask, edge: Edge, excess: Floats
    ) -> Split:
        values = self.whole.values
        left_out = values - excess
        left_out[inside] += rest.left_out - self._lift(excess)[inside]
        left_out[~inside] = base.left_out
        error = math.sqrt(np.mean((values - left_out) ** 2))
        surprise = max(base.surprise, min(rest.surprise, 2))
        sign = int(np.sign(excess[inside].sum()))
        gap = Splits.KINK_GAP * float(np.median(np.abs(excess[inside])))
        sign *= bool((sign * excess[inside] > -gap).all())
        is_kink = bool(sign) and self._height(rest, inside, edge, sign, excess) < gap
        size = float(np.abs(excess[inside]).max()) * math.sqrt(self.whole.share)
        parts = base, rest, inside, edge, sign, is_kink, self.is_anchored, size
        return Split(base.processes, base.states, left_out, error, surprise, *parts, {})

    def _height(
        self, rest: Component, inside: Mask, edge: Edge, sign: int, excess: Floats
    ) -> float:
        """What is left of the excess at the runs just outside the edge."""
        if not rest.states:
            return math.inf
        levels = np.where(inside, -np.inf, edge.level(self.whole.points))
        near = np.argsort(-levels)[: min(Splits.KINK_RUNS, (~inside).sum())]
        beyond = (rest.mean_function(0)(self._columns())[0, 0] - self._lift(excess))[near]
        return float(np.quantile(sign * beyond, Splits.KINK_QUANTILE))

    def _columns(self) -> list[Column]:
        return columns_of(self.whole.marginals, self.whole.points)

    def _excess(self, base: Component) -> Floats:
        return np.asarray(self.whole.values - anchor_of(base)(self._columns())[0, 0])

    def _lift(self, excess: Floats) -> Floats:
        """What the other side learns at each run, beyond the excess."""
        return 0 * excess if self.is_anchored else self.whole.values - excess

    def _rest(self, rows: Mask, excess: Floats, earlier: Memo, known: int, fit: Fit) -> Fitted:
        values = excess if self.is_anchored else self.whole.values
        if rows.sum() < Splits.FITTED_RUNS:
            columns = columns_of(self.whole.marginals, self.whole.points[rows])
            return Fitted(_vague(columns, values[rows]), vague_evidence(values[rows]))
        return self._side(rows, values, earlier, known, fit, is_excess=self.is_anchored)

    def _log_odds(self, base: Component, rest: Component, in_base: Mask, inside: Mask) -> Floats:
        """By its value alone, for each run's lying inside; a side's own runs are left out of it."""
        values, process, excess = self.whole.values, base.processes[0], self._excess(base)
        variance = process.predict(self._columns()).variance + process.scale * process.kernel.noise
        variance[in_base] = process.scale / process.left_out_precision
        misses, learnt = excess.copy(), excess + self._lift(excess)
        rest_misses = learnt - rest.mean_function(0)(self._columns())[0, 0]
        misses[in_base] = values[in_base] - base.left_out
        rest_misses[in_base] += (misses - excess)[in_base] * self.is_anchored
        rest_misses[inside] = learnt[inside] - rest.left_out
        spread = base.widening * np.sqrt(variance) * process.warp.slope(values - misses) + _FLAT
        rest_spread = np.hypot(math.sqrt(np.mean(rest_misses[inside] ** 2)), spread)
        stray = Splits.STRAY_SIZE * values[in_base].std() + _FLAT
        usual = _density(misses, spread, misses, stray)
        return np.asarray(_density(rest_misses, rest_spread, misses, 1.0) - usual)

    def _side(
        self,
        rows: Mask,
        values: Floats,
        earlier: Memo,
        known: int,
        fit: Fit,
        is_excess: bool = False,
    ) -> Fitted:
        whole, values = self.whole, values[rows]
        offset, spread = float(values.mean()), float(values.std())
        columns = columns_of(whole.marginals, whole.points[rows])
        if spread < _FLAT:
            return Fitted(_flat(columns, values), Splits.EXACT * (len(values) - 1))
        zero, standard = 0.0 if is_excess else whole.zero, (values - offset) / spread
        effort = whole.effort * Splits.EFFORT
        fitter = Fitter(
            whole.marginals,
            whole.points[rows],
            standard,
            (zero - offset) / spread,
            effort,
            whole.rng,
            spread**2,
        )
        fitter.most_chains, fitter.most_states = Splits.CHAINS
        if earlier.get("states"):
            # A side that hardly varies needs no great precision.
            earlier = earlier | {"error": earlier["error"] * min(spread / Splits.LEAST_SPREAD, 1)}
            if earlier["error"] < Effort.SETTLED_ERROR:
                fitter.most_chains, fitter.most_states = Splits.SETTLED_CHAINS
        component, evidence = fit(fitter, earlier, int(known))
        evidence = min(evidence - (len(values) - 1) * math.log(spread), Splits.EXACT * len(values))
        return Fitted(scaled(component, offset, spread), evidence)


def _density(misses: Floats, spread: Floats, stray_misses: Floats, stray: float) -> Floats:
    """The log density of a side's prediction, which now and then is far off."""
    near = stats.t.logpdf(misses / spread, Splits.TAILS) - np.log(spread)
    far = stats.t.logpdf(stray_misses / stray, Splits.TAILS) - math.log(stray)
    return np.asarray(np.logaddexp(near, far + math.log(Splits.STRAY)))


def _unsampled(fitter: Fitter, earlier: Memo, known: int) -> Fitted:
    """The process of the best earlier state, which is enough to tell the sides apart."""
    likelihood = fitter.likelihood(len(fitter.values))
    if earlier.get("states"):
        process = likelihood.process(State.from_json(earlier["states"][0]))
    else:
        process = _smooth(likelihood.columns, fitter.values)
    return Fitted(Component([process], [], process.left_out(fitter.values), 0.0, 1.0), 0.0)


def _smooth(columns: Sequence[Column], values: Floats) -> Process:
    term = Term(1 / len(columns), Design.FIRST_JOINT / len(columns), Shape(curvature=-3, decay=1))
    kernel = Kernel((term,) * len(columns), Design.FIRST_DEPTH, Design.FIRST_NOISE)
    return Process.fit(kernel, Warp(), columns, values)


def _flat(columns: list[Column], values: Floats) -> Component:
    level = float(values.mean())
    process = replace(
        _smooth(columns, 0 * values), mean=level, scale=_FLAT**2, limits=(level, level)
    )
    return Component([process], [], values, 0.0, 1.0)


def _vague(columns: list[Column], values: Floats) -> Component:
    """For a few runs: a process that varies by as much as they are large."""
    size = math.sqrt(np.mean(values**2))
    limits = (2 * Prior.LIMIT * min(values.min(), 0), 2 * Prior.LIMIT * max(values.max(), 0))
    process = replace(_smooth(columns, values), scale=size**2 / 2, limits=limits)
    return Component([process], [], 0 * values, 1.0, 1.0)
