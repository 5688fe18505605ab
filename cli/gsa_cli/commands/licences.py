"""gsa licence."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument

from gsa_cli.commands.options import AsJson

if TYPE_CHECKING:
    from gsa_core.teams import LicencePool

app = typer.Typer(help="Pools of licence tokens that all teams share.", no_args_is_help=True)


@app.command("set")
def set_pool(
    pool: Annotated[str, Argument(metavar="POOL", help="As in a model's licence key.")],
    tokens: Annotated[int, Argument(metavar="TOKENS", min=0)],
    as_json: AsJson = False,
) -> None:
    """Make a pool, or change its size. Runs under way keep their tokens."""
    from gsa_cli.session import open_session

    with open_session() as session:
        _show([session.client.set_licence(pool, tokens)], as_json)


@app.command("list")
def list_pools(as_json: AsJson = False) -> None:
    """Show each pool's size and use."""
    from gsa_cli.session import open_session

    with open_session() as session:
        _show(session.client.licences(), as_json)


def _show(pools: list["LicencePool"], as_json: bool) -> None:
    from gsa_cli.display import print_json, print_table

    rows = [[each.pool, each.tokens, each.in_use, each.waiting_runs] for each in pools]
    headers = ["pool", "tokens", "in use", "runs waiting"]
    print_json(pools) if as_json else print_table(headers, rows, numeric=[1, 2, 3])
