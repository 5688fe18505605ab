"""Commands that read what a job found."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson, JobName, OutputName, Slots
from gsa_core.errors import StudyError

app = typer.Typer()

_PANEL = "Results"


@app.command(rich_help_panel=_PANEL)
def result(
    name: JobName,
    as_json: AsJson = False,
    provisional: Annotated[
        bool, Option("--provisional", help="Accept the indices of an unfinished auto job.")
    ] = False,
) -> None:
    """Show a job's indices and verdict."""
    from gsa_cli.result_view import show_result
    from gsa_cli.session import open_session

    with open_session() as session:
        found = session.find_job(name).result(provisional=provisional)
    show_result(found, as_json=as_json)


@app.command(rich_help_panel=_PANEL)
def decide(
    name: JobName,
    output: OutputName = None,
    fix_below: Annotated[float, Option(help="The total index under which to fix an input.")] = 0.01,
    reduce_by: Annotated[float, Option(help="The share of the variance to remove.")] = 0.5,
    as_json: AsJson = False,
) -> None:
    """Say which inputs to measure first, which to fix, and which to pin down."""
    from gsa_cli.display import print_json, say
    from gsa_cli.session import open_session

    with open_session() as session:
        found = session.find_job(name).result()
    decisions = {
        each: found.decisions(each, fix_below=fix_below, reduce_by=reduce_by)
        for each in ([output] if output else found.outputs)
    }
    if as_json:
        return print_json({each: made.to_dict() for each, made in decisions.items()})
    for each, made in decisions.items():
        say(f"{each}: {made.headline}", "bold")
        advice = (made.measure_first, made.fixable, made.pin_down)
        for sentence in dict.fromkeys([*(part.sentence for part in advice), made.caveat]):
            if sentence:
                say(f"  - {sentence}")
    return None


@app.command(rich_help_panel=_PANEL)
def threshold(
    name: JobName,
    above: Annotated[float | None, Option(help="The value that the output may exceed.")] = None,
    below: Annotated[float | None, Option(help="The value that it may fall below.")] = None,
    output: OutputName = None,
    as_json: AsJson = False,
    go_on: Annotated[
        bool, Option("--go-on", help="Settle it with a failure job that starts from these runs.")
    ] = False,
    slots: Slots = None,
) -> None:
    """Say how likely an output is to pass a value, and which inputs and ranges drive that."""
    from gsa_cli.display import number, print_json, print_table, say
    from gsa_cli.following import follow
    from gsa_cli.session import open_session

    with open_session(will_work=go_on, slots=slots) as session:
        job = session.find_job(name)
        if go_on:
            further = job.continue_with(name="failure", output=output, above=above, below=below)
            return follow(session, further, as_json=as_json, no_wait=False)
        found = job.result().threshold_drivers(output, above=above, below=below)
    if as_json:
        return print_json(found.to_dict())
    say(found.sentence, "bold")
    rows = [
        [
            driver.input,
            " or ".join(
                [f"{number(low)} to {number(high)}" for low, high in driver.ranges or ()]
                + [str(value) for value in driver.values or ()]
            ),
            number(driver.probability_inside),
            number(driver.probability_outside),
        ]
        for driver in found.drivers
        if driver.ranges or driver.values
    ]
    if rows:
        print_table(["input", "region", "probability inside", "outside"], rows, numeric=(2, 3))
    for warning in found.warnings:
        say(f"  - {warning.message}")
    if found.go_on:
        say("To settle it with runs along the limit, repeat this command with --go-on.")
    return None


@app.command(rich_help_panel=_PANEL)
def predict(
    name: JobName,
    values: Annotated[list[str], Argument(metavar="INPUT=VALUE...", help="One for each input.")],
    as_json: AsJson = False,
) -> None:
    """Predict the outputs at a point, with their error, from a job's surrogate."""
    from gsa_cli.display import numbers, print_json, print_table, say
    from gsa_cli.parsing import parse_assignments
    from gsa_cli.session import open_session

    point = parse_assignments(values)
    with open_session() as session:
        learnt = session.find_job(name).result()
        found = learnt.predict(point)
    rows = [
        [each, *(numbers(end[0]) for end in (p.mean, p.lower, p.upper))]
        for each, p in found.items()
    ]
    print_json(found) if as_json else print_table(["output", "mean", "95% from", "to"], rows)
    for each in found:
        record = learnt.outputs[each]
        if record.limit:
            say(f"{each}: a failure job learns the model well only near its limit.", aside=True)
        if record.verdict not in ("reliable", "undefined"):
            doubt = f"the job's verdict is {record.verdict}, so the interval may be too narrow"
            say(f"{each}: {doubt}.", aside=True)


@app.command(rich_help_panel=_PANEL)
def report(
    name: JobName,
    out: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
) -> None:
    """Write one self-contained page on a job."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        say(f"Wrote {session.find_job(name).save_report(out)}")


@app.command(rich_help_panel=_PANEL)
def export(
    name: JobName,
    indices: Annotated[Path | None, Option(help="Write the indices here.")] = None,
    runs: Annotated[Path | None, Option(help="Write every run here.")] = None,
    design: Annotated[Path | None, Option(help="Write the runs that await a value here.")] = None,
    field: Annotated[Path | None, Option(help="Write a field's indices here, as VTU.")] = None,
    output: Annotated[str | None, Option(help="Which field, if there are several.")] = None,
) -> None:
    """Write a job's indices, runs or design as CSV, or a field for ParaView."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    if not (indices or runs or design or field):
        raise StudyError("name a file with --indices, --runs, --design or --field")
    with open_session() as session:
        job = session.find_job(name)
        wanted = ((indices, job.save_indices), (runs, job.save_runs), (design, job.save_design))
        for path, save in wanted:
            if path:
                say(f"Wrote {save(path)}")
        if field:
            say(f"Wrote {job.save_field(field, output)}")
