"""The long-running commands."""

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from gsa_cli import service
from gsa_cli.embedded.backends import backends
from gsa_cli.embedded.home import Home
from gsa_cli.errors import CommandError
from gsa_cli.local_worker import LocalWorker
from gsa_cli.settings import DATABASE, read_settings
from gsa_cli.systems import default_slots
from gsa_client import Client, ServerError
from gsa_store.logs import configure_logging


def serve_until_stopped(host: str, port: int, slots: int | None, queues: Sequence[str]) -> None:
    home, slots = Home(), default_slots() if slots is None else slots
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        listener = service.listen(host, port)
        worker = stack.enter_context(LocalWorker()) if slots else None
        urls = stack.enter_context(backends(home))
        token = home.admin_token()
        settings = read_settings(urls, token)
        configure_logging(settings)
        service.prepare_servers(settings, may_migrate=DATABASE in urls, may_be_away=True)
        if worker:
            stack.push(worker)  # It must leave before the servers do.
            worker.serve(urls, slots, queues)
        api = stack.enter_context(service.running_api(settings, listener))
        url = service.local_url(listener)
        with suppress(CommandError, OSError):  # a container may have no home to write in
            stack.enter_context(home.announcing(url))
        _greet(url, token, home, slots)
        api.join()
        raise CommandError("The API stopped unexpectedly; the log above has the cause.")


def work_until_stopped(
    slots: int | None, queues: Sequence[str], idle_seconds: float | None
) -> None:
    from gsa_cli.confining import checked_confinement
    from gsa_worker.supervisor import Supervisor

    confinement = checked_confinement(read_settings({}))
    with backends(Home()) as urls:
        settings = read_settings(urls)
        configure_logging(settings)
        service.prepare_servers(settings, may_migrate=DATABASE in urls, may_be_away=True)
        slots = default_slots() if slots is None else slots
        supervisor = Supervisor(settings, slots, queues, confinement=confinement)
        supervisor.run(exit_when_idle=idle_seconds)


def _greet(url: str, token: str, home: Home, slots: int) -> None:
    lines = [f"Serving {url} with {slots} worker slot(s). Stop with Ctrl-C."]
    # Where the token was configured and nobody is watching, this output is a log: no link there.
    if sys.stdout.isatty() or not os.environ.get("GSA_ADMIN_TOKEN"):
        with suppress(ServerError), Client(url, token, patience=0) as client:
            lines.append(f"Dashboard (signs you in, once): {client.sign_in_link()}")
    else:
        lines.append(f"Dashboard: {url}/ (gsa dashboard prints a link that signs you in)")
    if not os.environ.get("GSA_ADMIN_TOKEN"):
        lines.append(f"The admin token is in {home.path / 'admin-token'}")
    print("\n".join(lines), flush=True)
