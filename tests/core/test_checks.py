"""The checks that follow every method, and the records of flat and vector outputs."""

import math

import numpy as np
import pytest

from gsa_core.results.checks import check_outputs
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import aggregate, flat_record
from gsa_core.study import parse_study
from tests.methods.studies import design, messages, study_of, uniforms, with_method

STUDY = study_of("x1", uniforms(3))
SPACE = parse_study(with_method(STUDY, "saltelli")).space
POINTS = np.random.default_rng(0).random((1000, 3))


def reviewed(y, points=POINTS, labels=None, **fields):
    record = OutputResult(**{"verdict": "reliable", "first": {"x1": 1.0}, **fields})
    check_outputs(SPACE, Runs(points, {"y": y}, labels=labels), {"y": record})
    return record


@pytest.mark.parametrize("name", ["chatterjee", "saltelli", "fast"])
def test_chance_failures_are_seldom_blamed_on_an_input(name):
    points, rng = design(STUDY, name, samples=200), np.random.default_rng(1)
    records = [
        reviewed(np.where(rng.random(len(points)) < 0.02, np.nan, points[:, 0]), points)
        for _ in range(60)
    ]

    assert sum("failures_depend_on_input" in messages(record) for record in records) <= 1


@pytest.mark.parametrize("name", ["chatterjee", "saltelli", "morris"])
def test_failures_in_a_region_are_blamed_on_its_input_alone(name):
    points = design(STUDY, name)
    record = reviewed(np.where(points[:, 1] > 0.9, np.nan, points[:, 0]), points)
    message = messages(record)["failures_depend_on_input"]

    assert record.verdict == "unreliable"
    assert [name in message for name in SPACE.names] == [False, True, False]


def test_many_failures_make_a_result_rough():
    y = POINTS[:, 0].copy()
    y[:10] = np.nan
    assert reviewed(y).verdict == "reliable"
    y[:100] = np.nan
    assert reviewed(y).verdict == "rough"


def test_outliers_are_named_as_users_know_them():
    y = POINTS[:, 0].copy()
    y[[5, 7]] = -9999
    record = reviewed(y, labels=np.arange(1000) + 2)

    assert record.verdict == "unreliable"
    assert "run 7 (-9999) and run 9 (-9999)" in messages(record)["outlier"]


def test_a_long_tail_is_no_outlier():
    samples = np.random.default_rng(2).lognormal(0, 1.5, (50, 1000))

    assert not any(reviewed(y).warnings for y in samples)


def test_values_that_are_not_finite_never_reach_a_result():
    record = reviewed(POINTS[:, 0], total={"x1": math.nan})

    assert (record.verdict, record.first, record.total) == ("undefined", None, None)


@pytest.mark.parametrize("scale", [1, 1e3, 1e9])
def test_cancellation_is_recognised_as_round_off(scale):
    x = scale * POINTS[:, 0] * math.pi

    assert "round_off" in messages(flat_record((x + 7.3) - x))


@pytest.mark.parametrize(
    "y",
    [1e-30 * POINTS[:, 0], 1e9 + POINTS[:, 0], POINTS[:, 0].round(), 1e-9 * POINTS[:, 0].round()],
)
def test_small_or_coarse_variation_is_real(y):
    assert flat_record(y) is None


def element(variance, share, verdict="reliable"):
    return OutputResult(verdict=verdict, variance=variance, first={"a": share, "b": 1 - share})


def test_elements_count_by_their_variance():
    whole = aggregate([flat_record(np.zeros(3)), element(1, 1.0), element(3, 0.2, "rough")])

    assert whole.first == pytest.approx({"a": 0.4, "b": 0.6})
    assert whole.verdict == "rough"


def test_a_faint_element_does_not_spoil_the_verdict_but_one_without_indices_does():
    lost = OutputResult.undefined("zero_at_cut_point", "The output is zero there.")

    assert aggregate([element(1, 0.5), element(1e-4, 0.5, "unreliable")]).verdict == "reliable"
    assert aggregate([element(1, 0.5), lost]).verdict == "unreliable"


def test_an_input_idle_in_one_element_is_not_called_idle_overall():
    idle = element(1, 0.0)
    idle.warn("indistinguishable_from_zero", "The effect of a is indistinguishable from zero.")

    assert not aggregate([idle, element(1, 0.9)]).warnings
