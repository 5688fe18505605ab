"""A job's runs: pages, downloads, and a sample for plots."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from gsa_api.finished import finished_runs
from gsa_api.openapi import file_response
from gsa_api.responses import csv_download
from gsa_api.services import Service, Services
from gsa_api.visible import VisibleJob
from gsa_core.io.writing import csv_lines, element_header
from gsa_core.jobs import Page, Run, RunState
from gsa_core.results.document import RunSample
from gsa_core.tables.outputs import SERVICE_COLUMNS
from gsa_store import runs
from gsa_store.control import require_runs
from gsa_store.jobs import JobRow, pending_runs

router = APIRouter(tags=["runs"])

_CSV = file_response("text/csv")


@router.get("/jobs/{job_id}/runs")
def list_runs(
    job: VisibleJob,
    services: Service,
    state: RunState | None = None,
    start: Annotated[int, Query(ge=0, lt=2**31, description="The lowest run id.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Page[Run]:
    """Runs with their inputs, outputs, state and the reason for a failure."""
    require_runs(job)
    definition = services.definition(job.id)
    with services.engine.connect() as db:
        found = runs.list_runs(db, definition, state=state, start=start, limit=limit + 1)
    total = pending_runs(job) if state == "pending" else getattr(job, state or "total")
    return Page(items=found[:limit], total=total, next=found[-1].id if len(found) > limit else None)


@router.get("/jobs/{job_id}/runs.csv", response_class=Response, responses=_CSV)
def download_runs(job: VisibleJob, services: Service) -> Response:
    """Every run, streamed. A vector output has the columns `y[0]`, `y[1]` and so on.

    A curve also has its axis, as `y.time[0]` and so on. A field is left out.
    """
    return csv_download(_table(services, job, (), SERVICE_COLUMNS), job.name, "runs.csv")


@router.get("/jobs/{job_id}/design.csv", response_class=Response, responses=_CSV)
def download_design(job: VisibleJob, services: Service) -> Response:
    """The runs that await a value, with empty output columns to fill in and upload."""
    wanted: tuple[RunState, ...] = ("pending",) if job.state == "waiting" else ("pending", "failed")
    return csv_download(_table(services, job, wanted, ()), job.name, "design.csv")


@router.get("/jobs/{job_id}/sample")
def sample_runs(
    job: VisibleJob, services: Service, size: Annotated[int, Query(ge=1, le=10_000)] = 1000
) -> RunSample:
    """Some of the successful runs, by column, for plotting."""
    return finished_runs(services, job).plotting_sample(size)


def _table(
    services: Services, job: JobRow, states: tuple[RunState, ...], extras: tuple[str, ...]
) -> Iterator[str]:
    require_runs(job)
    definition = services.definition(job.id)
    with services.engine.connect() as db:
        lengths = runs.output_lengths(db, definition)
    steps = runs.shaped_sizes(services.engine, definition)
    for name, (count, axis) in steps.items():
        lengths |= {name: count, f"{name}.{axis}": count}
    lengths = {name: length for name, length in lengths.items() if length != 0}
    extras = ("fidelity", *extras) if definition.study.coarse_space else extras
    records = runs.stream_runs(services.engine, definition, states)
    flat = partial(_with_axes_apart, {name: axis for name, (count, axis) in steps.items() if count})
    return csv_lines(_rows(definition.study.space.all_names, lengths, extras, map(flat, records)))


def _with_axes_apart(axes: Mapping[str, str], run: dict[str, Any]) -> dict[str, Any]:
    """Each curve as two vectors, such as `y` and `y.time`."""
    for name, axis in axes.items():
        if isinstance(curve := (run["outputs"] or {}).get(name), dict):
            run["outputs"] |= {
                name: curve.get("values", []),
                f"{name}.{axis}": curve.get("axis", []),
            }
    return run


def _rows(
    inputs: list[str],
    lengths: Mapping[str, int | None],
    extras: tuple[str, ...],
    records: Iterable[dict[str, Any]],
) -> Iterator[list[Any]]:
    outputs = [
        name if length is None else element_header(name, element)
        for name, length in lengths.items()
        for element in range(length or 1)
    ]
    yield ["run", *inputs, *outputs, *extras]
    for run in records:
        values: list[float | None] = []
        for name, length in lengths.items():
            value = (run["outputs"] or {}).get(name, [])
            given = value if isinstance(value, list) else [value]
            values += given[: length or 1] + [None] * ((length or 1) - len(given))
        yield [run["id"], *run["inputs"].values(), *values, *(run[extra] for extra in extras)]
