"""Choosing full runs among the points that the coarse model has run."""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.active.acquisition import Acquisition
from gsa_core.methods.surrogates.active.coarse.corrected import Corrected, Corrections
from gsa_core.methods.surrogates.active.coarse.search import Search
from gsa_core.methods.surrogates.active.design import choose
from gsa_core.methods.surrogates.gp.basis import Column, columns_of
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.tuning import Design


def for_corrections(search: Search, survey: Survey, used: list[Corrections], size: int) -> Floats:
    """At most `size` points at which a full run most improves the corrections."""
    pool = search.sample.points[survey.allows(search.sample.points)]
    if size <= 0 or not len(pool):
        return pool[:0]
    entries = [
        (share * component.error**2 / Design.RANK_DISCOUNT**rank, component, process, share)
        for each in used
        for component, share in zip(each.components, each.output.shares, strict=True)
        for rank, process in enumerate(component.correction.processes[: Design.STATES])
    ]

    def with_coarse(component: Corrected, points: Floats) -> list[Column]:
        columns = columns_of(survey.space.marginals, points)
        return [*columns, component.input.column(component.coarse.mean_function(0)(columns)[0, 0])]

    acquisitions = [
        Acquisition(process, share, with_coarse(each, pool), with_coarse(each, search.usual))
        for _, each, process, share in sorted(entries, key=lambda e: -e[0])[: Design.STATES]
    ]
    return pool[choose(acquisitions, [], min(size, len(pool)))]


def confirming(search: Search, survey: Survey, name: str, wanted: int) -> Floats:
    """The points that full runs lack, to have so many in each regime of a coarse output."""
    pool, made, chosen = search.sample.points, survey.runs.points, []
    for split, is_rare in search.regimes(name):
        lacking = wanted - int((search.is_inside(split, made) == is_rare).sum())
        inside = pool[(search.is_inside(split, pool) == is_rare) & survey.allows(pool)]
        if lacking > 0 and len(inside):
            # From the deepest to the edge, which shows both the regime and where it begins.
            order = np.argsort(-np.abs(split.edge.level(inside)), kind="stable")
            steps = np.linspace(0, len(order) - 1, min(lacking, len(order)))
            chosen.append(inside[order[steps.round().astype(int)]])
    return np.concatenate([pool[:0], *chosen])
