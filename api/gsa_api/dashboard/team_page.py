"""A team's usage and, for its admins, its recipients and its record of changes."""

from fastapi import APIRouter, Request, Response

from gsa_api.auth import Viewer
from gsa_api.dashboard.rendering import PageRoute, polled_page
from gsa_api.routes import recipients, teams
from gsa_api.services import Service

router = APIRouter(route_class=PageRoute)

_CHANGES_PER_PAGE = 25


@router.get("/team")
def show_team(
    caller: Viewer,
    services: Service,
    request: Request,
    search: teams.AuditSearch = "",
    start: teams.AuditStart = None,
) -> Response:
    changes, told = None, []
    if caller.role == "admin":
        changes = teams.list_changes(caller, services, None, search, start, _CHANGES_PER_PAGE)
        told = recipients.list_recipients(caller, services)
    return polled_page(
        request,
        caller,
        "team.html",
        usage=teams.visible_usage(caller, services),
        queues=teams.list_queues(caller, services),
        recipients=told,
        changes=changes,
        search=search,
        start=start,
    )
