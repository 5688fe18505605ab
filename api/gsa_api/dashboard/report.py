"""A job as one HTML file that needs no server."""

import hashlib
import re
from base64 import b64encode
from datetime import UTC, datetime

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from gsa_api.dashboard.assets import PLOTLY, content_of
from gsa_api.dashboard.findings import RunPlots, findings_of, study_facts
from gsa_api.dashboard.rendering import render
from gsa_api.finished import field_of, result_of
from gsa_api.openapi import file_response
from gsa_api.responses import attachment
from gsa_api.services import Service
from gsa_api.visible import VisibleJob
from gsa_core.results.figures.part import part_view
from gsa_store import jobs, runs

router = APIRouter(tags=["results"])

_MOST_OUTPUTS_WITH_CHARTS = 20
_MOST_FAILED_RUNS = 10
_PART_SCRIPTS = ("raster.js", "part-colours.js", "part.js")


@router.get(
    "/jobs/{job_id}/report.html", response_class=Response, responses=file_response("text/html")
)
def download_report(job: VisibleJob, services: Service, request: Request) -> Response:
    """The study, verdict, figures and tables in one page that opens offline and prints well."""
    result, definition = result_of(services, job), services.definition(job.id)
    plots = RunPlots(services, job)
    outputs = [findings_of(result, definition.study, name) for name in result.outputs]
    for found in outputs[:_MOST_OUTPUTS_WITH_CHARTS]:
        found.charts.update(plots.of(found.title, found.record))
    for found in outputs[_MOST_OUTPUTS_WITH_CHARTS:]:
        found.charts.clear()
    with services.engine.connect() as db:
        status = jobs.job_status(db, job.team, job.id)
        failures = runs.list_runs(db, definition, state="failed", start=0, limit=_MOST_FAILED_RUNS)
    fields = [found.title for found in outputs[:_MOST_OUTPUTS_WITH_CHARTS] if found.record.field]
    library = _text(PLOTLY)
    script = _joined(_PART_SCRIPTS) + "drawParts(document);\n" if fields else ""
    script += _text("figures.js") + "drawFigures(document);\n"
    content = render(
        "report.html",
        **study_facts(definition.study),
        job=status,
        result=result,
        outputs=outputs,
        parts={name: part_view(field_of(services, job, name)) for name in fields},
        charted=_MOST_OUTPUTS_WITH_CHARTS,
        failures=failures,
        version=request.app.version,
        now=datetime.now(UTC),
        policy=_policy(library, script),
        styles="".join(map(_text, ("base.css", "findings.css", "report.css"))),
        library=library,
        script=script,
    )
    return HTMLResponse(content, headers=attachment(job.name, "report.html"))


def _text(name: str) -> str:
    # A browser hashes a script after it has made all line ends alike.
    return content_of(name).decode().replace("\r\n", "\n")


def _joined(modules: tuple[str, ...]) -> str:
    """Modules that import only each other, as one."""
    return re.sub(r"(?m)^import .*;$", "", "".join(map(_text, modules)))


def _policy(*scripts: str) -> str:
    """Only these scripts run, and nothing is fetched or sent."""
    hashes = (b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts)
    sources = " ".join(f"'sha256-{each}'" for each in hashes)
    return (
        f"default-src 'none'; script-src {sources}; style-src 'unsafe-inline'; img-src data: blob:"
    )
