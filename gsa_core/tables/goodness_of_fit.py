"""Whether the rows of a table are what the study's joint distribution would give."""

import math
from typing import Any

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.distributions import Distribution, Moments
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.base import Needs
from gsa_core.results.document import TableFindings
from gsa_core.study import Study
from gsa_core.tables.dependence import (
    Dependence,
    constant_sum,
    constraint_text,
    correlations,
    normal_scores,
    some_rows,
)
from gsa_core.wording import listing

_MAX_ROWS = 20_000
_MOST_SUMMED = 40
_FALSE_ALARM_RATE = 0.002
_NEGLIGIBLE_DISTANCE = 0.02


def sample_correlation(space: InputSpace, points: Floats) -> list[list[Any]]:
    """Pearson correlations for a study, within each set of columns that real ones link.

    Keeping every pair of such a set, however weak, keeps the matrix positive definite.
    """
    ordered = np.array([marginal.ordered for marginal in space.marginals])
    links = _unexpected(space, points)[0] & np.outer(ordered, ordered)
    sets, pearson = connected_components(links, directed=False)[1], correlations(points)
    pairs = np.argwhere(np.triu(sets[:, None] == sets, 1))
    return [[space.names[i], space.names[j], round(float(pearson[i, j]), 4)] for i, j in pairs]


def _unexpected(space: InputSpace, points: Floats) -> tuple[Mask, Floats]:
    """The pairs whose correlation differs from the expected one, by Fisher's z and by size."""
    rows = some_rows(points, _MAX_ROWS)
    found, expected = correlations(normal_scores(rows)), space.normal_correlation
    pairs = max(1, math.comb(space.size, 2))
    limit = stats.norm.isf(_FALSE_ALARM_RATE / pairs / 2) / math.sqrt(max(len(rows) - 3, 1e-9))
    z_found, z_expected = (np.arctanh(np.clip(r, -0.999999, 0.999999)) for r in (found, expected))
    differs = (np.abs(z_found - z_expected) > limit) & (np.abs(found - expected) > 0.04)
    return np.triu(differs, 1), found


def note_dependence(
    study: Study, points: Floats, findings: TableFindings, *, is_fitted: bool
) -> None:
    """`is_fitted` says that the study's correlation was taken from these rows."""
    space = study.space
    advice = "If one of them is an output, ignore it or name the inputs."
    if is_fitted:
        pairs = sorted(study.correlation, key=lambda pair: -abs(pair[2]))
        named = [f"{a} and {b} ({r:.2f})" for a, b, r in pairs]
        findings.warn(
            "dependent_columns",
            f"Some inputs are correlated: {listing(named)}. The indices allow for that. {advice}",
            # The inverse's diagonal is 1 / (1 - R²): an input this predictable may be an output.
            "rough" if np.linalg.inv(space.normal_correlation).diagonal().max() > 4 else "reliable",
        )
    differs, found = _unexpected(space, points)
    if differs.any() and not is_fitted:
        gaps = np.abs(found - space.normal_correlation) * differs
        named = [
            f"{space.names[i]} and {space.names[j]} ({found[i, j]:.2f} in the table, "
            f"{space.normal_correlation[i, j]:.2f} assumed)"
            for i, j in sorted(np.argwhere(differs).tolist(), key=lambda at: -gaps[at[0], at[1]])
        ]
        findings.warn(
            "dependent_columns",
            f"The analysis does not allow for the correlation of {listing(named, most=5)}. "
            f"{advice} Otherwise use a method that takes correlated inputs, with a study that "
            "states it.",
            "unreliable" if gaps.max() > 0.3 else "rough",
        )
    _note_curved_dependence(space, points, findings, advice)
    _note_constraint(space, points, findings)


def _note_constraint(space: InputSpace, points: Floats, findings: TableFindings) -> None:
    ordered = [at for at, marginal in enumerate(space.marginals) if marginal.ordered]
    for at in ordered[-_MOST_SUMMED:]:
        if members := constant_sum(points, at, ordered[-_MOST_SUMMED:]):
            findings.warn(
                "dependent_columns",
                f"{constraint_text(space.names, points, members)}, so none of them can vary "
                "alone. Leave out the one that makes up the balance, or use independent ratios.",
                "unreliable",
            )
            return


def _note_curved_dependence(
    space: InputSpace, points: Floats, findings: TableFindings, advice: str
) -> None:
    dependence, every = Dependence(points), list(range(space.size))
    excess = {}
    for at, name in enumerate(space.names):
        fit = dependence.general(at, every)
        is_text = not all(space.marginals[i].ordered for i in (at, *fit.sources[:1]))
        beyond = fit.share - (0 if is_text else dependence.linear(at, every).share)
        if beyond > (0.25 if space.is_correlated and len(points) < 200 else 0.08):
            sources = listing([space.names[source] for source in sorted(fit.sources)], most=5)
            excess[f"{name} on {sources} ({fit.share:.0%} of its variance)"] = beyond
    if excess:
        named = sorted(excess, key=excess.__getitem__, reverse=True)
        findings.warn(
            "dependent_columns",
            "Some inputs depend on others in a way that no correlation describes, and the "
            f"analysis does not allow for it: {'; '.join(named[:3])}. {advice}",
            "unreliable" if max(excess.values()) > 0.2 else "rough",
        )


def note_contradicted_distributions(
    study: Study, names: list[str], points: Floats, findings: TableFindings
) -> None:
    """A surrogate only needs runs wherever the inputs are likely; other methods need a sample."""
    space, count = study.space, len(points)
    limit = max(
        stats.kstwobign.isf(_FALSE_ALARM_RATE / space.size) / math.sqrt(count), _NEGLIGIBLE_DISTANCE
    )
    contradicted, uncovered = [], 0.0
    for name, marginal, values in zip(space.names, space.marginals, points.T, strict=True):
        is_stated = name in names and not isinstance(marginal, Moments)
        if is_stated and _distance(marginal, values) > limit:
            uncovered = max(uncovered, _uncovered(marginal, values))
            contradicted.append(
                f"{name} (mean {values.mean():.4g} and std {values.std():.3g} in the table, "
                f"{marginal.mean:.4g} and {marginal.std:.3g} in the study)"
                if marginal.ordered
                else name
            )
    if contradicted:
        is_served = study.method.needs == Needs.ANY_RUNS and uncovered < max(0.05, 5 / count)
        findings.warn(
            "data_contradict_laws",
            f"The rows are not a sample of the study's distribution for "
            f"{listing(contradicted, most=5)}. Check the units and the distributions, or leave "
            "the study out to take them from the data.",
            "rough" if is_served else "unreliable",
        )


def _distance(marginal: Distribution, values: Floats) -> float:
    """Kolmogorov's, taken at the middle of each step so that repeated values do no harm."""
    levels, counts = np.unique(values, return_counts=True)
    return float(
        np.abs(marginal.cdf(levels) - (np.cumsum(counts) - counts / 2) / len(values)).max()
    )


def _uncovered(marginal: Distribution, values: Floats) -> float:
    """The distribution's weight where there are no runs."""
    if marginal.discrete and len((atoms := marginal.atoms())[0]) <= 50:
        return float(atoms[1][~np.isin(atoms[0], values)].sum())
    low, high = marginal.cdf(np.array([values.min(), values.max()]))
    return float(1 - high + low)
