"""gsa files and log."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson, JobName

app = typer.Typer()

_PANEL = "Jobs"
_RunId = Annotated[int, Argument(metavar="RUN", min=0, help="A run's number.")]


@app.command(rich_help_panel=_PANEL)
def files(
    name: JobName,
    run: _RunId,
    patterns: Annotated[
        list[str] | None, Argument(metavar="[PATTERN]...", help="Only these, such as '*.frd'.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Save them in this folder.")] = None,
    as_json: AsJson = False,
) -> None:
    """List a run's filled templates, log and kept files, or save them."""
    from gsa_cli.display import print_json, print_table, say
    from gsa_cli.session import open_session
    from gsa_core.wording import size_text

    with open_session() as session:
        job = session.find_job(name)
        found = job.files(run, *patterns or ())
        if out:
            job.save_files(run, out, *patterns or ())
    if as_json:
        return print_json(found)
    if not found:
        return say(f"Run {run} has no files.")
    rows = [[file.path, file.kind, size_text(file.size)] for file in found]
    print_table(["file", "kind", "size"], rows, numeric=[2])
    return say(f"Saved in {out}." if out else "Save them with --out DIR.")


@app.command(rich_help_panel=_PANEL)
def log(
    name: JobName,
    run: _RunId,
    follow: Annotated[bool, Option("--follow", "-f", help="Go on until the run ends.")] = False,
) -> None:
    """Print all that a run printed, or has printed so far."""
    from gsa_cli.display import say, write_log
    from gsa_cli.session import open_session

    with open_session() as session:
        job = session.find_job(name)
        if (found := job.run(run)).state == "running":
            say(f"Run {run} is {found.whereabouts()}.", aside=True)
        if not follow:
            return job.stream_log(run, write_log)
        found = job.follow_log(run, write_log)
    ending = f"failed: {found.reason}" if found.state == "failed" else f"is {found.state}."
    return say(f"Run {run} {ending}", aside=True)
