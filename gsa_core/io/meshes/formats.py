"""Reading and writing through meshio."""

import io
import tempfile
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsa_core.errors import StudyError, suggestion
from gsa_core.io.meshes.mesh import SYMMETRIC, VECTOR, Location, Mesh, MeshResult, in_space

_XDMF, _EXODUS = (".xdmf", ".xmf"), (".e", ".exo", ".ex2")
_TENSOR = tuple(row + column for row in VECTOR for column in VECTOR)
# The formats that do not order a symmetric tensor as VTK does.
_SYMMETRIC_ORDERS = {
    **dict.fromkeys(_XDMF, ("xx", "xy", "zx", "yy", "yz", "zz")),
    ".med": ("xx", "yy", "zz", "xy", "zx", "yz"),
}


def companions(name: str) -> list[str]:
    """Files that may hold the numbers of this one."""
    path = PurePosixPath(name)
    return [str(path.with_suffix(".h5"))] if path.suffix.lower() in _XDMF else []


def nodes_of_type(kind: str) -> int | None:
    """How many nodes an element of this type has, if meshio knows it."""
    meshio = _meshio()
    sizes = meshio._common.num_nodes_per_cell
    return sizes.get(kind) if kind in meshio._vtk_common.meshio_to_vtk_type else None


def read_with_meshio(
    files: Mapping[str, bytes], name: str, field: str, step: int | None
) -> MeshResult:
    suffix = PurePosixPath(name).suffix.lower()
    mesh, time = _read(files, name, suffix, step)
    location: Location = "nodes" if field in mesh.point_data else "elements"
    if field not in (known := [*mesh.point_data, *mesh.cell_data]):
        raise StudyError(f"there is no field {field!r}; {suggestion(field, known)}", "field")
    if any(block.type.startswith("polyhedron") for block in mesh.cells):
        raise StudyError("it holds polyhedra; export the mesh with standard elements", "field")
    parts = [mesh.point_data[field]] if location == "nodes" else mesh.cell_data[field]
    table = np.concatenate([np.reshape(part, (len(part), -1)) for part in parts if len(part)])
    symmetric = _SYMMETRIC_ORDERS.get(suffix, SYMMETRIC)
    names = {2: VECTOR[:2], 3: VECTOR, 6: symmetric, 9: _TENSOR}.get(table.shape[1])
    cells = [(block.type, np.asarray(block.data, np.intp)) for block in mesh.cells if len(block)]
    return MeshResult(
        Mesh(in_space(mesh.points), cells),
        location,
        table.astype(float),
        [(each,) for each in names] if names else [()] * table.shape[1],
        float(np.finfo(table.dtype if table.dtype.kind == "f" else float).eps),
        time,
    )


def vtu_bytes(
    mesh: Mesh, point_data: Mapping[str, NDArray[Any]], cell_data: Mapping[str, NDArray[Any]]
) -> bytes:
    meshio = _meshio()
    cells = mesh.cells or [("vertex", np.arange(len(mesh.points))[:, None])]
    ends = np.cumsum([len(nodes) for _, nodes in cells])[:-1]
    whole = meshio.Mesh(
        mesh.points,
        cells,
        {_in_attribute(name): values for name, values in point_data.items()},
        {_in_attribute(name): np.split(values, ends) for name, values in cell_data.items()},
    )
    with tempfile.TemporaryDirectory(prefix="gsa-field-") as folder:
        meshio.vtu.write(path := Path(folder, "field.vtu"), whole)
        return path.read_bytes()


def _in_attribute(name: str) -> str:
    """meshio writes names into its XML as they are, in the locale's encoding."""
    return "".join(c if c.isascii() and c not in '<>&"' else f"&#{ord(c)};" for c in name)


def _read(
    files: Mapping[str, bytes], name: str, suffix: str, step: int | None
) -> tuple[Any, float | None]:
    meshio, said = _meshio(), io.StringIO()
    if suffix in _EXODUS and step != 1:
        raise StudyError("only its first time step can be read; set step: 1 if that is it", "field")
    with tempfile.TemporaryDirectory(prefix="gsa-field-") as folder:
        for each in (each for each in (name, *companions(name)) if files.get(each)):
            Path(folder, PurePosixPath(each).name).write_bytes(files[each])
        path = Path(folder, PurePosixPath(name).name)
        try:
            # meshio prints why it cannot read a file, and then exits.
            with redirect_stdout(said), redirect_stderr(io.StringIO()):
                if suffix in _XDMF and b"Temporal" in files[name]:
                    return _read_series(path, step)
                if step and suffix not in _EXODUS:
                    raise StudyError("this format has no steps; name the step's file", "field")
                return meshio.read(path), None
        except StudyError:
            raise
        except ImportError as error:
            raise StudyError(f"this format needs {error.name} on the worker", "field") from None
        except (Exception, SystemExit) as error:
            cause = said.getvalue().strip() if isinstance(error, SystemExit) else str(error)
            cause = cause.replace(f"{folder}/", "") or "it is damaged, or in another format"
            raise StudyError(f"meshio cannot read it: {cause:.300}") from None


def _read_series(path: Path, step: int | None) -> tuple[Any, float]:
    meshio = _meshio()
    with meshio.xdmf.TimeSeriesReader(path) as series:
        if step and step > series.num_steps:
            raise StudyError(f"it has only {series.num_steps} step(s)")
        points, cells = series.read_points_cells()
        time, point_data, cell_data = series.read_data((step or series.num_steps) - 1)
    return meshio.Mesh(points, cells, point_data, cell_data), time


def _meshio() -> Any:
    """Imported late, since most studies have no field."""
    import meshio

    # meshio 5.3 reads and writes these two types, but its table of dimensions lacks them.
    meshio._mesh.topological_dimension.update(wedge15=3, pyramid13=3)
    return meshio
