"""The gsa command: its parts, and how errors become exit statuses."""

import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from gsa_cli.collector import collect_rarely
from gsa_cli.commands import (
    admin,
    answers,
    jobs,
    licences,
    models,
    recipients,
    run_files,
    servers,
    studies,
    tables,
    teams,
    what_if,
)
from gsa_cli.errors import CommandError
from gsa_core.errors import IncompleteError, StudyError

app = typer.Typer(
    help="Global sensitivity analysis for expensive models. Start with: gsa init, gsa run.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (studies, tables, jobs, run_files, answers, what_if, servers, admin, teams):
    app.add_typer(module.app)
app.add_typer(models.app, name="model", rich_help_panel="Administration")
app.add_typer(admin.token_app, name="token", rich_help_panel="Administration")
app.add_typer(teams.team_app, name="team", rich_help_panel="Administration")
app.add_typer(teams.queue_app, name="queue", rich_help_panel="Administration")
app.add_typer(licences.app, name="licence", rich_help_panel="Administration")
app.add_typer(recipients.app, name="notify", rich_help_panel="Administration")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"gsa-service {version('gsa-service')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_rarely()
    # As an exception these unwind the command, which stops the servers that it started.
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none.
    for number in filter(None, (signal.SIGINT, signal.SIGTERM, hang_up)):
        if number != hang_up or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    try:
        app()
    except StudyError as error:
        _fail(error, 2)
    except (CommandError, IncompleteError) as error:
        _fail(error, 1)
    except OSError as error:
        _fail(f"{os.fsdecode(error.filename)}: {error.strerror}" if error.filename else error, 2)
    except RuntimeError as error:
        from gsa_client import ServerError

        if not isinstance(error, ServerError):
            raise
        _fail(error, 2 if error.status in (400, 401, 403, 404, 413, 422) else 1)


def _fail(message: object, status: int) -> NoReturn:
    from gsa_cli.display import complain

    complain(str(message))
    sys.exit(status)
