"""Choosing the next runs from a seeded pool of candidates."""

import itertools
from collections.abc import Sequence

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.active.acquisition import Acquisition
from gsa_core.methods.surrogates.gp.basis import Column, Shape, columns_of
from gsa_core.methods.surrogates.gp.fitting import Component, Fits
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.regimes.region import Allowed
from gsa_core.methods.surrogates.sample import Sample, combinations
from gsa_core.methods.surrogates.tuning import Design
from gsa_core.results.runs import Runs, merge_points


def spread_out(space: InputSpace, seed: int, done: Floats, size: int) -> Floats:
    """At most `size` new points that fill the space, whatever the model."""
    count = combinations(space)
    unit = sobol(
        space.size, size if count == np.inf else Design.POOL_PER_RUN * size, [seed, 2, len(done)]
    )
    points = space.from_unit(unit)
    if count <= Design.MOST_LISTED:
        every = itertools.product(*(marginal.atoms()[0] for marginal in space.marginals))
        points = np.concatenate([points, list(every)])
    return merge_points(done, points)[0][:size]


def first_points(space: InputSpace, seed: int, size: int) -> Floats:
    """Points that suit a smooth model in which every input matters alike."""
    count = 1 if size <= Design.MOST_CHOSEN else size
    start = spread_out(space, seed, np.empty((0, space.size)), count)
    if len(start) > 1:
        return start
    shape = Shape(curvature=Design.FIRST_CURVATURE, decay=1)
    terms = (Term(1.0, Design.FIRST_JOINT / space.size**0.5, shape),) * space.size
    kernel = Kernel(terms, Design.FIRST_DEPTH, Design.FIRST_NOISE)
    prior = Process(kernel, Warp(), columns_of(space.marginals, start), 0.0, np.zeros(1), 1.0)
    pool, reference = _pool(space, seed, start, size), _reference(space, seed, 1)
    acquisition = Acquisition(prior, 1.0, columns_of(space.marginals, pool), reference)
    return np.concatenate([start, pool[choose([acquisition], [], min(size - 1, len(pool)))]])


def next_points(
    space: InputSpace,
    seed: int,
    runs: Runs,
    sample: Sample,
    fits: Fits,
    size: int,
    allowed: Allowed,
) -> Floats:
    """At most `size` new points, the most useful first."""
    ranked = _least_known(sample, fits)
    if not ranked or len(runs) + size > Design.MOST_CHOSEN:
        return _kept(spread_out(space, seed, runs.asked, Design.POOL_PER_RUN * size), allowed)[
            :size
        ]
    pool = _kept(_pool(space, seed, runs.asked, size), allowed)
    assumed = runs.with_pending(runs.points[~runs.ok])
    if not len(pool):
        return pool
    candidates = columns_of(space.marginals, np.concatenate([pool, assumed]))
    reference = _reference(space, seed, len(runs), allowed)
    acquisitions = [
        Acquisition(process, share, candidates, reference) for _, process, share in ranked
    ]
    central = columns_of(space.marginals, pool[: len(pool) // Design.CENTRAL_RATIO + 1])
    contested = _by_committee(ranked[0][0].processes, central)[: size // Design.COMMITTEE_EVERY]
    # Failed and pending runs count as made, or the design would return to where they are.
    made = [*range(len(pool), len(pool) + len(assumed)), *contested]
    chosen = choose(acquisitions, made, min(size, len(pool)) - len(contested))
    # Interleaved, so that a budget which ends inside the batch gets some of each kind.
    for rank, index in enumerate(contested):
        chosen.insert(Design.COMMITTEE_EVERY * rank, index)
    return pool[chosen]


def with_unrun_choices(space: InputSpace, runs: Runs, points: Floats) -> Floats:
    """Give up to half the points a choice's values that have not run, however rare those are."""
    moved = points.copy()
    seen = runs.with_pending(np.concatenate([runs.points[runs.ok], points]))
    for column, missing in space.missing_choices(seen).items():
        values = missing[: (len(points) + 1) // 2]
        moved[len(points) - len(values) :, column] = values
    new = merge_points(runs.asked, moved)[0]
    return new if len(new) else points


def _least_known(sample: Sample, fits: Fits) -> list[tuple[Component, Process, float]]:
    """A few processes of the components with the largest errors, and those components' shares."""
    entries = [
        (share * component.error**2 / Design.RANK_DISCOUNT**rank, component, process, share)
        for name, components in fits.items()
        if components
        for component, share in zip(components, sample.outputs[name].shares, strict=True)
        for rank, process in enumerate(component.processes[: len(component.states)])
    ]
    return [entry[1:] for entry in sorted(entries, key=lambda entry: -entry[0])[: Design.STATES]]


def choose(acquisitions: Sequence[Acquisition], made: Sequence[int], count: int) -> list[int]:
    """Take the best candidate, assume that it has been run, and repeat."""
    for index, acquisition in itertools.product(made, acquisitions):
        acquisition.assume(index)
    chosen: list[int] = []
    while len(chosen) < count:
        gains = np.sum([acquisition.gains() for acquisition in acquisitions], axis=0)
        gains[[*made, *chosen]] = -1
        # Of candidates that only round-off tells apart, every machine must take the same one.
        chosen.append(int(np.argmax(gains >= (1 - 1e-4) * gains.max())))
        for acquisition in acquisitions:
            acquisition.assume(chosen[-1])
    return chosen


def _by_committee(committee: Sequence[Process], candidates: list[Column]) -> list[int]:
    """Where processes disagree by far more than each admits, as they do on the edge of a jump."""
    means = np.array([each.mean_function()(candidates)[0, 0] for each in committee])
    first = committee[0]
    admitted = first.predict(candidates).variance + first.scale * first.kernel.noise
    admitted *= first.warp.slope(means[0]) ** 2
    spread = means.var(axis=0)
    order = np.argsort(-spread, kind="stable")
    notable = np.maximum(Design.DISAGREEMENT * admitted, Design.LEAST_DISAGREEMENT)
    return list(order[(spread > notable)[order]].tolist())


def _pool(space: InputSpace, seed: int, done: Floats, wanted: int) -> Floats:
    size = max(Design.POOL, Design.POOL_PER_RUN * wanted)
    if combinations(space) <= Design.MOST_LISTED:
        return spread_out(space, seed, done, size)
    unit = sobol(space.size, size, [seed, 3, len(done)])
    # Part of the pool leans to the edges, where a run says most about a smooth model.
    leaning = unit[size // Design.CENTRAL_RATIO :]
    leaning[:] = (1 - np.cos(np.pi * leaning)) / 2
    return merge_points(done, space.from_unit(Design.EDGE + (1 - 2 * Design.EDGE) * unit))[0]


def _reference(
    space: InputSpace, seed: int, done: int, allowed: Allowed | None = None
) -> list[Column]:
    points = space.from_unit(sobol(space.size, Design.REFERENCE, [seed, 4, done]))
    is_continuous = combinations(space) == np.inf
    return columns_of(
        space.marginals, _kept(points, allowed) if allowed and is_continuous else points
    )


def _kept(points: Floats, allowed: Allowed) -> Floats:
    """The points that are allowed; all of them if hardly any are, or the job could not go on."""
    kept = points[allowed(points)]
    return kept if len(kept) > len(points) / Design.LEAST_KEPT_RATIO else points
