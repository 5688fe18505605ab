"""gsa notify."""

import time
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gsa_cli.commands.options import AsJson, OtherTeam
from gsa_cli.errors import CommandError
from gsa_core.errors import StudyError

if TYPE_CHECKING:
    from gsa_client import Client
    from gsa_core.teams import Recipient

app = typer.Typer(help="Tell people when jobs end, pause or wait.", no_args_is_help=True)

_TEST_SECONDS = 60
_Recipient = Annotated[
    str, Argument(metavar="RECIPIENT", help="Its address, or its id from gsa notify list.")
]


@app.command()
def add(
    address: Annotated[str, Argument(help="An e-mail address, or the URL of a webhook.")],
    events: Annotated[
        list[str] | None,
        Option("--on", help="ended, paused or waiting; repeat for several.", show_default="all"),
    ] = None,
    owner: Annotated[str | None, Option(help="Only jobs made with a token of this name.")] = None,
    after_minutes: Annotated[float, Option(min=0, help="Only jobs at least so old.")] = 0,
    team: OtherTeam = None,
    as_json: AsJson = False,
) -> None:
    """Have an address told about the team's jobs."""
    from gsa_cli.display import print_json, say
    from gsa_cli.session import open_session

    chosen: Any = [word for words in events or () for word in words.split(",")] or None
    with open_session() as session:
        added = session.client.add_recipient(
            address, events=chosen, owner=owner, after_minutes=after_minutes, team=team
        )
    if as_json:
        return print_json(added)
    key = f"\nIts signing key, which cannot be shown again: {added.secret}" if added.secret else ""
    return say(f"Added {added.address} as {added.id[:8]}.{key}")


@app.command("list")
def list_recipients(team: OtherTeam = None, as_json: AsJson = False) -> None:
    """List the recipients, with what waits for each and why."""
    from gsa_cli.display import print_json, print_table
    from gsa_cli.session import open_session

    with open_session() as session:
        found = session.client.recipients(team=team)
    rows = [
        [
            r.id[:8],
            r.address,
            ", ".join(r.events),
            r.owner,
            f"{r.after_minutes:g}",
            r.undelivered,
            r.last_error,
        ]
        for r in found
    ]
    headers = ["id", "address", "on", "owner", "after minutes", "undelivered", "last error"]
    print_json(found) if as_json else print_table(headers, rows, numeric=(4, 5))


@app.command("test")
def send_test(name: _Recipient, team: OtherTeam = None) -> None:
    """Send a test, and say whether it arrived."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    deadline = time.monotonic() + _TEST_SECONDS
    with open_session() as session:
        session.client.test_recipient(_find(session.client, name, team).id, team=team)
        while (recipient := _find(session.client, name, team)).undelivered:
            if recipient.last_error or time.monotonic() > deadline:
                reason = recipient.last_error or "no answer yet"
                raise CommandError(f"Not delivered ({reason}). The server keeps trying.")
            time.sleep(0.2)
    say(f"Delivered to {recipient.address}.")


@app.command()
def remove(name: _Recipient, team: OtherTeam = None) -> None:
    """Tell an address no more."""
    from gsa_cli.display import say
    from gsa_cli.session import open_session

    with open_session() as session:
        recipient = _find(session.client, name, team)
        session.client.remove_recipient(recipient.id, team=team)
    say(f"Removed {recipient.address}.")


def _find(client: "Client", name: str, team: str | None) -> "Recipient":
    known = client.recipients(team=team) if name else []
    found = [each for each in known if each.address == name or each.id.startswith(name)]
    if len(found) != 1:
        count = "several recipients match" if found else "no recipient matches"
        raise StudyError(f"{count} {name!r}; gsa notify list shows the ids", "RECIPIENT")
    return found[0]
