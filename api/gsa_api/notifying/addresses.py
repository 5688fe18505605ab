"""Which addresses an admin may give."""

import re
from fnmatch import fnmatchcase

import httpx
from fastapi import HTTPException

from gsa_api.auth import Caller
from gsa_core.errors import StudyError
from gsa_core.teams import Channel
from gsa_store.settings import Settings

_EMAIL = re.compile(r"[\w.+'%&=/-]+@[a-z0-9][a-z0-9.-]*", re.ASCII | re.IGNORECASE)


def checked_channel(address: str, caller: Caller, settings: Settings) -> Channel:
    if _EMAIL.fullmatch(address):
        if not (settings.smtp_url.get_secret_value() and settings.mail_from):
            reason = "the server sends no mail until GSA_SMTP_URL and GSA_MAIL_FROM are set on it"
            raise StudyError(reason, "address")
        return "email"
    # The server makes the request, so it could reach what the team's own machines cannot.
    host, allowed = host_of(address), settings.webhook_hosts.lower().replace(",", " ").split()
    if not caller.is_operator and not any(fnmatchcase(host, pattern) for pattern in allowed):
        raise HTTPException(
            403,
            f"Teams may not send webhooks to {host}. Ask the service's administrator to add it to "
            "GSA_WEBHOOK_HOSTS, or to add this recipient for you.",
        )
    return "webhook"


def host_of(address: str) -> str:
    """All of a webhook's address that may be shown: its path or query often is a password."""
    try:
        url = httpx.URL(address)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url.host
    except (httpx.InvalidURL, ValueError):
        pass
    reason = "must be one e-mail address, or a URL that starts with https:// or http://"
    raise StudyError(reason, "address")
