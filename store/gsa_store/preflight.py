"""What the service needs of Postgres and Redis, checked once at the start.

A server that is away may come back. One that is set up wrongly will not mend itself.
"""

import re
from contextlib import suppress

import redis
import sqlalchemy as sa

from gsa_store.redis_url import RedisUrl
from gsa_store.settings import Settings


class SetupError(RuntimeError):
    """A server answers, but cannot be used as it is. The message names the remedy."""


# libpq reports no SQLSTATE for a refused connection, only the server's words.
_REFUSALS = {
    r'database ".*" does not exist': "Make it with CREATE DATABASE, or correct its name",
    r'role ".*" (does not exist|is not permitted to log in)': (
        "Make it with CREATE ROLE ... LOGIN, or correct the user"
    ),
    "authentication failed|no password supplied": (
        "Make the role with CREATE ROLE ... LOGIN PASSWORD, or correct the user and password"
    ),
    "pg_hba.conf": "Admit this machine in pg_hba.conf, or correct sslmode",
    "permission denied for database": "GRANT CONNECT on it, or correct its name",
    "certificate": "Correct sslmode, sslrootcert or the host",
    "invalid .*(value|option)|could not match": "Correct the options",
}
_FACTS = sa.text("""
    SELECT quote_ident(current_database()) AS name, quote_ident(current_user) AS role,
           current_setting('server_encoding') AS encoding,
           has_database_privilege(current_database(), 'TEMP') AS has_temp
""")


def check_database(engine: sa.Engine) -> None:
    """Raises `SetupError`, or the driver's error if Postgres is only away."""
    try:
        with engine.connect() as db:
            found = db.execute(_FACTS).one()
    except sa.exc.DBAPIError as error:
        for pattern, remedy in _REFUSALS.items():
            if refusal := re.search(f".*({pattern}).*", str(error.orig)):
                said = refusal[0].rpartition("FATAL:")[2].strip()
                raise SetupError(f"Postgres: {said}. {remedy} in GSA_DATABASE_URL.") from None
        raise
    if found.encoding != "UTF8":
        raise SetupError(
            f"The database {found.name} is in {found.encoding}, which cannot hold every name and "
            "log. Make one with CREATE DATABASE ... ENCODING 'UTF8' TEMPLATE template0, and move "
            "any data to it with pg_dump and pg_restore."
        )
    if not found.has_temp:
        raise SetupError(
            f"The role {found.role} lacks the TEMP privilege, which workers need to claim runs. "
            f"As its owner, run: GRANT TEMPORARY ON DATABASE {found.name} TO {found.role}"
        )


def check_broker(settings: Settings) -> None:
    """Raises `SetupError`. A Redis that is only away passes."""
    url = RedisUrl.parse(settings.broker_url.get_secret_value())
    try:
        # A cluster has only the first database, and a hosted server may forbid INFO.
        with RedisUrl(url.options | {"db": 0}).client() as first, suppress(redis.ResponseError):
            if first.info("cluster").get("cluster_enabled"):
                raise _unusable(
                    "is in cluster mode, which Celery cannot use. "
                    "Name a single server (cluster-enabled no)"
                )
        with url.client() as client:
            client.ping()
    except (redis.AuthenticationError, redis.exceptions.NoPermissionError) as error:
        raise _unusable(f"refused the login ({error}). Correct the user and password") from None
    except redis.ResponseError as error:
        if "DB index" in str(error):
            raise _unusable("has no database of that number. Correct it") from None
    except (redis.RedisError, OSError) as error:
        if re.search("certificate|WRONG_VERSION", str(error), re.IGNORECASE):
            raise _unusable(
                f"could not be verified: {error} Name its authority with ?ssl_ca_certs=FILE, and "
                "use the host name of its certificate"
            ) from None


def _unusable(problem: str) -> SetupError:
    return SetupError(f"Redis {problem} in GSA_BROKER_URL.")
