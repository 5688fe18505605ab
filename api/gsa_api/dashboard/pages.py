"""The lists of jobs, workers and models. Each polls its own address."""

from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Query, Request, Response

from gsa_api.auth import Viewer
from gsa_api.dashboard.rendering import PageRoute, polled_page
from gsa_api.services import Service
from gsa_core.jobs import JobState
from gsa_store import jobs, licences, registry, workers

router = APIRouter(route_class=PageRoute)

_JOBS_PER_PAGE = 25


@router.get("/")
def show_jobs(
    caller: Viewer,
    services: Service,
    request: Request,
    search: Annotated[str, Query(max_length=200)] = "",
    state: Literal[JobState, ""] = "",
    start: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Response:
    with services.engine.connect() as db:
        found = jobs.list_jobs(
            db,
            caller.team,
            state=state or None,
            search=search.strip(),
            start=start,
            limit=_JOBS_PER_PAGE,
        )
    return polled_page(
        request,
        caller,
        "jobs.html",
        jobs=found,
        search=search,
        state=state,
        states=get_args(JobState),
        start=start,
        previous=max(start - _JOBS_PER_PAGE, 0),
    )


@router.get("/workers")
def show_workers(caller: Viewer, services: Service, request: Request) -> Response:
    with services.engine.connect() as db:
        live, pools = workers.list_workers(db), licences.list_pools(db)
    return polled_page(request, caller, "workers.html", workers=live, pools=pools)


@router.get("/models")
def show_models(caller: Viewer, services: Service, request: Request) -> Response:
    with services.engine.connect() as db:
        models = registry.list_models(db, caller.team)
    return polled_page(request, caller, "models.html", models=models)
