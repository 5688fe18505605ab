"""The examples, through their runners alone."""

import math
import runpy
import shutil
from pathlib import Path

import pytest

from gsa_core import analyze
from gsa_core.models.bundle import Bundle
from gsa_core.study import check_model, parse_study
from gsa_core.study.file import read_study_file
from tests.runners.bench import run

EXAMPLES = Path(__file__).parents[2] / "examples"


class Example:
    def __init__(self, name, bench):
        document = read_study_file(EXAMPLES / name / "study.yaml")
        self.study = parse_study(document)
        space = self.study.space
        self.files = Bundle.collect(self.study.model, EXAMPLES / name).files
        assert check_model(self.study.model, space, self.files) == []
        self.spec, self.nominal = document["model"], space.rows(space.nominal[None])[0]
        self._runner = bench.open(self.spec, self.files)

    def solve(self, **values):
        outcome = run(self._runner, self.nominal | values)
        assert outcome.outputs, outcome.reason
        return outcome.outputs

    def indices(self):
        return analyze(self.study, model=self.solve).to_dict()["outputs"]


@pytest.mark.needs("ccx")
def test_calculix_reads_the_longest_number_whole(bench):
    example, tiny = Example("cantilever", bench), 1.23456789012345678e-05
    ratio = example.solve(F=tiny)["tip"] / example.solve(F=1.0)["tip"]
    assert ratio == pytest.approx(tiny, rel=1e-5)


@pytest.mark.needs("ccx")
def test_calculix_is_not_believed_when_the_beam_is_not_held(bench):
    example = Example("cantilever", bench)
    deck = example.files["beam.inp"].replace(b"1, 1, 6", b"1, 1, 2")
    outcome = bench.run(example.spec, {"beam.inp": deck}, example.nominal)
    assert (outcome.exit_status, "plausible range" in outcome.reason) == (0, True)


@pytest.mark.needs("ccx")
def test_the_bracket_bends_as_hand_calculation_says(bench):
    outputs = Example("bracket", bench).solve(
        side_load=0.0, vertical_load=0.0, support_y=0.0, support_z=0.0
    )
    # The pull acts 78 mm above the foot's axis. The outer integration points lie at 1/√3 of the
    # half thickness, and those beside the support see somewhat more than the beam's stress.
    inertia, moment = 36 * 12**3 / 12, 900 * 78
    stress = moment * 6 / math.sqrt(3) / inertia
    assert stress < outputs["peak_stress"] < 1.5 * stress
    # The upright bends, and turns with the 54 mm of foot that overhang the support.
    rigid_support = (900 * 78**3 / 3 + moment * 54 * 78) / (210e3 * inertia)
    pinned_support = rigid_support + moment * 60 / 4 * 78 / (210e3 * inertia)
    assert 0.9 * rigid_support < outputs["deflection"] < pinned_support


def test_three_masses_have_the_known_eigenvalues_and_ranking(bench):
    example = Example("three_masses", bench)
    assert example.solve() == pytest.approx({"lowest": 1, "middle": 4, "highest": 8})
    first = example.indices()["highest"]["first"]
    assert [first[name] for name in ("K6", "M1", "M2")] == pytest.approx([0.51, 0.23, 0], abs=0.01)


def test_the_dakota_driver_gives_membrane_theory(bench):
    outputs = Example("dakota_driver", bench).solve()
    assert outputs == pytest.approx({"hoop_stress": 125, "growth": 125 * 500 * 0.85 / 210e3})


@pytest.mark.needs("ngspice")
def test_the_amplifier_has_the_indices_of_an_ideal_one(bench):
    # The gain is R2/R1 and the corner 1/(2π R2 C), with tolerances of 5%, 1% and 10%.
    outputs = Example("amplifier", bench).indices()
    gain, corner = outputs["gain"], outputs["corner"]
    assert gain["mean"] == pytest.approx(10, rel=0.01)
    assert corner["mean"] == pytest.approx(1 / (2 * math.pi * 47e3 * 1e-9), rel=0.01)
    shares = {"R1": 0, "R2": 0, "C": 0, "open_loop": 0}
    assert gain["total"] == pytest.approx(shares | {"R1": 25 / 26, "R2": 1 / 26}, abs=0.002)
    assert corner["total"] == pytest.approx(shares | {"C": 100 / 101, "R2": 1 / 101}, abs=0.002)


@pytest.mark.needs("cc")
def test_the_fmu_has_the_indices_of_its_exact_solution(bench, tmp_path):
    def exact(power, conductance, capacity):
        return {"rise": power / conductance * -math.expm1(-600 * conductance / capacity)}

    folder = shutil.copytree(EXAMPLES / "fmu", tmp_path / "fmu")
    runpy.run_path(str(folder / "build.py"))
    example = Example(folder, bench)
    assert example.solve() == pytest.approx(exact(50, 2, 1000))
    expected = analyze(example.study, model=exact).outputs["rise"].total
    assert example.indices()["rise"]["total"] == pytest.approx(expected, abs=1e-6)
