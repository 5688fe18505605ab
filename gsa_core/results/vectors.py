"""From an estimator for one column of values to records for scalar and vector outputs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.results.document import MEASURES, GroupIndices, OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import worst

NEGLIGIBLE_SHARE = 0.01
"""Elements that hold only so much of the variance together cannot move the aggregate much."""
_AGGREGATED = (*MEASURES, "second", "third")
_MOST_ELEMENTS_WITH_CURVES = 20


def estimate_outputs(
    runs: Runs, estimate: Callable[[Floats], OutputResult]
) -> dict[str, OutputResult]:
    def record_of(y: Floats, elements: int = 1) -> OutputResult:
        if y.ndim > 1:
            return aggregate([record_of(element, y.shape[1]) for element in y.T])
        record = flat_record(y) or estimate(y)
        if elements > _MOST_ELEMENTS_WITH_CURVES:
            record.main_effects = None
        return record

    return {name: record_of(values) for name, values in runs.outputs.items()}


def flat_record(y: Floats) -> OutputResult | None:
    """The `undefined` record of values without a spread to compute with; otherwise None."""
    y = y[np.isfinite(y)]
    spread = float(y.max()) - float(y.min())
    if spread and not 1e-140 < spread < 1e140:
        return OutputResult.undefined(
            "not_computable",
            f"The outputs run from {y.min():.3g} to {y.max():.3g}, and their squares are beyond "
            "floating point. Rescale the output, or check whether the solver failed silently.",
        )
    if spread == 0:
        code, finding = "constant_output", f"Every run gave {y[0]:.12g}"
    elif _is_round_off(y, spread):
        code, finding = "round_off", f"The runs differ only by round-off ({spread:.1e})"
    else:
        return None
    return OutputResult.undefined(
        code,
        f"{finding}, so there is no variance to share out. Check that the inputs reach the "
        "model; if they do, this design misses what varies, and the method auto may find it.",
        mean=float(y[0]),
    )


def _is_round_off(y: Floats, spread: float) -> bool:
    if spread <= 256 * np.finfo(float).eps * np.abs(y).max():
        return True
    # Cancellation leaves a few tiny multiples of one power of two. A small true value does not.
    steps = (y - y.min()) / 2 ** (np.floor(np.log2(spread)) - 10)
    return spread < 2**-14 and bool((steps == np.round(steps)).all())


def aggregate(series: Sequence[OutputResult]) -> OutputResult:
    """The record of a vector output: its elements' indices, weighted by their variance."""
    defined = [record for record in series if record.verdict != "undefined"]
    if not defined:
        return OutputResult(verdict="undefined", warnings=series[0].warnings, series=list(series))
    variances = np.array([record.variance or 0.0 for record in defined])
    weights = (
        variances / variances.sum() if variances.any() else np.ones(len(defined)) / len(defined)
    )
    order = np.argsort(weights)
    telling = [defined[i] for i in sorted(order[np.cumsum(weights[order]) > NEGLIGIBLE_SHARE])]
    notices = {notice.code: notice for record in telling[::-1] for notice in record.warnings}
    # An input that is idle in one element need not be in the others.
    notices.pop("indistinguishable_from_zero", None)
    whole = OutputResult(
        verdict=worst(record.verdict for record in telling),
        warnings=list(notices.values()),
        variance=float(variances.sum()) or None,
        series=list(series),
        **_weighted_maps(defined, weights),
    )
    groups = [record.groups for record in defined if record.groups]
    if len(groups) == len(defined):
        whole.groups = GroupIndices(**_weighted_maps(groups, weights))
    codes = {n.code for record in series if record.verdict == "undefined" for n in record.warnings}
    if codes - {"constant_output", "round_off"}:
        whole.warn(
            "undefined_elements",
            "Some elements vary but have no indices, and the aggregate leaves them out. "
            "Their records in series say why.",
            "unreliable",
        )
    return whole


def with_elements(whole: OutputResult, shares: Floats) -> list[tuple[OutputResult, float]]:
    """Each element with its share of its own variance, and then the whole with its share of all."""
    if whole.series is None:
        return [(whole, float(shares[0]))]
    variances = np.array([record.variance or 0.0 for record in whole.series])
    overall = np.average(shares, weights=variances if variances.any() else None)
    return [*zip(whole.series, shares.tolist(), strict=True), (whole, float(overall))]


def _weighted_maps(
    records: Sequence[OutputResult | GroupIndices], weights: Floats
) -> dict[str, Any]:
    maps: dict[str, Any] = {}
    for kind in _AGGREGATED:
        tables = [getattr(record, kind, None) or {} for record in records]
        if all(tables):
            maps[kind] = _weighted(tables, weights)
    intervals = [record.intervals or {} for record in records]
    # Averaging the limits assumes that the elements err together, which is the cautious case.
    maps["intervals"] = {
        kind: _weighted([each[kind] for each in intervals], weights)
        for kind in intervals[0]
        if all(kind in each for each in intervals)
    } or None
    return maps


def _weighted(tables: Sequence[Mapping[str, Any]], weights: Floats) -> dict[str, Any]:
    """A method may list only the larger interactions; one that an element lacks counts as 0."""
    sums: dict[str, Any] = {}
    for weight, table in zip(weights, tables, strict=True):
        for key, value in table.items():
            sums[key] = sums.get(key, 0.0) + weight * np.asarray(value)
    return {key: total.tolist() for key, total in sums.items()}
