"""gsa analyze and upload."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson, Decimal, Encoding, JobName, MethodText, Sheet, Slots

app = typer.Typer()

_PANEL = "Tables"
_Table = Annotated[Path, Argument(metavar="TABLE", help="CSV, TSV, text, Dakota tabular or xlsx.")]


@app.command(rich_help_panel=_PANEL)
def analyze(
    table: _Table,
    outputs: Annotated[
        list[str] | None,
        Option("--output", help="An output's column, by name or position; repeat."),
    ] = None,
    inputs: Annotated[
        list[str] | None, Option("--input", help="Use only these columns as inputs; repeat.")
    ] = None,
    ignore: Annotated[list[str] | None, Option(help="A column to leave out; repeat.")] = None,
    study: Annotated[
        Path | None, Option(help="A study that gives the inputs' distributions.")
    ] = None,
    method: MethodText = "",
    seed: Annotated[int | None, Option(help="Fixes the method's randomness.")] = None,
    failed_value: Annotated[
        list[float] | None, Option(help="Rows with this output, such as -1, failed; repeat.")
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Find indices from existing runs. Every other numeric column is an input unless told."""
    from gsa_cli.following import follow
    from gsa_cli.parsing import parse_value
    from gsa_cli.session import open_session

    with open_session(will_work=True, slots=0) as session:
        job = session.client.analyze_table(
            table,
            outputs or (),
            inputs=inputs or (),
            ignore=ignore or (),
            study=study,
            method=parse_value(method, "--method") if method else None,
            seed=seed,
            failed_value=failed_value,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
        )
        follow(session, job, as_json=as_json)


@app.command(rich_help_panel=_PANEL)
def upload(
    name: JobName,
    table: _Table,
    skip_blank: Annotated[
        bool, Option("--skip-blank", help="Rows with no outputs wait on, instead of failing.")
    ] = False,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
    slots: Slots = None,
) -> None:
    """Give a job the results of runs made elsewhere, or values for its failed runs."""
    from gsa_cli.display import print_json, say
    from gsa_cli.following import explain, follow
    from gsa_cli.session import open_session

    with open_session(will_work=True, slots=slots) as session:
        job = session.find_job(name)
        receipt = job.upload(
            table, skip_blank=skip_blank, sheet=sheet, decimal=decimal, encoding=encoding
        )
        counts = f"{receipt.failed:,} as failed; {receipt.unchanged:,} were known already"
        say(f"Recorded {receipt.recorded:,} results and {counts}.", aside=True)
        session.work_on(job)
        status = job.wait_until(["waiting"], progress=False)
        if status.state != "waiting":
            return follow(session, job, as_json=as_json)
        return print_json(status) if as_json else explain(job, status)
