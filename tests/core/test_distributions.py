import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from gsa_core.study import parse_study

# Each input with an independent description of it: a SciPy distribution and where it is cut.
CONTINUOUS = [
    ({"distribution": "uniform", "lower": -1, "upper": 3}, stats.uniform(-1, 4)),
    ({"distribution": "loguniform", "lower": 0.01, "upper": 10}, stats.loguniform(0.01, 10)),
    ({"distribution": "normal", "mean": 5, "cov": 0.4}, stats.norm(5, 2)),
    ({"distribution": "gumbel", "mean": np.euler_gamma, "std": math.pi / 6**0.5}, stats.gumbel_r()),
    ({"distribution": "triangular", "lower": 0, "mode": 1, "upper": 4}, stats.triang(0.25, 0, 4)),
    ({"distribution": "weibull", "shape": 0.9, "scale": 2}, stats.weibull_min(0.9, scale=2)),
    ({"distribution": "gamma", "shape": 2.5, "scale": 3}, stats.gamma(2.5, scale=3)),
    (
        {"distribution": "beta", "alpha": 0.6, "beta": 2, "lower": 1, "upper": 3},
        stats.beta(0.6, 2, 1, 2),
    ),
    ({"distribution": "normal", "mean": 0, "std": 1, "truncate": [-1, 2]}, stats.truncnorm(-1, 2)),
    (
        {"distribution": "normal", "mean": 0, "std": 1, "truncate": [9, None]},
        stats.truncnorm(9, 60),
    ),
    ({"distribution": "gamma", "shape": 1, "scale": 1, "truncate": [None, 2]}, stats.truncexpon(2)),
]
each_continuous = pytest.mark.parametrize(
    ("given", "reference"), CONTINUOUS, ids=[given["distribution"] for given, _ in CONTINUOUS]
)
MIXTURE = {"distribution": "normal_mixture", "weights": [3, 1], "means": [0, 50], "stds": [1, 2]}


def distribution_of(given):
    study = {"inputs": [{"name": "x", **given}], "model": "any", "method": "saltelli"}
    return parse_study(study).space.marginals[0]


@each_continuous
@pytest.mark.filterwarnings("ignore:overflow encountered in exp")
def test_a_gauss_rule_reproduces_the_moments(given, reference):
    nodes, weights = distribution_of(given).gauss_rule(4)
    mean, std = reference.mean(), reference.std()
    start, end = reference.support()
    edges = [start, *reference.ppf([0.25, 0.9]), end]

    for power in range(8):
        exact = sum(
            integrate.quad(lambda x, k=power: ((x - mean) / std) ** k * reference.pdf(x), *span)[0]
            for span in itertools.pairwise(edges)
        )
        assert weights @ ((nodes - mean) / std) ** power == pytest.approx(exact, rel=1e-6, abs=1e-7)


@each_continuous
def test_quantiles_and_moments_match_scipy(given, reference):
    marginal, probabilities = distribution_of(given), np.array([1e-6, 0.1, 0.5, 0.77, 1 - 1e-6])
    mean, variance, skewness, excess = reference.stats("mvsk")

    assert marginal.ppf(probabilities) == pytest.approx(reference.ppf(probabilities))
    assert marginal.cdf(marginal.ppf(probabilities)) == pytest.approx(probabilities, abs=1e-9)
    assert marginal.from_normal(stats.norm.ppf(probabilities)) == pytest.approx(
        marginal.ppf(probabilities)
    )
    assert np.isfinite(marginal.ppf(np.array([0.0, 1.0]))).all()
    assert (marginal.mean, marginal.std**2) == pytest.approx((mean, variance))
    assert (marginal.skewness, marginal.kurtosis) == pytest.approx(
        (skewness, excess + 3), rel=1e-4, abs=1e-9
    )


