"""What a fixed design may claim of rare regimes, noise and failed runs."""

import numpy as np
import pytest

from gsa_core import IncompleteError, analyze
from gsa_core.methods import METHODS, reach
from gsa_core.results.decisions import decide
from gsa_core.results.verdicts import RARE_REGIME
from gsa_core.study import parse_study
from gsa_core.study.cost import plan
from tests.methods.studies import (
    CORRELATED_SUM,
    LINEAR,
    messages,
    normals,
    run,
    study_of,
    uniforms,
    with_method,
)

SMOOTH = study_of("100 + x1 + 2*x2", normals(5))
# The jump has a probability of Φ(−4.4/√3) = 0.55%, and makes 31% of the variance.
GAP = study_of("100 + x1 + 2*x2 + where(x3 - x4 + x5 > 4.4, 20, 0)", normals(5))
CHECKED = [("urq", {"checks": 10}), ("sparse_grid", {"checks": 10}), ("pce", {"checks": 16})]
CHEAP = {"gp": {"samples": 32}, "shapley": {"samples": 128}}


@pytest.mark.parametrize(("name", "options"), CHECKED)
def test_corners_expose_a_regime_that_the_design_misses(name, options):
    records = [run(GAP, name, seed, **options) for seed in range(4)]

    assert "reliable" not in {record.verdict for record in records}
    assert not any({"x3", "x4", "x5"} & set(decide(each).fixable.inputs) for each in records)
    assert any("extremes_differ" in messages(record) for record in records)


@pytest.mark.parametrize(("name", "options"), CHECKED)
def test_corners_confirm_a_model_with_one_regime(name, options):
    study = parse_study(with_method(SMOOTH, name, **options))
    result = analyze(study)
    fixable = decide(result.outputs["y"]).fixable

    assert result.verdict == "reliable"
    assert study.method.count(study.space) < result.runs.total <= plan(study).runs
    assert sorted(fixable.inputs) == ["x3", "x4", "x5"]
    assert "can be fixed" in fixable.sentence
    assert fixable.untested_probability <= RARE_REGIME


def test_a_small_sample_says_how_rare_a_regime_it_could_have_missed():
    result = analyze(with_method(SMOOTH, "pce", samples=32))
    record = result.outputs["y"]

    assert (result.runs.total, record.verdict) == (32, "rough")
    assert "checks=16" in messages(record)["extremes_untested"]
    # 32 random runs miss a regime of 1 − 0.05^(1/32) = 9% one time in twenty; even ones do better.
    assert 0.03 < record.diagnostics["untested_probability"] < 0.1
    assert decide(record).fixable.sentence.startswith("Do not fix")


def test_no_corner_is_spent_on_a_fit_that_has_failed():
    study = study_of("x1*x2*x3 + x1", normals(3))

    assert analyze(with_method(study, "urq", checks=10)).runs.total == 2 * 3**2 + 1 + 10


def test_corners_that_fail_leave_the_extremes_untested():
    def model(x1, x2, x3, x4, x5):
        return np.nan if abs(x1 * x2 * x3) > 15 else x1 + 2 * x2

    record = analyze(with_method(SMOOTH, "urq", checks=10), model).outputs["y"]

    assert record.verdict == "rough"
    assert "runs there failed" in messages(record)["extremes_untested"]


def test_a_regime_in_one_element_of_a_vector_is_named_there():
    def model(x1, x2, x3, x4, x5):
        return [x1, x2 + 20 * (x3 - x4 + x5 > 4.4), 7]

    record = analyze(with_method(SMOOTH, "urq", checks=10), model).outputs["y"]

    assert [each.verdict for each in record.series] == ["reliable", "unreliable", "undefined"]
    assert "extremes_differ" in messages(record)


@pytest.mark.parametrize(
    "study", [LINEAR, CORRELATED_SUM, *(study_of("x1", normals(n)) for n in (1, 8, 20, 100))]
)
def test_sixteen_corners_reach_far_enough_from_any_design(study):
    space = parse_study(study).space
    corners = reach.corners(space, 0, space.nominal[None], reach.ENOUGH_CORNERS)

    assert reach.untested_probability(space, corners) <= RARE_REGIME


def test_the_reach_of_one_input_is_the_tail_beyond_its_runs():
    space = parse_study(study_of("x1", uniforms(1))).space

    assert reach.untested_probability(space, np.array([[0.02], [0.9]])) == pytest.approx(0.1)


def noisy(variance):
    rng = np.random.default_rng(0)
    return lambda x1, x2, x3: x1 + 2 * x2 + rng.normal(0, variance**0.5)


def test_saltelli_finds_noise_in_its_own_runs():
    study = {"inputs": uniforms(3), "method": {"name": "saltelli", "samples": 8192}}
    result = analyze(study, noisy(5 / 12))
    record = result.outputs["y"]

    assert (result.runs.total, record.verdict) == (8192 * 5, "unreliable")
    assert "noisy_model" in messages(record)
    assert record.diagnostics["noise_share"] == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("name", [name for name in METHODS if not METHODS[name].is_adaptive])
def test_every_method_says_that_a_model_is_noisy(name):
    options = CHEAP.get(name, {"checks": 10} if name in ("urq", "pdd") else {})
    study = parse_study(with_method(study_of("x1", uniforms(3)), name, **options))
    result = analyze(study, noisy(5 / 12))
    expected = {"noisy_model", "noise_not_excluded", "unexplained_variance", "not_linear_at_step"}

    assert result.verdict != "reliable"
    assert messages(result.outputs["y"]).keys() & expected
    assert result.runs.total <= plan(study).runs + 6


@pytest.mark.parametrize(
    ("model", "repeats"),
    [
        (lambda x1, x2, x3: x1 + x2 * x3, 0),
        (lambda x1, x2, x3: np.sin(40 * x1 * x2) + (x3 > 0.5), 1),
    ],
)
@pytest.mark.parametrize("name", ["morris", "saltelli", "rbd_fast"])
def test_a_model_without_noise_costs_at_most_one_repeat(name, model, repeats):
    study = parse_study(with_method(study_of("x1", uniforms(3)), name))
    result = analyze(study, model)

    assert result.runs.total == plan(study).runs + repeats
    assert not messages(result.outputs["y"]).keys() & {"noisy_model", "noise_not_excluded"}


@pytest.mark.parametrize("name", ["auto", "gp", "pce", "shapley", "fast", "saltelli", "rbd_fast"])
def test_indices_are_for_where_the_model_works_or_say_that_they_extrapolate(name):
    options = {**CHEAP, "auto": {"budget": 24}, "gp": {"samples": 48}}.get(name, {})
    record = run(study_of("x1 + 2*x2 + 0*sqrt(0.9 - x1)", uniforms(2)), name, **options)
    text = " ".join(messages(record).values())

    assert record.verdict != "reliable"
    if "extrapolate" in text:
        assert "where the model works" not in text
    else:
        assert record.first == pytest.approx({"x1": 0.168, "x2": 0.832}, abs=0.02)


def test_an_array_of_several_dimensions_is_flattened_row_by_row():
    result = analyze(with_method(LINEAR, "urq"), lambda x1, x2: np.outer([x1, x2], [1, 2, 3]))

    means = [each.mean for each in result.outputs["y"].series]
    assert means == pytest.approx([0.5, 1, 1.5, 0.5, 1, 1.5])


def test_text_is_refused_after_one_run():
    calls = []
    with pytest.raises(IncompleteError, match="'y' is 'converged', not a number"):
        analyze(with_method(LINEAR, "saltelli"), lambda **x: calls.append(x) or "converged")
    assert len(calls) == 1
