"""gsa init, import, plan, run and submit."""

import json
import os
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gsa_cli.commands.options import AsJson, Priority, Slots, StudyPath
from gsa_cli.errors import CommandError
from gsa_cli.systems import default_slots, require_unix
from gsa_core.errors import StudyError

if TYPE_CHECKING:
    from gsa_core.study.cost import InputSummary, Plan
    from gsa_core.study.file import LoadedStudy

app = typer.Typer()

_PANEL = "Studies"
_SCHEMA_FILE = "study.schema.json"


@app.command(rich_help_panel=_PANEL)
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("study.yaml"),
) -> None:
    """Write a commented study to start from, and a schema that gives editors completion."""
    from gsa_cli.display import say
    from gsa_core.study.file import starter_study, study_schema

    path = path / "study.yaml" if path.is_dir() else path
    if path.exists():
        raise StudyError(f"{path} exists already; name another file")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(starter_study(_SCHEMA_FILE), encoding="utf-8")
    path.with_name(_SCHEMA_FILE).write_text(json.dumps(study_schema(), indent=1), encoding="utf-8")
    say(f"Wrote {path} and {_SCHEMA_FILE}. Try it with: gsa run {path}")


@app.command("import", rich_help_panel=_PANEL)
def import_study(
    source: Annotated[Path, typer.Argument(metavar="FILE.in", help="A Dakota input file.")],
    out: Annotated[
        Path | None, typer.Option(help="The file to write; by default study.yaml beside it.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a study from a Dakota input file, and list what was left out."""
    from dataclasses import asdict

    from gsa_cli.display import print_json, say
    from gsa_core.dakota_import import import_dakota

    path = out or source.parent
    path = path / "study.yaml" if path.is_dir() else path
    if path.exists():
        raise StudyError(f"{path} exists already; name another file with --out")
    imported = import_dakota(source, path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(imported.to_yaml(), encoding="utf-8")
    if as_json:
        return print_json(asdict(imported))
    for title, lines in (("Check:", imported.notes), ("Left out:", imported.left_out)):
        if lines:
            say("\n  - ".join([title, *lines]))
    return say(f"Wrote {path}. Try it with: gsa model test {path}")


@app.command(rich_help_panel=_PANEL)
def plan(study: StudyPath, as_json: AsJson = False, slots: Slots = None) -> None:
    """Show the inputs as they were understood, the runs, their reuse and time. Runs nothing."""
    from gsa_cli.display import print_json, print_table, say

    planned = _plan(_load(study), slots)
    if as_json:
        return print_json(planned.to_dict())
    headers = ["input", "distribution", "mean", "std", "range", "middle 95%", "unit"]
    print_table(headers, map(_input_row, planned.inputs), numeric=(2, 3))
    limit = "At most " if planned.may_stop_early else ""
    say(f"\n{limit}{planned.runs:,} runs by {planned.method['name']}.", "bold")
    if lines := planned.reuse_lines():
        say("\n  ".join(lines))
    for line in planned.timing_lines():
        say(line)
    for warning in planned.warnings:
        say(f"  - {warning.message}")
    return None


@app.command(rich_help_panel=_PANEL)
def run(
    study: StudyPath, as_json: AsJson = False, slots: Slots = None, priority: Priority = 0
) -> None:
    """Run a study to its end. After an interruption the same command goes on with the same job."""
    from gsa_cli.display import say
    from gsa_cli.following import follow
    from gsa_cli.session import open_session

    load = cache(partial(_load, study))
    with open_session(will_work=True, slots=slots, first=load) as session:
        lines = []
        if load().study.method.is_adaptive and _takes_time(load()):
            planned = session.client.plan(load())
            if session.start_worker:
                _time_here(planned, load(), slots)
            lines = planned.timing_lines()
        job = session.client.submit(load(), priority=priority, resume=True)
        for line in lines:
            say(line, aside=True)
        follow(session, job, as_json=as_json)


@app.command(rich_help_panel=_PANEL)
def submit(study: StudyPath, as_json: AsJson = False, priority: Priority = 0) -> None:
    """Start a study and print the job's id, without waiting."""
    from gsa_cli.display import print_json, say
    from gsa_cli.session import open_session

    loaded = _load(study)
    with open_session() as session:
        status = session.client.submit(loaded, priority=priority).status()
        print_json(status) if as_json else say(status.id)
        if session.is_private:
            say("No server is running. The job waits for gsa serve, or gsa wait.", aside=True)


def _load(study: Path) -> "LoadedStudy":
    """Bad input is refused here, before any server starts."""
    from gsa_core.study.cost import require_support
    from gsa_core.study.file import load_study

    loaded = load_study(study)
    require_support(loaded.study.method, loaded.study.space)
    return loaded


def _takes_time(loaded: "LoadedStudy") -> bool:
    return getattr(loaded.study.model, "brings_code", True)


def _time_here(planned: "Plan", loaded: "LoadedStudy", slots: int | None) -> None:
    """For so many slots, or for those of the worker that gsa run would start."""
    from gsa_core.models import RunningModel

    model, slots = loaded.study.model, default_slots() if slots is None else slots
    if slots:
        usable = model.runs_at_once(slots) if isinstance(model, RunningModel) else slots
        planned.time_on(loaded.study, usable)


def _plan(loaded: "LoadedStudy", slots: int | None) -> "Plan":
    from gsa_cli.session import open_session
    from gsa_cli.settings import read_settings
    from gsa_core.study.cost import plan as plan_here

    # Only for a model that takes time is it worth starting the embedded servers to ask them.
    takes_time, is_alone = _takes_time(loaded), True
    if os.environ.get("GSA_URL") or loaded.study.start_from or (takes_time and _has_local_runs()):
        with open_session() as session:
            planned, is_alone = session.client.plan(loaded), session.is_private
    else:
        settings = read_settings({})
        loaded.bundle.require_within(settings.file_limits)
        planned = plan_here(loaded.study, settings.max_runs)
    if takes_time and (slots or (is_alone and not planned.timing)):
        _time_here(planned, loaded, slots)
    planned.warnings = loaded.warnings or planned.warnings
    return planned


def _has_local_runs() -> bool:
    with suppress(CommandError):
        require_unix("The embedded server")
        from gsa_cli.embedded.home import Home

        return bool(os.environ.get("GSA_DATABASE_URL")) or (Home().path / "postgres").exists()
    return False


def _input_row(each: "InputSummary") -> list[str | None]:
    from gsa_cli.display import number

    ends = [number(each.lower) or "-inf", number(each.upper) or "inf"]
    span = ", ".join(map(str, each.values)) if each.values else " to ".join(ends)
    middle = " to ".join(map(number, each.central_range or ()))
    mean = "" if each.mean is None else f"{each.mean:.6g}"
    return [each.name, each.distribution, mean, number(each.std), span, middle, each.unit]
