"""Sharing a batch between the indices, the search for a regime, and the edges that were found."""

import math
from dataclasses import replace

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.active import design
from gsa_core.methods.surrogates.gp.fitting import Fits
from gsa_core.methods.surrogates.regimes.design import base_error, interleaved, offers, shares_of
from gsa_core.methods.surrogates.regimes.split import Split
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.methods.surrogates.tuning import Design, Failures, Probes, Splits
from gsa_core.results.runs import Runs, merge_points


def next_points(
    survey: Survey, sample: Sample, fits: Fits, size: int, shortfall: float, *, may_shorten: bool
) -> Floats:
    """At most `size` new points. `shortfall` is the error of the indices over the tolerance."""
    share = _share_of_probes(survey, fits, shortfall)
    probes = survey.probes[: math.ceil(share * size)] if share else survey.runs.points[:0]
    if may_shorten and share == 1 and len(probes):
        size = min(size, math.ceil(len(probes) / Probes.STEP) * Probes.STEP)
    failing = survey.along_failures(math.ceil(Failures.BATCH_SHARE * size))
    parts, left = [probes, failing], size - len(probes) - len(failing)
    if left > 0:
        # The probes teach the surrogate too, so the other runs need not go where they do.
        runs = replace(survey.runs, pending=survey.runs.with_pending(np.concatenate(parts)))
        parts.append(_for_indices(survey, runs, sample, fits, left))
    points = interleaved(parts, [len(part) for part in parts], size)
    points = merge_points(survey.runs.asked, points)[0]
    if not len(points):
        return design.spread_out(survey.space, survey.seed, survey.runs.asked, size)
    return design.with_unrun_choices(survey.space, survey.runs, points)


def _share_of_probes(survey: Survey, fits: Fits, shortfall: float) -> float:
    """Probes wait until the end is in sight, as the runs before it do some of their work."""
    done = len(survey.runs.asked)
    if done < max(Probes.FROM_RUNS, survey.space.size + Probes.SPARE_RUNS):
        return 0
    if shortfall <= Probes.NEARLY:
        return 1 if shortfall <= 1 else 1 / 2
    if len(survey.runs.pending):
        return 1 / 4  # When the end shows, the runs under way are spent, and probes come on top.
    # A model with one regime is likely to have another.
    has_split = any(isinstance(each, Split) for parts in fits.values() for each in parts)
    return 1 / 4 if has_split or done >= Probes.ANYWAY_RUNS else 0


def _for_indices(survey: Survey, runs: Runs, sample: Sample, fits: Fits, size: int) -> Floats:
    space, seed = survey.space, survey.seed
    splits = [
        (share, component)
        for name, components in fits.items()
        if components
        for share, component in zip(sample.outputs[name].shares, components, strict=True)
        if isinstance(component, Split)
    ]
    if not splits or len(runs) + size > Design.MOST_CHOSEN:
        return design.next_points(space, seed, runs, sample, fits, size, survey.allows)
    splits = sorted(splits, key=lambda each: -each[0] * each[1].error ** 2)[: Splits.SERVED]
    offered = [
        (offer.points, share * offer.error)
        for number, (share, split) in enumerate(splits)
        for offer in offers(
            space, split, runs.asked, size, survey.allows, [seed, 8 + number, len(runs)]
        )
    ]
    usual = space.from_unit(sobol(space.size, Design.REFERENCE // 2, [seed, 4]))
    errors = [
        share * base_error(space, component, usual)
        for name, components in fits.items()
        if components
        for share, component in zip(sample.outputs[name].shares, components, strict=True)
    ]
    shares = shares_of([max(errors), *(error for _, error in offered)])

    def is_usual(points: Floats) -> Mask:
        return survey.allows(points) & (splits[0][1].edge.probability(points) < 0.5)

    count = max(math.ceil(shares[0] * size), size - sum(len(points) for points, _ in offered))
    own = design.next_points(space, seed, runs, sample, fits, count, is_usual)
    return interleaved([own, *(points for points, _ in offered)], shares, size)
