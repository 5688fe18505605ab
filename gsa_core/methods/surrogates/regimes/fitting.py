"""One process or two regimes: whichever explains a component's runs better."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gsa_core.arrays import Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.gp.basis import columns_of
from gsa_core.methods.surrogates.gp.chains import first_states
from gsa_core.methods.surrogates.gp.fitting import Component, Fits, Fitter, Memo, learn
from gsa_core.methods.surrogates.gp.likelihood import State
from gsa_core.methods.surrogates.regimes.envelope import best_envelope
from gsa_core.methods.surrogates.regimes.search import Division, best_division, flat_side
from gsa_core.methods.surrogates.regimes.sides import Fitted, Sides, fit_single
from gsa_core.methods.surrogates.regimes.split import Split
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.methods.surrogates.tuning import Effort, Envelopes, Splits


def learn_regimes(
    space: InputSpace, seed: int, sample: Sample, memo: Memo | None, effort: float = 1.0
) -> Fits:
    """As `learn`, but a component may be a `Split`. A memo only saves work, and may be None."""
    return learn(space, seed, sample, memo, partial(_component, effort))


def _component(effort: float, fitter: Fitter, earlier: Memo, known: int) -> Component:
    fitter = replace(fitter, effort=effort * fitter.effort)
    size = Effort.CENTRES
    if len(fitter.values) <= size:
        return _fit(fitter, earlier, known, depth=0).component
    if "split" in earlier:
        # The chosen runs have placed the edge. Later ones only fill the space, and test it.
        first = replace(fitter, points=fitter.points[:size], values=fitter.values[:size])
        found = _fit(first, earlier, min(known, size), depth=0).component
        if isinstance(found, Split):
            later = columns_of(fitter.marginals, fitter.points[-Effort.VALIDATED_ROWS :])
            return replace(found, left_out=found.mean_function(0)(later)[0, 0])
    return fitter.fit(earlier, known)


def _fit(fitter: Fitter, earlier: Memo, known: int, depth: int) -> Fitted:
    size = len(fitter.values)
    is_too_few = size < max(Splits.FEWEST_RUNS, len(fitter.marginals) + Splits.SPARE_RUNS)
    is_discrete = all(marginal.discrete for marginal in fitter.marginals)
    if is_too_few or is_discrete or depth == Splits.DEPTH or fitter.share < Splits.LEAST_SHARE:
        return fit_single(fitter, earlier, known)
    sides = Sides(fitter, partial(_fit, depth=depth + 1))
    split = None
    if memo := earlier.get("split"):
        split = replace(sides, is_anchored=memo.get("is_anchored", True)).carried(memo, known)
    if split and earlier["lead"] > Splits.SETTLED_LEAD and _is_explained(fitter, split.component):
        return _with_single(split, {k: earlier[k] for k in ("error", "states", "lead")})
    single = fit_single(fitter, earlier, known)
    best = split if split and _charged(split) > single.evidence else single
    if _is_worth_a_search(fitter, best.component, known):
        best = _searched(sides, best, split, earlier)
    if best is single:
        return single
    lead = (_charged(best) - single.evidence) / size
    return _with_single(best, single.component.to_memo() | {"lead": lead})


def _is_worth_a_search(fitter: Fitter, component: Component, known: int) -> bool:
    """A search among many runs is dear, so it is made again only if a new one stands out."""
    misses = np.abs(fitter.values - component.left_out)
    if len(misses) <= Splits.ALWAYS_SEARCHED or not 0 < known < len(misses):
        return True
    return bool(misses[known:].max() > Splits.STANDING_OUT * misses[:known].max())


def _searched(sides: Sides, best: Fitted, carried: Fitted | None, earlier: Memo) -> Fitted:
    """`best`, or a new division of the runs that beats it."""
    fitter = sides.whole
    if not _is_explained(fitter, best.component):
        states = [*best.component.states[:1], *map(State.from_json, earlier.get("states", [])[:1])]
        likelihood = fitter.likelihood(len(fitter.values))
        if division := flat_side(fitter.values) or best_division(likelihood, states):
            best = _challenge(sides, division, carried, _charged(best)) or best
    return _challenge_by_envelope(sides, best) or best


def _charged(fitted: Fitted) -> float:
    found = fitted.component
    if not isinstance(found, Split):
        return fitted.evidence
    return fitted.evidence - _cost(found.inside, found.size, found.is_anchored or not found.is_kink)


def _cost(inside: Mask, size: float, is_any_shape: bool = True) -> float:
    """The evidence by which a split must win.

    A steep but smooth peak gains a little from any split, and is still learnt better without. A
    real edge gains much more, once there are runs behind it. Parts that meet without a gap have
    less to prove. A few runs that are far off get the benefit of the doubt: one process can bend
    to them in any direction that they share, and would then never look there again.
    """
    if size > Splits.FAR_OFF and inside.sum() < Splits.KNOWN_RUNS:
        return -Splits.DOUBT
    grown = min(int(inside.sum()) / Splits.PROVING_RUNS, 1)
    proof = Splits.PROOF_PER_RUN if is_any_shape else Envelopes.PROOF_PER_RUN
    return Splits.COST + len(inside) * (Splits.COST_PER_RUN + proof * grown)


def _is_explained(fitter: Fitter, component: Component) -> bool:
    """Whether no run surprises the process that holds the usual ones."""
    misses = np.abs(fitter.values - component.left_out)
    if isinstance(component, Split):
        misses = misses[~component.inside]
    return bool(misses.max() < Splits.LEAST_MISS)


def _challenge(
    sides: Sides, division: Division, carried: Fitted | None, to_beat: float
) -> Fitted | None:
    """The full fit of a division that the quick search found, if it has the better evidence."""
    inside, old = division.inside, carried.component if carried else None
    if (
        isinstance(old, Split)
        and old.is_anchored == sides.is_anchored
        and np.array_equal(old.inside, inside)
    ):
        return None
    needed = to_beat + _cost(inside, division.size * math.sqrt(sides.whole.share))
    if division.evidence + Splits.ALLOWANCE + Splits.ALLOWANCE_PER_RUN * len(inside) < needed:
        return None
    fresh = first_states(len(sides.whole.marginals))
    starts = {"base": [division.state, *fresh] if division.state else fresh, "excess": fresh}
    memo = {k: {"error": 1.0, "states": [s.to_json() for s in each]} for k, each in starts.items()}
    least = needed - division.rest - 2 * inside.sum() if division.state else -math.inf
    found = sides.fit(inside, memo, 0, least)
    return found if found and _charged(found) > to_beat else None


def _challenge_by_envelope(sides: Sides, best: Fitted) -> Fitted | None:
    if best.component.error < Envelopes.LEAST_ERROR:
        return None
    envelope = best_envelope(sides.whole, best.component.processes[0].kernel.weights)
    if not envelope or envelope.error > Envelopes.PROMISE * best.component.error:
        return None
    division = Division(math.inf, 0.0, envelope.inside)
    return _challenge(replace(sides, is_anchored=False), division, best, _charged(best))


def _with_single(split: Fitted, single: Memo) -> Fitted:
    assert isinstance(split.component, Split)
    return Fitted(replace(split.component, single=single), split.evidence)
