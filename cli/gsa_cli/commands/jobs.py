"""Commands that watch and steer jobs."""

from itertools import islice
from typing import Annotated

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson, JobName, MethodText, NoWait, Slots

app = typer.Typer()

_PANEL = "Jobs"


@app.command("list", rich_help_panel=_PANEL)
def list_jobs(
    state: Annotated[str | None, Option(help="Only jobs in this state.")] = None,
    search: Annotated[str, Option(help="Part of a name, or the start of an id.")] = "",
    limit: Annotated[int, Option(min=1, help="The most jobs to show.")] = 30,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    from gsa_cli.display import print_json, print_table
    from gsa_cli.session import open_session

    with open_session() as session:
        jobs = list(islice(session.client.jobs(state, search), limit))  # type: ignore[arg-type]
    rows = [
        [
            job.id[:8],
            job.name,
            job.method,
            job.state,
            f"{job.progress.done:,}/{job.progress.at_most:,}",
            job.verdict,
            f"{job.created_at.astimezone():%Y-%m-%d %H:%M}",
            job.owner,
        ]
        for job in jobs
    ]
    headers = ["job", "name", "method", "state", "runs", "verdict", "created", "owner"]
    print_json(jobs) if as_json else print_table(headers, rows, numeric=[4])


@app.command(rich_help_panel=_PANEL)
def status(name: JobName, as_json: AsJson = False) -> None:
    """Show a job's state, progress, running solves and first failures."""
    from gsa_cli.display import print_json
    from gsa_cli.following import explain
    from gsa_cli.session import open_session

    with open_session() as session:
        job = session.find_job(name)
        print_json(job.status()) if as_json else explain(job, job.status())


@app.command(rich_help_panel=_PANEL)
def wait(name: JobName, as_json: AsJson = False, slots: Slots = None) -> None:
    """Follow a job to its end and show its result."""
    from gsa_cli.following import follow
    from gsa_cli.session import open_session

    with open_session(will_work=True, slots=slots) as session:
        follow(session, session.find_job(name), as_json=as_json)


@app.command(rich_help_panel=_PANEL)
def cancel(
    name: JobName,
    run: Annotated[
        int | None, Argument(metavar="[RUN]", min=0, help="Only this run, which then has failed.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Stop a job and end its solvers, or just one of them. Finished runs are kept."""
    from gsa_cli.display import print_json, say
    from gsa_cli.session import open_session

    with open_session() as session:
        job = session.find_job(name)
        if run is None:
            status = job.cancel()
            print_json(status) if as_json else say(f"Cancelled {status.name} ({status.id}).")
        else:
            ended = job.cancel_run(run)
            print_json(ended) if as_json else say(f"Cancelled run {run} of job {job.id}.")


@app.command(rich_help_panel=_PANEL)
def retry(
    name: JobName, as_json: AsJson = False, slots: Slots = None, no_wait: NoWait = False
) -> None:
    """Run again what failed, and go on with what never started."""
    from gsa_cli.following import follow
    from gsa_cli.session import open_session

    with open_session(will_work=not no_wait, slots=slots) as session:
        follow(session, session.find_job(name).retry(), as_json=as_json, no_wait=no_wait)


@app.command("continue", rich_help_panel=_PANEL)
def continue_job(
    name: JobName,
    options: Annotated[
        list[str],
        Argument(metavar="OPTION=VALUE...", help="Such as budget=200, checks=10 or name=auto."),
    ],
    as_json: AsJson = False,
    slots: Slots = None,
    no_wait: NoWait = False,
) -> None:
    """Go on from a job's runs with a larger budget, more samples, check runs or another method."""
    from gsa_cli.following import follow
    from gsa_cli.parsing import parse_assignments
    from gsa_cli.session import open_session

    changes = parse_assignments(options)
    with open_session(will_work=not no_wait, slots=slots) as session:
        job = session.find_job(name).continue_with(**changes)
        follow(session, job, as_json=as_json, no_wait=no_wait)


@app.command(rich_help_panel=_PANEL)
def reanalyze(name: JobName, method: MethodText = "auto", as_json: AsJson = False) -> None:
    """Analyse a job's runs by another method, or rescue an incomplete job. Runs nothing."""
    from gsa_cli.following import follow
    from gsa_cli.parsing import parse_value
    from gsa_cli.session import open_session

    chosen = parse_value(method, "--method")
    with open_session(will_work=True, slots=0) as session:
        follow(session, session.find_job(name).reanalyze(chosen), as_json=as_json)


@app.command(rich_help_panel=_PANEL)
def delete(name: JobName) -> None:
    """Delete a job with its runs and result."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        job = session.find_job(name, newest=False)
        job.delete()
    say(f"Deleted job {job.id}.")
