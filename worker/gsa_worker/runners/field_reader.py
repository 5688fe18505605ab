"""Picking a field, with its mesh, from a solver's result file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gsa_core.errors import StudyError
from gsa_core.io.meshes.components import component_of
from gsa_core.io.meshes.formats import companions, read_with_meshio
from gsa_core.io.meshes.frd import read_frd
from gsa_core.models.reading import Reading
from gsa_core.results.fields.solved import SolvedField
from gsa_worker.runners.failures import RunFailed

_SOLVER_ROUND_OFF = 1e-10
"""A component this far below the field's largest is what a linear solver leaves of zero."""


def read_field(reading: Reading, results: Mapping[str, list[Path]]) -> SolvedField | float:
    """With `match`, the field's extreme. Raises `RunFailed`."""
    name, field = reading.source, reading.field or ""
    files = {n: results[n][-1].read_bytes() for n in (name, *companions(name)) if n in results}
    try:
        if reading.is_frd:
            result = read_frd(files[name], field, reading.step, reading.increment)
        else:
            result = read_with_meshio(files, name, field, reading.step)
        values = component_of(result, reading.component)
    except StudyError as error:
        # A wrong name will be wrong after another solve too.
        [(cause, message)] = error.problems
        raise RunFailed(f"{name}: {message}", retryable=cause != "field") from None
    if reading.match in ("max", "min", "absmax"):
        extreme = np.fmin if reading.match == "min" else np.fmax
        return float(extreme.reduce(np.abs(values) if reading.match == "absmax" else values))
    round_off = _SOLVER_ROUND_OFF * np.abs(result.table[np.isfinite(result.table)]).max(initial=0)
    return SolvedField(
        result.mesh, result.location, values, result.resolution, float(round_off), result.time
    )
