import subprocess

import meshio
import numpy as np
import pytest

from gsa_core.errors import StudyError
from gsa_core.io.meshes.components import component_of
from gsa_core.io.meshes.formats import read_with_meshio, vtu_bytes
from gsa_core.io.meshes.frd import read_frd
from gsa_core.io.meshes.mesh import Mesh
from gsa_core.io.meshes.surface import surface_of

CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
# CalculiX's elements: meshio's name, the corners, and the edges that have a midside node.
SOLIDS = {
    "C3D8": ("hexahedron", CUBE, ""),
    "C3D20": ("hexahedron20", CUBE, "01 12 23 30 45 56 67 74 04 15 26 37"),
    "C3D10": ("tetra10", CUBE[[0, 1, 3, 4]], "01 12 20 03 13 23"),
    "C3D15": ("wedge15", CUBE[[0, 1, 3, 4, 5, 7]], "01 12 20 34 45 53 03 14 25"),
}
AREAS = {"C3D8": 6, "C3D20": 6, "C3D10": 1.5 + 3**0.5 / 2, "C3D15": 3 + 2**0.5}
STRAIN = np.array([[1, 2, -3], [2, -4, 5], [-3, 5, 6]]) * 1e-4
STRESS = 1000 * STRAIN  # With E = 1000 and no Poisson effect.


def nodes_of(kind):
    _, corners, edges = SOLIDS[kind]
    return np.array([*corners, *(corners[[int(a), int(b)]].mean(axis=0) for a, b in edges.split())])


def solved(folder, kinds, requests):
    """Lone elements, strained evenly: by half in a first step, and fully in a second."""
    lines, points = [], {}
    for number, kind in enumerate(kinds, 1):
        own = {100 * number + 3 * at: p + 2 * number for at, p in enumerate(nodes_of(kind))}
        points |= own
        lines += ["*NODE", *(f"{n}, {x}, {y}, {z}" for n, (x, y, z) in own.items())]
        words = [str(each) for each in (number, *own)]
        lines += [f"*ELEMENT, TYPE={kind}, ELSET=ALL"]
        lines += [",\n".join(", ".join(words[at : at + 11]) for at in range(0, len(words), 11))]
    lines += ["*MATERIAL, NAME=M", "*ELASTIC", "1000, 0", "*SOLID SECTION, ELSET=ALL, MATERIAL=M"]
    for share in (0.5, 1):
        lines += ["*STEP", "*STATIC", "*BOUNDARY"]
        for node, point in points.items():
            lines += [f"{node},{i},{i},{share * u:.9e}" for i, u in enumerate(STRAIN @ point, 1)]
        lines += [requests, "*END STEP"]
    (folder / "job.inp").write_text("\n".join(lines) + "\n")
    subprocess.run(["ccx", "-i", "job"], cwd=folder, check=True, capture_output=True)
    return (folder / "job.frd").read_bytes()


def area(mesh):
    a, b, c = mesh.points[surface_of(mesh).triangles].swapaxes(0, 1)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def check_invariants(result, tensor):
    low, middle, high = np.linalg.eigvalsh(tensor)
    mises = np.sqrt(((high - middle) ** 2 + (middle - low) ** 2 + (high - low) ** 2) / 2)
    expected = {"mises": mises, "max_principal": high, "mid_principal": middle, "principal3": low}
    expected |= {"xy": tensor[0, 1], "yz": tensor[1, 2], "XZ": tensor[0, 2], "zz": tensor[2, 2]}
    for component, value in expected.items():
        assert component_of(result, component) == pytest.approx(value, rel=1e-3), component


