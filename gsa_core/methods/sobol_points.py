"""Scrambled Sobol' points. Methods that draw them alike share their runs."""

import numpy as np
from scipy.stats import qmc

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace

_BITS = 30


def sobol_sequence(dimensions: int, seed: int | list[int]) -> qmc.Sobol:
    return qmc.Sobol(dimensions, bits=_BITS, rng=np.random.default_rng(seed))


def sobol(dimensions: int, count: int, seed: int | list[int]) -> Floats:
    """The first points in the unit cube. A larger count keeps the earlier rows."""
    sequence = sobol_sequence(dimensions, seed)
    # SciPy warns when the first draw is not a power of two, which is the user's choice to make.
    return np.concatenate([sequence.random(1), sequence.random(max(count - 1, 0))])[:count]


def unit_pair(inputs: int, count: int, seed: int) -> tuple[Floats, Floats]:
    """Two independent samples of the open unit cube."""
    unit = sobol(2 * inputs, count, seed)
    unit += 2.0 ** -(_BITS + 1)
    return unit[:, :inputs], unit[:, inputs:]


def base_sample(space: InputSpace, count: int, seed: int) -> Floats:
    """Points of the inputs' joint distribution: those of a pick-freeze design's sample A."""
    return space.from_unit(unit_pair(space.size, count, seed)[0])
