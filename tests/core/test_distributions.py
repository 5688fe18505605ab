import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from gsa_core import StudyError
from gsa_core.study import parse_study

GEV = {"distribution": "gev", "location": 10, "scale": 2}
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
    ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
    ({"distribution": "rayleigh", "scale": 2}, stats.rayleigh(scale=2)),
    ({"distribution": "pert", "lower": 1, "mode": 2, "upper": 5}, stats.beta(2, 4, 1, 4)),
    (GEV | {"shape": -0.2}, stats.genextreme(0.2, 10, 2)),
    (GEV | {"shape": -1e-9}, stats.gumbel_r(10, 2)),
    (
        {"distribution": "histogram", "edges": [0, 1, 3, 4], "weights": [5, 13, 2]},
        stats.rv_histogram(([5, 13, 2], [0, 1, 3, 4]), density=False),
    ),
    (
        {"distribution": "histogram", "edges": [0, 1, 3], "weights": [1, 1], "truncate": [2, 9]},
        stats.uniform(2, 1),
    ),
    (
        {"distribution": "beta", "mean": 2, "std": (2 / 7) ** 0.5, "lower": 1, "upper": 4},
        stats.beta(2, 4, 1, 3),
    ),
    ({"distribution": "beta", "mean": 0.5, "cov": 0.2**0.5}, stats.beta(2, 2)),
    ({"distribution": "uniform", "percentiles": {10: 8, 90: 12}}, stats.uniform(7.5, 5)),
    ({"distribution": "loguniform", "percentiles": {25: 10, 75: 1e3}}, stats.loguniform(1, 1e4)),
    (
        {"distribution": "normal", "percentiles": {"P50": 5, "97.5%": stats.norm.ppf(0.975, 5, 2)}},
        stats.norm(5, 2),
    ),
    ({"distribution": "uniform", "nominal": -20, "tolerance": "5%"}, stats.uniform(-21, 2)),
    ({"distribution": "normal", "nominal": 20, "tolerance": 0.3}, stats.norm(20, 0.1)),
    (
        {"distribution": "triangular", "nominal": 1, "tolerance": "+3/-1"},
        stats.triang(0.25, 0, 4),
    ),
]
# These have their rule and their polynomials in the normal score.
SHIFTED = stats.lognorm(0.5, -3, 2)
LONG_TAILED = [
    (GEV | {"shape": 0.1}, stats.genextreme(-0.1, 10, 2)),
    (GEV | {"shape": 0.2}, stats.genextreme(-0.2, 10, 2)),
    *(
        ({"distribution": "lognormal", "location": -3, **given}, SHIFTED)
        for given in (
            {"mean": SHIFTED.mean(), "std": SHIFTED.std()},
            {"mu_log": math.log(2), "sigma_log": 0.5},
            {"percentiles": {5: SHIFTED.ppf(0.05), 50: -1, 95: SHIFTED.ppf(0.95)}},
        )
    ),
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


@pytest.mark.parametrize(("given", "reference"), CONTINUOUS + LONG_TAILED)
def test_quantiles_and_moments_match_scipy(given, reference):
    marginal, probabilities = distribution_of(given), np.array([1e-6, 0.1, 0.5, 0.77, 1 - 1e-6])
    mean, variance, skewness, excess = reference.stats(moments="mvsk")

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


@pytest.mark.parametrize(
    "given", [*(given for given, _ in CONTINUOUS + LONG_TAILED), MIXTURE], ids=str
)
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


@pytest.mark.parametrize(("given", "reference"), LONG_TAILED)
def test_the_rule_of_a_long_tail_converges_without_absurd_nodes(given, reference):
    nodes, weights = distribution_of(given).gauss_rule(11)

    assert weights @ nodes == pytest.approx(reference.mean(), rel=1e-5)
    assert weights @ (nodes - reference.mean()) ** 2 == pytest.approx(reference.var(), rel=1e-3)
    assert nodes.max() < reference.isf(1e-8)


@pytest.mark.parametrize("mean", [0.02, 3, 5000])
def test_poisson_counts_match_scipy(mean):
    marginal, reference = (
        distribution_of({"distribution": "poisson", "mean": mean}),
        stats.poisson(mean),
    )
    probabilities = np.array([1e-6, 0.1, 0.5, 0.99, 1 - 1e-6])
    nodes, weights = marginal.gauss_rule(3)

    assert marginal.ppf(probabilities).tolist() == reference.ppf(probabilities).tolist()
    assert [marginal.mean, marginal.std**2, marginal.skewness, marginal.kurtosis - 3] == (
        pytest.approx(reference.stats("mvsk"), rel=1e-4)
    )
    assert [weights @ nodes**k for k in range(1, 5)] == pytest.approx(
        [reference.moment(k) for k in range(1, 5)]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"distribution": "gaussian"}, "did you mean 'normal'"),
        ({"distribution": "exponentail"}, "did you mean 'exponential'"),
        ({"distribution": "Frechet"}, "the nearest that we have is 'gev'"),
        ({"distribution": "chi-squared"}, "the nearest that we have is 'gamma'"),
        (GEV | {"shape": 0.5}, "shape: .*variance is infinite"),
        ({"distribution": "histogram", "edges": [0, 2, 1], "weights": [1, 1]}, "must rise"),
        ({"distribution": "histogram", "edges": [0, 1], "weights": [1, 1]}, "each of 1 bins"),
        ({"distribution": "beta", "mean": 0.5, "std": 0.6}, "std below 0.5"),
        ({"distribution": "lognormal", "mean": 2, "std": 1, "location": 3}, "greater than 3"),
        ({"distribution": "normal", "percentiles": {0.1: 8, 0.9: 12}}, "counts in percent"),
        ({"distribution": "normal", "percentiles": {10: 12, 90: 8}}, "swap them"),
        ({"distribution": "normal", "percentiles": {0: 8, 90: 12}}, "has no ends"),
        ({"distribution": "normal", "percentiles": {10: 8, 50: 9, 90: 12}}, "percentile 50"),
        ({"distribution": "lognormal", "percentiles": {10: -1, 90: 2}}, "above 0"),
        ({"distribution": "normal", "mean": 1, "percentiles": {10: 8, 90: 12}}, "only one of"),
        ({"distribution": "uniform", "tolerance": 1}, "nominal: is missing"),
        ({"distribution": "uniform", "nominal": 1, "tolerance": "+0.2"}, "has one side"),
        ({"distribution": "uniform", "nominal": 1, "tolerance": [0.1, 0.2]}, "needs the signs"),
    ],
)
def test_unusable_parameters_are_refused_with_the_remedy(given, message):
    with pytest.raises(StudyError, match=f"{message}.*input 'x'"):
        distribution_of(given)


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
