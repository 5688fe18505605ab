"""One reading of GSA_BROKER_URL, for both of the libraries that connect to Redis."""

import ssl
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import quote

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

from gsa_core.errors import StudyError

TIMEOUT = 2

_VARIABLE = "GSA_BROKER_URL"
_CERTIFICATE_CHECKS = {
    "none": ssl.CERT_NONE,
    "optional": ssl.CERT_OPTIONAL,
    "required": ssl.CERT_REQUIRED,
}
_OF_THE_TRANSPORT = (
    "socket_timeout",
    "socket_connect_timeout",
    "socket_keepalive",
    "health_check_interval",
    "retry_on_timeout",
    "client_name",
)


@dataclass(frozen=True)
class RedisUrl:
    options: dict[str, Any]
    """The arguments of redis-py's connection pool."""

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            options: dict[str, Any] = dict(parse_url(url.replace("redis+socket://", "unix://")))  # type: ignore[no-untyped-call]
            if "virtual_host" in options:  # kombu's name for it
                options["db"] = int(options.pop("virtual_host"))
        except ValueError as error:
            # The error may quote a part of a password that was taken for the port.
            cause = "the port is not a number" if "Port" in str(error) else error
            raise StudyError(f"{cause}; percent-encode / ? # in a password", _VARIABLE) from None
        if url.startswith("rediss://"):
            options |= _verification(options)
        for name in options.keys() - {"connection_class"}:
            kind = options.get("connection_class", redis.Connection)
            try:
                redis.ConnectionPool(kind, **{name: options[name]}).make_connection()
            except (TypeError, ValueError, redis.RedisError):
                hint = "it needs rediss://" if name.startswith("ssl") else "correct or remove it"
                raise StudyError(f"cannot take the option {name}; {hint}", _VARIABLE) from None
        return cls(options)

    def client(self) -> redis.Redis:
        defaults: dict[str, Any] = {"socket_timeout": TIMEOUT, "socket_connect_timeout": TIMEOUT}
        pool = redis.ConnectionPool(retry=Retry(NoBackoff(), 1), **defaults | self.options)
        return redis.Redis.from_pool(pool)

    @property
    def kombu_url(self) -> str:
        """Without options, which kombu reads in a way of its own, and with no check by default."""
        given, database = self.options, self.options.get("db", 0)
        user, password = (quote(given.get(key, ""), safe="") for key in ("username", "password"))
        login = f"{user}:{password}@" if user or password else ""
        if "path" in given:
            return f"redis+socket://{login}{given['path']}?virtual_host={database}"
        host = given.get("host", "localhost")
        address = f"[{host}]" if ":" in host else host
        return f"redis://{login}{address}:{given.get('port', 6379)}/{database}"

    @property
    def tls_options(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name.startswith("ssl_")}

    @property
    def transport_options(self) -> dict[str, Any]:
        return {name: self.options[name] for name in _OF_THE_TRANSPORT if name in self.options}


def _verification(options: dict[str, Any]) -> dict[str, Any]:
    """Celery's manual writes `CERT_REQUIRED`, and redis-py's `required`."""
    word = options.get("ssl_cert_reqs", "required").lower().removeprefix("ssl.")
    if (check := _CERTIFICATE_CHECKS.get(word.removeprefix("cert_"))) is None:
        raise StudyError("ssl_cert_reqs must be required, optional or none", _VARIABLE)
    checks_name = check != ssl.CERT_NONE and options.get("ssl_check_hostname", True)
    return {"ssl_cert_reqs": check, "ssl_check_hostname": checks_name}
