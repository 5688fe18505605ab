"""The part of a job's page that asks what if an input's distribution changes."""

from typing import Any

from fastapi import APIRouter, Request, Response

from gsa_api.auth import Viewer
from gsa_api.dashboard.job_page import of_result
from gsa_api.routes.what_if import WhatIfRequest, ask_what_if
from gsa_api.services import Service
from gsa_api.visible import VisibleJob
from gsa_core.errors import StudyError
from gsa_core.results.result import Result

parts = APIRouter(prefix="/jobs/{job_id}")


@parts.get("/what_if")
def show_what_if(
    caller: Viewer,
    job: VisibleJob,
    services: Service,
    request: Request,
    output: str = "",
    vary: str = "",
    spread: str = "",
    shift: str = "",
) -> Response:
    def context(result: Result, name: str) -> dict[str, Any]:
        space, record = services.definition(job.id).study.space, result.outputs[name]
        can_ask = job.state == "done" and not job.is_pruned and record.verdict != "undefined"
        names = [each.name for each in space.inputs if can_ask and not each.marginal.discrete]
        names.sort(key=lambda each: each not in record.ranking()[:1])
        shown: dict[str, Any] = {"names": names, "vary": vary, "spread": spread, "shift": shift}
        shown |= {"answer": None, "refusal": ""}
        if not (names and vary):
            return shown
        try:
            changes = {vary: {"spread": float(spread or 1), "shift": float(shift or 0)}}
            answer = ask_what_if(job, services, WhatIfRequest(changes=changes))
        except StudyError as error:
            field, message = error.problems[0]
            key = field.removeprefix("changes").rpartition(".")[2]
            return shown | {"refusal": f"{key}: {message}" if key else message}
        except ValueError:
            return shown | {"refusal": "the spread and the shift must be numbers, such as 0.5"}
        return shown | {"answer": answer, "changes": changes}

    settings = (vary, spread, shift)
    return of_result(request, caller, services, job, "what_if", output, settings, context)
