"""One run, its log and its files."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Annotated, Literal, NamedTuple
from urllib.parse import quote

from fastapi import APIRouter, Depends, Path, Query, Response
from fastapi.responses import StreamingResponse

from gsa_api.auth import Member
from gsa_api.openapi import file_response
from gsa_api.services import Service, Services
from gsa_api.visible import VisibleJob
from gsa_core.errors import StudyError, suggestion
from gsa_core.jobs import LOG_START_HEADER, Run, RunFile
from gsa_core.models import Model, filled_files
from gsa_core.models.kept import POST_PREFIX, STREAMS, KeptFile
from gsa_core.models.program import ProgramModel
from gsa_store import audit, control, registry, runs
from gsa_store.errors import NotFoundError
from gsa_store.jobs import JobRow, find_job
from gsa_store.live import read_output
from gsa_store.run_files import kept_with_run

router = APIRouter(tags=["runs"], prefix="/jobs/{job_id}/runs/{run}")

_BYTES, _TEXT = "application/octet-stream", "text/plain"
_FILLED_PREFIX = "input/"
"""Before the name of a filled template that the solver has overwritten."""


class Offered(NamedTuple):
    file: RunFile
    content: Callable[[], Iterable[bytes]]


def _visible_run(
    job: VisibleJob, services: Service, run: Annotated[int, Path(ge=0, lt=2**31)]
) -> Run:
    control.require_runs(job)
    definition = services.definition(job.id)
    with services.engine.connect() as db:
        found = runs.list_runs(db, definition, state=None, start=run, limit=1)
    if not found or found[0].id != run:
        raise NotFoundError(f"The job has no run {run}; it has {job.total:,} runs.")
    return found[0]


VisibleRun = Annotated[Run, Depends(_visible_run)]


@router.get("")
def get_run(found: VisibleRun) -> Run:
    """One run, with its inputs and outputs."""
    return found


@router.get("/files")
def list_files(job: VisibleJob, found: VisibleRun, services: Service) -> list[RunFile]:
    """A run's filled templates, its log and its kept files."""
    return [each.file for each in files_of(services, job, found).values()]


@router.get("/files/{path:path}", response_class=Response, responses=file_response(_BYTES))
def download_file(job: VisibleJob, found: VisibleRun, services: Service, path: str) -> Response:
    """One of those files, streamed."""
    # The path is only ever a key of this map, so it cannot lead to anything else.
    files = files_of(services, job, found)
    if path not in files:
        hint = suggestion(path[:200], files) if files else "it has none"
        raise NotFoundError(f"Run {found.id} has no file {path!r:.120}; {hint}")
    name = quote(path.rpartition("/")[2])
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return _streamed(files[path].content(), files[path].file.size, _BYTES, headers)


@router.get("/log", response_class=Response, responses=file_response(_TEXT))
def get_log(
    job: VisibleJob,
    found: VisibleRun,
    services: Service,
    start: Annotated[int, Query(ge=0, lt=2**62, description="How many bytes to leave out.")] = 0,
    stream: Annotated[
        Literal["stdout", "stderr"] | None,
        Query(description="Only this one. It only ever grows, so `start` can follow it."),
    ] = None,
) -> Response:
    """All that the run printed: standard output, standard error, and then the same of `post`.

    While it runs, the last MiB of each stream. The header `X-Log-Start` gives the position of the
    first byte, which for one `stream` is beyond `start` if those bytes are not yet to be had.
    """
    if found.state == "running" and stream:
        with services.engine.connect() as db:
            start, content = read_output(db, job.id, found.id, stream, start)
        return _streamed([content], len(content), _TEXT, {LOG_START_HEADER: str(start)})
    parts = log_parts(services, job, found)
    parts = [part for part in parts if part.file.path.endswith(stream or "")]
    size = max(0, sum(part.file.size for part in parts) - start)
    return _streamed(log_from(parts, start), size, _TEXT, {LOG_START_HEADER: str(start)})


@router.post("/cancel")
def cancel_run(caller: Member, job: VisibleJob, found: VisibleRun, services: Service) -> Run:
    """End one run's solver, or keep it from starting. It counts as failed, and the job goes on."""
    with services.engine.begin() as db:
        job = find_job(db, caller.team, job.id, lock=True)
        control.cancel_run(db, job, found.id, caller.name)
        audit.record(db, caller, job.team, "run.cancel", job.id, name=job.name, run=found.id)
    services.call_workers(job.id)
    return _visible_run(job, services, found.id)


def files_of(services: Services, job: JobRow, run: Run) -> dict[str, Offered]:
    kept, filled = _kept(services, job, run), {}
    for path, content in _filled(services, job, run).items():
        shown = path
        while shown in kept or shown in filled:
            shown = _FILLED_PREFIX + shown
        filled[shown] = _held(RunFile(path=shown, size=len(content), kind="input"), content)
    return filled | kept


def log_parts(services: Services, job: JobRow, run: Run) -> list[Offered]:
    return [each for each in _kept(services, job, run).values() if each.file.kind == "log"]


def log_from(parts: Iterable[Offered], start: int) -> Iterator[bytes]:
    for part in parts:
        if start >= part.file.size:
            start -= part.file.size
            continue
        for chunk in part.content():
            yield chunk[start:]
            start = max(0, start - len(chunk))


def _kept(services: Services, job: JobRow, run: Run) -> dict[str, Offered]:
    with services.engine.connect() as db:
        if run.state == "running":
            printed = {name: read_output(db, job.id, run.id, name).content for name in STREAMS}
            return {
                name: _held(RunFile(path=name, size=len(content), kind="log"), content)
                for name, content in printed.items()
                if content
            }
        kept = kept_with_run(db, services.files, job, run.id)
    files = {
        file.path: Offered(_shown(file), partial(kept.chunks, file))
        for file in (kept.listing.files if kept else ())
        if kept and (file.size or not _is_log(file))
    }
    if run.log_tail and not any(each.file.kind == "log" for each in files.values()):
        # Of some runs, such as a failure from before schema 0002, only the end is known.
        tail = f"{run.log_tail}\n".encode()
        files[STREAMS[0]] = _held(RunFile(path=STREAMS[0], size=len(tail), kind="log"), tail)
    return files


def _filled(services: Services, job: JobRow, run: Run) -> dict[str, bytes]:
    """They are filled again, which takes no space and works for a run in any state."""
    model: Model | str = services.definition(job.id).study.model
    if not isinstance(model, ProgramModel):
        return {}
    with services.engine.connect() as db:
        bundle = registry.load_bundle(db, job.bundle_digest)
    with suppress(StudyError):  # The run's reason says why its templates cannot be filled.
        return filled_files(model, bundle.files, run.inputs, run.id)
    return {}


def _is_log(file: KeptFile) -> bool:
    return (file.path.removeprefix(POST_PREFIX) if file.by_post else file.path) in STREAMS


def _shown(file: KeptFile) -> RunFile:
    if _is_log(file):
        return RunFile(path=file.path, size=file.size, kind="log")
    return RunFile(path=file.path, size=file.size, kind="post" if file.by_post else "result")


def _held(file: RunFile, content: bytes) -> Offered:
    return Offered(file, lambda: [content])


def _streamed(content: Iterable[bytes], size: int, kind: str, headers: dict[str, str]) -> Response:
    # Taking the first piece now turns a store that is away into an error, not a cut-off file.
    pieces = iter(content)
    whole = chain([next(pieces, b"")], pieces)
    return StreamingResponse(whole, 200, headers | {"Content-Length": str(size)}, kind)
