"""Tables that people upload: existing runs, and results for a job's runs."""

import hashlib
from typing import Annotated

from fastapi import APIRouter, Form, Response, UploadFile
from pydantic import BaseModel, Field

from gsa_api.auth import Member
from gsa_api.services import Service
from gsa_api.submitting import IdempotencyKey, submit
from gsa_api.visible import VisibleJob
from gsa_core.errors import StudyError
from gsa_core.io.yaml_json import load_document
from gsa_core.jobs import JobStatus, UploadReceipt
from gsa_core.models import Model
from gsa_core.study.file import read_study_document
from gsa_core.tables import Table, existing_runs, read_table, uploaded_results
from gsa_store import audit, jobs, uploads
from gsa_store.designs import add_table_runs
from gsa_store.packing import digest_of, unpack_points
from gsa_store.registry import ModelVersion
from gsa_store.submission import Submission

router = APIRouter(tags=["runs"])


class _TableForm(BaseModel, use_attribute_docstrings=True):
    table: UploadFile
    """CSV, TSV, text with spaces, a Dakota tabular file or a workbook."""
    sheet: str | None = None
    decimal: str | None = None
    """The decimal mark, where the file leaves it open."""
    encoding: str | None = None

    def read(self) -> tuple[Table, str]:
        """The table, and a hash of the file."""
        content = self.table.file.read()
        options = {name: getattr(self, name) or None for name in ("sheet", "decimal", "encoding")}
        table = read_table(content, self.table.filename or "", **options)
        return table, hashlib.sha256(content).hexdigest()


class AnalysisForm(_TableForm):
    output: list[str] = []
    """The outputs' columns, by name or by position from 1."""
    input: list[str] = []
    """Use only these columns as inputs."""
    ignore: list[str] = []
    study: str | None = None
    """A study, as JSON or YAML, with the inputs' distributions. Otherwise the data give them."""
    method: str | None = Field(None, examples=["delta"])
    """A method's name, or its map as JSON."""
    seed: int | None = None
    failed_value: list[float] = []
    """Rows with such an output are failed runs. `nan` says that no number marks a failure."""


class ResultsForm(_TableForm):
    skip_blank: bool = False
    """Rows with no outputs go on waiting, instead of counting as failed."""


@router.post("/analyses", status_code=202)
def analyze_table(
    caller: Member,
    services: Service,
    form: Annotated[AnalysisForm, Form(media_type="multipart/form-data")],
    response: Response,
    idempotency_key: IdempotencyKey = None,
) -> JobStatus:
    """Start a job on existing runs. Its result's `columns` says what each column was used as."""
    table, file_digest = form.read()
    found = existing_runs(
        table,
        outputs=form.output,
        inputs=form.input,
        ignore=form.ignore,
        study=read_study_document(form.study.encode(), "study") if form.study else None,
        method=load_document(form.method) if form.method else None,
        seed=form.seed,
        failed_value=form.failed_value,
    )
    if len(found.points) > services.settings.max_runs:
        raise StudyError(f"has more rows than the limit of {services.settings.max_runs:,}", "table")
    assert isinstance(found.study.model, Model)
    # A request that does not use the field keeps the digest that it had without it.
    unused = [] if form.failed_value else ["failed_value"]
    submission = Submission(
        team=caller.team,
        study=found.study,
        model=ModelVersion.of(found.study.model),
        at_most=len(found.points),
        request_digest=digest_of(file_digest, form.model_dump(exclude={"table", *unused})),
        kind="table",
        idempotency_key=idempotency_key,
        is_random_sample=True,
        table_findings=found.findings.to_dict(),
    )
    return submit(
        services,
        caller,
        submission,
        response,
        add_runs=lambda db, job_id: add_table_runs(
            db, job_id, found.rows, found.reasons, found.curves
        ),
    )


@router.post("/jobs/{job_id}/runs")
def upload_results(
    caller: Member,
    job: VisibleJob,
    services: Service,
    form: Annotated[ResultsForm, Form(media_type="multipart/form-data")],
) -> UploadReceipt:
    """Results of an external model, or values for failed runs, in any order and in parts.

    Rows are tied to runs by the `run` column of the design. A refused upload changes nothing.
    """
    study = services.definition(job.id).study
    uploaded = uploaded_results(form.read()[0], study.space, study.output_names, study.axis_names)
    ids = uploaded.ids.tolist()
    with services.engine.connect() as db:
        stored = uploads.find_runs(db, job, ids)
    points = unpack_points([stored[i].point for i in ids], study.space.size)
    constants = study.method.coarse_constants or {}
    uploaded.check_points(points, [constants if stored[i].is_coarse else {} for i in ids])
    outcomes = {
        run_id: uploaded.outcome(position)
        for position, run_id in enumerate(ids)
        if not (form.skip_blank and uploaded.blank[position])
    }
    with services.engine.begin() as db:
        counts = uploads.supply_runs(
            db, jobs.find_job(db, caller.team, job.id, lock=True), outcomes
        )
        if counts["done"] or counts["failed"]:
            audit.record(db, caller, job.team, "job.upload", job.id, name=job.name, **counts)
        status = jobs.job_status(db, caller.team, job.id)
    services.call_workers(job.id)
    return UploadReceipt(
        recorded=counts["done"], failed=counts["failed"], unchanged=counts["unchanged"], job=status
    )
