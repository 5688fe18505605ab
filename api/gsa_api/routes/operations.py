"""Health, readiness, metrics and the roll of workers."""

import asyncio

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST

from gsa_api.auth import Viewer
from gsa_api.openapi import file_response
from gsa_api.routes import PREFIX
from gsa_api.routes.teams import visible_usage
from gsa_api.services import Service
from gsa_core.jobs import Worker
from gsa_core.results.document import Record
from gsa_store import workers
from gsa_store.database import is_reachable

router = APIRouter(tags=["operations"])


class Health(Record):
    status: str = "ok"


@router.get("/healthz")
async def check_health() -> Health:
    """The API process is up."""
    return Health()


@router.get("/readyz")
async def check_readiness(services: Service) -> Health:
    """Postgres and Redis both answer; otherwise 503, naming the one that does not."""
    answers = await asyncio.gather(
        asyncio.to_thread(is_reachable, services.settings),
        asyncio.to_thread(services.broker.is_reachable),
    )
    if away := [name for name, ok in zip(("Postgres", "Redis"), answers, strict=True) if not ok]:
        raise HTTPException(503, f"No answer from {' or '.join(away)}.")
    return Health()


@router.get("/metrics", response_class=Response, responses=file_response("text/plain"))
def get_metrics(caller: Viewer, services: Service, request: Request) -> Response:
    """Prometheus metrics. Any token may read the totals, and its own team's usage."""
    content = request.app.state.metrics.render(visible_usage(caller, services))
    return Response(content, media_type=CONTENT_TYPE_LATEST)


@router.get(f"{PREFIX}/workers")
def list_workers(_: Viewer, services: Service) -> list[Worker]:
    """The live workers, which all teams share."""
    with services.engine.connect() as db:
        return workers.list_workers(db)
