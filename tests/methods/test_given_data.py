"""The methods that take any random sample."""

import math

import numpy as np
import pytest
from SALib.analyze import delta, pawn, rbd_fast
from scipy import stats

from gsa_core import IncompleteError, StudyError
from tests.methods.studies import (
    CORRELATED_SUM,
    ISHIGAMI,
    ISHIGAMI_FIRST,
    ISHIGAMI_TOTAL,
    LINEAR,
    SALIB_ISHIGAMI,
    design,
    from_runs,
    messages,
    normals,
    outputs_at,
    run,
    study_of,
    uniforms,
    values,
)

NAMES = ["rbd_fast", "chatterjee", "cramer_von_mises", "delta", "pawn", "shapley"]
GAUSSIAN = study_of("x1 + 2*x2", normals(3))
GAUSSIAN_FIRST = np.array([0.2, 0.8, 0])
# Chatterjee's coefficient of a bivariate normal distribution.
GAUSSIAN_XI = 3 / math.pi * np.arcsin((1 + GAUSSIAN_FIRST) / 2) - 0.5


def random_runs(study, size, seed=0):
    points = design(study, "chatterjee", seed, samples=size)
    return points, outputs_at(study, points)


def gaussian_delta(share):
    """Half the expected area between the standard normal density and the conditional one."""
    x, y = np.linspace(-6, 6, 241)[:, None], np.linspace(-8, 8, 1601)
    shift = np.abs(stats.norm.pdf(y, share**0.5 * x, (1 - share) ** 0.5) - stats.norm.pdf(y))
    return (stats.norm.pdf(x) * shift).sum() * 0.05 * 0.01 / 2


def test_rbd_fast_converges_to_the_indices_of_ishigami():
    record = run(ISHIGAMI, "rbd_fast", samples=16_384)

    assert record.verdict == "reliable"
    assert values(record.first) == pytest.approx(ISHIGAMI_FIRST, abs=0.003)


def test_rbd_fast_agrees_with_salib_on_the_same_runs():
    points, y = random_runs(ISHIGAMI, 2000)
    theirs = rbd_fast.analyze(SALIB_ISHIGAMI, points, y, M=10, num_resamples=2)
    record = from_runs(ISHIGAMI, "rbd_fast", points, y, harmonics=10)

    assert values(record.first) == pytest.approx(theirs["S1"], abs=0.01)


def test_rbd_fast_follows_a_rapid_wave_or_admits_that_it_cannot():
    study = study_of("x1 + sin(100*x2)/6**0.5", uniforms(2))
    points, y = random_runs(study, 4000)

    assert from_runs(study, "rbd_fast", points, y).first["x2"] == pytest.approx(0.5, abs=0.04)
    assert run(study, "rbd_fast", samples=16_384, harmonics=10).verdict == "unreliable"


def test_many_idle_inputs_gain_nothing_from_the_design():
    record = run(study_of("x1 + x20", uniforms(40)), "rbd_fast", samples=256)

    assert np.sort(values(record.first))[-3] < 0.12


@pytest.mark.parametrize("name", ["chatterjee", "cramer_von_mises"])
@pytest.mark.parametrize("source", ["chatterjee", "shapley"], ids=["random", "sobol"])
def test_rank_measures_converge_to_the_gaussian_value(name, source):
    points = design(GAUSSIAN, source, samples=32_768)
    record = from_runs(GAUSSIAN, name, points, outputs_at(GAUSSIAN, points))

    assert record.verdict == "reliable"
    assert values(getattr(record, name)) == pytest.approx(GAUSSIAN_XI, abs=0.01)


def test_chatterjee_equals_scipy_also_with_tied_outputs():
    points, y = random_runs(ISHIGAMI, 500)
    record = from_runs(ISHIGAMI, "chatterjee", points, y.round())

    assert values(record.chatterjee) == pytest.approx(
        [stats.chatterjeexi(x, y.round()).statistic for x in points.T]
    )


def test_delta_converges_to_the_gaussian_value():
    exact = [gaussian_delta(share) for share in GAUSSIAN_FIRST]

    assert values(run(GAUSSIAN, "delta", samples=16_384).delta) == pytest.approx(exact, abs=0.012)


@pytest.mark.usefixtures("recwarn")  # SALib resets the filters, then warns about its bins.
def test_delta_is_at_least_as_close_as_salib():
    points, y = random_runs(GAUSSIAN, 2000)
    exact = np.array([gaussian_delta(share) for share in GAUSSIAN_FIRST])
    theirs = delta.analyze(SALIB_ISHIGAMI, points, y, num_resamples=10, seed=1)
    ours = values(from_runs(GAUSSIAN, "delta", points, y).delta)

    assert np.abs(ours - exact).max() <= np.abs(theirs["delta_raw"] - exact).max()


@pytest.mark.parametrize("name", ["delta", "pawn"])
def test_a_choice_with_too_many_values_for_the_runs_is_flagged(name):
    part = {"name": "part", "distribution": "choice", "values": [f"p{i}" for i in range(300)]}
    record = run(study_of("x1", [part, *uniforms(1)]), name)

    assert (record.verdict, "few_runs_per_value" in messages(record)) == ("unreliable", True)


