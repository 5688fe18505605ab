"""Turning a method's records of vectors back into records of curves and fields."""

from typing import Any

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
        if isinstance(layout, AnchoredField):
            records[name], maps[name] = layout.mapped(outputs[name], inputs)
        else:
            records[name] = layout.finish(outputs[name])
    return records, maps


def without_fields(
    surrogate: dict[str, Any] | None, maps: dict[str, FieldMap]
) -> dict[str, Any] | None:
    """A surrogate of a field's anchors predicts nothing that people could use."""
    if not (surrogate and maps):
        return surrogate
    others = [output for output in surrogate["outputs"] if output["name"] not in maps]
    return surrogate | {"outputs": others} if others else None
