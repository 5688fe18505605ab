"""The environment of a solver: the worker's own, less the service's settings and secrets."""

import os
import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

from gsa_worker.runners.base import Workplace

SCRIPTS = Path(__file__).with_name("scripts")

# PGI, PGPLOT and PGROUPD belong to a compiler, a plotting library and a licence server.
_SERVICE_NAME = re.compile(
    r"(GSA|CELERY|POSTGRES|POSTGRESQL|REDIS|REDISCLI|VALKEY|DATABASE|BROKER)_"
    r"|PG(?!I$|I_|PLOT|ROUPD)",
    re.IGNORECASE,
)
_SECRET_NAME = re.compile("TOKEN|PASSWORD|SECRET|AUTH", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"://[^/@:]*:([^/]+)@")
_SHORTEST_SECRET = 12
"""Shorter ones, such as `postgres`, occur in innocent variables by chance."""


def solver_environment(workplace: Workplace) -> dict[str, str]:
    """Also writes fallbacks for `python`, `python3` and `dprepro` into its tools, last on PATH."""
    environment = without_secrets(os.environ)
    _write_fallbacks(workplace.tools)
    folders = [str(Path(folder).absolute()) for folder in os.get_exec_path() if folder]
    if confinement := workplace.confinement:
        environment = confinement.environment(environment)
        folders = [folder for folder in folders if confinement.shows(Path(folder))]
    return environment | {"PATH": os.pathsep.join([*folders, str(workplace.tools)])}


def without_secrets(inherited: Mapping[str, str]) -> dict[str, str]:
    own = {name: value for name, value in inherited.items() if _SERVICE_NAME.match(name)}
    secrets = [value for name, value in own.items() if _SECRET_NAME.search(name)]
    secrets = [secret for secret in secrets if len(secret) >= _SHORTEST_SECRET]
    for value in own.values():
        if found := _URL_PASSWORD.search(value):
            secrets.append(found[1] if len(found[1]) >= _SHORTEST_SECRET else found[0])
    return {
        name: value
        for name, value in inherited.items()
        if name not in own and not any(secret in value for secret in secrets)
    }


def _write_fallbacks(tools: Path) -> None:
    tools.mkdir(exist_ok=True)
    dprepro = ["-P", str(SCRIPTS / "dprepro.py")]
    for name, arguments in {
        "python": [],
        "python3": [],
        "dprepro": dprepro,
        "dprepro3": dprepro,
    }.items():
        command = shlex.join([sys.executable, *arguments])
        (tools / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (tools / name).chmod(0o755)
