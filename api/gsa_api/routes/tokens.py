"""Tokens, and links that sign a browser in."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from fastapi.security import HTTPAuthorizationCredentials

from gsa_api.auth import BEARER, Admin, Caller, Viewer
from gsa_api.services import Service
from gsa_core.jobs import IssuedToken, Role, TokenInfo
from gsa_core.results.document import Record
from gsa_core.schema import Label, Strict
from gsa_store import access

router = APIRouter(tags=["tokens"])


class TokenRequest(Strict):
    team: Label
    role: Role
    name: Label | None = None
    """Whose it is or what it is for."""


class SignInLink(Record):
    path: str
    """Opening this on the server signs a browser in, once and within a day."""


@router.post("/tokens", status_code=201)
def issue_token(caller: Admin, services: Service, body: TokenRequest) -> IssuedToken:
    """Make a token. A team's admin makes them for that team, and the first token for any."""
    with services.engine.begin() as db:
        return access.issue_token(db, caller.team_or(body.team), body.role, body.name)


@router.get("/tokens")
def list_tokens(caller: Admin, services: Service) -> list[TokenInfo]:
    """The tokens that the caller may manage, without their secrets."""
    with services.engine.connect() as db:
        return access.list_tokens(db, _managed_team(caller))


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(caller: Admin, services: Service, token_id: str) -> None:
    """Revoke a token, and with it every dashboard session that it opened."""
    with services.engine.begin() as db:
        access.revoke_token(db, _managed_team(caller), token_id)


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


def _managed_team(caller: Caller) -> str | None:
    return None if caller.is_operator else caller.team
