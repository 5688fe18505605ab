import subprocess
import sys

import numpy as np
import pytest

from gsa_core import StudyError
from gsa_core.methods import METHODS
from gsa_core.results.decisions import decide, headline
from gsa_core.results.document import OutputResult
from gsa_core.results.threshold import threshold_drivers
from gsa_core.study import parse_study
from tests.methods.studies import (
    CORRELATED_SUM,
    ISHIGAMI,
    messages,
    run,
    study_of,
    uniforms,
    with_method,
)


def record(first, total=None, verdict="reliable", **more):
    return OutputResult(verdict=verdict, first=first, total=total or first, **more)


def test_advice_for_an_additive_model():
    decisions = decide(record({"a": 0.25, "b": 0.4, "c": 0.343, "d": 0.004, "e": 0.003}))

    assert (
        decisions.headline
        == "b, c and a matter most, involved in 40%, 34% and 25% of the variance."
    )
    assert decisions.caveat is None
    assert decisions.measure_first.variance_removed == {"b": 0.4, "c": 0.343, "a": 0.25}
    assert decisions.fixable.sentence == (
        "e and d can be fixed, which ignores at most 0.7% of the variance."
    )
    assert decisions.pin_down.inputs == ["b", "c"]
    assert decisions.pin_down.variance_removed == pytest.approx(0.743)


def test_an_input_that_only_interacts_is_neither_measured_first_nor_fixed():
    decisions = decide(run(ISHIGAMI, "pdd", degree=12, checks=10), reduce_by=0.9)

    assert decisions.measure_first.inputs == ["x2", "x1"]
    assert decisions.fixable.inputs == []
    assert decisions.pin_down.inputs == ["x2", "x1", "x3"]


def test_the_smallest_set_may_be_a_pair_that_does_nothing_alone():
    first, total = {"a": 0.2, "b": 0.2, "c": 0, "d": 0}, {"a": 0.2, "b": 0.2, "c": 0.6, "d": 0.6}
    advice = decide(record(first, total)).pin_down

    assert sorted(advice.inputs) == ["c", "d"]
    assert advice.variance_removed == pytest.approx(0.6)


def test_many_small_inputs_are_not_all_fixed():
    decisions = decide(record({f"x{i}": 1 / 300 for i in range(300)}))

    assert decisions.fixable.variance_ignored <= 0.05
    assert len(decisions.fixable.inputs) in (14, 15)
    assert len(decisions.pin_down.inputs) == 150
    assert decisions.headline.startswith("No input dominates")


def test_a_sentence_calls_a_measure_by_its_title():
    screened = OutputResult(verdict="rough", mu_star={"a": 1.0, "b": 3.0})

    assert "Measure b first: it ranks highest by μ*," in decide(screened).measure_first.sentence


def test_intervals_temper_the_advice():
    limits = {"a": (0.45, 0.57), "b": (0.43, 0.54), "c": (0, 0.03)}
    intervals = {"first": limits, "total": limits}
    decisions = decide(
        record({"a": 0.51, "b": 0.485, "c": 0.005}, None, "rough", intervals=intervals)
    )

    assert "b may be just as good" in decisions.measure_first.sentence
    assert decisions.fixable.inputs == []
    assert "More runs may clear c" in decisions.fixable.sentence
    assert "may fall short" in decisions.pin_down.sentence
    assert decisions.headline.endswith("(a rough estimate).")
    assert "may exceed the tolerance" in decisions.caveat


@pytest.mark.parametrize("name", ["sparse_grid", "rbd_fast"])
def test_correlated_indices_are_not_added_up(name):
    # x1 and x2 each remove 56% of the variance, but together only 75%.
    advice = decide(run(CORRELATED_SUM, name), reduce_by=0.9).pin_down

    assert len(advice.inputs) == 3


def test_an_input_that_cancels_its_partner_is_not_fixed():
    study = {**CORRELATED_SUM, "model": study_of("x1 - 2*x2", [])["model"]}
    result = run(study, "sparse_grid")

    assert result.total["x1"] == pytest.approx(0)
    assert decide(result).fixable.inputs == ["x3"]


