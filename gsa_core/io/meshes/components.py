"""One number for each place, from the components of a vector or a tensor."""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError, suggestion
from gsa_core.io.meshes.mesh import SYMMETRIC, VECTOR, MeshResult

_PRINCIPALS = ("min_principal", "mid_principal", "max_principal")
_OF_TENSORS = ("mises", *_PRINCIPALS)
_SPELLINGS = {
    "von_mises": "mises",
    "vonmises": "mises",
    **{f"{word}{n}": _PRINCIPALS[-n] for word in ("principal", "principal_") for n in (1, 2, 3)},
}


def component_of(result: MeshResult, component: int | str | None) -> Floats:
    """`component` is a name, or a position from 1. A scalar field needs none."""
    table = result.table
    columns = {name.lower(): at for at, names in enumerate(result.components) for name in names}
    # The two halves of a symmetric tensor answer to each other's names.
    columns = {name[::-1]: columns[name] for name in SYMMETRIC if name in columns} | columns
    is_tensor = all(name in columns for name in SYMMETRIC)
    wanted = str(component).lower().replace(" ", "_").replace("-", "_")
    wanted = _SPELLINGS.get(wanted, wanted)
    if component is None and table.shape[1] == 1:
        return table[:, 0]
    if isinstance(component, int) and component <= table.shape[1]:
        return table[:, component - 1]
    if wanted in columns:
        return table[:, columns[wanted]]
    if is_tensor and wanted in (*_OF_TENSORS, "magnitude"):
        return _invariant(table[:, [[columns[i + j] for j in VECTOR] for i in VECTOR]], wanted)
    if wanted == "magnitude":
        return np.asarray(np.linalg.norm(table, axis=1))
    named = [names[0] for names in result.components if names]
    known = [*(_OF_TENSORS if is_tensor else ()), "magnitude"]
    known += named or map(str, range(1, table.shape[1] + 1))
    if component is None:
        raise StudyError(f"set component to one of {', '.join(known)}", "field")
    raise StudyError(f"there is no component {component!r}; {suggestion(wanted, known)}", "field")


def _invariant(tensors: Floats, name: str) -> Floats:
    tensors = (tensors + tensors.swapaxes(1, 2)) / 2
    if name in _PRINCIPALS:
        values, is_known = np.full(len(tensors), np.nan), np.isfinite(tensors).all(axis=(1, 2))
        values[is_known] = np.linalg.eigvalsh(tensors[is_known])[:, _PRINCIPALS.index(name)]
        return values
    if name == "mises":
        mean = np.trace(tensors, axis1=1, axis2=2)[:, None, None] / 3
        tensors = np.sqrt(1.5) * (tensors - mean * np.eye(3))
    return np.asarray(np.linalg.norm(tensors, axis=(1, 2)))
