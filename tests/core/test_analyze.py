import json

import numpy as np
import pytest

from gsa_core import IncompleteError, StudyError, analyze
from gsa_core.results.runs import merge_points
from tests.cluster import ROOT

INPUTS = [{"name": name, "distribution": "uniform", "lower": 0, "upper": 1} for name in "ab"]
STUDY = {"inputs": INPUTS, "method": "urq"}
SHARES = pytest.approx({"a": 0.2, "b": 0.8})


def test_a_path_gives_strict_json_without_job_or_state():
    result = analyze(ROOT / "examples/front_axle.yaml").to_dict()
    assert set(json.loads(json.dumps(result, allow_nan=False))) == {
        "method",
        "seed",
        "runs",
        "outputs",
    }
    assert result["outputs"]["margin"]["first"]["t"] == pytest.approx(0.4177, abs=1e-3)


def test_a_function_replaces_the_model_and_keeps_its_output_name():
    study = STUDY | {"model": {"type": "formula", "outputs": {"tip": "a"}}}
    assert analyze(study, model=lambda a, b: a + 2 * b).outputs["tip"].first == SHARES


def test_a_function_names_its_own_outputs():
    outputs = analyze(
        STUDY, model=lambda a, b: {"sum": a + 2 * b, "path": np.array([a, b])}
    ).outputs
    assert outputs["sum"].first == SHARES
    assert outputs["path"].series[1].first["b"] == pytest.approx(1)


def test_a_function_sees_integers_text_and_constants_as_they_were_written():
    inputs = [
        {"name": "ribs", "distribution": "integer", "lower": 1, "upper": 2},
        {"name": "wood", "distribution": "choice", "values": ["oak", "ash"]},
        {"name": "mesh", "distribution": "constant", "value": "fine"},
    ]
    seen = []

    def model(ribs, wood, mesh):
        seen.append(f"{ribs!r} {wood} {mesh}")
        return ribs + (wood == "oak")

    analyze({"inputs": inputs, "method": {"name": "saltelli", "samples": 64}}, model=model)
    assert sorted(seen) == ["1 ash fine", "1 oak fine", "2 ash fine", "2 oak fine"]


def test_a_crash_is_tried_again_and_a_lasting_one_blocks_the_result():
    tried = set()

    def flaky(a, b):
        if (a, b) not in tried:
            tried.add((a, b))
            raise OSError("no licence")
        return a + 2 * b

    assert analyze(STUDY, model=flaky).outputs["y"].first == SHARES
    with pytest.raises(IncompleteError, match=r"3 of 9 runs failed.*ZeroDivisionError"):
        analyze(STUDY, model=lambda a, b: b / (a - 0.5))


def test_a_model_that_needs_workers_is_refused():
    with pytest.raises(StudyError, match="gsa run"):
        analyze(STUDY | {"model": {"type": "command", "command": ["true"], "outputs": ["y"]}})


def test_equal_points_merge_within_and_across_batches():
    rng = np.random.default_rng(0)
    known = np.unique(rng.integers(-2, 3, (40, 3)), axis=0).astype(float)
    asked = rng.integers(-2, 3, (500, 3)) * -1.0
    new, rows = merge_points(known, asked)
    merged = np.concatenate([known, new])
    assert np.array_equal(merged[rows], asked)
    assert len(merged) == len({tuple(point) for point in [*known, *asked]})


def test_a_choice_value_that_no_run_had_is_named_and_is_not_called_harmless():
    rare = {"name": "b", "distribution": "choice", "values": [0, 1], "weights": [1, 1e-7]}
    study = {"inputs": [INPUTS[0], rare], "method": {"name": "saltelli", "samples": 8192}}
    result = analyze(study | {"model": {"type": "formula", "outputs": {"y": "a + 1e4*b"}}})
    output = result.outputs["y"]
    assert output.verdict == "rough"
    assert any("No run had b = 1" in warning.message for warning in output.warnings)
    assert result.decisions().fixable.inputs == []


def test_one_success_among_failures_is_not_a_constant_output():
    answers = iter([1.0])
    with pytest.raises(IncompleteError, match="Too few runs succeeded"):
        analyze(STUDY | {"method": "saltelli"}, model=lambda a, b: next(answers))


@pytest.mark.parametrize("method", ["rbd_fast", "pce"])
def test_a_threshold_says_that_failed_runs_were_left_out(method):
    study = STUDY | {"method": {"name": method, "samples": 32}}
    result = analyze(study, model=lambda a, b: a + b if a < 0.75 else np.nan)
    warnings = {each.code: each.message for each in result.threshold_drivers(above=1).warnings}
    assert warnings["failed_runs"].startswith("8 failed runs were left out")
