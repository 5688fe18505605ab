"""Teams' records, usage and limits, and the queues that they may use."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query
from pydantic import Field

from gsa_api.auth import FIRST_TEAM, Admin, Caller, Operator, OtherTeam, Viewer
from gsa_api.services import Service, Services
from gsa_core.errors import suggestion
from gsa_core.jobs import Page
from gsa_core.schema import Label, Strict, Whole
from gsa_core.teams import AuditEntry, QueueAccess, Usage
from gsa_store import audit, limits, usage
from gsa_store.errors import NotFoundError

router = APIRouter(tags=["teams"])

AuditSearch = Annotated[
    str, Query(max_length=200, description="In the actor, action, subject or its name.")
]
AuditStart = Annotated[int | None, Query(ge=0, lt=2**63, description="The highest id.")]


class LimitsRequest(Strict):
    """A key that is left out stays as it is, and null lifts that limit."""

    slot_limit: Annotated[Whole, Field(ge=0, le=10**9)] | None = None
    byte_limit: Annotated[Whole, Field(ge=0, le=10**18)] | None = None


class QueueRequest(Strict):
    teams: Annotated[list[Label], Field(max_length=1000)] | None
    """The teams that may use the queue; null opens it to all."""


@router.get("/audit")
def list_changes(
    caller: Admin,
    services: Service,
    team: OtherTeam = None,
    search: AuditSearch = "",
    start: AuditStart = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Page[AuditEntry]:
    """Who changed what in the team, newest first. The service's first token sees every team."""
    wanted = caller.team_or(team) if team else caller.managed_team
    with services.engine.connect() as db:
        return audit.list_entries(db, wanted, search=search, start=start, limit=limit)


@router.get("/usage")
def get_usage(caller: Viewer, services: Service) -> list[Usage]:
    """The team's slots, solver hours, space and limits. The first token sees every team's."""
    return visible_usage(caller, services)


@router.patch("/teams/{team:path}")
def set_limits(caller: Operator, services: Service, team: str, body: LimitsRequest) -> Usage:
    """Limit a team's slots or space. Runs under way finish, and nothing is deleted."""
    changes = body.model_dump(exclude_unset=True)
    with services.engine.begin() as db:
        _require_teams(db, [team])
        limits.set_limits(db, team, changes)
        shown = {key: "none" if value is None else value for key, value in changes.items()}
        audit.record(db, caller, team, "team.limit", team, **shown)
        return usage.usage_of(db, team)


@router.get("/queues")
def list_queues(caller: Viewer, services: Service) -> list[QueueAccess]:
    """The queues that are limited to some teams. A team sees no other team's name."""
    with services.engine.connect() as db:
        found = limits.limited_queues(db)
    for queue in found if not caller.is_operator else ():
        queue.teams = [team for team in queue.teams or () if team == caller.team]
    return found


@router.put("/queues/{queue:path}")
def limit_queue(
    caller: Operator, services: Service, queue: Label, body: QueueRequest
) -> QueueAccess:
    """Keep a queue for some teams. Other teams' jobs on it start no more runs."""
    allowed = None if body.teams is None else sorted(set(body.teams))
    with services.engine.begin() as db:
        _require_teams(db, allowed or [])
        limits.set_queue_teams(db, queue, allowed)
        action = "queue.open" if allowed is None else "queue.limit"
        audit.record(db, caller, None, action, queue, teams=allowed)
    return QueueAccess(queue=queue, teams=allowed)


def visible_usage(caller: Caller, services: Services) -> list[Usage]:
    names = [caller.team]
    if caller.is_operator or caller.team == services.settings.monitoring_team:
        with services.engine.connect() as db:
            names = _known_teams(db)
    found = []
    for name in names:
        with services.engine.begin() as db:
            found.append(usage.usage_of(db, name))
    return found


def _known_teams(db: sa.Connection) -> list[str]:
    return sorted({FIRST_TEAM, *usage.team_names(db)})


def _require_teams(db: sa.Connection, names: list[str]) -> None:
    """A limit on a misspelt team would limit nobody."""
    known = _known_teams(db)
    for name in (name for name in names if name not in known):
        hint = suggestion(name, known)
        raise NotFoundError(f"There is no team {name!r:.200} (its first token makes it); {hint}")
