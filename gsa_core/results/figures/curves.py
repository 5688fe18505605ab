"""Charts along a scale: main effects, indices along a vector, convergence, and the runs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from gsa_core.results.document import Curve, OutputResult, RunSample, Snapshot
from gsa_core.results.figures.chart import (
    BLUE,
    COLOURS,
    MOST_PANELS,
    SYMBOLS,
    Chart,
    Json,
    axis,
    band,
    input_label,
    label,
    only_leading,
    panels,
    values_axis,
)
from gsa_core.results.figures.measures import TITLES

_MOST_MARKERS = 20


def main_effects(output: str, record: OutputResult, units: Mapping[str, str]) -> Chart | None:
    curves = record.main_effects or {}
    names = [name for name in record.ranking() if name in curves][:MOST_PANELS]
    if not names:
        return None
    caption = "The mean output while one input is held at a value and the others vary."
    if any(curves[name].lower for name in names):
        caption += " Bands are 95% intervals."
    parts = [_effect(curves[name], input_label(name, units)) for name in names]
    caption += only_leading(len(names), len(curves))
    return Chart("Main effects", caption, *panels(output, parts))


def convergence(output: str, record: OutputResult, history: Sequence[Snapshot]) -> Chart | None:
    steps = {step.runs: step.outputs[output] for step in history if output in step.outputs}
    if not (record.total and any(step.total for step in steps.values())):
        return None
    if record.probability is not None:
        return None  # A failure's indices are worked out only after the last batch.
    caption = "The total indices after each batch of runs, with their 95% intervals."
    x_axis = axis("Runs", zeroline=False)
    return _lines("Convergence", caption, steps, "total", record.ranking(), x_axis)


def series_indices(record: OutputResult) -> Chart | None:
    if not (record.series and record.measures):
        return None
    (places, x_axis), kind = _along(record), next(iter(record.measures))
    elements = dict(zip(places, record.series, strict=True))
    title = "Indices along the output"
    caption = "Each element's own indices. A gap is an element that has none."
    if record.axis:
        title = f"Indices along {record.axis.name}"
        caption = "When each input matters. A gap is where the output does not vary."
    return _lines(title, caption, elements, kind, record.ranking(), x_axis)


def series_spread(output: str, record: OutputResult) -> Chart | None:
    places, x_axis = _along(record)
    known = [
        (element, each.mean, math.sqrt(max(each.variance or 0, 0)))
        for element, each in zip(places, record.series or (), strict=True)
        if each.mean is not None
    ]
    if not known:
        return None
    x = [element for element, _, _ in known]
    spread = band(x, [m - std for _, m, std in known], [m + std for _, m, std in known], BLUE)
    mean = {"type": "scatter", "x": x, "y": [m for _, m, _ in known], "hoverinfo": "x+y"}
    data = [spread, mean | {"mode": "lines", "line": {"color": BLUE}}]
    layout = {"xaxis": x_axis, "yaxis": axis(label(output, 30))}
    caption = "The mean, with a band of one standard deviation either way."
    return Chart("The output and its spread", caption, data, layout)


def _effect(curve: Curve, title: str) -> tuple[list[Json], Json]:
    x, x_axis = values_axis(title, curve.x)
    line: Json = {"type": "scatter", "x": x, "y": curve.y, "hoverinfo": "x+y"}
    if "ticktext" not in x_axis:
        bands = [band(x, curve.lower, curve.upper, BLUE)] if curve.lower and curve.upper else []
        mode = "lines+markers" if len(x) < 10 else "lines"
        return [*bands, line | {"mode": mode, "line": {"color": BLUE}}], x_axis
    if curve.lower and curve.upper:
        line["error_y"] = {
            "array": [high - y for high, y in zip(curve.upper, curve.y, strict=True)],
            "arrayminus": [y - low for low, y in zip(curve.lower, curve.y, strict=True)],
        }
    return [line | {"mode": "markers", "marker": {"color": BLUE, "size": 9}}], x_axis


def _lines(
    title: str,
    caption: str,
    records: Mapping[Any, OutputResult],
    kind: str,
    names: list[str],
    x: Json,
) -> Chart:
    """A line for each leading input, as far as there are colours, along the axis `x`."""
    bands, lines = [], []
    for name, colour, symbol in zip(names, COLOURS, SYMBOLS, strict=False):
        limits = {
            place: pair
            for place, record in records.items()
            if (pair := (record.intervals or {}).get(kind, {}).get(name))
        }
        if limits:
            lower, upper = zip(*limits.values(), strict=True)
            bands.append(band(list(limits), lower, upper, colour) | {"legendgroup": label(name)})
        lines.append(
            {
                "type": "scatter",
                "name": label(name, 20),
                "legendgroup": label(name),
                "x": list(records),
                "y": [(getattr(record, kind) or {}).get(name) for record in records.values()],
                "mode": "lines+markers",
                "line": {"color": colour, "width": 2},
                "marker": {"symbol": symbol, "size": 7, "maxdisplayed": _MOST_MARKERS},
            }
        )
    layout = {"xaxis": x, "yaxis": axis(TITLES[kind], rangemode="tozero"), "showlegend": True}
    return Chart(title, caption + only_leading(len(lines), len(names)), [*bands, *lines], layout)


def _along(record: OutputResult) -> tuple[Sequence[float], Json]:
    """Where the elements of a vector or a curve lie, and the axis for that."""
    if real := record.axis:
        return real.values, axis(label(real.name, 40), zeroline=False, type=real.scale or "linear")
    count = len(record.series or ())
    return range(count), axis("Element", zeroline=False, **({"dtick": 1} if count <= 12 else {}))


def histogram(output: str, values: Sequence[float], source: str = "runs") -> Chart:
    """`values` must be a sample of the output's distribution."""
    bars = {
        "type": "histogram",
        "x": list(values),
        "nbinsx": 40,
        "histnorm": "percent",
        "marker": {"color": BLUE},
        "hoverinfo": "x+y",
    }
    layout = {
        "xaxis": axis(label(output, 40), nticks=7),
        "yaxis": axis("Share", ticksuffix="%"),
        "bargap": 0.06,
        "height": 280,
    }
    caption = f"From {len(values):,} {source} at random inputs."
    return Chart("Distribution of the output", caption, [bars], layout)


def scatter(
    output: str, sample: RunSample, ranking: Sequence[str], units: Mapping[str, str]
) -> Chart:
    names = list(ranking or sample.inputs)[:MOST_PANELS]
    is_crowded = len(sample.ids) > 300
    dots = {
        "type": "scatter",
        "y": sample.outputs[output],
        "mode": "markers",
        "marker": {"color": BLUE, "size": 4 if is_crowded else 6, "opacity": 0.5},
        "customdata": sample.ids,
        "meta": "runs",  # The dashboard links such dots to their runs.
        "hovertemplate": "Run %{customdata}: %{x}, %{y}<extra></extra>",
    }
    parts = []
    for name in names:
        x, x_axis = values_axis(input_label(name, units), sample.inputs[name])
        parts.append(([dots | {"x": x}], x_axis))
    caption = f"Each dot is one of {len(sample.ids):,} successful runs."
    if not sample.is_random:
        caption += " The method placed them, so their density says nothing of what is likely."
    caption += only_leading(len(names), len(sample.inputs))
    return Chart("Output against each input", caption, *panels(output, parts))
