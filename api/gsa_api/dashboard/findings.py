"""What the job page and the report say of a result and its study."""

import math
from dataclasses import dataclass
from typing import Any

from gsa_api.finished import finished_runs
from gsa_api.services import Services
from gsa_core.engine.finished_runs import LocalRuns
from gsa_core.engine.threshold import surrogate_points
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.results.decisions import Decisions, decide
from gsa_core.results.document import OutputResult
from gsa_core.results.figures import PLOTTED_RUNS, index_charts, run_charts
from gsa_core.results.figures.chart import Chart
from gsa_core.results.figures.curves import histogram
from gsa_core.results.figures.failure import failure_tables
from gsa_core.results.figures.measures import IndexTable, index_tables
from gsa_core.results.figures.places import element_title, field_sentences
from gsa_core.results.result import Result
from gsa_core.study import Study
from gsa_core.study.cost import summarise
from gsa_store.jobs import JobRow

_PREDICTED_POINTS = 1024


@dataclass(frozen=True)
class Findings:
    """One output, or one element of it."""

    title: str
    record: OutputResult
    decisions: Decisions
    tables: list[IndexTable]
    charts: dict[str, Chart]

    @property
    def std(self) -> float:
        return math.sqrt(max(self.record.variance or 0, 0))

    @property
    def field_summary(self) -> str:
        return " ".join(field_sentences(self.record.field)) if self.record.field else ""

    @property
    def mean_digits(self) -> int:
        """Enough to show the mean to within its spread."""
        ratio = abs(self.record.mean or 0) / self.std if self.std else 1e6
        return max(4, min(15, math.ceil(math.log10(ratio or 1)) + 2))


def findings_of(
    result: Result, study: Study, output: str, element: int | None = None, **shares: float
) -> Findings:
    """`shares` are the options of `decide`."""
    title, record, history = output, result.outputs[output], result.history or []
    if element is not None and record.series:
        title, record, history = element_title(output, record, element), record.series[element], []
    charts = index_charts(title, record, history, _units(study))
    tables = index_tables(record) + failure_tables(record)
    return Findings(title, record, decide(record, **shares), tables, charts)


class RunPlots:
    """The charts that need a finished job's runs. There are none once those are pruned."""

    def __init__(self, services: Services, job: JobRow) -> None:
        self._runs = None if job.is_pruned else finished_runs(services, job)
        self._sample = self._runs and self._runs.plotting_sample(PLOTTED_RUNS)
        self._predicted = _predicted_outputs(self._runs) if self._runs else {}

    def of(self, output: str, record: OutputResult) -> dict[str, Chart]:
        if not (self._runs and self._sample):
            return {}
        charts = run_charts(output, record, self._sample, _units(self._runs.study))
        # The verdict of a failure job vouches for its surrogate only near the limit.
        is_trusted = record.verdict in ("reliable", "rough") and not record.limit
        if charts and is_trusted and output in self._predicted:
            values = self._predicted[output]
            charts["histogram"] = histogram(output, values, "predictions of the surrogate")
        return charts


def study_facts(study: Study) -> dict[str, Any]:
    """The context of the template that describes a study."""
    document = study.to_dict()
    inputs = list(zip(document["inputs"], map(summarise, study.inputs), strict=True))
    return {"study": document, "inputs": inputs}


def _units(study: Study) -> dict[str, str]:
    return {each.name: each.unit for each in study.inputs if each.unit}


def _predicted_outputs(runs: LocalRuns) -> dict[str, list[Any]]:
    """Runs that a method placed do not show the output's distribution, but its surrogate does."""
    if runs.sample or not runs.surrogate or all(y.ndim > 1 for y in runs.runs.outputs.values()):
        return {}
    space, points = runs.study.space, surrogate_points(runs.study, _PREDICTED_POINTS)
    return {name: each.mean for name, each in predict(space, runs.surrogate, points).items()}
