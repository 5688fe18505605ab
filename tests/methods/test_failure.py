"""The probability of failure, against closed forms for half-spaces of normal inputs."""

import numpy as np
import pytest
from scipy import stats

from gsa_core import StudyError, analyze
from gsa_core.study import parse_study
from tests.methods.studies import messages, normals, study_of

TAIL = stats.norm.sf


def failure(study, model=None, **options):
    return analyze(study | {"method": {"name": "failure", **options}}, model)


def holds(record, exact):
    lower, upper = record.probability_interval
    return lower * 0.99 <= exact <= upper * 1.01


def both_pass(distance, correlation):
    """The probability that a second normal score passes the distance, given that the first has."""
    x = distance + stats.expon.ppf((np.arange(4000) + 0.5) / 4000) / distance
    weights = np.exp(-((x - distance) ** 2) / 2)
    return (
        weights @ TAIL((distance - correlation * x) / (1 - correlation**2) ** 0.5) / weights.sum()
    )


@pytest.fixture(scope="module")
def plane():
    return failure(study_of("10 + 3*x1 + 4*x2", normals(3)), above=10 + 5 * 4.5)


def test_a_rare_probability_is_found_from_few_runs(plane):
    record = plane.outputs["y"]
    assert (record.verdict, plane.stopped_by) == ("reliable", "tolerance")
    assert holds(record, TAIL(4.5))
    assert record.reliability_index == pytest.approx(4.5, abs=0.02)
    assert plane.runs.total < 30
    assert "above 32.5 with a probability of 3." in str(plane)
    assert plane.history[-1].outputs["y"].probability == record.probability


def test_the_most_likely_point_is_in_the_users_units_and_near_a_run(plane):
    (point,) = plane.outputs["y"].design_points
    assert point.inputs == pytest.approx({"x1": 2.7, "x2": 3.6, "x3": 0}, abs=0.05)
    sample = plane._source.plotting_sample(100)
    distances = np.linalg.norm(np.transpose([*sample.inputs.values()]) - [2.7, 3.6, 0], axis=1)
    assert point.nearest_run == sample.ids[distances.argmin()]


def test_the_indices_are_those_of_the_event(plane):
    record = plane.outputs["y"]
    first = {"x1": both_pass(4.5, 0.36), "x2": both_pass(4.5, 0.64), "x3": 0}
    total = {"x1": 1 - first["x2"], "x2": 1 - first["x1"], "x3": 0}
    assert record.first == pytest.approx(first, abs=0.01)
    assert record.total == pytest.approx(total, abs=0.01)
    assert plane.decisions().fixable.inputs == ["x3"]


def test_the_responses_are_the_derivatives_of_the_probability(plane):
    response, density = plane.outputs["y"].responses["x2"], stats.norm.pdf(4.5)
    assert response.by_mean == pytest.approx(0.8 * density, rel=0.1)
    assert response.by_std == pytest.approx(0.8**2 * 4.5 * density, rel=0.1)
    assert response.mean_factor == pytest.approx(TAIL(4.42) / TAIL(4.5), rel=0.05)
    assert plane.decisions().measure_first.inputs == ["x2"]


def test_a_second_mode_that_no_ordinary_run_shows_is_found():
    record = failure(study_of("min(3.2 - x1, 6*(3.2 + x2))", normals(2)), below=0).outputs["y"]
    assert holds(record, 2 * TAIL(3.2))
    found = sorted([each.inputs["x1"], each.inputs["x2"]] for each in record.design_points)
    assert found == pytest.approx(np.array([[0, -3.2], [3.2, 0]]), abs=0.3)


def test_correlated_and_discrete_inputs():
    inputs = [*normals(2), {"name": "k", "distribution": "choice", "values": [0, 1]}]
    study = study_of("x1 + x2 + k", inputs) | {"correlation": [["x1", "x2", 0.5]]}
    record = failure(study, above=7).outputs["y"]
    assert record.verdict == "reliable"
    assert holds(record, (TAIL(7 / 3**0.5) + TAIL(6 / 3**0.5)) / 2)
    assert record.design_points[0].inputs["k"] == 1
    assert record.responses.keys() == {"x1", "x2"}


def collapsing(x1, x2):
    return np.nan if x2 > 2 else 3.5 - x1


def test_a_region_where_the_solver_fails_is_not_dropped():
    study = {"inputs": normals(2)}
    record = failure(study, collapsing, below=0, budget=24).outputs["y"]
    assert record.verdict == "unreliable"
    assert record.probability_interval[1] > TAIL(2)
    assert "unsolved_fails" in messages(record)["failed_runs"]

    counted = failure(study, collapsing, below=0, budget=32, batch=8, unsolved_fails=True)
    assert holds(counted.outputs["y"], TAIL(2) + TAIL(3.5))
    assert counted.outputs["y"].probability == pytest.approx(TAIL(2), rel=0.5)


def test_runs_that_never_came_near_the_limit_are_not_enough():
    result = failure(study_of("x1 + x2", normals(2)), above=7, budget=8)
    assert (result.outputs["y"].verdict, result.stopped_by) == ("rough", "budget")
    assert messages(result.outputs["y"]).keys() >= {"extrapolated", "extremes_untested"}


def test_a_limit_out_of_reach_gets_an_upper_bound():
    uniform = {"name": "x1", "distribution": "uniform", "lower": 0, "upper": 1}
    result = failure(study_of("x1", [uniform]), above=2)
    assert result.outputs["y"].probability_interval == (0, 1e-9)
    assert "at most 1.00e-9" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of below and above"),
        ({"below": 0, "above": 1}, "exactly one of below and above"),
        ({"below": 0, "output": "z"}, "method.output: name the output"),
    ],
)
def test_a_wrong_limit_is_refused_before_any_run(options, message):
    with pytest.raises(StudyError, match=message):
        parse_study(study_of("x1", normals(1)) | {"method": {"name": "failure", **options}})


def test_a_threshold_on_a_finished_job_resolves_a_rare_event():
    study = study_of("3*x1 + 4*x2", normals(3)) | {"method": {"name": "pce", "samples": 32}}
    result = analyze(study)
    rare, common = result.threshold_drivers(below=-24), result.threshold_drivers(below=-2)

    assert rare.probability == pytest.approx(TAIL(4.8), rel=0.1)
    assert rare.interval[0] < TAIL(4.8) < rare.interval[1]
    assert [each.input for each in rare.drivers if each.ranges] == ["x2", "x1"]
    assert "extrapolated" in messages(rare)
    assert rare.go_on == {"name": "failure", "output": "y", "below": -24}
    assert "extrapolated" not in messages(common)
    assert common.go_on is None


def test_only_the_probability_has_a_chart_of_its_convergence(plane):
    assert {"probability", "convergence"} & set(plane.figures()) == {"probability"}
