"""Starting the service's parts in this process."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
import uvicorn

from gsa_cli.errors import CommandError
from gsa_migrations import SchemaError, migrate, require_current
from gsa_store.database import connect, is_outage
from gsa_store.preflight import SetupError, check_broker, check_database
from gsa_store.settings import Settings

log = logging.getLogger(__name__)


def prepare_servers(settings: Settings, *, may_migrate: bool, may_be_away: bool = False) -> None:
    prepare_database(settings, may_migrate=may_migrate, may_be_away=may_be_away)
    try:
        check_broker(settings)
    except SetupError as error:
        raise CommandError(str(error)) from None


def prepare_database(settings: Settings, *, may_migrate: bool, may_be_away: bool = False) -> None:
    engine = connect(settings)
    try:
        check_database(engine)
        (migrate if may_migrate else require_current)(engine)
    except (SchemaError, SetupError) as error:
        raise CommandError(str(error)) from None
    except sa.exc.DBAPIError as error:
        if not is_outage(error):
            raise CommandError(
                f"Postgres refused: {str(error.orig).splitlines()[0]}. The role in "
                "GSA_DATABASE_URL should own the database (ALTER DATABASE ... OWNER TO ...)."
            ) from None
        if not may_be_away:
            raise CommandError(f"Cannot reach the database: {error.orig}") from None
        log.warning("Postgres is unreachable; starting all the same: %s", error.orig)
    finally:
        engine.dispose()


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise CommandError(f"Cannot listen on {host}:{port}: {error}. Try --port.") from None
    # Accepted connections inherit this; without it a small answer can wait 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def local_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def running_api(settings: Settings, listener: socket.socket) -> Iterator[threading.Thread]:
    """Serve in a thread, so that the main one is free to take signals and show progress."""
    from gsa_api.app import create_app
    from gsa_api.housekeeping import housekeeping

    app = create_app(settings)
    config = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=3
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        with housekeeping(app.state.services):
            yield thread
    finally:
        server.should_exit = True
        thread.join(5)
        app.state.services.engine.dispose()
