"""The default method on runs that were made for something else."""

import numpy as np
import pytest

from tests.methods.studies import (
    ISHIGAMI,
    ISHIGAMI_TOTAL,
    LINEAR,
    design,
    from_runs,
    messages,
    outputs_at,
    study_of,
    uniforms,
    values,
)


def test_runs_along_the_axes_cannot_rule_out_interactions():
    study = study_of("x1 + x2 + 3*x2*x3", uniforms(3, -1, 1))
    points = design(study, "mdrm", points=9)
    record = from_runs(study, "auto", points, outputs_at(study, points))
    assert record.verdict == "unchecked"
    assert "interactions_unseen" in messages(record)
    assert (
        record.intervals["total"]["x3"][1] >= 0.6
    )  # The exact index, of which no run shows a sign.


def test_a_grid_of_few_levels_is_not_called_reliable():
    study = study_of("x1 + x2*x3 + x4", uniforms(4))
    points = design(study, "urq")
    record = from_runs(study, "auto", points, outputs_at(study, points))
    assert record.verdict == "unchecked"
    assert "grid_design" in messages(record)
    assert record.total["x1"] == pytest.approx(12 / 31, abs=0.02)


def test_inputs_that_the_runs_cannot_tell_apart_are_named():
    points = np.repeat(np.random.default_rng(0).random((40, 1)), 2, axis=1)
    record = from_runs(LINEAR, "auto", points, outputs_at(LINEAR, points))
    assert record.verdict == "unreliable"
    assert "x1 and x2" in messages(record)["correlated_columns"]


def test_repeated_rows_are_no_extra_evidence():
    rng = np.random.default_rng(0)
    points = rng.uniform(-np.pi, np.pi, (14, 3))
    repeated = rng.permutation(np.repeat(points, 8, axis=0))
    record = from_runs(ISHIGAMI, "auto", repeated, outputs_at(ISHIGAMI, repeated))
    assert record.verdict in ("rough", "unreliable")
    assert record.diagnostics["cross_validation_error"] > 0.3


def test_scatter_among_repeated_rows_is_unexplained_variance():
    rng = np.random.default_rng(0)
    points = np.repeat(design(LINEAR, "gp", samples=32), 20, axis=0)
    y = outputs_at(LINEAR, points) + rng.normal(0, (5 / 12) ** 0.5, len(points))
    record = from_runs(LINEAR, "auto", points, y)
    assert record.diagnostics["unexplained_variance"] == pytest.approx(0.5, abs=0.06)
    assert record.first == pytest.approx({"x1": 0.1, "x2": 0.4}, abs=0.05)
    assert record.verdict == "rough"


@pytest.mark.slow
def test_every_row_of_a_large_noisy_sorted_table_counts():
    rng = np.random.default_rng(0)
    points = rng.uniform(-np.pi, np.pi, (12_000, 3))
    y = outputs_at(ISHIGAMI, points) + rng.normal(0, 13.845**0.5, len(points))
    record = from_runs(ISHIGAMI, "auto", points[np.argsort(y)], np.sort(y))
    assert values(record.total) == pytest.approx(ISHIGAMI_TOTAL / 2, abs=0.015)
    assert "unexplained_variance" in messages(record)
    assert record.verdict == "rough"


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_model_loses_no_digits_to_a_nearly_singular_kernel(seed):
    points = np.random.default_rng(seed).random((300, 2))
    record = from_runs(LINEAR, "auto", points, outputs_at(LINEAR, points))
    assert record.first == pytest.approx({"x1": 0.2, "x2": 0.8}, abs=0.001)