@pytest.mark.parametrize("given", [*(given for given, _ in CONTINUOUS), MIXTURE], ids=str)
def test_polynomials_are_orthonormal_under_a_finer_rule(given):
    marginal = distribution_of(given)
    nodes, weights = marginal.gauss_rule(25)
    table = marginal.polynomials(nodes, 12)

    assert table.T @ (weights[:, None] * table) == pytest.approx(np.eye(13), abs=1e-7)
    assert marginal.lower <= nodes.min() < nodes.max() <= marginal.upper


def test_a_lognormal_rule_reproduces_the_moments_of_the_logarithm():
    marginal = distribution_of({"distribution": "lognormal", "mean": 210e9, "std": 10e9})
    nodes, weights = marginal.gauss_rule(5)
    scores = (np.log(nodes) - marginal.mu_log) / marginal.sigma_log

    assert [weights @ scores**k for k in range(7)] == pytest.approx(
        [1, 0, 1, 0, 3, 0, 15], abs=1e-9
    )
    assert (weights @ nodes, marginal.std) == pytest.approx((210e9, 10e9))


def test_a_mixture_with_distant_components():
    marginal = distribution_of(MIXTURE)
    nodes, weights = marginal.gauss_rule(3)

    for power in range(6):
        exact = 0.75 * stats.norm(0, 1).moment(power) + 0.25 * stats.norm(50, 2).moment(power)
        assert weights @ nodes**power == pytest.approx(exact)
    assert marginal.ppf(np.array([0.375, 0.875])) == pytest.approx([0, 50], abs=1e-9)


@pytest.mark.parametrize(
    ("given", "atoms"),
    [
        ({"distribution": "empirical", "samples": [1, 2, 2, 5, 9, 9.5]}, [1, 2, 2, 5, 9, 9.5]),
        ({"distribution": "integer", "lower": -2, "upper": 4}, range(-2, 5)),
        ({"distribution": "integer", "lower": 0, "upper": 9, "truncate": [2.5, 7]}, range(3, 8)),
        ({"distribution": "choice", "values": [7, 1, 3], "weights": [1, 2, 1]}, [1, 1, 3, 7]),
    ],
)
def test_a_list_of_values(given, atoms):
    marginal, atoms = distribution_of(given), np.array(atoms, float)
    nodes, weights = marginal.gauss_rule(3)

    assert [weights @ nodes**k for k in range(6)] == pytest.approx(
        [np.mean(atoms**k) for k in range(6)]
    )
    assert marginal.kurtosis == pytest.approx(stats.kurtosis(atoms, fisher=False))
    assert np.array_equal(marginal.ppf((np.arange(len(atoms)) + 0.5) / len(atoms)), atoms)
    assert np.array_equal(marginal.from_normal(marginal.to_normal(atoms)), atoms)


def test_three_points_match_any_four_moments():
    rng = np.random.default_rng(0)
    for skewness, room in zip(rng.normal(0, 2, 20), rng.uniform(0.01, 9, 20), strict=True):
        moments = {"mean": 3, "std": 2, "skewness": skewness, "kurtosis": skewness**2 + 1 + room}
        nodes, weights = distribution_of({"distribution": "moments", **moments}).atoms()
        assert [weights @ ((nodes - 3) / 2) ** k for k in range(5)] == pytest.approx(
            [1, 0, 1, skewness, moments["kurtosis"]]
        )


@pytest.mark.parametrize(
    "given",
    [
        {"distribution": "triangular", "lower": 0.1, "mode": 0.4, "upper": 0.7},
        {"distribution": "triangular", "lower": 99_999, "mode": 100_000, "upper": 100_001},
        {"distribution": "beta", "alpha": 0.5, "beta": 0.5, "lower": -3, "upper": 8},
        {"distribution": "normal", "mean": 7, "std": 2, "truncate": [4, 10]},
        {"distribution": "normal_mixture", "weights": [1, 1], "means": [1, 4], "stds": [1, 1]},
    ],
)
def test_the_middle_node_of_a_symmetric_distribution_is_exactly_its_mean(given):
    marginal = distribution_of(given)

    assert [marginal.gauss_rule(size)[0][size // 2] for size in (3, 5, 13)] == [marginal.mean] * 3
