"""The model registry."""

import binascii
from base64 import b64decode
from typing import Annotated

from fastapi import APIRouter, HTTPException
from pydantic import Field, TypeAdapter

from gsa_api.auth import Admin, Member, Viewer
from gsa_api.bodies import JsonDocument
from gsa_api.openapi import EXAMPLE_STUDY, body_of
from gsa_api.services import Service
from gsa_api.submitting import ONLY_ADMINS_BRING_CODE
from gsa_core.errors import StudyError
from gsa_core.jobs import RegisteredModel
from gsa_core.models import AnyModel
from gsa_core.models.bundle import Bundle, FileFacts, FileLimits
from gsa_core.schema import Label, Strict
from gsa_core.study import parse, parse_model
from gsa_store import audit, limits, registry
from gsa_store.errors import NotFoundError

router = APIRouter(tags=["models"])


class PushRequest(Strict):
    name: Annotated[str, Field(pattern=r"^\w[\w.-]{0,99}$")]
    model: AnyModel
    files: dict[str, str] = Field({}, max_length=10_000)
    """Contents in base64, by relative path."""
    executables: list[str] = []
    """The paths among them that can be run."""
    shared: dict[str, FileFacts] = Field({}, max_length=10_000)
    """The shared files by name, whose contents were sent to `/files` before."""
    team: Label | None = None
    """The team that may use it, if not the caller's. Only the first token may name one."""
    draft: bool = False
    """Leave the bare name meaning the version that was last pushed as no draft, if there is one."""


_PUSH = TypeAdapter(PushRequest)
_EXAMPLE = {"name": "cantilever", "model": EXAMPLE_STUDY["model"]}


@router.post("/models", status_code=201, openapi_extra=body_of(PushRequest, _EXAMPLE))
def push_model(caller: Member, services: Service, document: JsonDocument) -> RegisteredModel:
    """Register a model with its files. Pushing the same content again gives the same version."""
    push = parse(_PUSH, document)
    team = caller.team_or(push.team)
    if push.model.brings_code or push.files or push.shared:
        caller.require_admin(ONLY_ADMINS_BRING_CODE)
    bundle = _bundle(push, services.settings.file_limits)
    with services.engine.begin() as db:
        if any(parse_model(m.model).brings_code for m in registry.list_models(db, team, push.name)):
            caller.require_admin("An admin registered this name; choose another.")
        pushed = registry.push_model(db, team, push.name, push.model, bundle, draft=push.draft)
        limits.require_space(db, team)
        details = {"version": pushed.version, "draft": push.draft or None}
        audit.record(db, caller, team, "model.push", push.name, **details)
    return pushed


@router.get("/models")
def list_models(caller: Viewer, services: Service) -> list[RegisteredModel]:
    """The newest version of each of the team's models."""
    with services.engine.connect() as db:
        return registry.list_models(db, caller.team)


@router.get("/models/{name}")
def get_model(caller: Viewer, services: Service, name: str) -> RegisteredModel:
    """The newest version of a model, or the one that `name@version` gives."""
    with services.engine.connect() as db:
        return registry.find_model(db, caller.team, name)[0]


@router.get("/models/{name}/versions")
def list_versions(caller: Viewer, services: Service, name: str) -> list[RegisteredModel]:
    """Every version of a model, newest first."""
    with services.engine.connect() as db:
        if versions := registry.list_models(db, caller.team, name):
            return versions
    raise NotFoundError(f"No model is registered as {name!r}.")


@router.delete("/models/{name}", status_code=204)
def delete_model(caller: Admin, services: Service, name: str) -> None:
    """Forget every version of a model. Jobs keep the files that they use."""
    with services.engine.begin() as db:
        registry.delete_model(db, caller.team, name)
        audit.record(db, caller, caller.team, "model.delete", name)
    services.files.delete_unused()


def _bundle(push: PushRequest, most: FileLimits) -> Bundle:
    try:
        files = {path: b64decode(text, validate=True) for path, text in push.files.items()}
    except (binascii.Error, ValueError):
        raise StudyError("each file's content must be base64", "files") from None
    bundle = Bundle(files, frozenset(push.executables) & files.keys(), push.shared)
    try:
        bundle.require_within(most)
    except StudyError as error:
        raise HTTPException(413, str(error)) from None
    if push.shared and not push.model.shared_paths:
        raise StudyError("the model has no shared_files", "shared")
    bundle.require_complete(push.model)
    return bundle
