"""What all charts share: colours, axes, panels, and labels in which users' text stays text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Json = dict[str, Any]

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, SKY = "#0072b2", "#e69f00", "#009e73", "#56b4e9"
INK = "#1d2733"
COLOURS = (BLUE, "#d55e00", GREEN, "#cc79a7", ORANGE, SKY, INK)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "triangle-down", "x")

MOST_PANELS = 9
_PANEL_HEIGHT = 220
_FONT = "-apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"
# Plotly reads tags and entities, TeX between dollars, and templates after a percent sign.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "%": "&#37;"})


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    """Plain text that says how to read the chart."""
    data: list[Json]
    layout: Json

    @property
    def is_wide(self) -> bool:
        return bool(self.layout.get("grid", {}).get("columns", 1) > 1)

    def to_dict(self) -> Json:
        look = {
            "font": {"family": _FONT, "size": 13, "color": INK},
            "height": 340,
            "margin": {"l": 10, "r": 16, "t": 30, "b": 10},
            "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
            "hovermode": "closest",
            "showlegend": False,
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
        }
        return {"data": self.data, "layout": look | self.layout}

    def to_plotly(self) -> "Figure":
        from plotly.graph_objects import Figure

        figure = Figure(self.to_dict())
        return figure.update_layout(
            template="none",
            title={"text": self.title, "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 12}},
            height=figure.layout.height + 50,
            margin_t=80,
        )


def label(text: str, longest: int = 200) -> str:
    """Users' text for Plotly. A long one loses its middle, as names often differ at the end."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"
    return text.translate(_ENTITIES)


def input_label(name: str, units: Mapping[str, str]) -> str:
    return label(name, 28) + (f" ({label(units[name], 12)})" if name in units else "")


def axis(title: str = "", **settings: Any) -> Json:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 13}},
        "automargin": True,
        "gridcolor": "#e8ecf0",
        "zerolinecolor": "#aab4bf",
        "exponentformat": "power",
        "tickfont": {"size": 12},
        **settings,
    }


def name_axis(names: Sequence[str], longest: int = 28, **settings: Any) -> Json:
    """Names at 0, 1, 2 and so on: as categories, two that shorten alike would merge."""
    settings.update(tickvals=list(range(len(names))), ticktext=[label(n, longest) for n in names])
    return axis(showgrid=False, zeroline=False, ticks="", ticklabelstandoff=6, **settings)


def values_axis(title: str, values: Sequence[float | str]) -> tuple[list[Any], Json]:
    """An input's values as Plotly should get them, and the axis for them."""
    if not any(isinstance(value, str) for value in values):
        return list(values), axis(title, nticks=5, zeroline=False, tickangle=0)
    names = sorted(set(map(str, values)))
    settings = name_axis(names, 14, range=[-0.5, len(names) - 0.5])
    settings["title"]["text"] = title
    return [names.index(str(value)) for value in values], settings


def band(x: Sequence[Any], lower: Sequence[float], upper: Sequence[float], colour: str) -> Json:
    return {
        "type": "scatter",
        "x": [*x, *x[::-1]],
        "y": [*upper, *lower[::-1]],
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": colour,
        "opacity": 0.16,
        "hoverinfo": "skip",
        "showlegend": False,
    }


def panels(output: str, parts: Sequence[tuple[list[Json], Json]]) -> tuple[list[Json], Json]:
    """The data and layout of a grid with one output scale, from each panel's traces and x axis."""
    columns = 2 if len(parts) == 4 else min(len(parts), 3)
    rows = math.ceil(len(parts) / columns)
    grid = {"rows": rows, "columns": columns, "pattern": "independent", "xgap": 0.24, "ygap": 0.36}
    data: list[Json] = []
    layout: Json = {"grid": grid, "height": _PANEL_HEIGHT * rows + 40}
    for position, (traces, x_axis) in enumerate(parts):
        suffix = str(position + 1) if position else ""
        data += [trace | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for trace in traces]
        title = "" if position % columns else label(output, 22)
        layout[f"xaxis{suffix}"] = x_axis
        layout[f"yaxis{suffix}"] = axis(title, nticks=6, zeroline=False) | (
            {"matches": "y"} if position else {}
        )
    return data, layout


def only_leading(shown: int, every: int) -> str:
    """The end of a caption."""
    return f" These are the first {shown} of {every:,} inputs." if shown < every else ""
