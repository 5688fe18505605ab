"""A result in the terminal."""

import math
import sys

from gsa_cli.display import number, print_json, print_table, say
from gsa_core.results.coarse import coarse_sentences
from gsa_core.results.decisions import headline
from gsa_core.results.document import GroupIndices, OutputResult, ResultDocument
from gsa_core.results.figures.failure import failure_tables
from gsa_core.results.figures.measures import TITLES, cell, group_kinds, ranked_groups
from gsa_core.results.figures.places import field_sentences
from gsa_core.results.regimes import search_sentence

_BAR_WIDTH = 20
_STYLES = {"reliable": "green", "rough": "yellow", "unchecked": "yellow"}
_STOPS = {
    "tolerance": "It stopped on reaching the tolerance.",
    "budget": "It stopped at its budget.",
}


def show_result(result: ResultDocument, *, as_json: bool) -> None:
    if as_json:
        return print_json(result.to_dict())
    if result.columns:
        print_table(["column", "used as"], result.columns.items())
    for name, output in result.outputs.items():
        say()
        _show_output(name, output)
    runs = result.runs
    counts = {"executed": runs.executed, "reused": runs.reused, "failed": runs.failed or None}
    counts["there at the start"] = runs.earlier
    parts = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count is not None)
    stop = _STOPS[result.stopped_by] if result.stopped_by else ""
    say(f"\n{runs.total:,} runs by {result.method['name']} ({parts}). {stop}".rstrip())
    for sentence in coarse_sentences(result):
        say(sentence)
    if result.job:
        say(f"Job {result.job}" + ("" if result.state == "done" else " (provisional)"), "dim")
    return None


def _show_output(name: str, output: OutputResult) -> None:
    say(f"{name}: {headline(output)}", "bold")
    if output.reliability_index is not None:
        say(f"Reliability index {output.reliability_index:.2f}. The indices are of failing or not.")
    if output.measures:
        _show_indices(output)
    if output.groups:
        _show_groups(output.groups)
    for table in failure_tables(output):
        rows = [[label, *(each.value for each in cells)] for label, cells in table.rows]
        print_table([table.subject, *table.columns], rows, numeric=range(1, len(rows[0])))
    strong = [(pair, value) for pair, value in (output.second or {}).items() if value >= 0.01]
    if strong:
        listed = sorted(strong, key=lambda item: -item[1])[:5]
        say("Interactions: " + "; ".join(f"{pair} {value:.3f}" for pair, value in listed))
    if output.field:
        for sentence in field_sentences(output.field):
            say(sentence)
        say("gsa export --field and gsa report show each of them.")
    elif axis := output.axis:
        span = f"{axis.name} from {axis.values[0]:.6g} to {axis.values[-1]:.6g}"
        say(f"These weight {len(axis.values):,} values of {span} by variance; --json has each.")
    elif output.series:
        say(f"These weight {len(output.series):,} elements by their variance; --json has each.")
    elif output.mean is not None:
        std = (
            f", standard deviation {number(math.sqrt(output.variance))}" if output.variance else ""
        )
        say(f"Mean {output.mean:.6g}{std}")
    meaning = output.verdict_meaning
    say(f"Verdict: {output.verdict}. {meaning}", _STYLES.get(output.verdict, "red"))
    for warning in output.warnings:
        say(f"  - {warning.message}")
    if searched := search_sentence(output):
        say(searched)


def _show_indices(output: OutputResult) -> None:
    lead, values = next(iter(output.measures.items()))
    kinds = [k for k in TITLES if k in output.measures and not k.endswith("_correlated")]
    largest = max(map(abs, values.values())) or 1.0
    has_limits = lead in (output.intervals or {})
    rows = [
        [
            name,
            *(cell(output, kind, name).value for kind in kinds),
            *([cell(output, lead, name).interval] if has_limits else []),
            _bar(abs(values[name]) / largest),
        ]
        for name in output.ranking()
    ]
    headers = ["Input", *(TITLES[kind] for kind in kinds)]
    headers += [f"{TITLES[lead]}, 95%"] if has_limits else []
    print_table([*headers, ""], rows, numeric=range(1, len(headers)))


def _show_groups(groups: GroupIndices) -> None:
    kinds = group_kinds(groups)
    rows = [[name, *(cell(groups, k, name).value for k in kinds)] for name in ranked_groups(groups)]
    print_table(["Group", *(TITLES[kind] for kind in kinds)], rows, numeric=range(1, 4))


def _bar(share: float) -> str:
    block = "█" if (sys.stdout.encoding or "").lower().startswith("utf") else "#"
    return block * round(share * _BAR_WIDTH)
