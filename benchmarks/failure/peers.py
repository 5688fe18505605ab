"""Other tools. Each gives its estimates as (runs, estimate over the truth), the last at its stop.

All work in standard normal scores, as is usual for these methods.
"""

import warnings

import numpy as np
import openturns as ot
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from benchmarks.failure.studies import at_scores, widened_sample

_MOST_RUNS, _POOL = 200, 2**14


def _event(case, seen):
    def model(scores):
        scores = np.array(scores)
        seen.update(map(bytes, scores))
        return at_scores(case, scores)[:, None]

    function = ot.PythonFunction(case.space.size, 1, func_sample=model)
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-4, function.getEvaluation()))
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(case.space.size)))
    return ot.ThresholdEvent(output, ot.Less(), 0.0)


def form(case, seed):
    """Three optimisers at three tolerances; the cheapest that is within 10%, or else the best."""
    ot.Log.Show(ot.Log.NONE)
    found = []
    for optimiser in (ot.AbdoRackwitz, ot.SQP, ot.Cobyla):
        for tolerance in (1e-1, 1e-2, 1e-3):
            solver, seen = optimiser(), set()
            solver.setStartingPoint([0.01] * case.space.size)
            solver.setMaximumCallsNumber(2000)
            for error in ("Absolute", "Relative", "Residual", "Constraint"):
                getattr(solver, f"setMaximum{error}Error")(tolerance)
            try:
                algorithm = ot.FORM(solver, _event(case, seen))
                algorithm.run()
            except (RuntimeError, TypeError):
                continue
            estimate = algorithm.getResult().getEventProbability()
            found.append((len(seen), estimate / case.exact["probability"]))
    ranked = sorted(found, key=lambda each: (max(abs(each[1] - 1), 0.1), each[0]))
    return ranked[:1] or [(0, 0.0)]


def subset_sampling(case, seed):
    """Separate runs of growing size."""
    found = []
    for size in (500, 1000, 2000, 4000, 8000):
        ot.RandomGenerator.SetSeed(seed)
        seen = set()
        algorithm = ot.SubsetSampling(_event(case, seen))
        algorithm.setBlockSize(size // 10)
        algorithm.setMaximumOuterSampling(10)
        algorithm.run()
        estimate = algorithm.getResult().getProbabilityEstimate()
        found.append((len(seen), estimate / case.exact["probability"]))
    return found


def ak_mcs(case, seed):
    """Kriging with the learning function U, which stops at U = 2.

    Three helps: its first runs and its pool are spread into the tails, it may not stop before it
    expects a failure, and it is judged against its own pool, so that sampling costs it nothing.
    """
    pool, weights = widened_sample(case, _POOL, seed)
    y = at_scores(case, pool)
    truth, done = weights @ (y < 0), list(range(max(12, case.space.size + 2)))
    # Points with no weight to speak of cannot change the estimate, and need not be classified.
    matters = weights > 1e-4 * truth
    kernel = ConstantKernel(1.0, (1e-2, 1e6)) * RBF(np.full(case.space.size, 5.0), (0.3, 1e4))
    found, tuned_at = [], 0
    while len(done) <= _MOST_RUNS:
        is_tuned = len(done) >= 1.1 * tuned_at
        process = GaussianProcessRegressor(
            kernel, alpha=1e-8, normalize_y=True, optimizer="fmin_l_bfgs_b" if is_tuned else None
        )
        with warnings.catch_warnings(action="ignore"):
            mean, std = process.fit(pool[done], y[done]).predict(pool[matters], return_std=True)
        kernel, tuned_at = process.kernel_, len(done) if is_tuned else tuned_at
        found.append((len(done), weights[matters] @ (mean < 0) / truth))
        sureness = np.full(len(pool), np.inf)
        sureness[matters] = np.abs(mean) / np.maximum(std, 1e-12)
        sureness[done] = np.inf
        if sureness.min() >= 2 and (mean < 0).any():
            break
        done.append(int(sureness.argmin()))
    return found


PEERS = {"FORM": form, "Subset": subset_sampling, "AK-MCS": ak_mcs}
