"""What the placing of the runs hides from a surrogate, and from its cross-validation too."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from gsa_core.inputs.distributions import Continuous
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.methods.surrogates.tuning import Checks, Stopping
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import Verdict


@dataclass(frozen=True)
class DesignFlaw:
    code: str
    message: str
    at_best: Verdict
    hidden: float = 0.0
    """The share of the variance that the intervals must leave open."""


def design_flaws(space: InputSpace, runs: Runs, sample: Sample) -> list[DesignFlaw]:
    if sample.is_complete:
        return []
    found = [_too_few(space, sample)]
    if not runs.batches or len(runs) == runs.earlier:
        found += [_grid(space, sample), _dependence(space, sample)]
    return [flaw for flaw in found if flaw]


def _too_few(space: InputSpace, sample: Sample) -> DesignFlaw | None:
    """With few runs a model can look simple by luck, or hide a second regime between them."""
    runs, needed = len(sample.points), max(Stopping.FEWEST_RUNS, space.size + Stopping.SPARE_RUNS)
    if runs >= needed:
        return None
    is_blind = runs <= space.size + 1
    return DesignFlaw(
        "few_runs",
        f"{runs} runs of {space.size} inputs are too few to test the surrogate; make at least "
        f"{needed}.",
        "unreliable" if is_blind else "rough",
    )


def _grid(space: InputSpace, sample: Sample) -> DesignFlaw | None:
    """Quadrature designs move one or two inputs at a time, among a few values."""
    levels = [np.unique(column, return_counts=True) for column in sample.points.T]
    usual = np.array([values[counts.argmax()] for values, counts in levels])
    together = int((sample.points != usual).sum(axis=1).max())
    if together == 1 < space.size:
        return DesignFlaw(
            "interactions_unseen",
            "These runs move one input at a time, so they say nothing of interactions, however "
            "well the surrogate fits them. Run the study with the method auto to find out.",
            "unchecked",
            Checks.HIDDEN_BY_AXES,
        )
    few = min(Checks.GRID_LEVELS, len(sample.points) / 2)
    pairs = zip(space.marginals, levels, strict=True)
    is_coarse = any(isinstance(m, Continuous) and len(values) <= few for m, (values, _) in pairs)
    if not is_coarse and together >= min(space.size, Checks.GRID_MOVES):
        return None
    return DesignFlaw(
        "grid_design",
        f"These runs lie on a grid and move at most {together} inputs at a time. What the model "
        "does off the grid is untested; run the study with the method auto to find out.",
        "unchecked",
        Checks.HIDDEN_BY_GRID,
    )


def _dependence(space: InputSpace, sample: Sample) -> DesignFlaw | None:
    """Columns that go together, though the study does not say so.

    A surrogate may credit one of them with the other's effect, and still predict every run.
    """
    points = sample.points[:: -(-len(sample.points) // Checks.ROWS)]
    varying = np.flatnonzero(np.ptp(points, axis=0))
    if len(varying) < 2:
        return None
    found = np.corrcoef(stats.rankdata(points[:, varying], axis=0), rowvar=False)
    stated = 6 / np.pi * np.arcsin(space.normal_correlation[np.ix_(varying, varying)] / 2)
    gaps = np.triu(np.abs(found - stated), 1)
    distinct = len(np.unique(points, axis=0))  # A repeated point is no further evidence.
    chance = stats.norm.isf(Checks.FALSE_ALARM / len(varying) ** 2) / np.sqrt(distinct - 1)
    if gaps.max() <= np.clip(chance, *Checks.CORRELATION_GAPS):
        return None
    i, j = np.unravel_index(gaps.argmax(), gaps.shape)
    return DesignFlaw(
        "correlated_columns",
        f"In these runs {space.names[varying[i]]} and {space.names[varying[j]]} have a rank "
        f"correlation of {found[i, j]:.2f}, but the indices are for {stated[i, j]:.2f}. They "
        "describe the model under the stated inputs, partly where no run lies, and not the "
        "variance in these runs. State the correlation if it is real.",
        "unreliable" if gaps.max() > Checks.GRAVE_GAP else "rough",
    )
