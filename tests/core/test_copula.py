import math

import numpy as np
import pytest
from scipy import stats

from gsa_core import StudyError
from gsa_core.methods.sobol_points import base_sample
from gsa_core.study import parse_study

UNIFORM = {"distribution": "uniform", "lower": 0, "upper": 1}
NORMAL = {"distribution": "normal", "mean": 3, "std": 2}
LOGNORMAL = {"distribution": "lognormal", "mu_log": 0, "sigma_log": 1}
COIN = {"distribution": "choice", "values": [0, 1]}


def space_of(marginals, correlation, **more):
    inputs = [{"name": name, **marginal} for name, marginal in zip("abcd", marginals, strict=False)]
    study = {"inputs": inputs, "correlation": correlation, "model": "any", "method": "saltelli"}
    return parse_study(study | more).space


@pytest.mark.parametrize(
    ("marginals", "pearson", "of_scores"),
    [
        ((NORMAL, NORMAL), 0.4, 0.4),
        ((UNIFORM, UNIFORM), -0.7, 2 * math.sin(-0.7 * math.pi / 6)),
        ((UNIFORM, NORMAL), 0.5, 0.5 * math.sqrt(math.pi / 3)),
        ((LOGNORMAL, LOGNORMAL), 0.6, math.log(1 + 0.6 * (math.e - 1))),
        ((COIN, NORMAL), 0.5, 0.5 * math.sqrt(math.pi / 2)),
        ((COIN, COIN), 0.5, math.sin(0.5 * math.pi / 2)),
    ],
)
def test_the_correlation_of_the_scores_matches_closed_forms(marginals, pearson, of_scores):
    space = space_of(marginals, [["a", "b", pearson]])

    assert space.normal_correlation[0, 1] == pytest.approx(of_scores, abs=1e-6)


def test_a_sample_has_the_stated_correlations():
    gumbel = {"distribution": "gumbel", "mean": 10, "std": 3, "truncate": [5, None]}
    gamma = {"distribution": "gamma", "shape": 2, "scale": 1}
    whole = {"distribution": "integer", "lower": 1, "upper": 4}
    space = space_of([gumbel, gamma, whole], [["a", "b", 0.6], ["c", "b", -0.3]])

    assert np.corrcoef(base_sample(space, 2**15, 0).T)[np.triu_indices(3, 1)] == pytest.approx(
        [0.6, 0, -0.3], abs=0.003
    )


def test_a_correlation_out_of_reach_is_refused_with_the_range():
    with pytest.raises(StudyError, match=r"'a' and 'b' allow a correlation between -0\.368 and 1"):
        space_of([LOGNORMAL, LOGNORMAL], [["a", "b", -0.5]])


def test_contradictory_correlations_name_only_their_inputs():
    with pytest.raises(StudyError, match="between a, c, d contradict each other"):
        space_of([NORMAL] * 4, [["a", "c", 0.9], ["c", "d", 0.9], ["a", "d", -0.9]])


def test_correlations_that_only_these_distributions_cannot_hold_together():
    pairs = [["a", "b", -0.3], ["b", "c", -0.3], ["a", "c", -0.3]]

    assert space_of([NORMAL] * 3, pairs).is_correlated
    with pytest.raises(StudyError, match="cannot all hold for these distributions"):
        space_of([LOGNORMAL] * 3, pairs)


@pytest.mark.parametrize("second", [UNIFORM, COIN, {"distribution": "poisson", "mean": 1.5}])
def test_a_sample_has_the_stated_rank_correlation(second):
    space = space_of((LOGNORMAL, second), [["a", "b", -0.7]], correlation_type="spearman")
    points = space.from_unit(stats.qmc.Sobol(2, rng=0).random(2**14))

    assert stats.spearmanr(points).statistic == pytest.approx(-0.7, abs=0.002)


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 0.5], [0.5, 1]],
        np.array([[1, 0.5], [0.5, 1]]),
        [[1], [0.5, 1]],
        [[1, 0.5], [1]],
        [[1, 0], [0.5, 1]],
        [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]],
    ],
)
def test_a_matrix_is_in_the_order_of_the_inputs(matrix):
    space = space_of((NORMAL, {"distribution": "constant", "value": 1}, NORMAL), matrix)

    assert space.normal_correlation.tolist() == [[1, 0.5], [0.5, 1]]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5], [0.4, 1]], "not symmetric: 'a' and 'b'"),
        ([[4, 0.5], [0.5, 4]], "divide covariances"),
        (np.eye(3), "needs 2 rows of 2"),
    ],
)
def test_a_wrong_matrix_is_refused(matrix, message):
    with pytest.raises(StudyError, match=f"correlation: .*{message}"):
        space_of((NORMAL, NORMAL), matrix)
