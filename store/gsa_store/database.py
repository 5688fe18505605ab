"""Connections to Postgres."""

import math
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy.exc import DBAPIError

from gsa_core.errors import StudyError
from gsa_store.settings import Settings

AnyRow = sa.Row[*tuple[Any, ...]]
AnySelect = sa.Select[*tuple[Any, ...]]

_READ_ONLY = "25006"
_PASSING = (
    "08",  # the connection
    "25P03",  # idle in a transaction for too long
    _READ_ONLY,  # a standby, as in a failover
    "40",  # a deadlock, or a conflict with recovery
    "53",  # out of disk, memory or connections
    "55P03",  # a lock was not to be had in time
    "57",  # shutting down, starting, or cancelled by an operator
    "58",  # the server's own disk
)
"""The SQLSTATE codes and classes that waiting may cure."""
_CONNECT_OPTIONS: dict[str, Any] = {
    "client_encoding": "utf8",
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 15_000,
}


def connect(settings: Settings, *, pool_size: int = 2, check_first: bool = False) -> sa.Engine:
    """An engine, which connects only when used. `check_first` pings a connection before use."""
    options = _CONNECT_OPTIONS | _libpq_options(settings.database_url.get_secret_value())
    if "," in str(options.get("host", "")) + str(options.get("hostaddr", "")):
        options.setdefault("target_session_attrs", "read-write")
    engine = sa.create_engine(
        "postgresql+psycopg://",
        connect_args=options,
        pool_size=pool_size,
        max_overflow=pool_size,
        pool_timeout=10,
        pool_use_lifo=True,
        pool_pre_ping=check_first,
        hide_parameters=True,
    )
    session = {
        # A job's runs arrive faster than statistics do, and every query here has an index.
        "enable_seqscan": "off",
        "enable_bitmapscan": "off",
        "jit": "off",
        # A frozen client must not keep its locks for longer than its leases.
        "idle_in_transaction_session_timeout": f"{math.ceil(max(settings.lease_seconds, 5))}s",
    }

    @sa.event.listens_for(engine, "connect")
    def configure_session(connection: Any, _: Any) -> None:
        connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in session.items()))
        connection.commit()

    @sa.event.listens_for(engine, "handle_error")
    def leave_standby(context: sa.engine.ExceptionContext) -> None:
        # After a failover only a new connection finds the new primary.
        if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
            context.is_disconnect = True

    return engine


def _libpq_options(url: str) -> dict[str, Any]:
    """SQLAlchemy's reading is lenient about passwords, but only libpq's takes several hosts."""
    address = url.partition("://")[2]
    try:
        if "," in address.partition("?")[0].rpartition("@")[2].partition("/")[0]:
            return dict(conninfo_to_dict(f"postgresql://{address}"))
        parsed = sa.make_url(f"postgresql+psycopg://{address}")
        options = parsed.get_dialect()().create_connect_args(parsed)[1]
        return {name: value for name, value in options.items() if name != "context"}
    except (ValueError, sa.exc.ArgumentError, psycopg.Error):
        # Their messages may quote the password.
        raise StudyError(
            "must be postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with more hosts after commas, "
            "only libpq's options, and special characters percent-encoded",
            "GSA_DATABASE_URL",
        ) from None


def autocommitting(engine: sa.Engine) -> sa.Connection:
    """A connection on which each statement is a transaction."""
    return engine.connect().execution_options(isolation_level="AUTOCOMMIT")


def storable(text: str) -> str:
    """Text that Postgres will take, so that a strange message cannot block its own record."""
    return text.replace("\0", "").encode(errors="replace").decode()


def is_outage(error: BaseException) -> bool:
    """Whether the same request may well succeed later."""
    if not isinstance(error, DBAPIError):
        return isinstance(error, sa.exc.TimeoutError)
    code = getattr(error.orig, "sqlstate", None)
    if error.connection_invalidated or (code and code.startswith(_PASSING)):
        return True
    # The driver gives no code for a failure to connect, nor for its own refusal of a statement.
    return code is None and error.statement is None


def is_reachable(settings: Settings) -> bool:
    """Try a new connection: unlike a pooled one, it cannot hang on a frozen server."""
    engine = connect(settings)
    try:
        engine.connect().close()
    except DBAPIError:
        return False
    finally:
        engine.dispose()
    return True
