"""One run of a model on this machine, with everything that went in and came out."""

import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from gsa_cli.confining import checked_confinement
from gsa_cli.display import print_json, print_table, say
from gsa_cli.settings import read_settings
from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.io.cells import parse_number
from gsa_core.io.decoding import decode_exactly
from gsa_core.models import RunningModel, filled_files
from gsa_core.models.outcomes import as_json
from gsa_core.models.program import ProgramModel
from gsa_core.results.document import Notice, Record
from gsa_core.results.figures.places import in_brief
from gsa_core.study.file import LoadedStudy
from gsa_worker.runners import open_runner, outcomes_of
from gsa_worker.runners.base import RunRequest, SharedFiles, Workplace
from gsa_worker.runners.folders import RunFolder
from gsa_worker.runners.program import ProgramRunner

_WHOLE_FILE_LINES = 60


class Trial(Record):
    inputs: dict[str, Value]
    files: dict[str, str]
    log_tail: str | None
    exit_status: int | None
    outputs: dict[str, Any] | None
    reason: str | None
    seconds: float
    warnings: list[Notice]
    _unfilled: dict[str, bytes] = {}


def point_of(space: InputSpace, *changes: Mapping[str, Any]) -> dict[str, Value]:
    """The nominal point, with some values replaced."""
    point = space.rows(space.nominal[None])[0]
    for name, value in (pair for change in changes for pair in change.items()):
        if name not in point:
            raise StudyError(f"the study has no input {name!r}; {suggestion(name, point)}")
        if isinstance(point[name], str):
            point[name] = str(value)
            continue
        number = parse_number(value) if isinstance(value, str) else value
        if number is None or not math.isfinite(number):
            raise StudyError(f"must be a number, not {value!r:.60}", name)
        is_whole = isinstance(point[name], int) and number == int(number)
        point[name] = int(number) if is_whole else float(number)
    return point


def try_model(
    loaded: LoadedStudy,
    values: dict[str, Value] | None = None,
    run: int = 1,
    out: Path | None = None,
) -> Trial:
    """With `out`, the run's folder is left there."""
    model, values = loaded.own_model(), values or point_of(loaded.study.space)
    if not isinstance(model, RunningModel):
        raise StudyError("is run by people elsewhere, so there is nothing to try", "model")
    if out and not isinstance(model, ProgramModel):
        raise StudyError(f"a {model.type} model has no folder for each run", "--out")
    if out and out.exists() and any(out.iterdir()):
        raise StudyError(f"{out} is not empty; name a new folder", "--out")
    confinement = checked_confinement(read_settings({}))
    with tempfile.TemporaryDirectory(prefix="gsa-trial-") as home:
        sources = loaded.bundle.shared_sources
        shared = SharedFiles(list(sources), partial(_copy, sources))
        workplace = Workplace(Path(home, "model"), Path(home, "scratch"), 0, confinement, shared)
        workplace.model_folder.mkdir()
        workplace.scratch.mkdir()
        loaded.bundle.unpack(workplace.model_folder)
        request, stop = RunRequest(run, values), threading.Event()
        with closing(open_runner(model, workplace)) as runner:
            began = time.perf_counter()
            if out and isinstance(runner, ProgramRunner):
                folder = RunFolder(workplace.scratch / "trial")
                try:
                    outcome = model.with_derived(runner.solve_in(folder, request, stop), values)
                finally:
                    _leave(folder, out, sources)
            else:
                [outcome] = outcomes_of(runner, model, [request], stop)
            seconds = time.perf_counter() - began
    filled = filled_files(model, loaded.bundle.files, values, run)
    trial = Trial(
        inputs=values,
        files={path: _readable(content) for path, content in filled.items()},
        log_tail=outcome.log_tail,
        exit_status=outcome.exit_status,
        outputs=outcome.outputs and as_json(outcome.outputs),
        reason=outcome.reason,
        seconds=seconds,
        warnings=[*loaded.warnings, *(each for each in outcome.warnings if not each.fingerprint)],
    )
    if model.scheduler:
        message = "This trial ran on this machine, not through Slurm."
        trial.warnings.append(Notice(code="not_scheduled", message=message))
    trial._unfilled = loaded.bundle.files
    return trial


def _copy(sources: Mapping[str, Path], folder: Path) -> None:
    """Copies, since through a link the solver could change the user's own file."""
    for name, source in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder / name)


def _leave(folder: RunFolder, out: Path, shared: Mapping[str, Path]) -> None:
    """Move a run's files and its log to `out`, and those of `post` to a folder in that."""
    out.mkdir(parents=True, exist_ok=True)
    for path in (*folder.path.glob("*"), *folder.logs.values()):
        if os.path.lexists(path) and not (out / path.name).exists():
            shutil.move(path, out / path.name)
    for name in (name for name in shared if (out / name).is_symlink()):
        (out / name).unlink()
        _copy({name: shared[name]}, out)
    if folder.post.home.exists():
        _leave(folder.post, out / "post", shared)


def show_trial(trial: Trial, *, as_json: bool) -> None:
    if as_json:
        return print_json(trial.to_dict())
    print_table(["input", "value"], trial.inputs.items())
    for path, text in trial.files.items():
        _show_file(path, text.splitlines(), _readable(trial._unfilled.get(path, b"")).splitlines())
    if trial.log_tail:
        say("\nThe log ends:", "bold")
        say(trial.log_tail.rstrip())
    say()
    if trial.outputs is None:
        say(f"The run failed after {trial.seconds:.3g} s: {trial.reason}", "red")
    else:
        read = [
            (name, in_brief(y) if isinstance(y, dict) else y) for name, y in trial.outputs.items()
        ]
        print_table(["output", "value read"], read)
        say(f"The run took {trial.seconds:.3g} s.", "green")
    for warning in trial.warnings:
        say(f"  - {warning.message}")
    return None


def _show_file(path: str, lines: list[str], unfilled: list[str]) -> None:
    is_long = len(lines) > _WHOLE_FILE_LINES
    unchanged = set(unfilled) if is_long else set()
    say(f"\n{path}" + (" (only the lines that were filled)" if unchanged else ""), "bold")
    shown = [(number, line) for number, line in enumerate(lines, 1) if line not in unchanged]
    say("\n".join(f"{number:>6}  {line}" for number, line in shown[: 5 * _WHOLE_FILE_LINES]))


def _readable(content: bytes) -> str:
    return decode_exactly(content)[0].encode(errors="replace").decode()
