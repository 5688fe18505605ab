"""Corrected coarse models as JSON, and predictions from them. They are what format 4 adds."""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.active.coarse.corrected import CoarseInput, Corrected, Corrections
from gsa_core.methods.surrogates.regimes.stored import regime_band, store_side
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.methods.surrogates.stored import COARSE_FORMAT, Band, Json, store
from gsa_core.methods.surrogates.tuning import Effort

_COARSE_STATES = 4


def store_corrected(sample: Sample, used: dict[str, Corrections], others: Json | None) -> Json:
    """`sample` has the corrected outputs, and `others` is the surrogate of the rest."""
    components = {name: list(map(_store, each.components)) for name, each in used.items()}
    own = store("gp", sample, components)
    outputs = [*(others or {}).get("outputs", ()), *own["outputs"]]
    return (others or own) | {"format": COARSE_FORMAT, "outputs": outputs}


def _store(component: Corrected) -> Json:
    extra = component.input
    return {
        "coarse": store_side(component.coarse, _COARSE_STATES),
        "correction": store_side(component.correction, Effort.STORED_STATES),
        "input": [extra.zero, extra.quantiles.tolist(), extra.extremes.tolist()],
        "slope": component.slope,
    }


def corrected_band(space: InputSpace, surrogate: Json, component: Json, points: Floats) -> Band:
    zero, quantiles, extremes = component["input"]
    extra = CoarseInput(zero, np.array(quantiles), np.array(extremes))
    coarse, down, up = regime_band(space, surrogate, component["coarse"], points)
    wider = np.column_stack([points, extra.of(coarse)])
    middle, below, above = regime_band(extra.added_to(space), {}, component["correction"], wider)
    carried = component["slope"] * np.maximum(down, up)
    return middle, np.hypot(below, carried), np.hypot(above, carried)
