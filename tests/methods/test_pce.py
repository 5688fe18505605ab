"""Sparse polynomial chaos."""

import numpy as np
import openturns as ot
import pytest

from gsa_core.methods.surrogates.pce.chaos import select
from tests.methods.studies import (
    ISHIGAMI,
    ISHIGAMI_FIRST,
    ISHIGAMI_TOTAL,
    design,
    from_runs,
    normals,
    outputs_at,
    run,
    study_of,
    uniforms,
    values,
)


def test_recovers_a_sparse_polynomial_from_fewer_runs_than_it_has_candidates():
    record = run(study_of("3 + x1 + 2*x2*x7 + x5**3", normals(12)), "pce", samples=64)
    total = dict.fromkeys(record.total, 0) | {"x1": 0.05, "x2": 0.2, "x7": 0.2, "x5": 0.75}
    assert record.total == pytest.approx(total, abs=1e-9)
    assert record.second["x2,x7"] == pytest.approx(0.2)
    assert (record.mean, record.variance) == pytest.approx((3, 20))
    curve = record.main_effects["x5"]
    assert curve.y == pytest.approx(3 + np.array(curve.x) ** 3)


def test_raises_the_degree_as_far_as_the_model_needs():
    record = run(ISHIGAMI, "pce", samples=128, checks=16)
    assert values(record.first) == pytest.approx(ISHIGAMI_FIRST, abs=1e-4)
    assert values(record.total) == pytest.approx(ISHIGAMI_TOTAL, abs=1e-4)
    assert record.verdict == "reliable"


def test_agrees_with_openturns_on_the_same_runs():
    study = study_of("exp(x1 + x2*x3) + x3", uniforms(3))
    points = design(study, "pce", samples=200)
    y = outputs_at(study, points)
    marginal = ot.JointDistribution([ot.Uniform(0, 1)] * 3)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 3)
    chaos = ot.FunctionalChaosAlgorithm(
        points, y[:, None], marginal, ot.FixedStrategy(basis, 56), ot.LeastSquaresStrategy()
    )
    chaos.run()
    theirs = ot.FunctionalChaosSobolIndices(chaos.getResult())
    expected = [theirs.getSobolTotalIndex(i) for i in range(3)]
    assert values(from_runs(study, "pce", points, y).total) == pytest.approx(expected, abs=1e-4)


def test_the_cross_validation_error_of_noise_is_the_noise():
    study, rng = study_of("x1", normals(8)), np.random.default_rng(0)
    points = rng.standard_normal((400, 8))
    record = from_runs(study, "pce", points, 0.8 * points[:, 0] + 0.6 * rng.standard_normal(400))
    assert record.diagnostics["cross_validation_error"] == pytest.approx(0.6, abs=0.06)
    assert record.verdict == "rough"


def test_a_jump_is_not_called_reliable():
    record = run(study_of("where(x1 + x2 > 1, 1, 0)", uniforms(2)), "pce", samples=128)
    assert record.verdict != "reliable"
    assert all(low <= 2 / 3 <= high for low, high in record.intervals["total"].values())


def test_rows_beyond_those_that_choose_the_terms_sharpen_the_coefficients():
    study, rng = study_of("x1", normals(2)), np.random.default_rng(0)
    points = rng.standard_normal((9000, 2))
    y = points @ [1, 2] + rng.standard_normal(9000)
    slopes = np.linalg.lstsq(np.column_stack([points, np.ones(9000)]), y)[0]
    first = from_runs(study, "pce", points, y).first
    assert first["x2"] / first["x1"] == pytest.approx((slopes[1] / slopes[0]) ** 2, rel=2e-3)


def test_the_error_of_a_selection_is_the_corrected_leave_one_out_error():
    rng = np.random.default_rng(0)
    rows = np.vstack([np.ones(30), rng.standard_normal((5, 30))])
    y = 3 * rows[2] - rows[4] + 0.1 * rng.standard_normal(30)
    chosen, error = select(rows, np.zeros(6), y)
    table = rows[chosen].T
    misses = [
        y[i] - table[i] @ np.linalg.lstsq(np.delete(table, i, 0), np.delete(y, i))[0]
        for i in range(30)
    ]
    correction = 30 / (30 - len(chosen)) * (1 + np.trace(np.linalg.inv(table.T @ table)))
    assert chosen[:3] == [0, 2, 4]
    assert error == pytest.approx(np.mean(np.square(misses)) * correction)
