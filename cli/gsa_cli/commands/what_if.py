"""gsa what-if."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson, JobName, NoWait, Slots
from gsa_core.errors import StudyError

if TYPE_CHECKING:
    from gsa_core.results.what_if import WhatIf

app = typer.Typer()

_MOST_RUNS_SHOWN = 8


@app.command("what-if", rich_help_panel="Results")
def what_if(
    name: JobName,
    words: Annotated[
        list[str],
        Argument(
            metavar="INPUT.KEY=VALUE...", help="Such as t.spread=0.5, F.shift=200 or E.std=5e9."
        ),
    ],
    run: Annotated[
        bool, Option("--run", help="Make the runs that settle it, in a new job.")
    ] = False,
    as_json: AsJson = False,
    slots: Slots = None,
    no_wait: NoWait = False,
) -> None:
    """Show the spread and the indices under other distributions, from a job's runs."""
    import shlex

    from gsa_cli.display import print_json
    from gsa_cli.following import follow
    from gsa_cli.session import open_session

    changes = _changes(words)
    with open_session(will_work=run and not no_wait, slots=slots) as session:
        job = session.find_job(name)
        if run:
            return follow(session, job.revise(changes), as_json=as_json, no_wait=no_wait)
        answer = job.what_if(changes)
    command = shlex.join(["gsa", "what-if", job.id[:8], *words, "--run"])
    return print_json(answer.to_dict()) if as_json else _show(answer, command)


def _changes(words: list[str]) -> dict[str, dict[str, Any]]:
    from gsa_cli.parsing import parse_assignments

    changes: dict[str, dict[str, Any]] = {}
    for written, value in parse_assignments(words).items():
        name, _, key = written.rpartition(".")
        if isinstance(value, dict) and key != "percentiles":
            changes.setdefault(written, {}).update(value)
        elif name:
            changes.setdefault(name, {})[key] = value
        else:
            raise StudyError(f"say what of {written} changes, as in {written}.spread=0.5")
    return changes


def _show(answer: "WhatIf", command: str) -> None:
    from gsa_cli.display import number, print_table, say

    for change in answer.changed:
        say(f"With {change}")
    for name, each in answer.outputs.items():
        say(f"\n{name}: {each.sentence}", "bold")
        for table in each.tables():
            rows = [
                [title, *(f"{c.value}\n{c.interval}".strip() for c in cells)]
                for title, cells in table.rows
            ]
            print_table([table.subject, *table.columns], rows, numeric=range(1, 5))
        say(f"Verdict: {each.after.verdict}. {each.after.verdict_meaning}")
        for warning in each.after.warnings:
            say(f"  - {warning.message}")
    say(f"\nFrom {answer.runs:,} runs of the job, with 95% intervals. Nothing was solved.")
    if runs := answer.next_runs:
        say(f"To settle it, begin with these {len(runs):,} runs:")
        shown = [[v if isinstance(v, str) else number(v) for v in row.values()] for row in runs]
        print_table(list(runs[0]), shown[:_MOST_RUNS_SHOWN], numeric=range(len(runs[0])))
        say(f"This makes them, and more only if they are needed: {command}")
