"""The default method on its own design: accuracy, stopping, and the order of its runs."""

import json

import numpy as np
import pytest

from gsa_core import IncompleteError, StudyError, analyze
from gsa_core.study import parse_study
from gsa_core.study.cost import plan
from tests.methods.studies import (
    ISHIGAMI,
    ISHIGAMI_FIRST,
    ISHIGAMI_TOTAL,
    LINEAR,
    messages,
    normals,
    run,
    study_of,
    uniforms,
    values,
    with_method,
)


def points_run(model, inputs, **options):
    seen = []

    def recorded(**row):
        seen.append(tuple(row.values()))
        return model(**row)

    result = analyze({"inputs": inputs, "method": {"name": "auto", **options}}, recorded)
    return seen, result


@pytest.fixture(scope="module")
def ishigami():
    return analyze(ISHIGAMI)


def test_is_the_default_and_stops_once_the_indices_are_known(ishigami):
    record = ishigami.outputs["y"]
    assert (ishigami.method["name"], ishigami.stopped_by) == ("auto", "tolerance")
    assert ishigami.runs.total <= 64
    assert record.verdict == "reliable"
    assert values(record.first) == pytest.approx(ISHIGAMI_FIRST, abs=0.01)
    assert values(record.total) == pytest.approx(ISHIGAMI_TOTAL, abs=0.01)
    assert (record.mean, record.variance) == pytest.approx((3.5, 13.845), rel=0.02)


def test_finds_which_pair_interacts(ishigami):
    expected = {"x1,x2": 0, "x1,x3": ISHIGAMI_TOTAL[2], "x2,x3": 0}
    assert ishigami.outputs["y"].second == pytest.approx(expected, abs=0.01)


def test_main_effects_are_conditional_means(ishigami):
    curve = ishigami.outputs["y"].main_effects["x2"]
    assert curve.y == pytest.approx(7 * np.sin(curve.x) ** 2, abs=0.25)
    assert np.less_equal(curve.lower, curve.y).all()
    assert np.less_equal(curve.y, curve.upper).all()


def test_history_holds_what_a_smaller_budget_ends_with(ishigami):
    early = next(each for each in ishigami.history if each.runs == 16).outputs["y"]
    ended = analyze(with_method(ISHIGAMI, "auto", budget=16))
    assert (ended.stopped_by, ended.outputs["y"].total) == ("budget", early.total)
    assert early.verdict != "reliable"


def test_a_larger_budget_or_another_tolerance_starts_with_the_same_runs():
    def model(x1, x2):
        return abs(x1 - 0.3) * np.exp(x2)

    few = points_run(model, uniforms(2), budget=14)[0]
    more = points_run(model, uniforms(2), budget=21, tolerance=0)[0]
    assert (len(few), len(more), more[:14]) == (14, 21, few)


def test_batches_have_the_size_asked_for():
    result = analyze(with_method(LINEAR, "auto", budget=25, batch=10, tolerance=0))
    assert [each.runs for each in result.history] == [10, 20, 25]


def test_a_power_law_takes_few_runs():
    powers, spread = np.array([1, -2, 0.5, 3, -1]), 0.1
    marginal = {"distribution": "lognormal", "mu_log": 1, "sigma_log": spread}
    inputs = [{"name": f"x{i}", **marginal} for i in range(5)]
    formula = "*".join(f"x{i}**{power}" for i, power in enumerate(powers))
    record = run(study_of(formula, inputs), "auto", budget=12)
    exact = np.expm1((powers * spread) ** 2) / np.expm1(((powers * spread) ** 2).sum())
    assert values(record.first) == pytest.approx(exact, abs=0.005)
    assert record.verdict == "rough"
    assert "few_runs" in messages(record)


def test_inputs_that_act_only_together_in_a_polynomial_are_found_exactly():
    result = analyze(study_of("x1*x2 + 3*x3*x4*x5", uniforms(6, -1, 1)))
    record = result.outputs["y"]
    assert (result.runs.total, record.verdict) == (28, "reliable")
    assert values(record.total) == pytest.approx([0.25, 0.25, 0.75, 0.75, 0.75, 0], abs=1e-9)
    point = {f"x{i}": 0.5 for i in range(1, 7)}
    assert result.predict(point)["y"].mean == pytest.approx([0.625])


def test_a_jump_gets_wide_intervals_that_hold_the_truth():
    record = run(study_of("where(x1 + x2 > 1, 1, 0)", uniforms(2)), "auto", budget=32)
    assert record.verdict != "reliable"
    for kind, exact in (("first", 1 / 3), ("total", 2 / 3)):
        assert all(low <= exact <= high for low, high in record.intervals[kind].values())


def test_noise_is_named_and_never_called_reliable():
    study = study_of("x1 + 2*x2 + 0.4*sin(1e6*(x1 + x2))", uniforms(2))
    result = analyze(with_method(study, "auto", budget=48))
    record = result.outputs["y"]
    assert (result.stopped_by, record.verdict) == ("budget", "rough")
    assert "unexplained_variance" in messages(record)
    low, high = record.intervals["first"]["x2"]
    assert low < (4 / 12) / (5 / 12 + 0.08) < high