@pytest.mark.parametrize("verdict", ["unreliable", "undefined"])
def test_a_failed_result_gives_no_advice(verdict):
    failed = record({"a": 1.0, "b": 0.0})
    failed.warn("check_failed", "Raise degree.", verdict)
    decisions = decide(failed)

    assert decisions.measure_first.inputs == decisions.fixable.inputs == []
    assert decisions.pin_down.inputs == []
    assert "Raise degree." in decisions.caveat
    assert "matters most" not in headline(failed)


@pytest.mark.parametrize("name", sorted(METHODS.keys() - {"auto", "gp", "pce"}))
def test_only_what_a_method_measures_is_claimed(name):
    result = run(study_of("10 + x1 - 3*x2", uniforms(3)), name)
    decisions = decide(result)

    assert decisions.headline.startswith("x2 matters most")
    assert decisions.measure_first.inputs[0] == "x2"
    assert decisions.fixable.inputs == (["x3"] if result.total or result.mu_star else [])
    assert (decisions.fixable.variance_ignored is None) == (result.total is None)
    assert decisions.pin_down.inputs == (["x2"] if result.first else [])


@pytest.mark.parametrize("options", [{"fix_below": 5}, {"reduce_by": 0}, {"reduce_by": np.nan}])
def test_shares_must_be_shares(options):
    with pytest.raises(StudyError, match=f"{next(iter(options))}: must be a share"):
        decide(record({"a": 1.0}), **options)


def test_decisions_do_not_wait_for_scipy():
    code = "import sys, gsa_core.results.decisions; sys.exit('scipy' in sys.modules)"

    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


METAL = {"name": "metal", "distribution": "choice", "values": ["tin", "iron", "lead"]}
SPACE = parse_study(with_method(study_of("x1", [*uniforms(3), METAL]), "saltelli")).space
POINTS = SPACE.from_unit(np.random.default_rng(0).random((20_000, 4)))
X1, X2, X3, METALS = POINTS.T


def drivers_of(y, threshold, side="above"):
    return threshold_drivers(SPACE, POINTS, y, threshold=threshold, side=side)


def test_the_corner_that_passes_a_threshold():
    found = drivers_of(np.minimum(X1 + 0.3, X2), 0.8)
    second, first, *idle = found.drivers

    assert found.interval[0] < 0.1 < found.interval[1] < 0.11
    assert (second.input, first.input) == ("x2", "x1")
    assert second.ranges == [pytest.approx((0.8, 1), abs=0.005)]
    assert first.ranges == [pytest.approx((0.5, 1), abs=0.005)]
    assert (second.probability_inside, second.probability_outside) == pytest.approx(
        (0.5, 0), abs=0.02
    )
    assert second.share_of_cases == pytest.approx(1, abs=0.01)
    assert all(driver.ranges is None and driver.values is None for driver in idle)
    assert "x2 drives it most" in found.sentence
    assert not found.warnings


def test_both_ends_or_the_middle_of_a_range():
    ends = drivers_of(np.abs(X3 - 0.5), 0.4).drivers[0]
    middle = drivers_of(np.abs(X3 - 0.5), 0.1, "below").drivers[0]

    assert np.ravel(ends.ranges) == pytest.approx([0, 0.1, 0.9, 1], abs=0.005)
    assert np.ravel(middle.ranges) == pytest.approx([0.4, 0.6], abs=0.005)


def test_choices_are_named():
    found = drivers_of(X1 / 10 + (METALS != 1), 1.02)

    assert found.drivers[0].values == ["tin", "lead"]
    assert "metal at tin or lead" in found.sentence


def test_few_or_no_cases_are_flagged():
    none, few = drivers_of(X1, 2), drivers_of(np.where(X2 < 0.01, np.nan, X1), 0.9995)

    assert (none.probability, none.drivers) == (0, [])
    assert none.interval == pytest.approx((0, 1 - 0.025 ** (1 / 20_000)))
    assert messages(few).keys() == {"few_cases", "failed_runs"}


def test_noise_has_no_driver():
    found = drivers_of(np.random.default_rng(1).random(20_000), 0.9)

    assert "no single input" in found.sentence


def test_a_threshold_needs_a_number_and_a_scalar_output():
    with pytest.raises(StudyError, match="threshold: must be a finite number"):
        drivers_of(X1, np.nan)
    with pytest.raises(StudyError, match="choose one of its elements"):
        drivers_of(POINTS, 0.5)