def test_an_outlier_is_named_and_leaves_delta_alone():
    points, y = random_runs(ISHIGAMI, 1000)
    clean = from_runs(ISHIGAMI, "delta", points, y)
    y[123] = 1e10
    record = from_runs(ISHIGAMI, "delta", points, y)

    assert "run 123 (1e+10)" in messages(record)["outlier"]
    assert record.delta == pytest.approx(clean.delta, abs=0.01)
    assert from_runs(ISHIGAMI, "rbd_fast", points, y).verdict == "unreliable"


@pytest.mark.parametrize(("summary", "exact"), [("median", 0.7), ("mean", 0.7), ("max", 0.9)])
def test_pawn_of_the_identity(summary, exact):
    # In slice k of ten the distance is max(k, 9 - k) / 10.
    record = run(study_of("x1", uniforms(2)), "pawn", samples=10_000, summary=summary)

    assert values(record.pawn) == pytest.approx([exact, 0], abs=0.01)


def test_pawn_agrees_with_salib_on_the_same_runs():
    points, y = random_runs(ISHIGAMI, 1000)

    assert values(from_runs(ISHIGAMI, "pawn", points, y).pawn) == pytest.approx(
        pawn.analyze(SALIB_ISHIGAMI, points, y, S=10)["median"], abs=0.005
    )


@pytest.mark.parametrize(
    ("name", "kind", "exact"),
    [
        ("rbd_fast", "first", GAUSSIAN_FIRST),
        ("chatterjee", "chatterjee", GAUSSIAN_XI),
        ("cramer_von_mises", "cramer_von_mises", GAUSSIAN_XI),
    ],
)
def test_intervals_cover_the_truth(name, kind, exact):
    covered = []
    for seed in range(40):
        record = from_runs(GAUSSIAN, name, *random_runs(GAUSSIAN, 500, seed))
        low, high = values(record.intervals[kind]).T
        covered += list((low <= exact) & (exact <= high))
        assert max(high - low) < 0.3

    assert np.mean(covered) >= 0.9


def test_shapley_shares_out_what_correlated_inputs_have_in_common():
    record = run(CORRELATED_SUM, "shapley")

    assert record.verdict == "reliable"
    assert values(record.shapley) == pytest.approx([0.375, 0.375, 0.25], abs=0.008)
    assert record.first["x1"] == pytest.approx(0.5625, abs=0.005)
    assert record.total_uncorrelated["x1"] == pytest.approx(0.1875, abs=0.005)


def test_shapley_with_an_interaction_and_a_correlated_input_outside_it():
    # Iooss & Prieur (2019), the model x1 + x2·x3 with x1 and x3 correlated.
    rho = 0.8
    record = run(study_of("x1 + x2*x3", normals(3), correlation=[["x1", "x3", rho]]), "shapley")
    exact = np.array([1 - rho**2 / 3, (3 + rho**2) / 6, (3 + rho**2) / 6]) / 2

    assert values(record.shapley) == pytest.approx(exact, abs=0.012)


def test_shapley_splits_an_interaction_evenly():
    record = run(ISHIGAMI, "shapley", samples=512)

    assert values(record.shapley) == pytest.approx((ISHIGAMI_FIRST + ISHIGAMI_TOTAL) / 2, abs=0.008)
    assert sum(record.shapley.values()) == pytest.approx(1)


def test_shapley_admits_what_it_cannot_fit():
    points, _ = random_runs(LINEAR, 300)
    noise = np.random.default_rng(5).normal(size=300)

    for y in (noise, noise + 3 * points[:, 0]):
        record = from_runs(LINEAR, "shapley", points, y)
        assert (record.verdict, "poor_fit" in messages(record)) == ("unreliable", True)
    with pytest.raises(StudyError, match="at most 100 inputs"):
        run(study_of("x1", uniforms(101)), "shapley")


@pytest.mark.parametrize("name", NAMES)
def test_a_larger_sample_starts_with_the_smaller(name):
    small = design(CORRELATED_SUM, name, samples=100)

    assert np.array_equal(design(CORRELATED_SUM, name, samples=257)[:100], small)


@pytest.mark.parametrize("name", NAMES)
def test_the_order_of_tied_rows_is_no_evidence(name):
    points, y = random_runs(study_of("x1", uniforms(2)), 2000)
    points[:, 1] = np.maximum(points[:, 1], 0.8)
    order = np.argsort(y)
    record = from_runs(LINEAR, name, points[order], y[order])

    assert abs(next(iter(record.measures.values()))["x2"]) < 0.08


@pytest.mark.parametrize("name", NAMES)
def test_a_yes_no_output_and_very_few_runs(name):
    study = study_of("where(x2 > 0.5, 1, 0)", uniforms(2))
    points, y = random_runs(study, 400)

    assert from_runs(study, name, points, y).ranking() == ["x2", "x1"]
    assert from_runs(study, name, points[:16], y[:16]).verdict in ("rough", "unreliable")
    with pytest.raises(IncompleteError, match="at least 16 successful runs and has 15"):
        from_runs(study, name, points[:15], y[:15])
