"""The one scrambled Sobol' sequence that methods draw from, so that they share their runs."""

import numpy as np
from scipy.stats import qmc

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace

_BITS = 30


def unit_pair(inputs: int, count: int, seed: int) -> tuple[Floats, Floats]:
    """Two independent samples of the open unit cube. A larger count keeps the earlier rows."""
    engine = qmc.Sobol(2 * inputs, bits=_BITS, rng=np.random.default_rng(seed))
    # SciPy warns when the first draw is not a power of two, which is the user's choice to make.
    unit = np.concatenate([engine.random(1), engine.random(max(count - 1, 0))])[:count]
    unit += 2.0 ** -(_BITS + 1)
    return unit[:, :inputs], unit[:, inputs:]


def sample(space: InputSpace, count: int, seed: int) -> Floats:
    """Points of the inputs' joint distribution."""
    return space.from_unit(unit_pair(space.size, count, seed)[0])
