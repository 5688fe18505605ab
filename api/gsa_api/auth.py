"""Who is calling: a bearer token, or the dashboard's session cookie with its CSRF token."""

import hashlib
import hmac
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import sqlalchemy as sa
from fastapi import Depends, HTTPException, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from gsa_api.services import Service, Services
from gsa_core.jobs import Role
from gsa_core.schema import Label
from gsa_store import access
from gsa_store.audit import Actor

FIRST_TEAM = "default"
OPERATOR = "operator"
"""The name of the service's first token."""
SESSION_COOKIE = "gsa_session"
CSRF_HEADER = "X-CSRF-Token"

BEARER = HTTPBearer(auto_error=False)


@dataclass(frozen=True)
class Caller(Actor):
    team: str
    role: Role
    is_operator: bool
    """Holds GSA_ADMIN_TOKEN, and so may act for every team on all but jobs."""
    expires_at: datetime | None = None

    @property
    def managed_team(self) -> str | None:
        """None stands for all teams."""
        return None if self.is_operator else self.team

    def require_admin(self, why: str) -> None:
        if self.role != "admin":
            raise HTTPException(403, why)

    def team_or(self, other: str | None) -> str:
        if other not in (None, self.team) and not self.is_operator:
            raise HTTPException(403, "Only the service's first token may act for another team.")
        return other or self.team


def caller_of_token(services: Services, db: sa.Connection, digest: bytes | None) -> Caller | None:
    if digest is None:
        return None
    if hmac.compare_digest(digest, services.admin_digest):
        return Caller(OPERATOR, None, FIRST_TEAM, "admin", is_operator=True)
    if (token := access.find_holder(db, digest)) is None:
        return None
    name = token.name or f"token {token.id[:8]}"
    return Caller(
        name, token.id, token.team, token.role, is_operator=False, expires_at=token.expires_at
    )


def caller_of_session(services: Services, secret: str) -> Caller | None:
    with services.engine.connect() as db:
        return caller_of_token(services, db, access.session_token(db, secret))


def csrf_token(session_secret: str) -> str:
    """Only a page served to the session can know this; another site cannot read the cookie."""
    return hmac.new(session_secret.encode(errors="replace"), b"csrf", hashlib.sha256).hexdigest()


def require_within_rate(services: Services, caller: object) -> None:
    if not services.rate_limiter.allows(caller):
        limit = f"{services.rate_limiter.per_second:g}"
        raise HTTPException(
            429, f"Over {limit} requests a second; slow down.", headers={"Retry-After": "1"}
        )


def _authenticate(
    request: Request,
    services: Service,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(BEARER)],
) -> Caller:
    secret = bearer.credentials if bearer else request.cookies.get(SESSION_COOKIE, "")
    digest, caller = access.digest(secret), None
    require_within_rate(services, digest)
    if bearer:
        with services.engine.connect() as db:
            caller = caller_of_token(services, db, digest)
    elif secret and (caller := caller_of_session(services, secret)):
        _require_csrf_token(request, secret)
    if caller is None:
        require_within_rate(services, request.client and request.client.host)
        raise HTTPException(
            401,
            "The token is missing, unknown, expired or revoked. "
            "Send it as: Authorization: Bearer TOKEN",
            headers={"WWW-Authenticate": "Bearer"},
        )
    request.state.caller = caller  # for the request's line in the log
    return caller


def _require_csrf_token(request: Request, secret: str) -> None:
    given = request.headers.get(CSRF_HEADER, "").encode()
    if request.method != "GET" and not hmac.compare_digest(given, csrf_token(secret).encode()):
        raise HTTPException(403, f"A signed-in page must send its {CSRF_HEADER}. Reload the page.")


Viewer = Annotated[Caller, Depends(_authenticate)]


async def _member(caller: Viewer) -> Caller:
    if caller.role == "viewer":
        raise HTTPException(403, "A viewer's token can only read. Ask an admin for a member's.")
    return caller


async def _admin(caller: Viewer) -> Caller:
    caller.require_admin("This needs an admin's token.")
    return caller


async def _operator(caller: Viewer) -> Caller:
    if not caller.is_operator:
        raise HTTPException(403, "This needs the service's first token, GSA_ADMIN_TOKEN.")
    return caller


Member = Annotated[Caller, Depends(_member)]
Admin = Annotated[Caller, Depends(_admin)]
Operator = Annotated[Caller, Depends(_operator)]
OtherTeam = Annotated[Label | None, Query(description="Only the first token may name another.")]
