"""Runs a program in a fresh folder, then reads what it wrote."""

import re
import tempfile
import threading
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

from gsa_core.errors import StudyError
from gsa_core.io.decoding import solver_text
from gsa_core.models.outcomes import Outcome, Outputs
from gsa_core.models.program import ProgramModel
from gsa_core.models.templates import Template
from gsa_core.results.run_warnings import RunWarning
from gsa_worker.runners.base import Runner, RunRequest, Workplace
from gsa_worker.runners.environment import solver_environment
from gsa_worker.runners.failures import RunFailed, failure, judged, timeout_reason
from gsa_worker.runners.folders import RunFolder, remove_folder
from gsa_worker.runners.kept import archive_of, files_in
from gsa_worker.runners.logs import MAX_STREAM_BYTES, Log
from gsa_worker.runners.processes import Ended, Guarded
from gsa_worker.runners.time_limit import bounded_reading

_Model = TypeVar("_Model", bound=ProgramModel)


class ProgramRunner(Runner, Generic[_Model]):
    def __init__(self, model: _Model, workplace: Workplace) -> None:
        self._model, self._workplace = model, workplace
        self._environment = solver_environment(workplace)
        self._sign_sources = [source for sign in model.fail_if for source in sign.sources]
        self._sources = list(dict.fromkeys([*model.result_files, *self._sign_sources]))
        self._templates: dict[str, Template] | None = None
        self._guarded: Guarded | None = None

    @abstractmethod
    def _values_in(self, texts: Mapping[str, str], warnings: list[RunWarning]) -> dict[str, Any]:
        """Each output's value, from the model's `result_files`. Raises `RunFailed`."""

    def _ended_well(self, status: int) -> bool:
        return status == 0

    def _needs_beginning(self, stream: str) -> bool:
        """Whether outputs cannot be read from the end of this stream alone."""
        return stream in self._model.result_files

    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        return [self._reread(request, stop) or self._run(request, stop) for request in requests]

    def close(self, log: Log | None = None) -> None:
        guarded, self._guarded = self._guarded, None
        if guarded:
            guarded.close(log)

    def _reread(self, request: RunRequest, stop: threading.Event) -> Outcome | None:
        files = request.kept_files and files_in(request.kept_files, self._sources)
        if not files:
            return None
        outcome = self._read(files, stop)
        outcome.was_reread, outcome.kept_files = True, request.kept_files
        return outcome

    def _run(self, request: RunRequest, stop: threading.Event) -> Outcome:
        folder = RunFolder(Path(tempfile.mkdtemp(prefix="run-", dir=self._workplace.scratch)))
        # `fail_if` sees all that is printed, also what the log has no room for.
        signs: list[str] = []
        log = Log(lambda stream, part: signs.extend(self._signs_in({stream: part}, stop)[:1]))
        try:
            ending = self._solve(self._prepare(request, folder), folder, log, stop)
            outcome = self._judge(ending, folder, log, signs, stop)
            outcome.exit_status = ending.status
        except RunFailed as error:
            outcome = error.outcome()
        except TimeoutError:
            outcome = failure(f"the program {timeout_reason(self._model.timeout)}")
        except OSError as error:
            outcome = failure(f"the worker could not set up or read the run: {error}")
        finally:
            remove_folder(folder.path)
        outcome.log_tail = log.tail()
        return outcome

    def _prepare(self, request: RunRequest, folder: RunFolder) -> list[str]:
        """Fill the folder, and return the command line."""
        model, home = self._model, self._workplace.model_folder
        try:
            if self._templates is None:
                files = {path: (home / path).read_bytes() for path in model.filled_names}
                self._templates = model.parse_templates(files, request.values)
            filled = model.fill(self._templates, request.values, request.id)
            arguments = model.arguments(request.values)
        except StudyError as error:
            raise RunFailed(str(error), retryable=False) from None
        folder.populate(home, filled, self._sources)
        return folder.launchable(arguments, self._environment["PATH"])

    def _solve(
        self, arguments: list[str], folder: RunFolder, log: Log, stop: threading.Event
    ) -> Ended:
        if self._guarded and not self._guarded.is_alive:
            self.close()
        guarded = self._guarded = self._guarded or Guarded(self._environment, self._workplace)
        try:
            guarded.start(arguments, folder.path)
            while True:
                guarded.wait(log, stop, self._model.timeout)
        except Ended as ending:
            return ending
        except BaseException:
            self.close(log)
            raise

    def _judge(
        self, ending: Ended, folder: RunFolder, log: Log, signs: list[str], stop: threading.Event
    ) -> Outcome:
        files = {name: bytes(held) for name, held in log.streams.items()}
        files |= {n: content for n in self._sources if (content := folder.result(n)) is not None}
        missing = [name for name in self._model.result_files if name not in files]
        # A file that only `fail_if` reads need not exist, and a rereading must know that.
        files |= {name: b"" for name in self._sign_sources if name not in (*files, *missing)}
        if missing or signs or not self._ended_well(ending.status):
            problem = f"the program {ending}"
            if signs := signs or self._signs_in(files, stop):
                problem += f", and {signs[0]}"
            elif self._ended_well(ending.status):
                problem += f" but {folder.absence_of(missing[0])}"
            outcome = failure(problem)
        elif cut := [stream for stream in log.cut if self._needs_beginning(stream)]:
            outcome = RunFailed(
                f"{cut[0]} is over {MAX_STREAM_BYTES >> 20} MB, so only its last match can be "
                "read; have the program write its results to a file",
                retryable=False,
            ).outcome()
        else:
            outcome = self._read(files, stop)
        if self._ended_well(ending.status):
            whole = {name: content for name, content in files.items() if name not in log.cut}
            outcome.kept_files = archive_of(whole, self._sources, self._workplace.kept_bytes)
        return outcome

    def _read(self, files: Mapping[str, bytes], stop: threading.Event) -> Outcome:
        try:
            for sign in self._signs_in(files, stop):
                raise RunFailed(sign)
            with bounded_reading(stop):
                texts = {name: solver_text(files[name]) for name in self._model.result_files}
                warnings: list[RunWarning] = []
                outcome = judged(self._values_in(texts, warnings), self._model.output_names)
                outcome.warnings = warnings
            self._require_plausible(outcome.outputs or {})
        except RunFailed as error:
            return error.outcome()
        except StudyError as error:
            return failure(str(error))
        return outcome

    def _signs_in(self, files: Mapping[str, bytes], stop: threading.Event) -> list[str]:
        reasons = []
        for sign in self._model.fail_if:
            for source in (source for source in sign.sources if files.get(source)):
                text = solver_text(files[source])
                with bounded_reading(stop):
                    found = re.search(sign.regex, text, re.MULTILINE)
                if found:
                    start = max(text.rfind("\n", 0, found.start()) + 1, found.start() - 100)
                    line = text[start : start + 300].strip().partition("\n")[0]
                    reasons.append(f"{source} matches fail_if: {line}")
        return reasons

    def _require_plausible(self, outputs: Outputs) -> None:
        for name, (lower, upper) in self._model.ranges.items():
            value = outputs.get(name, [])
            for number in value if isinstance(value, list) else [value]:
                if lower is not None and number < lower:
                    beyond = f"below {lower:g}"
                elif upper is not None and number > upper:
                    beyond = f"above {upper:g}"
                else:
                    continue
                raise RunFailed(
                    f"output {name!r} is {number:.8g}, {beyond} and so out of its plausible range",
                    retryable=False,
                )
