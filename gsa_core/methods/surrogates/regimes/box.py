"""Regions that limits on single inputs bound, as in "hotter than this and loaded beyond that"."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.distributions import Distribution
from gsa_core.methods.reach import covering
from gsa_core.methods.surrogates.regimes.terms import coordinates
from gsa_core.methods.surrogates.tuning import Edges


class Box(NamedTuple):
    inputs: list[int]
    signs: list[float]
    """For each face, 1 if the box lies above it and -1 if below."""
    limits: Floats
    """Where each face is, as the standardised input times its sign."""
    gaps: Floats
    """The room that the runs leave for each face."""
    evidence: float
    """The log of the probability that a random box would hold just these runs."""


def box_around(marginals: Sequence[Distribution], points: Floats, members: Mask) -> Box | None:
    """A box of few faces that holds the members and no other run, if there is one."""
    free = [index for index, each in enumerate(marginals) if not each.discrete]
    if not free:
        return None
    rows = coordinates(marginals, points, free)
    levels = np.array([marginals[index].cdf(points[:, index]) for index in free])
    rows, levels = np.vstack([rows, -rows]), np.vstack([levels, -levels])
    lowest = rows[:, members].min(axis=1)
    shuts_out = rows < lowest[:, None]
    faces = covering(shuts_out[:, ~members], 0)
    if len(faces) > Edges.MOST_FACES or not shuts_out[faces].any(axis=0)[~members].all():
        return None
    # A run that several faces shut out is put to the one that it is farthest from.
    depths = lowest[faces, None] - rows[faces]
    own = (depths == depths.max(axis=0)) & ~members
    if not own.any(axis=1).all():
        return None
    gaps = np.where(own, depths, np.inf).min(axis=1)
    room = levels[faces][:, members].min(axis=1) - np.where(own, levels[faces], -1).max(axis=1)
    choices = math.comb(len(rows), len(faces)) * 2 * Edges.MOST_FACES
    return Box(
        [free[face % len(free)] for face in faces],
        [1.0 if face < len(free) else -1.0 for face in faces],
        lowest[faces] - gaps / 2,
        gaps,
        float(np.log(np.maximum(room, 1e-12)).sum()) - math.log(choices),
    )
