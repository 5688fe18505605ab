"""How far a quadrature method's indices can be trusted."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from gsa_core.arrays import Floats
from gsa_core.results.document import OutputResult
from gsa_core.results.verdicts import TOLERANCE

FEWEST_CHECKS = 10
_WORST_MISFIT = 0.2
_WORST_GAP = 0.05
_SLACK = 0.01


@dataclass(frozen=True)
class Fit:
    """A method's answer, with the function through its runs that the answer rests on."""

    record: OutputResult
    exact: Floats
    """That function's own first and total indices, in the order of `reported_indices`."""
    variance: float
    predict: Callable[[Floats], Floats]
    """Its change from the first run. Several rows, if the method rests on several functions."""
    remedy: str
    """How to get a closer fit, as the start of a sentence."""


def reported_indices(record: OutputResult) -> Floats:
    tables = [record.first, record.total, record.first_uncorrelated, record.total_uncorrelated]
    if record.groups:
        tables += [record.groups.first, record.groups.total]
    return np.array([value for table in tables if table for value in table.values()])


def checked_record(fit: Fit, points: Floats, change: Floats) -> OutputResult:
    """The record with its verdict, given the model's `change` at the check `points`."""
    record = fit.record
    gaps = np.abs(reported_indices(record) - fit.exact)
    if finding := _impossible_indices(record):
        record.warn(
            "impossible_indices",
            f"{finding}, which no model allows. {fit.remedy}, or use the method auto.",
            "unreliable",
        )
    elif gaps.max() > _WORST_GAP:
        record.warn(
            "inconsistent_indices",
            f"The polynomial through the same runs has indices that differ by {gaps.max():.2g}. "
            f"{fit.remedy}, or use the method auto.",
            "unreliable",
        )
    if len(points):
        _weigh_checks(fit, gaps, fit.predict(points) - change)
    return record


def _impossible_indices(record: OutputResult) -> str | None:
    first, total = record.first or {}, record.total or {}
    for name in first:
        low, high = sorted((first[name], total[name]))
        if low < -_SLACK or high > 1 + _SLACK:
            return f"An index of {name} is {low if low < -_SLACK else high:.3g}"
        if total[name] < first[name] - _SLACK:
            return f"The total index of {name} is below its first-order index"
    if not record.first_uncorrelated and sum(first.values()) > 1 + _SLACK:
        return f"The first-order indices sum to {sum(first.values()):.3g}"
    return None


def _weigh_checks(fit: Fit, gaps: Floats, residuals: Floats) -> None:
    record, checks = fit.record, residuals.shape[-1]
    misfit = math.sqrt(np.mean(residuals**2, axis=-1).max() / fit.variance)
    # The 99% upper limit of a root mean square that was measured on so few runs.
    limit = misfit * math.sqrt(checks / chdtri(checks, 0.99))
    error = float((gaps + _largest_shift(fit.exact, limit)).max())
    record.diagnostics = {**(record.diagnostics or {}), "check_error": misfit, "error_bound": error}
    if record.verdict == "unchecked":
        record.verdict = "reliable"
    finding = f"At {checks} random points the fit misses the model by {misfit:.1%} of its spread"
    if misfit > _WORST_MISFIT:
        message = f"{finding}. {fit.remedy}, or use the method auto."
        record.warn("check_failed", message, "unreliable")
    elif error > TOLERANCE:
        if gaps.max() > error / 2:
            finding = "The method's indices differ from those of its own fit, which the checks test"
        message = f"{finding}, so an index may be off by {error:.3f}. {fit.remedy} to narrow that."
        record.warn("tolerance_not_met", message, "rough")
    elif checks < FEWEST_CHECKS:
        message = f"{checks} checks can miss a lot; set checks to {FEWEST_CHECKS} or more."
        record.warn("few_checks", message, "rough")


def _largest_shift(indices: Floats, misfit: float) -> Floats:
    """How far each index can move when a function changes by `misfit` of its spread.

    An index is the squared cosine of the angle between the centred function and a subspace, and
    the change turns the function by at most asin(misfit).
    """
    angles, turn = np.arccos(np.sqrt(np.clip(indices, 0, 1))), math.asin(min(misfit, 1))
    turned = np.clip([angles - turn, angles + turn], 0, math.pi / 2)
    return np.asarray(np.abs(np.cos(turned) ** 2 - indices).max(axis=0))
