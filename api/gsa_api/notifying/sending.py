"""One try at sending one notification. Any exception means that it is tried again."""

import asyncio
import hmac
import json
import smtplib
import ssl
import time
from base64 import b64decode, b64encode
from email.message import EmailMessage
from email.utils import format_datetime, parseaddr
from urllib.parse import unquote, urlsplit

import httpx

from gsa_store.notifications import Notification
from gsa_store.settings import Settings

TIMEOUT_SECONDS = 15

_SMTP_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}


def send(notification: Notification, settings: Settings) -> None:
    if notification.channel == "email":
        _mail(notification, settings)
    else:
        asyncio.run(asyncio.wait_for(_post(notification, settings), TIMEOUT_SECONDS))


def _headline(notification: Notification) -> str:
    if not (job := notification.job):
        return f"A test of the notifications of team {notification.team}"
    news = {"paused": "is paused", "waiting": "is waiting for results"}.get(notification.event)
    news = news or {"failed": "has failed", "cancelled": "was cancelled"}.get(job["state"])
    return f"{job['name']} {news or 'is ' + job['state']}"


def _link(notification: Notification, settings: Settings) -> str | None:
    if notification.job and settings.public_url:
        return f"{settings.public_url.rstrip('/')}/jobs/{notification.job['id']}"
    return None


def _letter(notification: Notification, settings: Settings) -> EmailMessage:
    lines = [f"{_headline(notification)}."]
    if job := notification.job:
        facts = {
            "Runs": f"{job['done']:,} of {job['total']:,} done, {job['failed']:,} failed",
            "Verdict": job["verdict"],
            "Owner": job["owner"],
            "Job": job["id"],
            "Dashboard": _link(notification, settings),
            "Command": f"gsa {'result' if job['state'] == 'done' else 'status'} {job['id'][:8]}",
        }
        lines += ["", job["message"], ""] if job["message"] else [""]
        lines += [f"{name}: {fact}" for name, fact in facts.items() if fact]
    letter = EmailMessage()
    letter["From"], letter["To"] = settings.mail_from, notification.address
    letter["Subject"] = f"[gsa] {' '.join(_headline(notification).split())}"
    letter["Date"] = format_datetime(notification.created_at)
    domain = parseaddr(settings.mail_from)[1].rpartition("@")[2]
    letter["Message-ID"] = f"<{notification.id}@{domain}>"
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content("\n".join(lines), cte="quoted-printable")
    return letter


def _mail(notification: Notification, settings: Settings) -> None:
    url = urlsplit(settings.smtp_url.get_secret_value())
    if not url.hostname:
        raise ValueError("GSA_SMTP_URL is not set on the server")
    place = url.hostname, url.port or _SMTP_PORTS[url.scheme]
    with (
        smtplib.SMTP_SSL(*place, timeout=TIMEOUT_SECONDS, context=ssl.create_default_context())
        if url.scheme == "smtps"
        else smtplib.SMTP(*place, timeout=TIMEOUT_SECONDS)
    ) as server:
        # A password never travels in the clear.
        if url.scheme == "smtp+starttls" or (url.username and url.scheme == "smtp"):
            server.starttls(context=ssl.create_default_context())
        if url.username:
            server.login(unquote(url.username), unquote(url.password or ""))
        server.send_message(_letter(notification, settings), to_addrs=[notification.address])


async def _post(notification: Notification, settings: Settings) -> None:
    """Signed as the Standard Webhooks specification says, for which receivers have libraries."""
    document = {
        "type": f"job.{notification.event}" if notification.job else notification.event,
        "timestamp": notification.created_at.isoformat(),
        "text": _headline(notification),
        "data": {
            "team": notification.team,
            "job": notification.job,
            "url": _link(notification, settings),
        },
    }
    body, now = json.dumps(document), str(int(time.time()))
    key = b64decode((notification.secret or "").removeprefix("whsec_"))
    signature = hmac.digest(key, f"{notification.id}.{now}.{body}".encode(), "sha256")
    headers = {
        "Content-Type": "application/json",
        "webhook-id": notification.id,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{b64encode(signature).decode()}",
    }
    url = httpx.URL(notification.address)
    # No redirect is followed and no answer is read, so a receiver cannot steer the server.
    async with (
        httpx.AsyncClient(
            timeout=None,
            verify=ssl.create_default_context() if url.scheme == "https" else False,
            trust_env=url.host not in ("localhost", "127.0.0.1", "::1"),
        ) as client,
        client.stream("POST", url, content=body, headers=headers) as answer,
    ):
        if not answer.is_success:
            raise ConnectionError(f"the receiver answered {answer.status_code}")
