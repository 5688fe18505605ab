"""What the result says of the regimes that were found, and of how far the runs have looked."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.gp.basis import columns_of
from gsa_core.methods.surrogates.gp.fitting import Component, Fits
from gsa_core.methods.surrogates.regimes import breaks
from gsa_core.methods.surrogates.regimes.mixture import Mixture, Weighted
from gsa_core.methods.surrogates.regimes.region import Region, share_inside
from gsa_core.methods.surrogates.regimes.split import Split
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.regimes.terms import coordinates, owners
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.methods.surrogates.tuning import Edges, Splits
from gsa_core.results.document import OutputResult, Regime
from gsa_core.results.regimes import note_regime, note_search
from gsa_core.results.runs import merge_points
from gsa_core.results.verdicts import RARE_REGIME

_LEAST_SHIFT, _LEAST_SHARE = 0.02, 0.04  # Of an input that leads inside: outright, and relative.


def add_regimes(
    survey: Survey, sample: Sample, fits: Fits, outputs: dict[str, OutputResult]
) -> None:
    """Describe each output's regimes. One with too few runs keeps it from being `reliable`."""
    for name, whole in outputs.items():
        for regime, is_learnt in _regimes(survey, sample, fits[name]):
            for record in _defined(whole):
                note_regime(record, regime, is_learnt=is_learnt, is_listed=record is whole)


def add_survey(survey: Survey, outputs: dict[str, OutputResult]) -> None:
    """Add where the solver fails, and how far the runs have looked."""
    space, runs, failures = survey.space, survey.runs, []
    if edge := survey.failure_edge:
        around = Region(space, [edge]).sample([survey.seed], 2 * Edges.POINTS)
        inside = edge.drawn_levels(around.points) > 0
        failures = [_described(space, "failure", around, inside, runs.ids[~runs.ok].tolist())]
    # No run can reach beyond where the solver fails, and that region has a warning of its own.
    excused = sum(each.probability_interval[1] for each in failures) * (not len(survey.probes))
    for whole in outputs.values():
        whole.regimes = [*(whole.regimes or ()), *failures]
        for record in _defined(whole):
            note_search(record, survey.untested, survey.untested <= RARE_REGIME + excused)


def _defined(whole: OutputResult) -> list[OutputResult]:
    return [each for each in (*(whole.series or ()), whole) if each.verdict != "undefined"]


def _regimes(
    survey: Survey, sample: Sample, components: list[Component]
) -> Iterator[tuple[Regime, bool]]:
    space, good, seen = survey.space, survey.runs.take(survey.runs.ok), list[Mask]()
    for component in components:
        if not (found := _sides(space, survey.seed, sample, component)):
            continue
        is_kink, around, inside, holds = found
        if share_inside(inside, around)[0] > 0.5:  # The rarer side is the one to name.
            inside, holds = ~inside, ~holds
        # The components of a vector mostly share one regime.
        if any((holds & other).sum() > (holds | other).sum() / 2 for other in seen):
            continue
        seen.append(holds)
        ids = good.ids[holds[merge_points(sample.points, good.points)[1]]].tolist()
        regime = _described(space, "kink" if is_kink else "jump", around, inside, ids)
        is_negligible = regime.probability_interval[1] < Splits.NEGLIGIBLE
        # A break is named only once the process predicts the runs, so it needs no count.
        has_runs = holds.sum() >= Splits.KNOWN_RUNS or not isinstance(component, Split)
        yield regime, is_negligible or has_runs


def _sides(
    space: InputSpace, seed: int, sample: Sample, component: Component
) -> tuple[bool, Weighted, Mask, Mask] | None:
    """Whether it is a kink; a sample, and which of that each draw has inside; the runs inside."""
    if isinstance(component, Split):
        around = Region(space, [component.edge]).sample([seed], Edges.POINTS)
        holds = component.edge.level(sample.points) > 0
        holds[: len(component.inside)] = component.inside
        inside = component.drawn_inside(columns_of(space.marginals, around.points))
        return component.is_kink, around, inside, holds
    if not (processes := breaks.broken(component)):
        return None
    around = Mixture.even(space, np.zeros((1, space.size)), 1).sample([seed], Edges.POINTS)
    columns = columns_of(space.marginals, around.points)
    inside = np.array([breaks.beyond(each, columns) for each in processes])
    holds = breaks.beyond(processes[0], columns_of(space.marginals, sample.points))
    return bool(breaks.shape_of(processes[0]).kink), around, inside, holds


def _described(
    space: InputSpace,
    kind: Literal["kink", "jump", "failure"],
    around: Weighted,
    inside: Mask,
    ids: list[int],
) -> Regime:
    probability, lower, upper = share_inside(inside, around)
    directions = _directions(space, around.points, around.weights * (inside.mean(axis=0) + 1e-12))
    return Regime(
        kind=kind,
        probability=probability,
        probability_interval=(lower, upper),
        inputs=list(directions),
        directions=directions,
        runs=sorted(set(ids)),
    )


def _directions(space: InputSpace, points: Floats, weights: Floats) -> dict[str, str]:
    """The inputs whose distribution inside differs from their usual one, the most first."""
    stated = [marginal.stated for marginal in space.marginals]
    rows, weights = coordinates(stated, points, range(space.size)), weights / weights.sum()
    means = rows @ weights
    widths = np.maximum(rows**2 @ weights - means**2 - 1, 0)
    inputs = owners(space.marginals, range(space.size))
    shifts = means**2 + widths**2 / 2 * [space.marginals[i].ordered for i in inputs]
    # What the sample's own scatter would give an idle input.
    least = max(_LEAST_SHIFT, _LEAST_SHARE * shifts.max(), 9 * float(weights @ weights))
    found: dict[str, str] = {}
    for row in np.argsort(-shifts)[: max(int((shifts > least).sum()), 1)]:
        word = "high" if means[row] > 0 else "low"
        word = "extreme" if widths[row] ** 2 / 2 > means[row] ** 2 else word
        is_ordered = space.marginals[inputs[row]].ordered
        found.setdefault(space.names[inputs[row]], word if is_ordered else "certain values of")
    return found
