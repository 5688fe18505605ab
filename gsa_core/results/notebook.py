"""A result as HTML for a notebook."""

from html import escape

from gsa_core.results.decisions import headline
from gsa_core.results.document import OutputResult, ResultDocument
from gsa_core.results.figures.measures import Cell, IndexTable, index_tables
from gsa_core.results.verdicts import VERDICT_MEANINGS


def result_html(result: ResultDocument) -> str:
    outputs = "".join(_output(name, record) for name, record in result.outputs.items())
    about = _tag("p", f"{result.runs.total:,} runs by {result.method['name']}, seed {result.seed}.")
    # The classes keep a notebook from reading TeX between two dollars in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore">{outputs}{about}</div>'


def _output(name: str, record: OutputResult) -> str:
    warnings = "".join(_tag("li", notice.message) for notice in record.warnings)
    return "".join(
        [
            _tag("h4", f"{name}: {headline(record)}"),
            _tag("p", f"Verdict: {record.verdict}. {VERDICT_MEANINGS[record.verdict]}"),
            f"<ul>{warnings}</ul>" if warnings else "",
            *map(_table, index_tables(record)),
        ]
    )


def _table(table: IndexTable) -> str:
    head = "".join(_tag("th", title) for title in (table.subject, *table.columns))
    body = "".join(
        f"<tr>{_tag('th', name)}{''.join(map(_cell, cells))}</tr>" for name, cells in table.rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _cell(cell: Cell) -> str:
    return _tag("td", f"{cell.value} ({cell.interval})" if cell.interval else cell.value)


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
