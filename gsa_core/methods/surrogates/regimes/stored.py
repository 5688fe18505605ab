"""Splits as JSON, and predictions from them. They are what format 2 adds to format 1."""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.gp.fitting import Component, Fits
from gsa_core.methods.surrogates.gp.stored import process_band, store_process, store_processes
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.regimes.split import Split
from gsa_core.methods.surrogates.regimes.terms import Terms
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.methods.surrogates.stored import SPLIT_FORMAT, Band, Json, blocks_of

_RISK = 0.025  # An interval takes in the other side if a point is this likely to lie there.


def store_regimes(sample: Sample, fits: Fits) -> Json:
    """Format 1, which earlier versions read too, unless a component is split."""
    stored = store_processes(sample, fits)
    for output in stored["outputs"]:
        for index, component in enumerate(fits[output["name"]]):
            if isinstance(component, Split):
                kept = len(output["components"][index]["processes"])
                output["components"][index] = store_side(component, kept)
                stored["format"] = SPLIT_FORMAT
    return stored


def store_side(component: Component, kept: int) -> Json:
    side: Json = {
        "processes": [store_process(p, component.widening) for p in component.processes[:kept]],
        "points": np.transpose([each.values for each in component.processes[0].centres]).tolist(),
    }
    if isinstance(component, Split):
        edge = component.edge
        side["edge"] = [list(edge.terms), edge.weights.tolist(), edge.root.tolist(), edge.blur]
        side |= {"sign": component.sign, "is_kink": component.is_kink}
        side["is_anchored"] = component.is_anchored
        side["excess"] = store_side(component.excess, kept)
    return side


def regime_band(space: InputSpace, surrogate: Json, component: Json, points: Floats) -> Band:
    """The prediction of the likelier side, with an interval that may reach over to the other."""
    centres = component if "points" in component else surrogate
    usual = process_band(space, centres, component, points)
    if "edge" not in component:
        return usual
    terms, weights, root, blur = component["edge"]
    edge = Edge(space.marginals, Terms(*terms), np.array(weights), np.array(root), blur)
    likely = np.concatenate([edge.probability(block) for block in blocks_of(points)])
    anchor = process_band(space, centres, {"processes": component["processes"][:1]}, points)[0]
    outside, excess = _limits(usual), _limits(regime_band(space, {}, component["excess"], points))
    excess -= 0 if component.get("is_anchored", True) else anchor
    inside = anchor + excess
    if sign := component["sign"]:
        inside = np.where(sign * excess > 0, inside, outside)
    middle = np.where(likely > (_RISK if component["is_kink"] else 0.5), inside[0], outside[0])
    reached = [
        np.where(likely < 1 - _RISK, outside, middle),
        np.where(likely > _RISK, inside, middle),
    ]
    return middle, middle - np.min(reached, axis=(0, 1)), np.max(reached, axis=(0, 1)) - middle


def _limits(band: Band) -> Floats:
    middle, below, above = band
    return np.array([middle, middle - below, middle + above])
