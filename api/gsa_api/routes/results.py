"""A job's result, and the questions that it can answer."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from gsa_api.finished import field_of, finished_runs, result_of
from gsa_api.openapi import file_response
from gsa_api.responses import NOT_MODIFIED, attachment, csv_download, polled
from gsa_api.services import Service
from gsa_api.visible import VisibleJob
from gsa_core.engine.finished_runs import predict_rows
from gsa_core.io.writing import csv_lines
from gsa_core.results.decisions import Decisions
from gsa_core.results.document import Prediction, ResultDocument
from gsa_core.results.threshold import ThresholdDrivers
from gsa_core.schema import Strict
from gsa_store import jobs
from gsa_store.errors import ConflictError

router = APIRouter(tags=["results"])

_VTU = "application/xml"
_Share = Annotated[float, Query(gt=0, le=1)]
_Threshold = Annotated[float | None, Query(allow_inf_nan=False)]


class PredictRequest(Strict):
    points: list[dict[str, int | float | str]] = Field(
        min_length=1, max_length=10_000, examples=[[{"E": 2.1e11, "F": 1200, "h": 0.1}]]
    )
    """A value for every input that varies."""


@router.get("/jobs/{job_id}/result", response_model=ResultDocument, responses=NOT_MODIFIED)
def get_result(
    job: VisibleJob,
    services: Service,
    request: Request,
    provisional: Annotated[bool, Query(description="Accept an unfinished job's indices.")] = False,
) -> Response:
    """The indices and their verdict; 409 until there are any."""
    with services.engine.connect() as db:
        return polled(request, jobs.result_text(db, job, provisional=provisional))


@router.get(
    "/jobs/{job_id}/indices.csv", response_class=Response, responses=file_response("text/csv")
)
def download_indices(job: VisibleJob, services: Service) -> Response:
    """One row for each index, with its interval and verdict."""
    return csv_download(csv_lines(result_of(services, job).rows()), job.name, "indices.csv")


@router.get("/jobs/{job_id}/field.vtu", response_class=Response, responses=file_response(_VTU))
def download_field(job: VisibleJob, services: Service, output: str | None = None) -> Response:
    """A field's mesh for ParaView, with `mean`, `std`, `total:INPUT` and `first:INPUT` on it."""
    content = field_of(services, job, output).to_vtu()
    return Response(content, headers=attachment(job.name, "field.vtu"), media_type=_VTU)


@router.get("/jobs/{job_id}/decisions", response_model_exclude_none=True)
def get_decisions(
    job: VisibleJob, services: Service, fix_below: _Share = 0.01, reduce_by: _Share = 0.5
) -> dict[str, Decisions]:
    """For each output: what to measure first, what can be fixed, and what to pin down."""
    result = result_of(services, job)
    return {
        name: result.decisions(name, fix_below=fix_below, reduce_by=reduce_by)
        for name in result.outputs
    }


@router.get("/jobs/{job_id}/threshold", response_model_exclude_none=True)
def get_threshold_drivers(
    job: VisibleJob,
    services: Service,
    output: str | None = None,
    above: _Threshold = None,
    below: _Threshold = None,
) -> ThresholdDrivers:
    """Which inputs and ranges drive an output above or below a value."""
    result = result_of(services, job).with_source(finished_runs(services, job))
    return result.threshold_drivers(output, above=above, below=below)


@router.post("/jobs/{job_id}/predictions")
def predict(job: VisibleJob, services: Service, body: PredictRequest) -> dict[str, Prediction]:
    """Outputs at new points, with their error, from the job's surrogate. Nothing is run."""
    if not job.has_result:
        raise ConflictError(f"The job is {job.state}, and predicts only when it is done.")
    with services.engine.connect() as db:
        surrogate = jobs.load_surrogate(db, job)
    return predict_rows(services.definition(job.id).study.space, surrogate, body.points)
