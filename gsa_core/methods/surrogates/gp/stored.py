"""A Gaussian process as JSON, and predictions from it."""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.gp.basis import columns_of
from gsa_core.methods.surrogates.gp.fitting import Fits
from gsa_core.methods.surrogates.gp.kernel import Kernel
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.methods.surrogates.stored import Z95, Band, Json, blocks_of, store
from gsa_core.methods.surrogates.tuning import Effort


def store_processes(sample: Sample, fits: Fits) -> Json:
    every = [component for components in fits.values() for component in components]
    centres = max((len(component.processes[0].weights) for component in every), default=0)
    kept = min(Effort.STORED_WEIGHTS // max(centres * len(every), 1) or 1, Effort.STORED_STATES)
    components = {
        name: [
            {"processes": [store_process(p, c.widening) for p in c.processes[:kept]]} for c in parts
        ]
        for name, parts in fits.items()
    }
    return store("gp", sample, components) | {"points": sample.points[:centres].tolist()}


def store_process(process: Process, widening: float) -> Json:
    return {
        "kernel": process.kernel.to_json(),
        "warp": list(map(float, process.warp if process.warp.is_scaled else process.warp[:4])),
        "mean": process.mean,
        "weights": process.weights.tolist(),
        "scale": process.scale,
        "caution": widening,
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
    for block in blocks_of(points):
        columns, bands = columns_of(space.marginals, block), []
        for process, each in zip(processes, component["processes"], strict=True):
            view = process.predict(columns)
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
