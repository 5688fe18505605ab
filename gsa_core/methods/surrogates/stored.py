"""Surrogates as strict JSON, which is kept for ever: every format written must stay readable."""

from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.sample import Output, Sample

FORMAT, SPLIT_FORMAT, SPAN_FORMAT, COARSE_FORMAT = 1, 2, 3, 4
Z95 = 1.959964

Json = dict[str, Any]
Band = tuple[Floats, Floats, Floats]
"""A prediction, and how far its 95% interval reaches below and above it."""

_BLOCK = 2048


def store(kind: str, sample: Sample, components: dict[str, list[Json]]) -> Json:
    # JSONB reorders keys, so the outputs are a list.
    outputs = [_store_output(name, each, components[name]) for name, each in sample.outputs.items()]
    return {"format": FORMAT, "kind": kind, "outputs": outputs}


def with_spans(surrogate: Json | None, space: InputSpace) -> Json | None:
    """Format 3 adds the ranges over which a process was learnt."""
    spans = {name: m.span for name, m in zip(space.names, space.marginals, strict=True) if m.span}
    if not (surrogate and spans and surrogate["kind"] == "gp"):
        return surrogate
    return surrogate | {"format": max(surrogate["format"], SPAN_FORMAT), "spans": spans}


def _store_output(name: str, output: Output, components: list[Json]) -> Json:
    """Elements that do not vary are put back, with no spread."""
    varies = np.array([record is None for record in output.flat])
    offset = np.array([record.mean if record else 0.0 for record in output.flat])
    offset[varies] = output.offset
    loadings, scatter = np.zeros((len(output.loadings), len(varies))), np.zeros(len(varies))
    loadings[:, varies] = output.loadings * output.spread
    scatter[varies] = np.sqrt(output.dropped + output.scatter) * output.spread
    return {
        "name": name,
        "is_vector": output.is_vector,
        "offset": offset.tolist(),
        "loadings": loadings.tolist(),
        "scatter": scatter.tolist(),
        "components": components,
    }


def blocks_of(points: Floats) -> list[Floats]:
    return np.split(points, range(_BLOCK, len(points), _BLOCK))
