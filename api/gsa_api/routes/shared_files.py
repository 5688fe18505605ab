"""Sending the shared files of a model, before the model that names them."""

from collections.abc import Iterator
from typing import Annotated

from anyio import from_thread
from fastapi import APIRouter, HTTPException, Path, Request
from pydantic import Field
from starlette.requests import ClientDisconnect

from gsa_api.auth import Member, OtherTeam, Viewer
from gsa_api.services import Service
from gsa_api.submitting import ONLY_ADMINS_BRING_CODE
from gsa_core.models.bundle import Digest, FileLimits
from gsa_core.models.collecting import MAX_FILES
from gsa_core.schema import Label, Strict
from gsa_store import audit, limits

router = APIRouter(tags=["models"])

_BODY = {"content": {"application/octet-stream": {"schema": {"type": "string"}}}}


class Wanted(Strict):
    digests: list[Digest] = Field(max_length=MAX_FILES)
    team: Label | None = None


@router.get("/files/limits")
def get_file_limits(_: Viewer, services: Service) -> FileLimits:
    """How many bytes a model's files may have."""
    return services.settings.file_limits


@router.post("/files/missing")
def find_missing_files(caller: Member, services: Service, body: Wanted) -> list[str]:
    """Which of these contents the team has not stored. The others are held for a day."""
    caller.require_admin(ONLY_ADMINS_BRING_CODE)
    team = caller.team_or(body.team)
    return [d for d in body.digests if not services.files.has(team, d, awaits_use=True)]


@router.put("/files/{digest}", status_code=204, openapi_extra={"requestBody": _BODY})
def store_file(
    caller: Member,
    services: Service,
    request: Request,
    digest: Annotated[Digest, Path(description="The SHA-256 of the body.")],
    team: OtherTeam = None,
) -> None:
    """Store a shared file. It is deleted if no model names it within a day."""
    caller.require_admin(ONLY_ADMINS_BRING_CODE)
    size = request.headers.get("content-length", "")
    if not size.isdecimal():
        raise HTTPException(411, "Send the file with its Content-Length.")
    owner, body = caller.team_or(team), _pieces(request)
    try:
        with services.engine.begin() as db:
            limits.require_space(db, owner, int(size))
        services.files.add(owner, digest, int(size), lambda: body, awaits_use=True)
        with services.engine.begin() as db:
            audit.record(db, caller, owner, "file.store", digest, bytes=int(size))
    finally:
        for _ in body:  # A sender hears no answer until it has sent all.
            pass


def _pieces(request: Request) -> Iterator[bytes]:
    stream = request.stream()

    async def next_piece() -> bytes | None:
        return await anext(stream, None)

    try:
        while (piece := from_thread.run(next_piece)) is not None:
            yield piece
    except ClientDisconnect:
        raise HTTPException(400, "The connection ended before the file did.") from None
