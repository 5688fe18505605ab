"""Charts of one set of indices: bars, the heat map of pairs, and Morris's plane."""

from collections.abc import Mapping, Sequence

from gsa_core.results.document import GroupIndices, OutputResult
from gsa_core.results.figures.chart import (
    BLUE,
    GREEN,
    ORANGE,
    Chart,
    Json,
    axis,
    label,
    name_axis,
    only_leading,
)
from gsa_core.results.figures.measures import TITLES, cell, group_kinds, ranked_groups

_MOST_BARS = 50
_MOST_IN_HEAT_MAP = 12
_SHARE = "Share of the variance"
_SHARES = {"shapley": GREEN, "total": BLUE, "first": ORANGE}
_MEANINGS = {
    "shapley": "Shapley effects split the whole variance among the inputs.",
    "total": "Total is the share that an input is involved in, interactions included.",
    "first": "First order is the share that an input explains alone.",
    "delta": "How far knowing an input shifts the output's density, from 0 to 1.",
    "pawn": "How far fixing an input moves the output's distribution, from 0 to 1.",
    "cramer_von_mises": "How far knowing an input moves the output's distribution, from 0 to 1.",
    "chatterjee": "0 if the output ignores an input, 1 if that input alone decides it.",
    "mu_star": "The mean size of an input's elementary effects, in the output's unit.",
    "scaled_derivative": "The output's change for one standard deviation of an input.",
}


def ranking(record: OutputResult) -> Chart | None:
    if not record.measures:
        return None
    lead = next(iter(record.measures))
    kinds = [kind for kind in _SHARES if kind in record.measures] if lead in _SHARES else [lead]
    return _ranked_bars("Ranking", record, kinds, record.ranking())


def groups(record: OutputResult) -> Chart | None:
    if not record.groups or not (kinds := group_kinds(record.groups)):
        return None
    return _ranked_bars("Groups", record.groups, kinds[::-1], ranked_groups(record.groups))


def comparison(records: Mapping[str, OutputResult], kind: str, names: Sequence[str]) -> Chart:
    """One measure of two results, each under its title."""
    shown = names[:_MOST_BARS]
    data = [
        _bars(record, kind, shown, colour) | {"name": label(title, 40)}
        for (title, record), colour in zip(records.items(), (BLUE, ORANGE), strict=True)
    ]
    caption = _MEANINGS.get(kind, "") + only_leading(len(shown), len(names))
    return Chart(TITLES[kind], caption, data, _bar_layout(shown, kind, len(data)))


def correlation_split(record: OutputResult) -> Chart | None:
    kind = "total" if record.total_uncorrelated else "first"
    if not getattr(record, f"{kind}_uncorrelated"):
        return None
    names = record.ranking()[:_MOST_BARS]
    data = [
        _bars(record, f"{kind}_{part}", names, colour)
        for part, colour in (("uncorrelated", BLUE), ("correlated", ORANGE))
    ]
    caption = (
        "The uncorrelated part is an input's own. The correlated part comes through its "
        "partners, and is negative where they offset it."
    )
    return Chart("Own and correlated parts", caption, data, _bar_layout(names, kind, 2))


def interactions(record: OutputResult) -> Chart | None:
    if not (second := record.second):
        return None
    shares = {frozenset(key.split(",")): value for key, value in second.items()}
    strongest = sorted(second, key=lambda key: -second[key])
    involved = list(dict.fromkeys(name for key in strongest for name in key.split(",")))
    names = [name for name in record.ranking() if name in involved[:_MOST_IN_HEAT_MAP]]
    rows, columns = names[1:], names[:-1]
    z = [
        [shares.get(frozenset((a, b))) if j <= i else None for j, b in enumerate(columns)]
        for i, a in enumerate(rows)
    ]
    cells = [["" if share is None else f"{share:z.3f}" for share in row] for row in z]
    heat_map = {
        "type": "heatmap",
        "z": z,
        "text": cells,
        "texttemplate": "%{text}" if len(names) <= 7 else "",
        "hovertext": [
            [f"{label(a)} × {label(b)}: {share}" for b, share in zip(columns, row, strict=True)]
            for a, row in zip(rows, cells, strict=True)
        ],
        "hoverinfo": "text",
        "hoverongaps": False,
        # A floor under the scale keeps negligible pairs pale.
        "zmin": 0,
        "zmax": max(0.05, *second.values()),
        "colorscale": [[0, "#eef4f9"], [1, "#005a8e"]],
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "xgap": 2,
        "ygap": 2,
    }
    layout = {
        "xaxis": name_axis(columns, 16),
        "yaxis": name_axis(rows, 16, autorange="reversed"),
        "height": max(300, 160 + 24 * len(names)),
    }
    caption = "The share of the variance that two inputs explain only together."
    if len(names) < len(involved):
        caption += f" These are the {len(names)} inputs in the largest pairs."
    return Chart("Interactions", caption, [heat_map], layout)