@pytest.mark.needs("ccx")
@pytest.mark.parametrize(
    "requests", ["*NODE FILE\nU\n*EL FILE\nS", "*NODE OUTPUT\nU\n*ELEMENT OUTPUT\nS"]
)
def test_calculix_results_in_text_and_binary(tmp_path, requests):
    content = solved(tmp_path, SOLIDS, requests)
    stress = read_frd(content, "stress", None, None)
    check_invariants(stress, STRESS)
    check_invariants(read_frd(content, "STRESS", 1, None), STRESS / 2)
    assert component_of(stress, "SYZ") == pytest.approx(component_of(stress, 5))
    moved = read_frd(content, "DISP", 2, 1)
    expected = moved.mesh.points @ STRAIN
    assert moved.table == pytest.approx(expected, abs=1e-7)
    magnitude = np.linalg.norm(expected, axis=1)
    assert component_of(moved, "magnitude") == pytest.approx(magnitude, rel=1e-5)
    cells = dict(moved.mesh.cells)
    for number, (kind, (name, _, _)) in enumerate(SOLIDS.items(), 1):
        assert moved.mesh.points[cells[name][0]] == pytest.approx(nodes_of(kind) + 2 * number)
    assert area(moved.mesh) == pytest.approx(sum(AREAS.values()))
    exported = {"f.vtu": vtu_bytes(moved.mesh, {'a<"ü&': magnitude}, {})}
    assert read_with_meshio(exported, "f.vtu", 'a<"ü&', None).table[:, 0] == pytest.approx(
        magnitude
    )


@pytest.mark.needs("ccx")
def test_what_a_result_file_lacks_is_named(tmp_path):
    content = solved(tmp_path, ["C3D8"], "*EL FILE\nS")
    check_invariants(read_frd(content.replace(b"\n", b"\r\n"), "STRESS", None, None), STRESS)
    for given, field, step, increment, message in [
        (content, "STRES", None, None, "did you mean 'STRESS'"),
        (content, "STRESS", 3, None, "the steps with it are 1 and 2"),
        (content, "STRESS", 1, 2, "only 1 increment"),
        (content[:-100], "STRESS", None, None, "ends in the middle"),
        (content[: content.index(b"    1PSTEP")], "STRESS", None, None, "holds no results"),
        (content.replace(b"E-01", b"E-x1"), "STRESS", None, None, "damaged"),
    ]:
        with pytest.raises(StudyError, match=message):
            read_frd(given, field, step, increment)
    with pytest.raises(StudyError, match="set component to one of mises"):
        component_of(read_frd(content, "STRESS", None, None), None)


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("name", "order"),
    [("a.vtu", [0, 4, 8, 1, 5, 2]), ("a.vtk", range(9)), ("a.xdmf", [0, 1, 2, 4, 5, 8])],
)
def test_tensors_of_elements_in_each_formats_own_order(tmp_path, name, order):
    cells = [("hexahedron", [range(8)])]
    data = {"S": [STRESS.ravel()[list(order)][None]]}
    meshio.write(tmp_path / name, meshio.Mesh(CUBE, cells, {"T": CUBE[:, 0]}, data))
    stress = read_with_meshio(files_in(tmp_path), name, "S", None)
    assert stress.location == "elements"
    check_invariants(stress, STRESS)
    temperature = read_with_meshio(files_in(tmp_path), name, "T", None)
    assert component_of(temperature, None) == pytest.approx(CUBE[:, 0])


def test_steps_of_a_time_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(CUBE, [("hexahedron", np.arange(8)[None])])
        for time in (0.5, 2.0):
            writer.write_data(time, {"u": time * CUBE})
    for step, time in ((1, 0.5), (None, 2.0)):
        result = read_with_meshio(files_in(tmp_path), "a.xdmf", "u", step)
        assert result.time == time
        assert component_of(result, "z") == pytest.approx(time * CUBE[:, 2])


@pytest.mark.parametrize("name", ["a.vtu", "a.msh", "a.unknown"])
def test_a_file_that_meshio_cannot_read_is_an_error_and_no_exit(name):
    with pytest.raises(StudyError, match="meshio cannot read it"):
        read_with_meshio({name: b"nonsense\n"}, name, "u", None)


def test_faces_between_elements_are_not_drawn():
    points = np.vstack([CUBE, CUBE[4:] + np.array([0, 0, 1])])
    assert area(Mesh(points, [("hexahedron", np.array([range(8), range(4, 12)]))])) == 10
