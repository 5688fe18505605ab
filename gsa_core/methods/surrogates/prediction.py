"""Predictions, with their error, from the surrogate that a finished study keeps."""

from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.active.coarse.stored import corrected_band
from gsa_core.methods.surrogates.pce.chaos import expansion_band
from gsa_core.methods.surrogates.regimes.stored import regime_band
from gsa_core.methods.surrogates.stored import (
    COARSE_FORMAT,
    FORMAT,
    SPAN_FORMAT,
    SPLIT_FORMAT,
    Z95,
    Band,
)
from gsa_core.results.document import Prediction

_FORMATS = (FORMAT, SPLIT_FORMAT, SPAN_FORMAT, COARSE_FORMAT)
_READERS = {"gp": regime_band, "pce": expansion_band}


def predict(space: InputSpace, surrogate: dict[str, Any], points: Floats) -> dict[str, Prediction]:
    """What each output would be at `points`, by output name."""
    if surrogate.get("format") not in _FORMATS or surrogate["kind"] not in _READERS:
        raise StudyError("this surrogate was stored by a newer version; upgrade to use it")
    space = space.learnt_over(surrogate.get("spans", {}))

    def band(component: dict[str, Any]) -> Band:
        read = corrected_band if "coarse" in component else _READERS[surrogate["kind"]]
        return read(space, surrogate, component, points)

    return {
        output["name"]: _prediction(output, list(map(band, output["components"])), points)
        for output in surrogate["outputs"]
    }


def _prediction(output: dict[str, Any], bands: list[Band], points: Floats) -> Prediction:
    mean = np.tile(output["offset"], (len(points), 1))
    below = above = np.tile(Z95 * np.array(output["scatter"]), (len(points), 1))
    for (middle, down, up), loadings in zip(bands, np.array(output["loadings"]), strict=True):
        mean += np.outer(middle, loadings)
        down, up = np.outer(down, loadings), np.outer(up, loadings)
        below = np.hypot(below, np.where(loadings > 0, down, up))
        above = np.hypot(above, np.where(loadings > 0, up, down))
    tables = np.array([mean, (below + above) / (2 * Z95), mean - below, mean + above])
    mean, std, lower, upper = (tables if output["is_vector"] else tables[..., 0]).tolist()
    return Prediction(mean=mean, std=std, lower=lower, upper=upper)
