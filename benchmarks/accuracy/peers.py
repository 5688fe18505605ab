"""Other tools, each as a function from a study, a budget and a seed to indices."""

import warnings

import numpy as np
import openturns as ot
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from gsa_core.inputs.distributions import Lognormal, Normal, Uniform

_MOST_TERMS = 1100


def sample(case, runs, seed):
    with warnings.catch_warnings(action="ignore"):
        points = case.space.from_unit(stats.qmc.Sobol(case.space.size, rng=seed).random(runs))
    y = case.run(points)
    return points, (y - y.mean()) / y.std()


def salib(case, runs, seed):
    """Saltelli's design on scrambled Sobol' points; `runs` is a power of two times inputs + 2."""
    size = case.space.size
    problem = {"num_vars": size, "names": case.space.names, "bounds": [[0, 1]] * size}
    unit = salib_design.sample(problem, runs // (size + 2), calc_second_order=False, seed=seed)
    y = case.run(case.space.from_unit(unit))
    found = salib_analysis.analyze(problem, y, calc_second_order=False, num_resamples=2, seed=1)
    return np.array([found["S1"], found["ST"]])


def scikit_learn(case, runs, seed):
    """An anisotropic squared exponential plus noise, with pick-freeze on its mean."""
    space, (points, y) = case.space, sample(case, runs, seed)
    centre, spread = points.mean(axis=0), points.std(axis=0)
    kernel = ConstantKernel(1.0, (1e-2, 1e5)) * RBF(np.full(space.size, 3.0), (0.05, 1e4))
    process = GaussianProcessRegressor(kernel + WhiteKernel(1e-3, (1e-8, 1.0)))
    with warnings.catch_warnings(action="ignore"):
        process.fit((points - centre) / spread, y)
    found = stats.sobol_indices(
        func=lambda unit: process.predict((space.from_unit(unit.T) - centre) / spread),
        n=8192,
        dists=[stats.uniform()] * space.size,
        rng=seed,
    )
    return np.array([found.first_order, found.total_order])


def openturns(case, runs, seed):
    """LARS with corrected leave-one-out: the best of degrees 1 to 14 and q-norms 1 and 0.6."""
    points, y = sample(case, runs, seed)
    standard, columns = zip(*map(_standard, case.space.marginals, points.T), strict=True)
    x, y = ot.Sample(np.column_stack(columns)), ot.Sample(y[:, None])
    fits = [fit for norm in (1.0, 0.6) for fit in _chaos_by_degree(x, y, standard, norm)]
    indices = ot.FunctionalChaosSobolIndices(min(fits, key=lambda fit: fit[0])[1])
    inputs = range(case.space.size)
    return np.array(
        [
            [indices.getSobolIndex(i) for i in inputs],
            [indices.getSobolTotalIndex(i) for i in inputs],
        ]
    )


def _standard(marginal, values):
    """Hermite polynomials for normal and lognormal inputs, and Legendre for bounded ones."""
    if isinstance(marginal, Normal | Lognormal) or not np.isfinite(marginal.upper - marginal.lower):
        return ot.Normal(), marginal.to_normal(values)
    if isinstance(marginal, Uniform) or marginal.discrete:
        return ot.Uniform(), 2 * marginal.cdf(values) - 1
    edges = np.linspace(marginal.lower, marginal.upper, 41)
    histogram = ot.Histogram(np.linspace(-1, 1, 41), np.diff(marginal.cdf(edges)))
    return histogram, 2 * (values - marginal.lower) / (marginal.upper - marginal.lower) - 1


def _chaos_by_degree(x, y, standard, norm):
    ot.Log.Show(ot.Log.NONE)
    order = ot.HyperbolicAnisotropicEnumerateFunction(len(standard), norm)
    families = [ot.StandardDistributionPolynomialFactory(each) for each in standard]
    basis = ot.OrthogonalProductPolynomialFactory(families, order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    for degree in range(1, 15):
        terms = order.getBasisSizeFromTotalDegree(degree)
        if terms > _MOST_TERMS:
            return
        algorithm = ot.FunctionalChaosAlgorithm(
            x,
            y,
            ot.JointDistribution(list(standard)),
            ot.FixedStrategy(basis, terms),
            ot.LeastSquaresStrategy(selection),
        )
        algorithm.run()
        result = algorithm.getResult()
        yield min(result.getErrorHistory()), result


PEERS = {"SALib": salib, "scikit-learn": scikit_learn, "OpenTURNS": openturns}


def peer_errors(cache, case, tool):
    """The largest error of any index, as a function of runs and seed."""

    def error_of(runs, seed):
        return cache.get(
            f"{tool} {case.name} {runs} {seed}",
            lambda: float(np.abs(PEERS[tool](case, runs, seed) - case.truth).max()),
        )

    return error_of
