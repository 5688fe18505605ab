"""Checks that apply to the result of every method."""

import json
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import stats

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.inputs.types import Value
from gsa_core.results.document import OutputResult
from gsa_core.results.regimes import note_failure_region
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import Verdict, supports_advice
from gsa_core.wording import listing

_FALSE_ALARM_RATE = 0.002
_MOST_LEVELS = 64


def check_outputs(
    space: InputSpace, runs: Runs, outputs: dict[str, OutputResult], extrapolates: bool = False
) -> None:
    """Add to each record the warnings that every method shares."""
    distinct = runs if runs.ok.all() else runs.distinct()
    causes = _causes_of_failure(space, distinct)
    unrun = {
        space.names[column]: model_values(space.inputs[column], missing).tolist()
        for column, missing in space.missing_choices(runs.points, runs.ok).items()
    }
    for name, whole in outputs.items():
        values = runs.outputs[name]
        for record, y in [*zip(whole.series or (), values.T, strict=False), (whole, values)]:
            _refuse_non_finite(record)
            if record.limit:  # Failed and extreme runs are its subject, and it weighs them itself.
                _note_unrun_values(record, unrun)
                continue
            if region := next((r for r in whole.regimes or () if r.kind == "failure"), None):
                note_failure_region(record, region, len(distinct))
            else:
                _note_failures(record, distinct, causes, extrapolates)
            if record.verdict != "undefined":
                _note_outlier(record, runs, y)
                _note_unrun_values(record, unrun)
        _note_negligible_inputs(whole)


def _note_unrun_values(record: OutputResult, unrun: dict[str, list[Value]]) -> None:
    """One value of a choice says nothing of another, so an unrun one may hold any effect."""
    for name, values in unrun.items():
        for kind, limits in (record.intervals or {}).items():
            if name in limits and kind.startswith(("first", "total", "shapley")):
                limits[name] = (limits[name][0], max(limits[name][1], 1.0))
        record.warn(
            "values_not_run",
            f"No run had {name} = {listing([str(value) for value in values])}. If the model "
            "behaves otherwise there, these indices are wrong. Add runs, or remove the values.",
            "rough",
        )


def _refuse_non_finite(record: OutputResult) -> None:
    numbers = record.model_dump(exclude={"series", "warnings"}, exclude_none=True)
    try:
        json.dumps(numbers, allow_nan=False, default=str)
    except ValueError:
        for field in OutputResult.model_fields.keys() - {"series", "warnings", "verdict"}:
            setattr(record, field, None)
        record.warn(
            "not_computable",
            "The method's arithmetic gave no finite indices for these runs. Rescale the output "
            "if it is extremely large or small, or try the method auto.",
            "undefined",
        )


def _causes_of_failure(space: InputSpace, runs: Runs) -> list[str]:
    """The inputs whose values differ between the failed runs and the others."""
    failed = ~runs.ok
    if not failed.any():
        return []
    columns = zip(space.names, space.marginals, runs.points.T, strict=True)
    shifts = {}
    for name, marginal, column in columns:
        shift = _shift(column[failed], column[~failed], _FALSE_ALARM_RATE / space.size)
        span = f" (failures span {column[failed].min():.4g} to {column[failed].max():.4g})"
        shifts[name + span * marginal.ordered] = shift
    # Runs of one trajectory or curve fail together, which shifts innocent inputs a little.
    return [cause for cause, shift in shifts.items() if shift > max(shifts.values()) / 3]


def _shift(bad: Floats, good: Floats, false_alarms: float) -> float:
    """The Kolmogorov–Smirnov distance between two samples, or 0 if chance explains it."""
    if len(np.union1d(bad, good)) > _MOST_LEVELS:
        # Pick-freeze designs repeat an input's value, and repeats are no independent evidence.
        bad, good = np.unique(bad), np.unique(good)
    # Where the exact distribution overflows, SciPy says that it uses the asymptotic one.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        test = stats.ks_2samp(bad, good, method="exact" if len(bad) < 50 else "asymp")
    # A clean split counts sooner, or a design of a few points could never show one.
    is_clear = test.pvalue < false_alarms * (10 if test.statistic == 1 else 1)
    return float(test.statistic) if is_clear else 0.0


def _note_failures(record: OutputResult, runs: Runs, causes: list[str], extrapolates: bool) -> None:
    failed = int((~runs.ok).sum())
    if failed:
        record.warn(
            "failed_runs",
            f"{failed:,} of {len(runs):,} runs failed and were left out."
            + " The indices extrapolate from the other runs to where those lie." * extrapolates,
            "rough" if failed > 0.05 * len(runs) else "reliable",
        )
    if causes:
        meaning = (
            "The indices are for the inputs' whole range, so they extrapolate into the region "
            "where the model fails, and no run tests that."
            if extrapolates
            else "The other runs answer another question: the sensitivity where the model works."
        )
        record.warn(
            "failures_depend_on_input",
            f"Failures depend on {listing(causes)}. {meaning} Mend the model there, or narrow "
            "the input's range.",
            "unreliable",
        )


def _note_outlier(record: OutputResult, runs: Runs, y: Floats) -> None:
    """Name a run that lies so far out that it alone makes the variance."""
    # Measures that use only ranks hardly feel it.
    uses_sizes = record.first or record.mu_star or record.derivative
    at_best: Verdict = "unreliable" if uses_sizes else "rough"
    if y.ndim > 1:
        notices = (n for part in record.series or () for n in part.warnings if n.code == "outlier")
        if notice := next(notices, None):
            record.warn(notice.code, notice.message, at_best)
        return
    positions = np.flatnonzero(runs.ok)
    distance = np.abs(y[positions] - np.median(y[positions]))
    levels = np.unique(distance)
    if len(levels) < 16:
        return
    few = levels[-min(6, len(levels) // 8) :]
    gaps = np.flatnonzero(few[1:] > 30 * few[:-1])
    if not len(gaps):
        return
    outlying = positions[distance > few[gaps[0]]]
    # In a design that moves one input at a time, a strong input's few runs are no outliers.
    moved = runs.points[outlying] != np.median(runs.points, axis=0)
    if (moved.sum(axis=1) == 1).all() and (moved.sum(axis=0) != 1).all():
        return
    named = dict(zip(runs.ids[outlying].tolist(), y[outlying], strict=True))
    listed = listing([f"run {label} ({value:.4g})" for label, value in named.items()])
    record.warn(
        "outlier",
        f"The variance is dominated by {listed}, far outside all other outputs. Check whether "
        "the solver failed there without saying so.",
        at_best,
    )


def _note_negligible_inputs(record: OutputResult) -> None:
    if not record.measures:
        return
    kind, values = next(iter(record.measures.items()))
    limits = (record.intervals or {}).get(kind, {})
    scale = max(map(abs, values.values()))

    def is_negligible(name: str) -> bool:
        if name not in limits:
            return abs(values[name]) <= 1e-9 * scale
        # An interval that reaches the leading input's index says only that little is known.
        return limits[name][0] <= 1e-5 * scale and limits[name][1] < scale

    note_negligible(record, list(filter(is_negligible, values)))


def note_negligible(record: OutputResult, names: Sequence[str]) -> None:
    """Name the inputs that the runs cannot tell from idle ones, unless the method already has."""
    code = "indistinguishable_from_zero"
    if names and not record.has_warning(code) and supports_advice(record.verdict):
        record.warn(
            code, f"In these runs the effect of {listing(names)} is indistinguishable from zero."
        )
