"""The range over which a surrogate is learnt, where runs lie beyond the inputs' distributions.

A process is built from functions that suit an input's distribution, and that level off beyond it.
Runs made for a wider distribution would look like noise to them. So the functions are those of the
distribution stretched over the runs, while the indices are still integrals over the stated one.
Stored surrogates are read through `stretched`: a change to it needs a new format number.
"""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.distributions import Distribution
from gsa_core.inputs.space import InputSpace

Span = tuple[float, float]

BULK = np.array([0.002, 0.998])  # The quantiles that are moved to the ends of a span.
_MARGIN, _STRAYS = 0.05, 0.02  # No stretch unless this share of runs lies so many bulks beyond.
_SKEWED = 0.7  # A median below this share of the way to the bulk's middle asks for logarithms.


def spans_of(space: InputSpace, points: Floats) -> dict[str, Span]:
    """By name, for the inputs whose runs go well beyond their distribution."""
    spans = {}
    for name, marginal, values in zip(space.names, space.marginals, points.T, strict=True):
        if marginal.discrete or not len(values):
            continue
        low, high = marginal.ppf(BULK)
        margin = _MARGIN * (high - low)
        if margin and ((values < low - margin) | (values > high + margin)).mean() > _STRAYS:
            spans[name] = (float(min(low, values.min())), float(max(high, values.max())))
    return spans


def stretched(marginal: Distribution, span: Span, grid: Floats) -> Floats:
    """Values of the distribution, moved so that its bulk fills the span."""
    bulk, median = marginal.ppf(BULK), float(marginal.ppf(np.array(0.5)))
    is_skewed = median - bulk[0] < _SKEWED * (bulk[1] - bulk[0]) / 2
    is_logged = is_skewed and min(span[0], grid[0]) > 0
    (low, high), (start, end), values = (
        np.log(each) if is_logged else np.asarray(each) for each in (bulk, span, grid)
    )
    moved: Floats = start + (values - low) * (end - start) / (high - low)
    return np.exp(moved) if is_logged else moved