def morris_plane(record: OutputResult) -> Chart | None:
    if not (record.mu_star and record.sigma):
        return None
    names = record.ranking()
    x, y = [record.mu_star[n] for n in names], [record.sigma[n] for n in names]
    reach = 1.2 * max(*x, *y) or 1.0
    texts = _uncrowded(names, [a / reach for a in x], [b / reach for b in y])
    points = {
        "type": "scatter",
        "x": x,
        "y": y,
        "mode": "markers+text",
        "text": texts,
        "textposition": "top center",
        "hovertext": [label(name) for name in names],
        "hoverinfo": "text+x+y",
        "marker": {"color": BLUE, "size": 9},
        "cliponaxis": False,
    }
    diagonal = {"type": "line", "x0": 0, "y0": 0, "x1": reach, "y1": reach}
    layout = {
        "xaxis": axis("μ*, the size of the effect", range=[0, reach]),
        "yaxis": axis("σ, its spread", range=[0, reach]),
        "shapes": [diagonal | {"line": {"color": "#8793a0", "width": 1, "dash": "dot"}}],
    }
    caption = (
        "Inputs near the origin are idle. Those near the dotted line or above it act "
        "non-linearly or through others. Crowded points go unnamed."
    )
    return Chart("Morris's plane", caption, [points], layout)


def _uncrowded(names: Sequence[str], x: Sequence[float], y: Sequence[float]) -> list[str]:
    """Labels for points in the unit square. One that would cover an earlier one is left blank."""
    placed: list[tuple[float, float, float]] = []
    texts = []
    for name, across, up in zip(names, x, y, strict=True):
        half_width = 0.01 * min(len(name), 16) + 0.005
        is_free = across > half_width and all(
            abs(across - a) > half_width + half or abs(up - b) > 0.06 for a, b, half in placed
        )
        placed += [(across, up, half_width)] * is_free
        texts.append(label(name, 16) if is_free else "")
    return texts


def _ranked_bars(
    title: str, record: OutputResult | GroupIndices, kinds: list[str], names: list[str]
) -> Chart:
    shown = names[:_MOST_BARS]
    data = [_bars(record, kind, shown, _SHARES.get(kind, BLUE)) for kind in kinds]
    caption = " ".join(_MEANINGS[kind] for kind in kinds if kind in _MEANINGS)
    if any("error_x" in bars for bars in data):
        caption += " Whiskers are 95% intervals."
    caption += only_leading(len(shown), len(names))
    return Chart(title, caption, data, _bar_layout(shown, kinds[0], len(kinds)))


def _bars(
    record: OutputResult | GroupIndices, kind: str, names: Sequence[str], colour: str
) -> Json:
    values = [getattr(record, kind).get(name) for name in names]
    cells = [cell(record, kind, name) for name in names]
    bars: Json = {
        "type": "bar",
        "orientation": "h",
        "name": TITLES[kind],
        "x": values,
        "y": list(range(len(names))),
        "marker": {"color": colour},
        "hovertext": [
            f"{label(name)}: {each.value}" + (f" ({each.interval})" if each.interval else "")
            for name, each in zip(names, cells, strict=True)
        ],
        "hoverinfo": "text+name",
    }
    if limits := (record.intervals or {}).get(kind):
        ends = [(limits.get(name), value) for name, value in zip(names, values, strict=True)]
        bars["error_x"] = {
            "array": [pair and pair[1] - value for pair, value in ends],
            "arrayminus": [pair and value - pair[0] for pair, value in ends],
            "color": "black",
            "thickness": 1.4,
            "width": 3,
        }
    return bars


def _bar_layout(names: Sequence[str], kind: str, bars_per_name: int) -> Json:
    # The longest chart must still fit a printed page.
    per_name = 10 + 16 * bars_per_name if len(names) <= 8 else 28 if len(names) <= 20 else 20
    return {
        "height": 110 + per_name * max(len(names), 3),
        "xaxis": axis(_SHARE if kind in _SHARES else TITLES[kind], rangemode="tozero"),
        "yaxis": name_axis(names, 32, range=[len(names) - 0.5, -0.5], fixedrange=True),
        "bargap": 0.28,
        "showlegend": bars_per_name > 1,
    }
