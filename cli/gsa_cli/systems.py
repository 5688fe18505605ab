"""What a system has, and must have, for the commands that run the service's own parts."""

import os
import sys

from gsa_cli.errors import CommandError

USE_A_SERVER = (
    "Ask your administrator for a server's address and a token, and set GSA_URL and GSA_TOKEN. "
    'In PowerShell: $env:GSA_URL = "https://..."; $env:GSA_TOKEN = "gsa_...". '
    "Or install gsa-service under Linux, for example in WSL."
)


def default_slots() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_unix(what: str) -> None:
    """Call this before importing any part of the service: on Windows the import would fail."""
    if not hasattr(os, "fork"):
        system = "Windows" if sys.platform == "win32" else "this system"
        raise CommandError(f"{what} cannot run on {system}. {USE_A_SERVER}")
