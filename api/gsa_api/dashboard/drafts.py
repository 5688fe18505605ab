"""The forms that start a job, and the checks that they make while being filled in.

A half-filled form is no failure, so the checks answer 200 and list what is wrong.
"""

import json
from contextlib import suppress
from functools import cache, lru_cache
from importlib.resources import files
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response, UploadFile
from pydantic import TypeAdapter

from gsa_api.auth import Caller, Member
from gsa_api.bodies import StudyDocument
from gsa_api.dashboard import formats
from gsa_api.dashboard.purposes import PURPOSES
from gsa_api.dashboard.rendering import PageRoute, html, page
from gsa_api.forecasts import add_forecast
from gsa_api.routes.jobs import get_study
from gsa_api.routes.plans import read_file
from gsa_api.routes.uploads import AnalysisForm
from gsa_api.services import Service, Services
from gsa_api.submitting import CheckedModel, resolve_model
from gsa_core.errors import Problem, StudyError
from gsa_core.inputs.copula import is_matrix
from gsa_core.inputs.types import AnyInput, Input
from gsa_core.io.cells import text_of
from gsa_core.io.yaml_json import load_document
from gsa_core.methods import METHODS
from gsa_core.methods.base import Needs
from gsa_core.models import RunningModel
from gsa_core.results.document import Notice
from gsa_core.study import MAX_INPUTS, Study, parse, parse_study
from gsa_core.study.cost import method_costs, plan, summarise
from gsa_core.study.file import study_schema
from gsa_core.tables import salib_inputs
from gsa_core.wording import duration
from gsa_store import jobs, registry
from gsa_store.durations import slots_for

router = APIRouter(route_class=PageRoute)
parts = APIRouter()

_EARLIER_JOBS = 50
_PREVIEWED_ROWS = 3
_LONGEST_REMEMBERED = 2000
_INPUT: TypeAdapter[Input] = TypeAdapter(AnyInput)


@router.get("/new")
def show_study_form(
    caller: Member, services: Service, request: Request, job: str = "", model: str = ""
) -> Response:
    with services.engine.connect() as db:
        models = registry.list_models(db, caller.team)
        recent = jobs.list_jobs(
            db, caller.team, state=None, search="", start=0, limit=_EARLIER_JOBS
        )
    start = get_study(caller, services, job) if job else {"model": model or None}
    setup = {"start": start, "schema": _schema(), "examples": _examples()}
    context = {"models": models, "earlier": recent.items, "methods": PURPOSES, "setup": setup}
    return page(request, caller, "new.html", **context)


@router.get("/analyze")
def show_table_form(caller: Member, request: Request) -> Response:
    able = {name for name, kind in METHODS.items() if kind.needs < Needs.OWN_DESIGN}
    methods = [name for name in PURPOSES if name in able]
    return page(request, caller, "analyze.html", methods=methods)


# The path ends as those of the other uploads do, which gives it their size limit.
@parts.post("/existing/runs")
def preview_table(
    _: Member, form: Annotated[AnalysisForm, Form(media_type="multipart/form-data")]
) -> Response:
    try:
        table, _digest = form.read()
    except StudyError as error:
        return html("columns.html", table=None, refusal=error.problems[0].message)
    previews = [[text_of(cell) for cell in each.cells[:_PREVIEWED_ROWS]] for each in table.columns]
    return html("columns.html", table=table, previews=previews)


@parts.post("/file")
def read_study_or_inputs(caller: Member, file: UploadFile) -> dict[str, Any]:
    """A SALib problem, alone or as a study's inputs, and a matrix become the form's lists."""
    document = read_file(caller, file)
    if "bounds" in document:
        document = {"inputs": document}
    if isinstance(document.get("inputs"), dict):
        document["inputs"] = salib_inputs(document["inputs"])
    if is_matrix(document.get("correlation")):
        joint = {key: document.get(key) for key in ("inputs", "correlation")}
        ranked = {"correlation_type": document.get("correlation_type", "pearson")}
        document["correlation"] = parse_study(joint | ranked | {"model": "(any)"}).correlation
    return document


