"""`auto` with a coarse model, through `analyze`."""

import math
import time

import numpy as np
import pytest

from gsa_core import StudyError, analyze
from gsa_core.results.coarse import coarse_sentences
from gsa_core.study import parse_study

pytestmark = pytest.mark.slow

INPUTS = [
    {"name": "a", "distribution": "uniform", "lower": -math.pi, "upper": math.pi},
    {"name": "b", "distribution": "uniform", "lower": -math.pi, "upper": math.pi},
    {"name": "mesh", "distribution": "constant", "value": 32},
]
GAP = {"name": "gap", "distribution": "constant", "value": 1}


def study(**options):
    method = {"name": "auto", "coarse": {"mesh": 4}, "coarse_cost": 0.06} | options
    return {"inputs": INPUTS, "method": method}


def waves(a, b):
    """Its variance is 1/2 from a alone, and 1/4 from both together."""
    return math.sin(3 * a) + math.cos(a) * math.sin(b)


def too_stiff(a, b, mesh):
    return waves(a, b) if mesh == 32 else 0.8 * waves(a, b) + 0.15 * b + 1


@pytest.fixture(scope="module")
def helped():
    return analyze(study(), too_stiff)


def test_the_indices_and_predictions_are_those_of_the_full_model(helped):
    output = helped.outputs["y"]
    assert (output.verdict, helped.stopped_by) == ("reliable", "tolerance")
    assert output.first == pytest.approx({"a": 2 / 3, "b": 0}, abs=0.02)
    assert output.total == pytest.approx({"a": 1, "b": 1 / 3}, abs=0.02)
    assert (output.mean, output.variance) == pytest.approx((0, 0.75), abs=0.03)
    predicted = helped.predict({"a": 0.4, "b": 2.5})["y"]
    assert predicted.lower[0] < waves(0.4, 2.5) < predicted.upper[0] < predicted.lower[0] + 0.5


def test_the_result_says_how_the_two_agree_and_what_that_saved(helped):
    report, runs = helped.coarse, helped.runs
    full = runs.total - runs.coarse
    assert full <= 32 < runs.coarse
    assert report.total_cost == pytest.approx(full + 0.06 * runs.coarse)
    assert report.plain_runs > report.total_cost
    assert 0.8 < report.outputs["y"].correlation < 0.99
    assert report.outputs["y"].unused_because is None
    assert "saved about" in coarse_sentences(helped)[0]


def test_what_the_coarse_runs_leave_unexplained_counts_however_well_the_two_agree():
    def model(a, b, mesh):
        return a + math.sin(300 * a * b) + (mesh == 4)

    result = analyze(study(budget=30, coarse_cost=0.08), model)
    output = result.outputs["y"]
    assert (output.verdict, result.coarse.outputs["y"].unused_because) == ("rough", None)
    assert output.diagnostics["unexplained_variance"] == pytest.approx(0.13, abs=0.08)


def test_plots_and_another_analysis_see_only_full_runs(helped):
    again = helped.reanalyze("pce")
    assert (again.runs.total, again.coarse) == (helped.runs.total - helped.runs.coarse, None)


def test_an_unrelated_model_leaves_the_full_runs_as_they_were():
    def runs_of(**options):
        made = []

        def model(a, b, mesh):
            made.append((mesh, a, b))
            return a + b * b if mesh == 32 else math.sin(40 * a * b)

        return analyze(study(**options), model), [run for run in made if run[0] == 32]

    result, full = runs_of(budget=17)
    plain, expected = runs_of(budget=16, coarse=None, coarse_cost=None)
    assert (full, result.runs.coarse) == (expected, 16)
    assert result.outputs["y"].total == plain.outputs["y"].total
    assert result.coarse.outputs["y"].unused_because == "disagrees"


