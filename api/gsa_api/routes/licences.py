"""Pools of licence tokens."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from gsa_api.auth import Operator, Viewer
from gsa_api.services import Service
from gsa_core.models.resources import PoolName
from gsa_core.schema import Strict, Whole
from gsa_core.teams import LicencePool
from gsa_store import audit, licences

router = APIRouter(tags=["teams"])


class PoolRequest(Strict):
    tokens: Annotated[Whole, Field(ge=0, le=10**9)]


@router.get("/licences")
def list_licences(_: Viewer, services: Service) -> list[LicencePool]:
    """The pools, which all teams share, and how much of each is in use."""
    with services.engine.connect() as db:
        return licences.list_pools(db)


@router.put("/licences/{pool}")
def set_licence(
    caller: Operator, services: Service, pool: PoolName, body: PoolRequest
) -> LicencePool:
    """Make a pool, or change its size. Runs under way keep their tokens."""
    with services.engine.begin() as db:
        audit.record(db, caller, None, "licence.set", pool, tokens=body.tokens)
        return licences.set_pool(db, pool, body.tokens)
