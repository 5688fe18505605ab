"""Charts of the runs themselves."""

from collections.abc import Mapping, Sequence

from gsa_core.results.document import RunSample
from gsa_core.results.figures.chart import (
    BLUE,
    MOST_PANELS,
    Chart,
    axis,
    input_label,
    label,
    only_leading,
    panels,
    values_axis,
)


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
