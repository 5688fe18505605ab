"""A regime that one process has learnt by itself, as a kink or jump in an input or a ridge."""

from collections.abc import Sequence

import numpy as np

from gsa_core.arrays import Mask
from gsa_core.methods.surrogates.gp.basis import Column, Shape
from gsa_core.methods.surrogates.gp.fitting import Component
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.tuning import Breaks


def broken(component: Component) -> list[Process]:
    """The processes that agree on a break; none unless most do, and they fit the runs closely."""
    found = [each for each in component.processes if _strongest(each) is not None]
    if not found or component.error > Breaks.MOST_ERROR:
        return []
    first, *_ = sides = [beyond(each, each.centres) for each in found]
    overlaps = [(side & first).sum() / max((side | first).sum(), 1) for side in sides]
    agreed = [p for p, overlap in zip(found, overlaps, strict=True) if overlap > Breaks.AGREEMENT]
    return agreed if len(agreed) > Breaks.AGREEMENT * len(component.processes) else []


def shape_of(process: Process) -> Shape:
    return process.kernel.terms[_strongest(process) or 0].shape


def beyond(process: Process, columns: Sequence[Column]) -> Mask:
    """Whether each point lies on the rarer side of the process's strongest break."""
    column, place = (
        process.kernel.with_ridges(columns)[_strongest(process) or 0],
        shape_of(process).place,
    )
    is_above = column.values > np.interp(place, column.basis.levels, column.basis.grid)
    return np.asarray(is_above == (place > 0.5))


def _strongest(process: Process) -> int | None:
    terms = process.kernel.terms
    least = Breaks.LEAST_WEIGHT * max(term.main + term.joint for term in terms)
    sizes = {
        index: main + joint
        for index, (main, joint, shape) in enumerate(terms)
        if shape.kink + shape.jump > Breaks.LEAST_SIZE
        and min(shape.place, 1 - shape.place) < Breaks.MOST_PROBABILITY
        and main + joint > least
    }
    return max(sizes, key=sizes.__getitem__, default=None)
