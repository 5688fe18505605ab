"""`analyze` with `start_from`, and which runs carry over to other inputs."""

import numpy as np
import pytest

from gsa_core import StudyError, analyze
from gsa_core.engine.earlier import carry
from gsa_core.engine.local_start import local_start
from gsa_core.results.runs import Runs
from gsa_core.study import parse_study
from gsa_core.tables.starting import read_starting_table
from tests.service.studies import ishigami, linear, uniform


def constant(name, value):
    return {"name": name, "distribution": "constant", "value": value}


def choice(name, *values):
    return {"name": name, "distribution": "choice", "values": list(values)}


def carried(old, points, new, failed=()):
    model = {"type": "external", "outputs": ["y"]}
    old, new = (parse_study({"inputs": each, "model": model}) for each in (old, new))
    y = np.where(np.isin(np.arange(len(points)), failed), np.nan, 1.0)
    found = carry(old, Runs(np.array(points, float), {"y": y}), np.ones(len(y), bool), new)
    order = np.argsort(found.rows)
    return found.points[order].tolist(), " ".join(found.left_out)


def test_runs_follow_their_inputs_by_name_and_by_value():
    old = [uniform("x"), choice("steel", "S235", "S355", "S460"), constant("t", 0.5)]
    new = [uniform("t"), choice("steel", "S460", "S355"), uniform("x", 0.4, 0.6)]
    points, why = carried(old, [[0.1, 0], [0.2, 1], [0.5, 2], [0.9, 2], [0.5, 2]], new, failed=[3])
    assert points == [[0.5, 1, 0.2], [0.5, 0, 0.5]]
    assert "steel can no longer have their value" in why
    assert "failed outside the inputs' new range" in why


def test_a_constant_keeps_only_the_runs_with_its_value():
    old, new = [uniform("x"), choice("n", 1, 2)], [uniform("x"), constant("n", 2)]
    assert carried(old, [[0.1, 1], [0.2, 2]], new)[0] == [[0.2]]


def test_runs_that_the_new_distribution_cannot_relate_to_are_left_out():
    logs = [{"name": "x", "distribution": "lognormal", "mean": 0.5, "std": 0.2}]
    assert carried([uniform("x", -1, 1)], [[-0.5], [0.5]], logs)[0] == [[0.5]]
    assert "check the units" in carried([uniform("x")], [[0.1], [0.9]], [uniform("x", 100, 110)])[1]
    with pytest.raises(StudyError, match="also had z"):
        carried([uniform("x"), uniform("z")], [[0.1, 0.1]], [uniform("x")])


def test_runs_beyond_a_halved_range_still_teach_a_wavy_model():
    study = ishigami({"name": "gp", "samples": 64})
    half = [*study["inputs"][:1], uniform("x2", -np.pi / 2, np.pi / 2), study["inputs"][2]]
    revised = study | {"inputs": half, "method": {"name": "auto", "budget": 16}}
    result = analyze(revised, start_from=analyze(study))
    # sin² has the same distribution over half a turn, so the indices are Ishigami's own.
    exact = {"x1": 0.5576, "x2": 0.4424, "x3": 0.2437}
    assert result.outputs["y"].total == pytest.approx(exact, abs=0.02)
    assert (result.verdict, result.runs.earlier) == ("reliable", 64)
    assert result.runs.executed <= 8


@pytest.mark.parametrize("batch", [None, pytest.param(1, marks=pytest.mark.slow)])
def test_a_table_of_another_model_is_not_believed(tmp_path, batch):
    x1, x2 = np.random.default_rng(1).uniform(-0.1, 1.1, (2, 60))
    table = tmp_path / "old.csv"
    np.savetxt(
        table, np.transpose([x1, x2, 2 * x1 + x2]), delimiter=",", header="x1,x2,y", comments=""
    )
    study = linear({"name": "auto", "budget": 4, "batch": batch}, start_from=table)
    result = analyze(study)
    assert result.runs.supplied == 60
    assert result.verdict == "unreliable"
    assert result.outputs["y"].has_warning("supplied_values_differ")
    assert result.reanalyze("gp").outputs["y"].has_warning("supplied_values_differ")
    later = local_start(result.source, parse_study(study), is_function=False).carried
    assert len(later.rows) == result.runs.executed
    assert "the model contradicts the table" in later.left_out[0]


def test_a_table_may_spell_names_and_values_otherwise(tmp_path):
    rows = [
        f"{x},{steel},{is_welded},{x + (steel == 's355') + (is_welded == 'TRUE')}"
        for x, steel, is_welded in zip(
            np.linspace(0, 1, 12), ["s235", "s355"] * 6, ["TRUE", "FALSE", "FALSE"] * 4, strict=True
        )
    ]
    (tmp_path / "old.csv").write_text("\n".join(["Plate gap,STEEL,welded,y", *rows]))
    inputs = [uniform("plate_gap"), choice("steel", "S235", "S355"), choice("welded", True, False)]
    study = parse_study({"inputs": inputs, "model": "function"})
    table = read_starting_table(tmp_path / "old.csv", study, ["y"]).runs
    start = local_start(table, study, is_function=True)
    rows = study.space.rows(start.carried.points)
    assert len(rows) == 12
    expected = [row["plate_gap"] + (row["steel"] == "S355") + row["welded"] for row in rows]
    assert [each.outputs["y"] for each in start.outcomes] == pytest.approx(expected)


def test_a_table_with_another_length_of_output_is_refused(tmp_path):
    rows = [f"{x},{x * x},{x},{x}" for x in np.linspace(0, 1, 8)]
    (tmp_path / "old.csv").write_text("\n".join(["x1,x2,y[0],y[1]", *rows]))
    with pytest.raises(StudyError, match="has another length"):
        analyze(linear("auto", start_from=tmp_path / "old.csv"))


def test_analyze_refuses_a_job_and_another_formula():
    with pytest.raises(StudyError, match="cannot reach a server's jobs"):
        analyze(linear("auto", start_from="3f2a9c1e"))
    with pytest.raises(StudyError, match="another model"):
        analyze(linear("auto"), start_from=analyze(linear("urq")))
