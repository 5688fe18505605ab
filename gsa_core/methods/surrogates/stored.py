"""Surrogates as strict JSON, which is kept for ever: every format written must stay readable."""

from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.basis import columns_of
from gsa_core.methods.surrogates.chaos import Expansion, Polynomials
from gsa_core.methods.surrogates.kernel import Kernel
from gsa_core.methods.surrogates.learning import Learnt
from gsa_core.methods.surrogates.process import Process
from gsa_core.methods.surrogates.sample import Output, Sample
from gsa_core.methods.surrogates.warp import Warp

FORMAT = 1
Z95 = 1.959964

Json = dict[str, Any]
Band = tuple[Floats, Floats, Floats]
"""A prediction, and how far its 95% interval reaches below and above it."""

_STORED_VALUES = 6000
_BLOCK = 2048


def store(kind: str, sample: Sample, components: dict[str, list[Json]]) -> Json:
    outputs = {
        name: {**_store_output(output), "components": components[name]}
        for name, output in sample.outputs.items()
    }
    # JSONB reorders keys, so the outputs are a list.
    return {
        "format": FORMAT,
        "kind": kind,
        "outputs": [{"name": n, **o} for n, o in outputs.items()],
    }


def _store_output(output: Output) -> Json:
    """Elements that do not vary are put back, with no spread."""
    varies = np.array([record is None for record in output.flat])
    offset = np.array([record.mean if record else 0.0 for record in output.flat])
    offset[varies] = output.offset
    loadings, scatter = np.zeros((len(output.loadings), len(varies))), np.zeros(len(varies))
    loadings[:, varies] = output.loadings * output.spread
    scatter[varies] = np.sqrt(output.dropped + output.scatter) * output.spread
    return {
        "is_vector": output.is_vector,
        "offset": offset.tolist(),
        "loadings": loadings.tolist(),
        "scatter": scatter.tolist(),
    }


def store_processes(sample: Sample, learnt: Learnt) -> Json:
    every = [component for components in learnt.values() for component in components]
    centres = max((len(component.processes[0].weights) for component in every), default=0)
    kept = int(np.clip(_STORED_VALUES // max(centres * len(every), 1), 1, 8))
    components = {
        name: [
            {"processes": [_store_process(p, c.caution) for p in c.processes[:kept]]} for c in parts
        ]
        for name, parts in learnt.items()
    }
    return store("gp", sample, components) | {"points": sample.points[:centres].tolist()}


def _store_process(process: Process, caution: float) -> Json:
    return {
        "kernel": process.kernel.to_json(),
        "warp": list(map(float, process.warp)),
        "mean": process.mean,
        "weights": process.weights.tolist(),
        "scale": process.scale,
        "caution": caution,
    }


def process_band(space: InputSpace, surrogate: Json, component: Json, points: Floats) -> Band:
    """The processes' predictions pooled, with their disagreement added to their own errors."""
    centres = columns_of(space.marginals, np.array(surrogate["points"]))
    processes = [
        Process(
            Kernel.from_json(each["kernel"]),
            Warp(*each["warp"]),
            centres,
            each["mean"],
            np.array(each["weights"]),
            each["scale"],
        )
        for each in component["processes"]
    ]
    blocks = []
    for block in _blocks(points):
        columns, bands = columns_of(space.marginals, block), []
        for process, each in zip(processes, component["processes"], strict=True):
            view = process.look_at(columns)
            variance = each["caution"] ** 2 * view.variance
            reach = Z95 * np.sqrt(variance + process.scale * process.kernel.noise)
            bands.append(process.warp.inverse(view.mean + np.outer([0, -1, 1], reach)))
        blocks.append(np.array(bands))
    middle, lower, upper = np.concatenate(blocks, axis=-1).swapaxes(0, 1)
    between = Z95**2 * middle.var(axis=0)
    below, above = (
        np.sqrt(((side - middle) ** 2).mean(axis=0) + between) for side in (lower, upper)
    )
    return middle.mean(axis=0), below, above


def store_expansion(expansion: Expansion, error: float) -> Json:
    terms = [list(map(list, term)) for term in expansion.terms]
    return {"terms": terms, "coefficients": expansion.coefficients.tolist(), "error": error}


def expansion_band(space: InputSpace, surrogate: Json, component: Json, points: Floats) -> Band:
    """The expansion, give or take its cross-validation error."""
    coefficients, terms = np.array(component["coefficients"]), component["terms"]
    values = [
        coefficients @ Polynomials(space.marginals, block)(terms) for block in _blocks(points)
    ]
    reach = np.full(len(points), Z95 * component["error"])
    return np.concatenate(values), reach, reach


def _blocks(points: Floats) -> list[Floats]:
    return np.split(points, range(_BLOCK, len(points), _BLOCK))
