"""Turning a method's records of vectors back into records of curves and fields."""

from typing import Any

from gsa_core.results.curves.alignment import Alignment
from gsa_core.results.document import OutputResult
from gsa_core.results.fields.analysis import AnchoredField
from gsa_core.results.fields.maps import FieldMap
from gsa_core.results.runs import Runs


def finished(runs: Runs, outputs: dict[str, OutputResult]) -> dict[str, OutputResult]:
    return outputs | {
        name: layout.finish(outputs[name])
        for name, layout in runs.layouts.items()
        if name in outputs
    }


def with_maps(
    runs: Runs, outputs: dict[str, OutputResult], inputs: list[str]
) -> tuple[dict[str, OutputResult], dict[str, FieldMap]]:
    """The same for a final result, in which each field gets its map."""
    records, maps = dict(outputs), {}
    for name, layout in runs.layouts.items():
        if name not in outputs:
            continue  # The method `failure` analyses only the output that has the limit.
        if isinstance(layout, AnchoredField):
            records[name], maps[name] = layout.mapped(outputs[name], inputs)
        else:
            records[name] = layout.finish(outputs[name])
    return records, maps


def with_predictable_outputs(surrogate: dict[str, Any] | None, runs: Runs) -> dict[str, Any] | None:
    """Without fields, whose anchors mean nothing to people, and curves that have no axis."""
    dropped = [
        name
        for name, layout in runs.layouts.items()
        if not (isinstance(layout, Alignment) and layout.axis)
    ]
    if not (surrogate and dropped):
        return surrogate
    others = [output for output in surrogate["outputs"] if output["name"] not in dropped]
    return surrogate | {"outputs": others} if others else None


def short_run_sentences(runs: Runs) -> list[str]:
    """Which runs were solved, but count as failed because a curve ends too soon."""
    curves = (layout for layout in runs.layouts.values() if isinstance(layout, Alignment))
    return [
        finding.message
        for curve in curves
        for finding in curve.findings
        if finding.code == "short_runs_left_out"
    ]
