"""The tip deflection of an elastic-plastic cantilever, solved by CalculiX for every run.

Its exact indices need a million runs, and come from a table instead. With small strains the
deflection is size * fy / E times a function of only load / (fy * size²) and the hardening.
`python -m benchmarks.accuracy.cantilever` solves the table again and compares it with real runs.
"""

import json
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

DECK, FILE = (Path(__file__).with_suffix(suffix) for suffix in (".inp", ".json"))
# Loads are over fy * size². The beam yields at about 0.058, where they lie closest.
LOADS = np.concatenate([[0], np.linspace(0.056, 0.064, 17), np.geomspace(0.066, 0.2, 18)])
HARDENINGS = np.array([0.04, 0.05, 0.065, 0.08])


def solve(load, fy, E, size, hardening):
    corners = ((0, 0), (1, 0), (1, 1), (0, 1))
    places = [(x, y, 1.5 * layer) for layer in range(5) for x, y in corners]
    nodes = "\n".join(
        f"{number}, " + ", ".join(f"{size * each:.9e}" for each in place)
        for number, place in enumerate(places, 1)
    )
    values = {"E": E, "fy": fy, "hardened": fy + hardening * E, "nodal_load": load / 4}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(DECK.read_text().format(nodes=nodes, **values))
        subprocess.run(["ccx", "-i", "job"], cwd=folder, check=True, capture_output=True)
        return float(Path(folder, "job.dat").read_text().split()[-2])


def solved(columns):
    rows = zip(*columns.values(), strict=True)
    return np.array([solve(**dict(zip(columns, row, strict=True))) for row in rows])


def tabulated(columns):
    load, fy, size = columns["load"], columns["fy"], columns["size"]
    places = np.column_stack([load / (fy * size**2), -1 / columns["hardening"]])
    return size * fy / columns["E"] * _table()(places)


@cache
def _table():
    # Beyond yield the deflection is nearly linear in the inverse of the hardening.
    values = json.loads(FILE.read_text())
    return RegularGridInterpolator((LOADS, -1 / HARDENINGS), values, "linear", False, None)


def main():
    from benchmarks.accuracy.studies import RARE_FILE, load

    fy, E, size = 300, 200e3, 10
    table = [
        [solve(each * fy * size**2, fy, E, size, h) * E / fy / size for h in HARDENINGS]
        for each in LOADS
    ]
    FILE.write_text(json.dumps(np.round(table, 5).tolist()) + "\n")
    space = next(case for case in load(RARE_FILE) if case.name == "calculix-yield").space
    scores = 1.8 * np.random.default_rng(0).standard_normal((60, space.size))
    columns = space.columns(space.from_normal(scores))
    gap = np.abs(tabulated(columns) / solved(columns) - 1).max()
    print(f"{len(scores)} real runs, widely spread, differ from the table by at most {gap:.1%}")


if __name__ == "__main__":
    main()
