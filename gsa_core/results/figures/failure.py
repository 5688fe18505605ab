"""The tables and the chart of a probability of failure."""

from collections.abc import Sequence

from gsa_core.results.document import OutputResult, Snapshot
from gsa_core.results.figures.chart import BLUE, Chart, axis, band
from gsa_core.results.figures.measures import Cell, IndexTable
from gsa_core.wording import percent

_DECADES = 3  # The chart shows no more than so many below the last estimate.


def probability_convergence(output: str, history: Sequence[Snapshot]) -> Chart | None:
    records = {step.runs: step.outputs[output] for step in history if output in step.outputs}
    steps = [
        (runs, each.probability, *each.probability_interval)
        for runs, each in records.items()
        if each.probability and each.probability_interval
    ]
    if not steps:
        return None
    runs, values, lower, upper = zip(*steps, strict=True)
    floor = values[-1] / 10**_DECADES
    values, lower, upper = (tuple(max(p, floor) for p in each) for each in (values, lower, upper))
    line = {"type": "scatter", "x": runs, "y": values, "mode": "lines+markers", "hoverinfo": "x+y"}
    data = [band(runs, lower, upper, BLUE), line | {"line": {"color": BLUE}}]
    y_axis = axis("Probability", type="log", exponentformat="e")
    layout = {"xaxis": axis("Runs", zeroline=False), "yaxis": y_axis}
    caption = "The probability of failure after each batch of runs, with its 95% interval."
    return Chart("Convergence", caption, data, layout)


def failure_tables(record: OutputResult) -> list[IndexTable]:
    """The most likely point of each mode, and the probability's response to each input."""
    tables = []
    if modes := record.design_points:
        rows = {name: [_written(mode.inputs[name]) for mode in modes] for name in modes[0].inputs}
        rows["(share of failures)"] = [percent(mode.share) for mode in modes]
        rows["(distance in std)"] = [f"{mode.distance:.2f}" for mode in modes]
        rows["(nearest run)"] = [str(mode.nearest_run) for mode in modes]
        titles = [f"Mode {number + 1}" for number in range(len(modes))]
        tables.append(_table("Most likely failure", titles, rows))
    if responses := record.responses:
        rows = {
            name: [f"× {each.mean_factor:.3g}", f"× {each.std_factor:.3g}"]
            for name, each in responses.items()
        }
        tables.append(_table("Probability", ["Mean + 0.1 std", "Std + 10%"], rows))
    return tables


def _table(subject: str, titles: list[str], rows: dict[str, list[str]]) -> IndexTable:
    return IndexTable(subject, titles, [(k, [Cell(v, "") for v in row]) for k, row in rows.items()])


def _written(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.5g}"
