"""gsa serve, worker and migrate."""

import sys
from typing import Annotated

import typer
from typer import Option

from gsa_cli.commands.options import Confine, ConfineNetwork, ConfinePaths, ConfineVariables, Slots
from gsa_cli.systems import require_unix

app = typer.Typer()

_PANEL = "Servers"
_Queues = Annotated[
    list[str] | None,
    Option("--queue", help="A queue to serve; repeat for several.", show_default="default"),
]


@app.command(rich_help_panel=_PANEL)
def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    slots: Slots = None,
    queues: _Queues = None,
    confine: Confine = False,
    confine_paths: ConfinePaths = None,
    confine_variables: ConfineVariables = None,
    confine_network: ConfineNetwork = False,
) -> None:
    """Run the API, the dashboard and worker slots until stopped."""
    require_unix("The server")
    from gsa_cli.serving import serve_until_stopped

    serve_until_stopped(host, port, slots, _queue_names(queues))


@app.command(rich_help_panel=_PANEL)
def worker(
    slots: Slots = None,
    queues: _Queues = None,
    exit_when_idle: Annotated[
        float | None, Option(min=0.1, metavar="SECONDS", help="Stop after so long without work.")
    ] = None,
    confine: Confine = False,
    confine_paths: ConfinePaths = None,
    confine_variables: ConfineVariables = None,
    confine_network: ConfineNetwork = False,
) -> None:
    """Run models, and plan and assemble jobs, until stopped."""
    require_unix("A worker")
    from gsa_cli.serving import work_until_stopped

    work_until_stopped(slots, _queue_names(queues), exit_when_idle)


@app.command(rich_help_panel=_PANEL)
def migrate() -> None:
    """Create the database's tables, or bring them up to date."""
    require_unix("A migration")
    from gsa_cli import service
    from gsa_cli.embedded.backends import backends
    from gsa_cli.embedded.home import Home
    from gsa_cli.settings import DATABASE, read_settings

    with backends(Home(), [DATABASE]) as urls:
        service.prepare_database(read_settings(urls), may_migrate=True)
    print("The database is up to date.", file=sys.stderr)


def _queue_names(given: list[str] | None) -> list[str]:
    from gsa_core.jobs import DEFAULT_QUEUE

    return [name.strip() for names in given or [DEFAULT_QUEUE] for name in names.split(",")]
