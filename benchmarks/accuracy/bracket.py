"""The peak stress of the CalculiX bracket in examples/, quick enough for a million runs.

The bracket is linear, so its stresses are a sum of six unit load cases. Those are solved at three
Poisson ratios and interpolated. `python -m benchmarks.accuracy.bracket` solves them again, which
needs `ccx`, and compares the sum with real runs.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

from gsa_core.study import parse_study
from gsa_core.study.file import read_study_file
from gsa_worker.runners import open_runner
from gsa_worker.runners.base import RunRequest, Workplace

EXAMPLE = Path(__file__).parents[2] / "examples" / "bracket"
FILE = Path(__file__).with_name("bracket.json")
LOADS = ("pull", "side_load", "vertical_load", "support_x", "support_y", "support_z")
RATIOS = np.array([0.27, 0.29, 0.31])
MODULUS = 210e3


def peak_stress(columns):
    return von_mises(_stored(), columns).max(axis=1)


@cache
def _stored():
    return np.array(json.loads(FILE.read_text()))


def von_mises(cases, columns):
    """`cases` is shaped (ratios, loads, places, six stresses), and the result (runs, places)."""
    sizes = np.column_stack([columns[name] for name in LOADS])
    sizes[:, 3:] *= columns["E"][:, None] / MODULUS
    weights = np.vander(columns["nu"], 3) @ np.linalg.inv(np.vander(RATIOS))
    return equivalent(np.tensordot(weights[:, :, None] * sizes[:, None], cases, 2))


def equivalent(stress):
    """Von Mises' stress, from the six components along the last axis."""
    normal, shear = stress[..., :3], stress[..., 3:]
    differences = normal - np.roll(normal, 1, axis=-1)
    return np.sqrt((differences**2).sum(axis=-1) / 2 + 3 * (shear**2).sum(axis=-1))


def unit_case(ratio, load, cuts=1):
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(EXAMPLE, Path(scratch, "run"))
        deck = (folder / "bracket.inp").read_text()
        for name, value in (dict.fromkeys(LOADS, 0) | {load: 1, "E": MODULUS, "nu": ratio}).items():
            deck = deck.replace("{{" + name + "}}", f"{value:.6e}")
        (folder / "bracket.inp").write_text(deck)
        solve = f"{shlex.quote(sys.executable)} mesh.py {cuts} > mesh.inp && ccx -i bracket"
        subprocess.run(["sh", "-c", solve], cwd=folder, check=True, capture_output=True)
        rows = (folder / "bracket.dat").read_text().partition("stresses")[2].splitlines()[1:]
    return np.loadtxt(rows, usecols=range(2, 8))


def main():
    study, rng = parse_study(read_study_file(EXAMPLE / "study.yaml")), np.random.default_rng(0)
    space = study.space
    cases = np.array([[unit_case(ratio, load) for load in LOADS] for ratio in RATIOS])
    # Only the places that hold the peak somewhere in a widened sample are kept.
    wide = (space.from_normal(1.5 * rng.standard_normal((500, space.size))) for _ in range(20))
    places = np.unique([von_mises(cases, space.columns(each)).argmax(axis=1) for each in wide])
    FILE.write_text(json.dumps(cases[:, :, places].tolist()) + "\n")
    points = space.from_unit(rng.random((24, space.size)))
    with tempfile.TemporaryDirectory() as scratch:
        runner = open_runner(study.model, Workplace(EXAMPLE, Path(scratch), 0))
        requests = [RunRequest(number, row) for number, row in enumerate(space.rows(points))]
        real = [runner.run([r], threading.Event())[0].outputs["peak_stress"] for r in requests]
    gap = np.abs(peak_stress(space.columns(points)) - real).max() / np.std(real)
    print(
        f"{len(places)} places; {len(real)} real runs differ by at most {gap:.1e} of their spread"
    )


if __name__ == "__main__":
    main()
