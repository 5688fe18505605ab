"""SMT's multi-fidelity kriging, on nested runs that fill the space."""

import warnings

import numpy as np
from scipy import stats

from gsa_core.methods.sobol_points import sobol


def smt_error(case, seed, full, coarse):
    """The largest error of any index from so many runs of each form."""
    from smt.applications.mfk import MFK

    space = case.space
    unit = sobol(space.size, coarse, seed)
    points = space.from_unit(unit)
    # The hard models have kinks, for which a Matérn kernel suits better than the default. With
    # hundreds of runs, the default nugget leaves many of the search's matrices singular.
    options = {"corr": "matern52", "nugget": 1e-10, "hyper_opt": "Cobyla", "n_start": 1}
    model = MFK(**options, print_global=False, seed=seed)
    # SMT wants the points of the full runs at the end of the coarse ones.
    ordered = np.roll(points, -full, axis=0)
    model.set_training_values(ordered, case.coarse(ordered), name=0)
    model.set_training_values(points[:full], case.run(points[:full]))
    with warnings.catch_warnings(action="ignore"):
        model.train()
    offset = case.run(points[:full]).mean()

    def predicted(unit):
        blocks = np.array_split(space.from_unit(unit.T), max(unit.shape[1] // 1024, 1))
        return np.concatenate([model.predict_values(block)[:, 0] for block in blocks]) - offset

    dists = [stats.uniform()] * space.size
    found = stats.sobol_indices(func=predicted, n=2**13, dists=dists, rng=seed)
    return float(np.abs([found.first_order, found.total_order] - case.truth).max())
