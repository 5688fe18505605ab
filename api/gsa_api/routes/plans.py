"""Routes that check a study and run nothing."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, UploadFile
from pydantic import Field, TypeAdapter

from gsa_api.auth import Caller, Viewer
from gsa_api.bodies import JsonDocument, StudyDocument
from gsa_api.forecasts import add_forecast
from gsa_api.openapi import EXAMPLE_STUDY, body_of
from gsa_api.services import Service, Services
from gsa_api.submitting import resolve_model
from gsa_core.inputs.types import AnyInput
from gsa_core.models.bundle import Manifest
from gsa_core.schema import Strict
from gsa_core.study import MAX_INPUTS, Study, parse, parse_study
from gsa_core.study.cost import (
    InputSummary,
    MethodCost,
    Plan,
    method_costs,
    plan,
    summarise,
)
from gsa_core.study.file import read_study_document, study_schema
from gsa_core.tables import read_inputs
from gsa_store.capacity import require_capacity

router = APIRouter(tags=["plans"])


class Inputs(Strict):
    inputs: Annotated[list[AnyInput], Field(max_length=MAX_INPUTS)]


class StudyWithManifest(Strict):
    study: Study
    manifest: Manifest


_WITH_MANIFEST = TypeAdapter(StudyWithManifest)
_INPUTS = TypeAdapter(Inputs)


@router.post(
    "/plans", response_model_exclude_none=True, openapi_extra=body_of(Study, EXAMPLE_STUDY)
)
def plan_study(caller: Viewer, services: Service, document: StudyDocument) -> Plan:
    """Check a study, as JSON or YAML, and count its runs."""
    return _plan(caller, services, parse_study(document), None)


@router.post(
    "/plans/manifest",
    response_model_exclude_none=True,
    openapi_extra=body_of(StudyWithManifest, {"study": EXAMPLE_STUDY, "manifest": {}}),
)
def plan_with_manifest(caller: Viewer, services: Service, document: JsonDocument) -> Plan:
    """The same for a model with files. Their hashes tell which runs are there already."""
    request = parse(_WITH_MANIFEST, document)
    return _plan(caller, services, request.study, request.manifest)


def _plan(caller: Caller, services: Services, study: Study, manifest: Manifest | None) -> Plan:
    model = resolve_model(services, caller, study)
    planned = plan(study, services.settings.max_runs)
    planned.outputs, planned.warnings = model.version.model.output_names, model.warnings
    with services.engine.connect() as db:
        limit = services.settings.max_output_values
        version = replace(model.version, manifest=manifest) if manifest else model.version
        require_capacity(db, caller.team, study, version, planned.runs, limit)
    add_forecast(services, caller.team, study, model.version, planned, manifest)
    return planned


@router.post(
    "/plans/methods", response_model_exclude_none=True, openapi_extra=body_of(Study, EXAMPLE_STUDY)
)
def compare_methods(_: Viewer, services: Service, document: StudyDocument) -> list[MethodCost]:
    """The runs that each method would take for a study's inputs, or why it cannot take them."""
    return method_costs(parse_study(document), services.settings.max_runs)


@router.post(
    "/plans/inputs",
    response_model_exclude_none=True,
    openapi_extra=body_of(Inputs, {"inputs": EXAMPLE_STUDY["inputs"]}),
)
def describe_inputs(_: Viewer, document: JsonDocument) -> list[InputSummary]:
    """Each input's real mean, spread, range and density."""
    return [summarise(each, with_density=True) for each in parse(_INPUTS, document).inputs]


@router.post("/plans/file")
def read_file(_: Viewer, file: UploadFile) -> dict[str, Any]:
    """A study file as JSON; or, from a table of inputs or a SALib file, `{"inputs": [...]}`."""
    name, content = file.filename or "", file.file.read()
    if name.lower().endswith((".yaml", ".yml", ".json")):
        return read_study_document(content, name)
    return {"inputs": read_inputs(content, name)}


@router.get("/plans/schema")
def get_study_schema(_: Viewer) -> dict[str, Any]:
    """The JSON Schema of a study file."""
    return study_schema()
