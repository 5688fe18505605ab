"""A run's page."""

from fastapi import APIRouter, Request, Response

from gsa_api.auth import Viewer
from gsa_api.dashboard.rendering import PageRoute, polled_page
from gsa_api.routes.run_files import VisibleRun, files_of, log_from
from gsa_api.services import Service
from gsa_api.visible import VisibleJob
from gsa_core.models.program import ProgramModel
from gsa_store.errors import StorageError

router = APIRouter(route_class=PageRoute)

_SHOWN_LOG_BYTES = 50_000
_LARGEST_LOG_READ = 2**24
"""A stored file is read from its start, so of a larger log the page shows the recorded end."""


@router.get("/jobs/{job_id}/runs/{run}")
def show_run(
    caller: Viewer, job: VisibleJob, found: VisibleRun, services: Service, request: Request
) -> Response:
    study, files = services.definition(job.id).study, files_of(services, job, found).values()
    parts = [each for each in files if each.file.kind == "log"]
    size, log = sum(part.file.size for part in parts), found.log_tail or ""
    if size <= _LARGEST_LOG_READ:
        try:
            log = b"".join(log_from(parts, max(0, size - _SHOWN_LOG_BYTES))).decode(
                errors="replace"
            )
        except StorageError as error:
            log = str(error)
    return polled_page(
        request,
        caller,
        "run.html",
        job=job,
        run=found,
        units={each.name: each.unit for each in study.inputs},
        files=[each.file for each in files],
        log=log,
        log_size=size,
        is_log_cut=size > _SHOWN_LOG_BYTES,
        is_program=isinstance(study.model, ProgramModel),
    )
