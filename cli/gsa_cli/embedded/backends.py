"""The database and broker that a command works with: configured ones, or else embedded."""

import fcntl
import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from gsa_cli.embedded.home import Home
from gsa_cli.embedded.ownership import give_up_ownership, is_owner, take_ownership
from gsa_cli.embedded.postgres import Postgres
from gsa_cli.embedded.server import Server
from gsa_cli.embedded.valkey import Valkey
from gsa_cli.errors import CommandError
from gsa_cli.settings import BROKER, DATABASE

FILES = "GSA_FILES_URL"
_KINDS: dict[str, type[Postgres | Valkey]] = {DATABASE: Postgres, BROKER: Valkey}

log = logging.getLogger(__name__)


@contextmanager
def backends(home: Home, wanted: Sequence[str] = (DATABASE, BROKER)) -> Iterator[dict[str, str]]:
    """Start or join a server for each URL that is not set, and yield the URLs by variable.

    Commands share the servers, and the last one to leave stops them.
    """
    servers = {name: _KINDS[name](home) for name in wanted if not os.environ.get(name)}
    if not servers:
        yield {}
        return
    with ExitStack() as stack:
        stack.callback(_stop_if_unused, home)
        with home.locked("servers.lock"):
            take_ownership(home)
            stack.enter_context(home.locked("users.lock", fcntl.LOCK_SH))
        stack.enter_context(_kept_running(home, list(servers.values())))
        urls = {name: server.url for name, server in servers.items()}
        if DATABASE in urls and not os.environ.get(FILES):
            urls[FILES] = str(home.path / "files")
        yield urls


def _stop_if_unused(home: Home) -> None:
    with home.locked("servers.lock"):
        if is_owner(home) and not home.is_locked("users.lock"):
            for kind in _KINDS.values():
                kind(home).stop()
            home.remove_sockets()
            give_up_ownership(home)


@contextmanager
def _kept_running(home: Home, servers: Sequence[Server]) -> Iterator[None]:
    def ensure_running() -> None:
        with home.locked("servers.lock"):
            take_ownership(home)
            for server in servers:
                server.ensure_running()

    def watch() -> None:
        while not leaving.wait(1):
            try:
                if not all(server.is_up() for server in servers):
                    ensure_running()
            except CommandError as error:
                log.error("%s", error)

    ensure_running()
    leaving, watcher = threading.Event(), threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        leaving.set()
        watcher.join()
