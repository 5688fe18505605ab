"""Charts of lines: main effects, indices along a vector, and convergence."""

import math
from collections.abc import Mapping, Sequence

from gsa_core.results.document import Curve, OutputResult, Snapshot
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
_MOST_LINES = len(COLOURS)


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
    names = record.ranking()
    if not (record.total and any(step.total for step in steps.values())):
        return None
    caption = "The total indices after each batch of runs, with their 95% intervals."
    caption += only_leading(_MOST_LINES, len(names))
    data = _lines(steps, "total", names[:_MOST_LINES])
    return Chart("Convergence", caption, data, _line_layout("Runs", "total"))


def series_indices(record: OutputResult) -> Chart | None:
    if not (record.series and record.measures):
        return None
    kind, names = next(iter(record.measures)), record.ranking()
    caption = "Each element's own indices. A gap is an element that has none."
    caption += only_leading(_MOST_LINES, len(names))
    data = _lines(dict(enumerate(record.series)), kind, names[:_MOST_LINES])
    layout = _line_layout("Element", kind)
    layout["xaxis"] = _element_axis(len(record.series))
    return Chart("Indices along the output", caption, data, layout)


def series_spread(output: str, record: OutputResult) -> Chart | None:
    known = [
        (element, each.mean, math.sqrt(max(each.variance or 0, 0)))
        for element, each in enumerate(record.series or ())
        if each.mean is not None
    ]
    if not known:
        return None
    x = [element for element, _, _ in known]
    spread = band(x, [m - std for _, m, std in known], [m + std for _, m, std in known], BLUE)
    mean = {"type": "scatter", "x": x, "y": [m for _, m, _ in known], "hoverinfo": "x+y"}
    data = [spread, mean | {"mode": "lines", "line": {"color": BLUE}}]
    layout = {"xaxis": _element_axis(len(record.series or ())), "yaxis": axis(label(output, 30))}
    caption = "Each element's mean, with a band of one standard deviation either way."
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


def _lines(records: Mapping[int, OutputResult], kind: str, names: Sequence[str]) -> list[Json]:
    bands, lines = [], []
    for name, colour, symbol in zip(names, COLOURS, SYMBOLS, strict=False):
        limits = {
            x: pair
            for x, record in records.items()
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
    return [*bands, *lines]


def _line_layout(x_title: str, kind: str) -> Json:
    return {
        "xaxis": axis(x_title, zeroline=False),
        "yaxis": axis(TITLES[kind], rangemode="tozero"),
        "showlegend": True,
    }


def _element_axis(elements: int) -> Json:
    return axis("Element", zeroline=False, **({"dtick": 1} if elements <= 12 else {}))