def test_an_output_that_is_flat_at_first_is_not_given_up_on():
    calls = []

    def late(x1, x2):
        calls.append(x1)
        return x1 * (len(calls) > 16)

    assert (
        analyze({"inputs": uniforms(2), "method": {"name": "auto", "budget": 24}}, late)
        .outputs["y"]
        .total
    )


def test_goes_on_until_every_output_is_known():
    outputs = {"easy": "x1 + x2", "hard": ISHIGAMI["model"]["outputs"]["y"], "fixed": "3"}
    model, method = {"type": "formula", "outputs": outputs}, {"name": "auto", "batch": 24}
    result = analyze({**ISHIGAMI, "model": model, "method": method})
    verdicts = [record.verdict for record in result.outputs.values()]
    assert (result.stopped_by, verdicts) == ("tolerance", ["reliable", "reliable", "undefined"])
    assert values(result.outputs["hard"].total) == pytest.approx(ISHIGAMI_TOTAL, abs=0.02)


def test_a_long_series_is_learnt_through_its_components():
    times = np.linspace(0, 2, 500)
    result = analyze({"inputs": uniforms(2)}, lambda x1, x2: times * x1 + times**2 * x2)
    record = result.outputs["y"]
    assert record.series[0].verdict == "undefined"
    shares = [each.total["x1"] for each in record.series[1:]]
    assert shares == pytest.approx(1 / (1 + times[1:] ** 2), abs=0.003)
    assert record.total["x1"] == pytest.approx(sum(times**2) / sum(times**2 + times**4), abs=0.003)
    json.dumps(result.to_dict(), allow_nan=False)


def test_few_combinations_are_each_run_once_and_give_the_exact_answer():
    inputs = [{"name": name, "distribution": "choice", "values": ["no", "yes"]} for name in "ab"]
    seen, result = points_run(
        lambda a, b: (a == "yes") * (1 + 2 * (b == "yes")), inputs, tolerance=0
    )
    record = result.outputs["y"]
    assert len(seen) == len(set(seen)) == 4
    assert record.first == pytest.approx({"a": 2 / 3, "b": 1 / 6}, abs=1e-4)
    assert record.second == pytest.approx({"a,b": 1 / 6}, abs=1e-4)
    assert record.main_effects["a"].x == ["no", "yes"]
    assert record.verdict == "reliable"


def test_ends_when_the_combinations_run_out_and_one_of_them_fails():
    inputs = [{"name": name, "distribution": "integer", "lower": 1, "upper": 4} for name in "ab"]
    seen, result = points_run(lambda a, b: np.nan if a == b == 2 else a + 2 * b, inputs, budget=99)
    assert (len(set(seen)), result.runs.failed) == (16, 1)
    assert result.outputs["y"].first == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.01)


def test_a_rare_choice_is_run_before_the_job_stops():
    weights = [0.9995, 0.0005]
    grade = {"name": "grade", "distribution": "choice", "values": ["usual", "rare"]}
    inputs = [*uniforms(2), grade | {"weights": weights}]
    seen, result = points_run(lambda x1, x2, grade: x1 + 2 * x2, inputs)
    assert "rare" in {row[2] for row in seen[:12]}
    assert "values_not_run" not in messages(result.outputs["y"])


def test_a_choice_that_always_fails_keeps_the_tolerance_from_being_claimed():
    grade = {"name": "grade", "distribution": "choice", "values": ["usual", "rare"]}
    inputs = [*uniforms(2), grade | {"weights": [0.9995, 0.0005]}]
    _, result = points_run(
        lambda x1, x2, grade: np.nan if grade == "rare" else x1 + 2 * x2, inputs, budget=48
    )
    assert result.stopped_by == "budget"
    assert "grade = rare" in messages(result.outputs["y"])["values_not_run"]


def test_main_effects_of_correlated_inputs_carry_their_partners():
    study = study_of("x1", normals(2), correlation=[["x1", "x2", 0.8]])
    record = run(study, "auto")
    assert record.first == pytest.approx({"x1": 1, "x2": 0.64}, abs=0.005)
    assert record.total_uncorrelated == pytest.approx({"x1": 0.36, "x2": 0}, abs=0.005)
    assert record.first_correlated == pytest.approx({"x1": 0.64, "x2": 0.64}, abs=0.01)
    curve = record.main_effects["x2"]
    assert curve.y == pytest.approx(0.8 * np.array(curve.x), abs=0.02)


def test_too_few_successes_leave_the_job_incomplete():
    answers = iter([1.0, 2.0])
    with pytest.raises(IncompleteError, match="at least 4 different runs"):
        points_run(lambda x1, x2: next(answers, np.nan), uniforms(2), budget=12)


def test_the_default_budget_grows_with_the_inputs():
    budgets = [plan(parse_study(study_of("x1", uniforms(n)))).runs for n in (2, 20)]
    assert budgets == [104, 320]


@pytest.mark.parametrize("option", [{"budget": 3}, {"tolerance": -0.1}, {"batch": 0}])
def test_refuses_senseless_options(option):
    with pytest.raises(StudyError, match=f"method.{next(iter(option))}"):
        parse_study(with_method(LINEAR, "auto", **option))
