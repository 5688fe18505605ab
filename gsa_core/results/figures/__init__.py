"""The charts and tables of a result, for the dashboard, the report and Python.

A chart is plain Plotly JSON, so only `Chart.to_plotly` needs to import Plotly.
"""

from collections.abc import Mapping, Sequence

from gsa_core.results.document import OutputResult, RunSample, Snapshot
from gsa_core.results.figures import curves, failure, indices
from gsa_core.results.figures.chart import Chart

PLOTTED_RUNS = 1000


def index_charts(
    output: str, record: OutputResult, history: Sequence[Snapshot], units: Mapping[str, str]
) -> dict[str, Chart]:
    """Every chart that the record has the numbers for."""
    return _present(
        ranking=indices.ranking(record),
        series=curves.series_indices(record),
        series_spread=curves.series_spread(output, record),
        groups=indices.groups(record),
        morris=indices.morris_plane(record),
        correlation=indices.correlation_split(record),
        interactions=indices.interactions(record),
        convergence=curves.convergence(output, record, history),
        probability=failure.probability_convergence(output, history),
        main_effects=curves.main_effects(output, record, units),
    )


def run_charts(
    output: str, record: OutputResult, sample: RunSample, units: Mapping[str, str]
) -> dict[str, Chart]:
    """The charts of the runs themselves. A vector output has none."""
    if output not in sample.outputs:
        return {}
    return _present(
        scatter=curves.scatter(output, sample, record.ranking(), units),
        histogram=curves.histogram(output, sample.outputs[output]) if sample.is_random else None,
    )


def _present(**charts: Chart | None) -> dict[str, Chart]:
    return {name: chart for name, chart in charts.items() if chart}
