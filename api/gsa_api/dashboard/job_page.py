"""A job's page, and its parts, which the browser polls one by one.

The parts take their settings from the page's own query, so an address shows the same view.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse

from gsa_api.auth import Caller, Viewer
from gsa_api.dashboard.findings import RunPlots, findings_of, study_facts
from gsa_api.dashboard.rendering import PageRoute, page, polled_page, unless_unchanged
from gsa_api.finished import field_of, finished_runs, result_of
from gsa_api.routes.follow_ups import ContinueRequest
from gsa_api.routes.runs import list_runs
from gsa_api.services import Service, Services
from gsa_api.visible import VisibleJob
from gsa_core.errors import StudyError
from gsa_core.jobs import RunState
from gsa_core.methods import able_methods
from gsa_core.methods.base import Needs
from gsa_core.results.figures.part import part_view
from gsa_core.results.result import Result
from gsa_core.study.cost import checked_count
from gsa_store import jobs
from gsa_store.errors import ConflictError
from gsa_store.jobs import JobRow

router = APIRouter(route_class=PageRoute)
parts = APIRouter(prefix="/jobs/{job_id}")

_RUNS_PER_PAGE = 15
_SIZE_OPTIONS = ("budget", "samples", "trajectories", "level", "degree", "points")

_Percent = Annotated[float, Query(gt=0, lt=100)]


@router.get("/jobs/{job_id}")
def show_job(caller: Viewer, job: VisibleJob, services: Service, request: Request) -> Response:
    facts = study_facts(services.definition(job.id).study)
    return page(request, caller, "job.html", **facts, **_status(services, caller, job))


@parts.get("/status")
def show_status(caller: Viewer, job: VisibleJob, services: Service, request: Request) -> Response:
    return polled_page(request, caller, "job/status.html", **_status(services, caller, job))


@parts.get("/findings")
def show_findings(
    caller: Viewer,
    job: VisibleJob,
    services: Service,
    request: Request,
    output: str = "",
    element: str = "",
    fix_below: _Percent = 1,
    reduce_by: _Percent = 50,
) -> Response:
    def context(result: Result, name: str) -> dict[str, Any]:
        elements = len(result.outputs[name].series or ())
        chosen = next((at for at in range(elements) if str(at) == element), None)
        study = services.definition(job.id).study
        shares = {"fix_below": fix_below / 100, "reduce_by": reduce_by / 100}
        found = findings_of(result, study, name, chosen, **shares)
        return {"found": found, "elements": elements, "element": chosen}

    settings = (element, fix_below, reduce_by)
    return of_result(request, caller, services, job, "findings", output, settings, context)


@parts.get("/part")
def show_part(job: VisibleJob, services: Service, output: str) -> Response:
    """What the 3D view draws of a field."""
    return JSONResponse(part_view(field_of(services, job, output)))


@parts.get("/plots")
def show_plots(
    caller: Viewer, job: VisibleJob, services: Service, request: Request, output: str = ""
) -> Response:
    def context(result: Result, name: str) -> dict[str, Any]:
        is_done = job.state == "done"
        return {"charts": RunPlots(services, job).of(name, result.outputs[name]) if is_done else {}}

    return of_result(request, caller, services, job, "plots", output, (), context)


@parts.get("/threshold")
def show_threshold(
    caller: Viewer,
    job: VisibleJob,
    services: Service,
    request: Request,
    output: str = "",
    side: Literal["above", "below"] = "above",
    limit: str = "",
) -> Response:
    def context(result: Result, name: str) -> dict[str, Any]:
        record, drivers, refusal = result.outputs[name], None, ""
        is_varying_number = record.is_scalar and record.verdict != "undefined"
        can_ask = job.state == "done" and not job.is_pruned and is_varying_number
        if can_ask and limit:
            try:
                drivers = finished_runs(services, job).threshold_drivers(name, float(limit), side)
            except StudyError as error:
                refusal = error.problems[0].message
            except ValueError:
                refusal = "the limit must be a number, such as 0.02 or 2.5e8"
        answer = {"drivers": drivers, "refusal": refusal}
        return {"can_ask": can_ask, "side": side, "limit": limit, **answer}

    return of_result(request, caller, services, job, "threshold", output, (side, limit), context)


@parts.get("/runs")
def show_runs(
    caller: Viewer,
    job: VisibleJob,
    services: Service,
    request: Request,
    runs: Literal[RunState, "all", ""] = "",
    trail: Annotated[str, Query(pattern=r"^(\.[0-9]{1,9})*$")] = "",
) -> Response:
    """`trail` holds the first run of each page turned to, so that there is a way back."""
    is_blocked = job.failed and job.state in ("failed", "incomplete")
    shown = runs or ("failed" if is_blocked else "all")
    state = None if shown == "all" else shown
    start = int(trail.rpartition(".")[2] or 0)
    study = services.definition(job.id).study
    return polled_page(
        request,
        caller,
        "job/runs.html",
        job=job,
        runs=None if job.is_pruned else list_runs(job, services, state, start, _RUNS_PER_PAGE),
        counts={"all": job.total, "done": job.done, "failed": job.failed}
        | {"running": job.running, "pending": jobs.pending_runs(job)},
        shown=shown,
        trail=trail,
        skipped=trail.count(".") * _RUNS_PER_PAGE,
        input_names=study.space.names,
        output_names=study.output_names,
    )


@parts.post("/cost")
def count_continuation(job: VisibleJob, services: Service, body: ContinueRequest) -> str:
    """What continuing with these options would come to, or why it cannot be done."""
    try:
        study = services.definition(job.id).study.continued(body.options)
        runs = checked_count(study.method, study.space, services.settings.max_runs)
    except StudyError as error:
        return str(error)
    result = result_of(services, job)
    if result.coarse:
        spent = f"this job has cost {result.coarse.total_cost:,.0f}"
        return f"Up to the cost of {runs:,} full runs in all; {spent}."
    if started_with := result.runs.earlier:
        made = f"this job has added {job.total - started_with:,}"
        return f"Up to {runs:,} runs beside the {started_with:,} that it started from; {made}."
    return f"Up to {runs:,} runs in all; this job has {job.done:,}."


def of_result(
    request: Request,
    caller: Caller,
    services: Services,
    job: JobRow,
    part: str,
    output: str,
    settings: object,
    context: Callable[[Result, str], dict[str, Any]],
) -> Response:
    """A part that changes only with the result and its settings; empty while there is no result."""

    def build() -> Response:
        with suppress(ConflictError):
            result = result_of(services, job, provisional=True)
            name = output if output in result.outputs else next(iter(result.outputs))
            shown = context(result, name) | {"job": job, "result": result, "output": name}
            return page(request, caller, f"job/{part}.html", **shown)
        return Response(media_type="text/html")

    # An adaptive method writes its provisional result when it plans more runs.
    version = (job.id, job.state, job.finished_at, job.total, job.has_provisional, job.is_pruned)
    return unless_unchanged(request, (version, output, settings), build)


def _status(services: Services, caller: Caller, job: JobRow) -> dict[str, Any]:
    with services.engine.connect() as db:
        status = jobs.job_status(db, caller.team, job.id)
    study = services.definition(job.id).study
    options = study.method.model_dump()
    size = next((name for name in _SIZE_OPTIONS if name in options), None)
    return {
        "job": status,
        "options": options,
        "size_option": size,
        "larger_size": size and _larger(size, options[size] or study.method.count(study.space)),
        "other_methods": able_methods(study.space, Needs.RANDOM_SAMPLE),
    }


def _larger(option: str, value: int) -> int:
    return value + 1 if option in ("level", "degree", "points") else 2 * value
