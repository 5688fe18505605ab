"""A result that can be asked further questions, wherever its runs are kept."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self

from pydantic import PrivateAttr

from gsa_core.errors import StudyError, suggestion
from gsa_core.results.decisions import Decisions, decide, headline
from gsa_core.results.document import OutputResult, Prediction, ResultDocument, RunSample
from gsa_core.results.figures import PLOTTED_RUNS, index_charts, run_charts
from gsa_core.results.figures.failure import failure_tables
from gsa_core.results.figures.measures import Cell, IndexTable, group_kinds, index_tables
from gsa_core.results.what_if import Changes, WhatIf

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure

    from gsa_core.results.threshold import ThresholdDrivers

_COLUMNS = ("output", "element", "index", "input", "value", "lower", "upper", "verdict")
_AXIS_COLUMNS = ("axis", "axis_value")


class RunSource(Protocol):
    """The runs behind a result: in this process, or on a server."""

    def predict(self, points: Sequence[Mapping[str, Any]]) -> dict[str, Prediction]: ...

    def threshold_drivers(
        self, output: str, threshold: float, side: Literal["above", "below"]
    ) -> "ThresholdDrivers": ...

    def reanalyze(self, method: Mapping[str, Any] | str) -> "Result": ...

    def save_field(self, path: Path, output: str) -> Path: ...

    def what_if(self, before: "Result", changes: Changes) -> WhatIf: ...

    def plotting_sample(self, size: int) -> RunSample | None:
        """None if the runs are no longer kept."""


class Result(ResultDocument):
    """Where a method takes `output`, it may be left out if the study has only one."""

    _source: RunSource | None = PrivateAttr(None)

    def with_source(self, source: RunSource) -> Self:
        self._source = source
        return self

    @property
    def source(self) -> RunSource | None:
        return self._source

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ResultDocument) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        verdicts = ", ".join(f"{name}: {each.verdict}" for name, each in self.outputs.items())
        return f"<Result of {self.runs.total:,} runs by {self.method['name']}; {verdicts}>"

    def __str__(self) -> str:
        return "\n".join(
            f"{name} ({record.verdict}): {headline(record)}"
            for name, record in self.outputs.items()
        )

    def _repr_html_(self) -> str:
        outputs = "".join(_output_html(name, record) for name, record in self.outputs.items())
        about = _tag("p", f"{self.runs.total:,} runs by {self.method['name']}, seed {self.seed}.")
        # The classes keep a notebook from reading TeX between two dollars in a name.
        return f'<div class="tex2jax_ignore mathjax_ignore">{outputs}{about}</div>'

    def figures(self, output: str | None = None) -> dict[str, "Figure"]:
        """Plotly figures by name, such as `ranking`: each that the method has the numbers for."""
        name = self._name(output)
        charts = index_charts(name, self.outputs[name], self.history or (), {})
        if self._source and (sample := self._source.plotting_sample(PLOTTED_RUNS)):
            charts |= run_charts(name, self.outputs[name], sample, {})
        return {key: chart.to_plotly() for key, chart in charts.items()}

    def decisions(
        self, output: str | None = None, *, fix_below: float = 0.01, reduce_by: float = 0.5
    ) -> Decisions:
        """What to measure first, what can be fixed, and what to pin down to cut the variance."""
        return decide(self.outputs[self._name(output)], fix_below=fix_below, reduce_by=reduce_by)

    def threshold_drivers(
        self, output: str | None = None, *, above: float | None = None, below: float | None = None
    ) -> "ThresholdDrivers":
        """Which inputs and ranges drive an output above, or below, a value."""
        if above is not None and below is None:
            return self._runs().threshold_drivers(self._name(output), above, "above")
        if below is not None and above is None:
            return self._runs().threshold_drivers(self._name(output), below, "below")
        raise StudyError("give exactly one of above and below", "above")

    def predict(
        self, points: Mapping[str, Any] | Sequence[Mapping[str, Any]]
    ) -> dict[str, Prediction]:
        """Each output at new points, with its error, from the surrogate. Nothing is run."""
        return self._runs().predict([points] if isinstance(points, Mapping) else points)

    def reanalyze(self, method: Mapping[str, Any] | str = "auto") -> "Result":
        """The same runs by another method. Nothing is run."""
        return self._runs().reanalyze(method)

    def what_if(self, changes: Changes) -> WhatIf:
        """The answer under other distributions, as in `{"t": {"spread": 0.5}}`. Nothing is run."""
        return self._runs().what_if(self, changes)

    def rows(self) -> Iterator[Sequence[Any]]:
        """A header, and then one row for each index."""
        has_curves = any(whole.axis for whole in self.outputs.values())
        yield _COLUMNS + _AXIS_COLUMNS * has_curves
        for name, whole in self.outputs.items():
            for element, record in [(None, whole), *enumerate(whole.series or ())]:
                place: tuple[Any, ...] = (None, None) * has_curves
                if whole.axis and element is not None:
                    place = (whole.axis.name, whole.axis.values[element])
                for index in list(_indices(record)) or [(None,) * 5]:
                    yield (name, element, *index, record.verdict, *place)

    def save_field(self, path: str | PathLike[str], output: str | None = None) -> Path:
        """Write a field's mesh with the indices at every place, as VTU for ParaView."""
        return self._runs().save_field(Path(path), self.field_name(output))

    def field_name(self, output: str | None = None) -> str:
        """The output, if it is a field. It may be left out if only one is."""
        names = [name for name, record in self.outputs.items() if record.field]
        if not names:
            raise StudyError("no output of this study is a field", "output")
        if output not in names and (output or len(names) > 1):
            raise StudyError(f"name a field; {suggestion(output or '', names)}", "output")
        return output or names[0]

    def to_dataframe(self) -> "pd.DataFrame":
        """The `rows` as a pandas table."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_dataframe needs pandas: pip install pandas") from None
        columns, *rows = self.rows()
        return pd.DataFrame(rows, columns=list(columns))

    def _name(self, output: str | None) -> str:
        if output is None and len(self.outputs) == 1:
            return next(iter(self.outputs))
        if output is None or output not in self.outputs:
            raise StudyError(f"name an output; {suggestion(output or '', self.outputs)}", "output")
        return output

    def _runs(self) -> RunSource:
        if self._source is None:
            raise StudyError("this result was read without its runs; get it from a Client")
        return self._source


def _indices(record: OutputResult) -> Iterator[tuple[Any, ...]]:
    maps = {**record.measures, "second": record.second, "third": record.third}
    limits = dict(record.intervals or {})
    if record.probability_interval:
        yield "probability", None, record.probability, *record.probability_interval
    if groups := record.groups:
        maps |= {f"group_{kind}": getattr(groups, kind) for kind in group_kinds(groups)}
        limits |= {f"group_{kind}": each for kind, each in (groups.intervals or {}).items()}
    for kind, values in maps.items():
        for name, value in (values or {}).items():
            yield kind, name, value, *limits.get(kind, {}).get(name, (None, None))


def _output_html(name: str, record: OutputResult) -> str:
    title = _tag("h4", f"{name}: {headline(record)}")
    verdict = _tag("p", f"Verdict: {record.verdict}. {record.verdict_meaning}")
    warnings = "".join(_tag("li", notice.message) for notice in record.warnings)
    tables = "".join(map(_table_html, index_tables(record) + failure_tables(record)))
    return title + verdict + (f"<ul>{warnings}</ul>" if warnings else "") + tables


def _table_html(table: IndexTable) -> str:
    head = "".join(_tag("th", title) for title in (table.subject, *table.columns))
    body = "".join(
        f"<tr>{_tag('th', name)}{''.join(map(_cell_html, cells))}</tr>"
        for name, cells in table.rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell_html(cell: Cell) -> str:
    return _tag("td", f"{cell.value} ({cell.interval})" if cell.interval else cell.value)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
