"""Other tools, each as a function from a study, a budget and a seed to indices."""

import warnings

import numpy as np
import openturns as ot
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_design
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from benchmarks.accuracy.dakota_peer import dakota
from benchmarks.accuracy.measure import ladder, runs_needed
from gsa_core.inputs.distributions import Lognormal, Normal, Uniform

_MOST_TERMS = 1100
_PICK_FREEZE_POINTS = (2**13, 2**17)
_LONG_TAIL = 3
"""Above this excess kurtosis the larger sample is used, or its error would hide a good fit."""


def sample(case, runs, seed):
    with warnings.catch_warnings(action="ignore"):
        points = case.space.from_unit(stats.qmc.Sobol(case.space.size, rng=seed).random(runs))
    return points, case.run(points)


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
    return _pick_freeze(case, seed, Process(*sample(case, runs, seed)))


def log_aware(case, runs, seed):
    """The likeliest such process of (x, y), (x, ln|y|) and (ln x, ln|y|)."""
    points, y = sample(case, runs, seed)
    processes = [Process(points, y)]
    if (y > 0).all() or (y < 0).all():
        processes.append(Process(points, y, log_y=True))
        positive = [each.ordered and each.ppf(np.array(1e-12)) > 0 for each in case.space.marginals]
        if any(positive):
            processes.append(Process(points, y, log_y=True, log_x=np.flatnonzero(positive)))
    return _pick_freeze(case, seed, max(processes, key=lambda each: each.log_likelihood))


class Process:
    """scikit-learn's Gaussian process on standardised values, or on their logarithms."""

    def __init__(self, points, y, log_y=False, log_x=()):
        self._log_y, self._log_x = log_y, list(log_x)
        x, y = self._features(points), np.log(np.abs(y)) if log_y else y
        self._centre, self._spread = x.mean(axis=0), x.std(axis=0)
        self._mean, self._std = y.mean(), y.std()
        kernel = ConstantKernel(1.0, (1e-2, 1e5)) * RBF(np.full(x.shape[1], 3.0), (0.05, 1e4))
        self._fit = GaussianProcessRegressor(kernel + WhiteKernel(1e-3, (1e-8, 1.0)))
        with warnings.catch_warnings(action="ignore"):
            self._fit.fit((x - self._centre) / self._spread, (y - self._mean) / self._std)
        # With the Jacobian, every likelihood is that of the same raw outputs.
        jacobian = -len(y) * np.log(self._std) - y.sum() * log_y
        self.log_likelihood = self._fit.log_marginal_likelihood_value_ + jacobian

    def _features(self, points):
        x = points.copy()
        x[:, self._log_x] = np.log(x[:, self._log_x])
        return x

    def __call__(self, points):
        """The mean, as `predict` gives it but in a few times less computing time."""
        signal = self._fit.kernel_.k1
        x = (self._features(points) - self._centre) / self._spread / signal.k2.length_scale
        known = self._fit.X_train_ / signal.k2.length_scale
        left = np.column_stack([x, -(x**2).sum(axis=1) / 2, np.ones(len(x))])
        right = np.vstack([known.T, np.ones(len(known)), -(known**2).sum(axis=1) / 2])
        blocks = np.array_split(left, 1 + len(left) // 512)
        y = np.concatenate([np.exp(block @ right) @ self._fit.alpha_ for block in blocks])
        y = self._mean + self._std * signal.k1.constant_value * y
        return np.exp(y) if self._log_y else y


def _pick_freeze(case, seed, function):
    size = case.space.size
    for count in _PICK_FREEZE_POINTS:
        unit = stats.qmc.Sobol(2 * size, rng=seed).random(count) + 2.0**-31
        a, b = case.space.from_unit(unit[:, :size]), case.space.from_unit(unit[:, size:])
        f_a = function(a)
        if not stats.kurtosis(f_a) > _LONG_TAIL:
            break
    mixed = np.array([function(np.where(np.arange(size) == i, b, a)) for i in range(size)])
    values = {"f_A": f_a[None], "f_B": function(b)[None], "f_AB": mixed[:, None]}
    found = stats.sobol_indices(func=values, n=count)
    return np.array([found.first_order, found.total_order])


def openturns(case, runs, seed):
    """LARS with corrected leave-one-out: the best of degrees 1 to 14 and q-norms 1 and 0.6."""
    points, y = sample(case, runs, seed)
    standard, columns = zip(*map(_standard, case.space.marginals, points.T), strict=True)
    x, y = ot.Sample(np.column_stack(columns)), ot.Sample(stats.zscore(y)[:, None])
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


PEERS = {
    "log-aware GP": log_aware,
    "Dakota": dakota,
    "scikit-learn": scikit_learn,
    "OpenTURNS": openturns,
    "SALib": salib,
}
"""Those that most often need the fewest runs come first, which shortens the others' ladders."""


def peer_errors(cache, case, tool):
    """The largest error of any index, as a function of runs and seed."""

    def error_of(runs, seed):
        seed = 0 if PEERS[tool] is dakota else seed
        return cache.get(
            f"{tool} {case.name} {runs} {seed}",
            lambda: float(np.abs(PEERS[tool](case, runs, seed) - case.truth).max()),
        )

    return error_of


def best_peer(cache, case):
    """The peer that needs the fewest runs, and those runs. No ladder is climbed past the best."""
    best, fewest = None, None
    for tool in PEERS:
        below = fewest or ladder(case, "auto")[-1] + 1
        if runs := runs_needed(peer_errors(cache, case, tool), ladder(case, tool), below):
            best, fewest = tool, runs
    return best, fewest
