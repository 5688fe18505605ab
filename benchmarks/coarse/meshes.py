"""Two linear finite-element models at two mesh sizes, as sums of unit load cases.

`python -m benchmarks.coarse.meshes` solves the bracket's cases again, which needs `ccx`.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.accuracy.bracket import LOADS, MODULUS, equivalent, unit_case
from examples.bracket.mesh import ACROSS, COLUMNS, ROWS

FILE = Path(__file__).with_name("bracket.json")
BRACKET_MESHES, BOARD_MESHES = (5, 2), (88, 16)
BRACKET_SPREADS = dict(zip(LOADS, (400, 400, 600, 0.002, 0.006, 0.05), strict=True))
CHIPS = ((0.22, 0.27), (0.47, 0.22), (0.77, 0.3), (0.27, 0.72), (0.55, 0.6), (0.78, 0.76))
_CHIP_RADIUS, _FILM = 0.08, 10.0


def bracket(columns, cuts):
    """The peak von Mises stress of examples/bracket, under loads that may reverse.

    Stresses are averaged over 6 mm cubes, since those at the support grow with every refinement.
    """
    sizes = np.column_stack([columns[name] for name in LOADS])
    sizes[:, 3:] *= columns["E"][:, None] / MODULUS
    return equivalent(np.tensordot(sizes, _bracket_cases()[str(cuts)], 1)).max(axis=1)


@cache
def _bracket_cases():
    return {cuts: np.array(cases) for cuts, cases in json.loads(FILE.read_text()).items()}


def board(columns, cells):
    """The peak temperature of a square board with six chips, cooled at its faces and edges."""
    powers = np.column_stack([columns[f"power_{n}"] for n in range(1, len(CHIPS) + 1)])
    return columns["ambient"] + (powers @ _board_cases(cells)).max(axis=1) / columns["conductance"]


@cache
def _board_cases(cells):
    """The rise at the hot nodes for a watt in each chip, from bilinear elements."""
    size, nodes = 1 / cells, np.linspace(0, 1, cells + 1)[1:-1]
    stiffness, mass = (
        sparse.diags(stencil, [-1, 0, 1], (cells - 1, cells - 1))
        for stencil in (np.array([-1, 2, -1]) / size, np.array([1, 4, 1]) * size / 6)
    )
    matrix = sparse.kron(stiffness, mass) + sparse.kron(mass, stiffness + _FILM * mass)
    places = (np.arange(960) + 0.5) / 960
    shapes = np.maximum(1 - np.abs(places - nodes[:, None]) / size, 0)

    def load(centre):
        density = np.exp(-((places - centre) ** 2) / (2 * _CHIP_RADIUS**2))
        return shapes @ density / density.sum()

    loads = np.column_stack([np.kron(load(x), load(y)) for x, y in CHIPS])
    cases = splu(sparse.csc_matrix(matrix)).solve(loads).T
    powers = np.random.default_rng(0).random((4000, len(CHIPS)))
    return cases[:, np.unique((powers @ cases).argmax(axis=1))]


def _in_cubes(stresses, cuts):
    """CalculiX lists eight integration points for each element, x changing fastest."""
    sizes = cuts * np.array([COLUMNS, ACROSS, ROWS])
    bricks = [(i, j, k) for i, j, k in np.ndindex(*sizes) if k < cuts or i >= sizes[0] - cuts]
    places = 2 * np.array(bricks)[:, None] + np.array(list(np.ndindex(2, 2, 2)))[:, ::-1]
    cubes = np.unique(places.reshape(-1, 3) // cuts, axis=0, return_inverse=True)[1].ravel()
    return np.transpose([np.bincount(cubes, each) for each in stresses.T]) / cuts**3


def main():
    rng, spreads, stored = np.random.default_rng(0), list(BRACKET_SPREADS.values()), {}
    for cuts in BRACKET_MESHES:
        cases = np.array([_in_cubes(unit_case(0.29, load, cuts), cuts) for load in LOADS])
        # Only the places that hold the peak for some direction of the loads are kept.
        samples = (spreads * rng.standard_normal((100, len(LOADS))) for _ in range(30))
        peaks = [equivalent(np.tensordot(sizes, cases, 1)).argmax(axis=1) for sizes in samples]
        kept = cases[:, np.unique(peaks)]
        stored[cuts] = [[[float(f"{v:.5g}") for v in at] for at in case] for case in kept]
    FILE.write_text(json.dumps(stored) + "\n")


if __name__ == "__main__":
    main()
