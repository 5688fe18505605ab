"""gsa audit, usage, team and queue."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson, OtherTeam
from gsa_core.errors import StudyError
from gsa_core.wording import facts, size_text

if TYPE_CHECKING:
    from gsa_core.teams import Usage

app = typer.Typer()
team_app = typer.Typer(help="Limit a team's slots and space.", no_args_is_help=True)
queue_app = typer.Typer(help="Keep queues for some teams.", no_args_is_help=True)

_PANEL = "Administration"
_Queue = Annotated[str, Argument(metavar="QUEUE", help="As in gsa worker --queue.")]


@app.command(rich_help_panel=_PANEL)
def audit(
    search: Annotated[str, Option(help="Part of a token's name, an action, a name or an id.")] = "",
    team: OtherTeam = None,
    limit: Annotated[int, Option(min=1, help="The most changes to show.")] = 50,
    as_json: AsJson = False,
) -> None:
    """Show who changed what, newest first."""
    from gsa_cli.display import print_json, print_table
    from gsa_cli.session import open_session

    with open_session() as session:
        entries = list(islice(session.client.audit(search, team=team), limit))
    rows = [
        [
            f"{e.at.astimezone():%Y-%m-%d %H:%M:%S}",
            e.team,
            e.actor,
            e.action,
            e.subject,
            facts(e.details),
        ]
        for e in entries
    ]
    headers = ["when", "team", "who", "did", "to", "details"]
    print_json(entries) if as_json else print_table(headers, rows)


@app.command(rich_help_panel=_PANEL)
def usage(as_json: AsJson = False) -> None:
    """Show teams' slots, solver hours and space, with their limits."""
    from gsa_cli.session import open_session

    with open_session() as session:
        _show_usage(session.client.usage(), as_json)


@team_app.command("limit")
def limit_team(
    team: Annotated[str, Argument(metavar="TEAM")],
    slots: Annotated[str | None, Option(help="The most runs at a time, or none.")] = None,
    space: Annotated[str | None, Option(help="The most to store, as in 50GiB, or none.")] = None,
    as_json: AsJson = False,
) -> None:
    """Limit a team's slots or space. Runs under way finish, and nothing is deleted."""
    from pydantic import ByteSize, NonNegativeInt

    from gsa_cli.session import open_session

    limits = {}
    if slots is not None:
        limits["slots"] = _limit(slots, NonNegativeInt, "--slots", "a whole number")
    if space is not None:
        limits["stored_bytes"] = _limit(space, ByteSize, "--space", "a size such as 50GiB")
    if not limits:
        raise StudyError("give --slots, --space or both")
    with open_session() as session:
        _show_usage([session.client.limit_team(team, **limits)], as_json)


@queue_app.command("limit")
def limit_queue(
    queue: _Queue, teams: Annotated[list[str], Argument(metavar="TEAM...", help="All that may.")]
) -> None:
    """Let only these teams use a queue."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        session.client.limit_queue(queue, teams)
    say(f"The queue {queue} is kept for {', '.join(teams)}.")


@queue_app.command("open")
def open_queue(queue: _Queue) -> None:
    """Let every team use a queue again."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        session.client.limit_queue(queue, None)
    say(f"The queue {queue} is open to all teams.")


@queue_app.command("list")
def list_queues(as_json: AsJson = False) -> None:
    """List the queues that are limited. All others are open."""
    from gsa_cli.display import print_json, print_table
    from gsa_cli.session import open_session

    with open_session() as session:
        queues = session.client.limited_queues()
    rows = [[each.queue, ", ".join(each.teams or ["other teams"])] for each in queues]
    print_json(queues) if as_json else print_table(["queue", "kept for"], rows)


def _limit(text: str, kind: Any, option: str, example: str) -> int | None:
    from pydantic import TypeAdapter, ValidationError

    if text.lower() == "none":
        return None
    try:
        # Pydantic would read "1,5GB" as one byte.
        if text.replace(".", "", 1).replace(" ", "").isalnum():
            return int(TypeAdapter(kind).validate_python(text))
    except ValidationError:
        pass
    raise StudyError(f"must be {example}, or none; not {text!r}", option)


def _show_usage(teams: "list[Usage]", as_json: bool) -> None:
    from gsa_cli.display import print_json, print_table

    rows = [
        [
            each.team,
            each.busy_slots,
            each.slot_limit,
            f"{each.solver_hours:,.2f}",
            size_text(each.stored_bytes),
            None if each.byte_limit is None else size_text(each.byte_limit),
        ]
        for each in teams
    ]
    headers = ["team", "busy slots", "slot limit", "solver hours", "stored", "space limit"]
    print_json(teams) if as_json else print_table(headers, rows, numeric=range(1, 6))