@parts.post("/draft")
def check_draft(caller: Member, services: Service, document: StudyDocument) -> dict[str, Any]:
    """As much as can be said of a draft: each input's density, each method's cost, the plan."""
    if not isinstance(document.get("inputs"), list):
        raise StudyError("must be a list", "inputs")
    problems: list[Problem] = []
    warnings: list[Notice] = []
    planned, pace, limit = None, None, services.settings.max_runs
    try:
        study = parse_study(document)
        checked = resolve_model(services, caller, study)
        warnings, pace = checked.warnings, _pace(services, caller, checked)
        planned = plan(study, limit)
        if checked.version.model.brings_code or study.start_from:
            add_forecast(services, caller.team, study, checked.version, planned)
    except StudyError as error:
        problems = error.problems
    usable = _without_model(document)
    costs = method_costs(usable, limit) if usable else []
    return {
        "problems": [problem._asdict() for problem in problems],
        "warnings": [notice.message for notice in warnings],
        "inputs": [_summary(json.dumps(each)) for each in document["inputs"][:MAX_INPUTS]],
        "methods": {
            cost.method: _cost(cost.runs, cost.may_stop_early, pace) | {"refusal": cost.refusal}
            for cost in costs
        },
        "reuse": planned.reuse_lines() if planned else [],
        "timing": planned.timing_lines() if planned else [],
        "plan": planned
        and _cost(planned.runs, planned.may_stop_early, None if planned.timing else pace),
    }


def _without_model(document: dict[str, Any]) -> Study | None:
    """What the methods' costs depend on, with the draft's own options if they are valid."""
    keys = ("inputs", "correlation", "correlation_type")
    inputs = {key: document[key] for key in keys if key in document}
    for method in (document.get("method"), "auto"):
        with suppress(StudyError):
            return parse_study(inputs | {"model": "(any)", "method": method})
    return None


def _pace(services: Services, caller: Caller, checked: CheckedModel) -> float | None:
    """The seconds that the live workers would need for each run."""
    model = checked.version.model
    if not isinstance(model, RunningModel) or model.scheduler:
        return None  # That depends on people or on Slurm's queue, and not on the workers.
    with services.engine.connect() as db:
        seconds = registry.seconds_per_run(db, caller.team, checked.version.version)
        return seconds and seconds / max(1, slots_for(db, caller.team, model))


def _cost(runs: int | None, may_stop_early: bool, pace: float | None) -> dict[str, str | None]:
    if runs is None:
        return {"runs": "", "duration": ""}
    return {
        "runs": "up to " * may_stop_early + formats.count(runs, "run"),
        "duration": duration(runs * pace) if pace and runs * pace >= 1 else "",
    }


def _summary(text: str) -> dict[str, Any] | None:
    # Every key stroke sends all inputs again, and a distribution takes milliseconds to build.
    describe = _describe if len(text) < _LONGEST_REMEMBERED else _describe.__wrapped__
    return describe(text)


@lru_cache(2 * MAX_INPUTS)
def _describe(text: str) -> dict[str, Any] | None:
    with suppress(StudyError, TypeError):
        # The density should show before the input has a name.
        unnamed = {**json.loads(text), "name": "x"}
        return summarise(parse(_INPUT, unnamed), with_density=True).to_dict()
    return None


@cache
def _schema() -> dict[str, Any]:
    """The distributions and the methods, each with its JSON Schema."""
    found: dict[str, Any] = {"distribution": {}, "name": {}}
    for definition in study_schema()["$defs"].values():
        for tag, kinds in found.items():
            if kind := definition.get("properties", {}).get(tag, {}).get("const"):
                kinds[kind] = definition
    return {"distributions": found["distribution"], "methods": found["name"]}


@cache
def _examples() -> Any:
    return load_document(files("gsa_api.dashboard").joinpath("examples.yaml").read_text("utf-8"))
