"""Two jobs side by side."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from gsa_api.auth import Viewer
from gsa_api.dashboard import formats
from gsa_api.dashboard.rendering import PageRoute, page, unless_unchanged
from gsa_api.finished import result_of
from gsa_api.services import Service, Services
from gsa_core.results.decisions import headline
from gsa_core.results.document import OutputResult
from gsa_core.results.figures.indices import comparison, ranking
from gsa_core.results.figures.measures import TITLES, cell, written
from gsa_store import jobs
from gsa_store.errors import ConflictError
from gsa_store.jobs import JobRow

router = APIRouter(route_class=PageRoute)


@router.get("/compare")
def compare_jobs(
    caller: Viewer,
    services: Service,
    request: Request,
    job: Annotated[list[str], Query()] = [],  # noqa: B006
    output: str = "",
) -> Response:
    if len(job) != 2:
        raise HTTPException(422, "Tick exactly two jobs in the list to compare them.")
    with services.engine.connect() as db:
        pair = [jobs.find_job(db, caller.team, each) for each in job]

    def build() -> Response:
        return page(request, caller, "compare.html", **_side_by_side(services, pair, output))

    versions = [(each.id, each.state, each.finished_at, each.total) for each in pair]
    return unless_unchanged(request, (versions, output), build)


def _side_by_side(services: Services, pair: list[JobRow], output: str) -> dict[str, Any]:
    first, second = outputs = [_outputs(services, each) for each in pair]
    shared = [name for name in first if name in second]
    output = output if output in shared else next(iter(shared), "")
    # With no name in common, each job's first output is the best guess at what is meant.
    names = [output or next(iter(each), "") for each in outputs]
    a, b = records = [each.get(name) for each, name in zip(outputs, names, strict=True)]
    is_unlike = bool(a and b and (a.limit is None) != (b.limit is None))
    return {
        "sides": list(zip("AB", pair, names, records, strict=True)),
        "headline": headline,
        "ranking": ranking,
        "shared": shared,
        "output": output,
        "measures": _shared_measures(pair, a, b) if a and b and not is_unlike else [],
        "is_unlike": is_unlike,
        "differences": _differences(*(_settings(services, each) for each in pair)),
    }


def _outputs(services: Services, job: JobRow) -> dict[str, OutputResult]:
    with suppress(ConflictError):
        return result_of(services, job).outputs
    return {}


def _shared_measures(pair: list[JobRow], a: OutputResult, b: OutputResult) -> list[dict[str, Any]]:
    names = list(dict.fromkeys([*a.ranking(), *b.ranking()]))
    titled = {f"A: {pair[0].name}": a, f"B: {pair[1].name}": b}
    return [
        {
            "title": TITLES[kind],
            "chart": comparison(titled, kind, names),
            "rows": [
                (name, cell(a, kind, name), cell(b, kind, name), _change(a, b, kind, name))
                for name in names
            ],
        }
        for kind in a.measures
        if kind in b.measures
    ]


def _change(a: OutputResult, b: OutputResult, kind: str, name: str) -> str:
    before, after = getattr(a, kind).get(name), getattr(b, kind).get(name)
    return "" if before is None or after is None else written(kind, after - before)


def _settings(services: Services, job: JobRow) -> dict[str, tuple[Any, str]]:
    """Each setting with its text, which may be too short to tell two apart."""
    study = services.definition(job.id).study.to_dict()
    method, model = study["method"], job.model_name or study["model"]["type"]
    found: dict[str, tuple[Any, str]] = {
        "Model": (job.model_version, f"{model}, version {job.model_version[:12]}"),
        "Method": (method, f"{method['name']}: {formats.settings(method, 'name')}"),
        "Seed": (study["seed"], str(study["seed"])),
    }
    for each in study["inputs"]:
        text = f"{each['distribution']}: {formats.settings(each, 'name', 'distribution')}"
        found[f"Input {each['name']}"] = (each, text)
    kind = " (Spearman)" if study.get("correlation_type") == "spearman" else ""
    for *names, value in study["correlation"]:
        found[f"Correlation of {' and '.join(sorted(names))}"] = ((value, kind), f"{value}{kind}")
    return found


def _differences(
    a: dict[str, tuple[Any, str]], b: dict[str, tuple[Any, str]]
) -> list[tuple[str, str, str]]:
    absent = (None, "–")
    sides = {key: (a.get(key, absent), b.get(key, absent)) for key in a | b}
    return [(key, left[1], right[1]) for key, (left, right) in sides.items() if left[0] != right[0]]
