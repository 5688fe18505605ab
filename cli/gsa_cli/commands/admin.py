"""gsa token, workers, dashboard and prune."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson
from gsa_cli.errors import CommandError

if TYPE_CHECKING:
    from gsa_core.jobs import TokenInfo

app = typer.Typer()
token_app = typer.Typer(help="Make, list and revoke teams' tokens.", no_args_is_help=True)

_PANEL = "Administration"


@token_app.command("create")
def create_token(
    team: Annotated[str, Option(help="The team; a new name makes a new team.")],
    role: Annotated[Literal["admin", "member", "viewer"], Option(help="Its rights.")] = "member",
    name: Annotated[str | None, Option(help="Whose it is, or what it is for.")] = None,
    expires_in_days: Annotated[
        float | None, Option(help="It stops working then.", show_default="never")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from gsa_cli.display import print_json, say
    from gsa_cli.session import open_session

    with open_session() as session:
        issued = session.client.create_token(team, role, name, expires_in_days=expires_in_days)
    print_json(issued) if as_json else say(issued.token)


@token_app.command("list")
def list_tokens(as_json: AsJson = False) -> None:
    """List tokens, without their secrets."""
    from gsa_cli.display import print_json, print_table
    from gsa_cli.session import open_session

    with open_session() as session:
        tokens = session.client.tokens()
    rows = [[t.id, t.team, t.role, t.name, _state_of(t)] for t in tokens]
    print_json(tokens) if as_json else print_table(["id", "team", "role", "name", "state"], rows)


def _state_of(token: "TokenInfo") -> str:
    if token.revoked_at or not token.expires_at:
        return "revoked" if token.revoked_at else "live"
    state = "live until" if token.expires_at > datetime.now(UTC) else "expired"
    return f"{state} {token.expires_at.astimezone():%Y-%m-%d %H:%M}"


@token_app.command("revoke")
def revoke_token(
    token_id: Annotated[str, Argument(metavar="ID", help="From gsa token list.")],
) -> None:
    """Revoke a token, and the dashboard sessions that it opened."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        session.client.revoke_token(token_id)
    say("Revoked.")


@app.command(rich_help_panel=_PANEL)
def workers(as_json: AsJson = False) -> None:
    """List the live workers."""
    from gsa_cli.display import print_json, print_table
    from gsa_cli.session import open_session

    with open_session() as session:
        live = session.client.workers()
    rows = [
        [
            w.id[:8],
            w.host,
            ", ".join(w.queues),
            f"{w.busy}/{w.slots}",
            "yes" if w.is_confined else "no",
            w.ends_at and f"{w.ends_at.astimezone():%Y-%m-%d %H:%M}",
        ]
        for w in live
    ]
    headers = ["worker", "host", "queues", "busy", "confined", "allocation ends"]
    print_json(live) if as_json else print_table(headers, rows)


@app.command(rich_help_panel="Servers")
def dashboard() -> None:
    """Print a link that signs you in to the dashboard, once."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        if session.is_private:
            raise CommandError("No server is running. gsa serve starts one and prints its link.")
        say(session.client.sign_in_link())


@app.command(rich_help_panel=_PANEL)
def prune(
    older_than_days: Annotated[float, Option(min=0, help="Jobs that ended longer ago than this.")],
    delete_results: Annotated[
        bool, Option("--delete-results", help="Delete the whole jobs, not only their runs.")
    ] = False,
) -> None:
    """Free the space of old jobs' runs. They can then no longer be reused."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        count = session.client.prune(older_than_days, keep_results=not delete_results)
    say(f"Pruned {count:,} job(s).")
