"""Tokens, and links that sign a browser in."""

from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from fastapi.security import HTTPAuthorizationCredentials
from pydantic import Field

from gsa_api.auth import BEARER, Admin, Viewer
from gsa_api.services import Service
from gsa_core.jobs import IssuedToken, Role, TokenInfo
from gsa_core.results.document import Record
from gsa_core.schema import Label, Positive, Strict
from gsa_store import access, audit

router = APIRouter(tags=["tokens"])


class TokenRequest(Strict):
    team: Label
    role: Role
    name: Label | None = None
    """Whose it is or what it is for. Jobs that it makes have this owner."""
    expires_in_days: Annotated[Positive, Field(le=36_500)] | None = None
    """It never outlasts the token that makes it."""


class SignInLink(Record):
    path: str
    """Opening this on the server signs a browser in, once and within a day."""


@router.post("/tokens", status_code=201)
def issue_token(caller: Admin, services: Service, body: TokenRequest) -> IssuedToken:
    """Make a token. A team's admin makes them for that team, and the first token for any."""
    team = caller.team_or(body.team)
    lifetime = timedelta(days=body.expires_in_days) if body.expires_in_days else None
    with services.engine.begin() as db:
        issued = access.issue_token(db, team, body.role, body.name, lifetime, caller.expires_at)
        audit.record(db, caller, team, "token.create", issued.id, **_details(issued))
    return issued


@router.get("/tokens")
def list_tokens(caller: Admin, services: Service) -> list[TokenInfo]:
    """The tokens that the caller may manage, without their secrets."""
    with services.engine.connect() as db:
        return access.list_tokens(db, caller.managed_team)


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(caller: Admin, services: Service, token_id: str) -> None:
    """Revoke a token, and with it every dashboard session that it opened."""
    with services.engine.begin() as db:
        token = access.revoke_token(db, caller.managed_team, token_id)
        audit.record(db, caller, token.team, "token.revoke", token.id, **_details(token))


@router.post("/sign-in-links", status_code=201)
def make_sign_in_link(
    _: Viewer,
    services: Service,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(BEARER)],
) -> SignInLink:
    """A link to the dashboard that stands for the caller's token without showing it."""
    if bearer is None:
        raise HTTPException(403, "A session cannot make another; send a token.")
    with services.engine.begin() as db:
        code = access.open_session(db, access.digest(bearer.credentials), is_link=True)
    return SignInLink(path=f"/sign-in?code={code}")


def _details(token: TokenInfo) -> dict[str, object]:
    return token.model_dump(mode="json", include={"name", "role", "expires_at"})
