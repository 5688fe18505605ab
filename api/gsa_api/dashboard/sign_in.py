"""Signing in with a token or a one-use link, and signing out."""

import hmac
import re
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from gsa_api.auth import (
    SESSION_COOKIE,
    Viewer,
    caller_of_session,
    caller_of_token,
    require_within_rate,
)
from gsa_api.dashboard.rendering import html
from gsa_api.rate_limit import RateLimiter
from gsa_api.services import Service
from gsa_store import access

router = APIRouter()

_FORM_COOKIE = "gsa_sign_in"
_LOCAL_ADDRESS = re.compile(r"/(?!/)[\w/?&=%.+:~-]*", re.ASCII)
_ATTEMPTS = RateLimiter(per_second=3)


@router.get("/sign-in")
def show_sign_in(
    request: Request,
    services: Service,
    code: str = "",
    destination: Annotated[str, Query(alias="next")] = "/",
) -> Response:
    require_within_rate(services, _address(request))
    with services.engine.begin() as db:
        token_digest = access.redeem_link(db, code) if code else None
        if token_digest and caller_of_token(services, db, token_digest):
            return _signed_in(request, db, token_digest, destination)
    if caller_of_session(services, request.cookies.get(SESSION_COOKIE, "")):
        return RedirectResponse(_local(destination), 303)
    spent = "That link has been used or has expired. The command gsa dashboard prints a new one."
    return _form(request, destination, spent if code else "")


@router.post("/sign-in")
def sign_in(
    request: Request,
    services: Service,
    token: Annotated[str, Form()] = "",
    nonce: Annotated[str, Form()] = "",
    destination: Annotated[str, Form(alias="next")] = "/",
) -> Response:
    if not _ATTEMPTS.allows(_address(request)):
        return _form(request, destination, "Too many attempts. Wait a moment and try again.", 429)
    if not _is_from_our_form(request, nonce):
        return _form(request, destination, "The form has expired. Allow cookies and retry.", 403)
    token_digest = access.digest(token.strip())
    with services.engine.begin() as db:
        if token.strip() and caller_of_token(services, db, token_digest):
            return _signed_in(request, db, token_digest, destination)
    return _form(
        request, destination, "That token is unknown, has expired or has been revoked.", 401
    )


@router.post("/sign-out", status_code=204)
def sign_out(_: Viewer, request: Request, services: Service, response: Response) -> None:
    with services.engine.begin() as db:
        access.close_session(db, request.cookies.get(SESSION_COOKIE, ""))
    response.delete_cookie(SESSION_COOKIE)


def _is_from_our_form(request: Request, nonce: str) -> bool:
    """Otherwise another site could sign a visitor in to its own team, and collect their work."""
    expected = request.cookies.get(_FORM_COOKIE, "")
    # A neighbouring host or port can plant a cookie, but cannot forge this header.
    is_same_origin = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
    is_equal = hmac.compare_digest(access.digest(nonce), access.digest(expected))
    return bool(expected) and is_equal and is_same_origin


def _form(request: Request, destination: str, message: str, status: int = 200) -> Response:
    known = request.cookies.get(_FORM_COOKIE, "")
    nonce = known if re.fullmatch(r"[\w-]{40,60}", known, re.ASCII) else access.new_secret()
    response = html("sign_in.html", status, nonce=nonce, next=_local(destination), message=message)
    _set_cookie(request, response, _FORM_COOKIE, nonce)
    return response


def _signed_in(request: Request, db: sa.Connection, token_digest: bytes, to: str) -> Response:
    access.close_session(db, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse(_local(to), 303, {"Cache-Control": "no-store"})
    lifetime = int(access.SESSION_LIFETIME.total_seconds())
    _set_cookie(request, response, SESSION_COOKIE, access.open_session(db, token_digest), lifetime)
    return response


def _set_cookie(
    request: Request, response: Response, name: str, value: str, seconds: int | None = None
) -> None:
    is_https = "https" in (request.url.scheme, request.headers.get("X-Forwarded-Proto"))
    # Lax, so that a link to a job in a mail opens it. Writes need the CSRF header as well.
    response.set_cookie(name, value, seconds, secure=is_https, httponly=True, samesite="lax")


def _local(destination: str) -> str:
    return destination if _LOCAL_ADDRESS.fullmatch(destination) else "/"


def _address(request: Request) -> str | None:
    return request.client.host if request.client else None
