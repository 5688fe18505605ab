"""One run of a model on this machine, with everything that went in and came out."""

import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

from gsa_cli.confining import checked_confinement
from gsa_cli.display import print_json, print_table, say
from gsa_cli.settings import read_settings
from gsa_core.errors import StudyError
from gsa_core.inputs.types import Value
from gsa_core.io.decoding import decode_exactly
from gsa_core.models import RunningModel, filled_files
from gsa_core.models.outcomes import Outputs
from gsa_core.results.document import Notice, Record
from gsa_core.study.file import LoadedStudy
from gsa_worker.runners import open_runner, outcomes_of
from gsa_worker.runners.base import RunRequest, Workplace

_WHOLE_FILE_LINES = 60


class Trial(Record):
    inputs: dict[str, Value]
    files: dict[str, str]
    log_tail: str | None
    exit_status: int | None
    outputs: Outputs | None
    reason: str | None
    seconds: float
    warnings: list[Notice]
    _unfilled: dict[str, bytes] = {}


def try_model(loaded: LoadedStudy) -> Trial:
    model, space = loaded.own_model(), loaded.study.space
    if not isinstance(model, RunningModel):
        raise StudyError("is run by people elsewhere, so there is nothing to try", "model")
    values = space.rows(space.nominal[None])[0]
    confinement = checked_confinement(read_settings({}))
    with tempfile.TemporaryDirectory(prefix="gsa-trial-") as folder:
        workplace = Workplace(
            Path(folder, "model"), Path(folder, "scratch"), kept_bytes=0, confinement=confinement
        )
        workplace.model_folder.mkdir()
        workplace.scratch.mkdir()
        loaded.bundle.unpack(workplace.model_folder)
        with closing(open_runner(model, workplace)) as runner:
            began = time.perf_counter()
            [outcome] = outcomes_of(runner, model, [RunRequest(1, values)], threading.Event())
            seconds = time.perf_counter() - began
    filled = filled_files(model, loaded.bundle.files, values)
    trial = Trial(
        inputs=values,
        files={path: _readable(content) for path, content in filled.items()},
        log_tail=outcome.log_tail,
        exit_status=outcome.exit_status,
        outputs=outcome.outputs,
        reason=outcome.reason,
        seconds=seconds,
        warnings=[*loaded.warnings, *(each for each in outcome.warnings if not each.fingerprint)],
    )
    trial._unfilled = loaded.bundle.files
    return trial


def show_trial(trial: Trial, *, as_json: bool) -> None:
    if as_json:
        return print_json(trial.to_dict())
    print_table(["input", "nominal value"], trial.inputs.items())
    for path, text in trial.files.items():
        _show_file(path, text.splitlines(), _readable(trial._unfilled.get(path, b"")).splitlines())
    if trial.log_tail:
        say("\nThe log ends:", "bold")
        say(trial.log_tail.rstrip())
    say()
    if trial.outputs is None:
        say(f"The run failed after {trial.seconds:.3g} s: {trial.reason}", "red")
    else:
        print_table(["output", "value read"], trial.outputs.items())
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