def test_a_regime_that_only_the_full_model_has_is_not_called_away():
    def model(a, b, mesh):
        return a + 2 * b + 30 * (mesh == 32 and a > 2.4 and b < -2.4)

    result = analyze(study(budget=32, coarse_cost=0.08), model)
    assert result.runs.coarse >= 48 or result.coarse.outputs["y"].unused_because == "disagrees"
    # From the moments of a uniform input beyond 2.4. Without the regime they are 0.2 and 0.8.
    allowed = 0.02 if result.verdict == "reliable" else 0.1
    assert result.outputs["y"].total == pytest.approx({"a": 0.629, "b": 0.739}, abs=allowed)


def test_full_runs_test_a_regime_that_only_the_coarse_model_has():
    def model(a, b, mesh):
        return a + 2 * b + 8 * (mesh == 4 and a > 2 and b < -1.5)

    result = analyze(study(coarse_cost=0.08), model)
    output = result.outputs["y"]
    assert (output.verdict, output.regimes) == ("reliable", [])
    assert output.total == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.005)
    assert result.coarse.outputs["y"].unused_because in ("jump", "no_gain")


def test_a_coarse_model_that_measures_as_dear_is_left_after_a_few_runs(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def model(a, b, mesh):
        clock[0] += 10 if mesh == 32 else 5
        return a + b

    result = analyze(study(budget=12, coarse_cost=None), model)
    assert (result.coarse.cost, result.coarse.is_cost_measured) == (0.5, True)
    assert (result.runs.total, result.runs.coarse) == (14, 4)
    assert result.coarse.outputs["y"].unused_because == "too_dear"


def test_failures_and_other_lengths_of_coarse_runs_are_not_the_full_model_s():
    broken = analyze(study(budget=9), lambda a, b, mesh: a + b if mesh == 32 else np.nan)
    assert broken.coarse.outputs["y"].unused_because == "fails"
    assert broken.runs.failed == broken.runs.coarse == 8
    assert not broken.outputs["y"].has_warning("failed_runs")
    shorter = analyze(study(budget=9), lambda a, b, mesh: [a + b] * mesh)
    assert shorter.coarse.outputs["y"].unused_because == "other_length"
    assert len(shorter.outputs["y"].series) == 32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coarse": {"mehs": 4}}, "method.coarse.mehs: there is no such constant.*mesh"),
        ({"coarse": {"a": 0}}, "this input varies"),
        ({"coarse": {"mesh": 32}}, "the full model's values"),
        ({"coarse": {"mesh": "fine"}}, "must be a number"),
        ({"coarse": None}, "needs coarse too"),
        ({"parallel": 4}, "cannot be combined with coarse"),
        ({"coarse_cost": 30}, "method.coarse_cost"),
        ({"coarse_cost": None}, "not timed"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, message):
    with pytest.raises(StudyError, match=message):
        parse_study(study(**options) | {"model": {"type": "external", "outputs": ["y"]}})


def test_a_job_that_starts_from_earlier_runs_pairs_them_with_coarse_ones():
    def model(a, b, mesh):
        return a + 2 * b + (mesh == 4)

    before = analyze({"inputs": INPUTS, "method": {"name": "auto", "budget": 8}}, model)
    result = analyze(study(budget=5), model, start_from=before)
    assert (result.runs.earlier, result.runs.coarse) == (8, 12)
    assert result.coarse.outputs["y"].correlation == pytest.approx(1)
    assert result.coarse.total_cost <= 5


def test_what_if_takes_changes_that_the_coarse_runs_do_not_fit(helped):
    halved = helped.what_if({"b": {"spread": 0.5}}).outputs["y"].after
    assert halved.total == pytest.approx({"a": 1, "b": 1 / 3}, abs=0.02)
    earlier = analyze(
        study(budget=12) | {"inputs": [*INPUTS, GAP]}, lambda gap, **x: too_stiff(**x)
    )
    answer = earlier.what_if({"gap": {"distribution": "uniform", "lower": 0, "upper": 2}})
    assert answer.outputs["y"].after.has_warning("beyond_runs")
