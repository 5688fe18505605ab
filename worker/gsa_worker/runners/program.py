"""Runs a program in a fresh folder, runs its `post` step, and keeps its files.

A run has three steps: `prepare`, `execute` and `collect`. They share nothing but the run's folder,
so a scheduler may take the place of the second, and another process may do the third.
"""

import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from gsa_core.models.format_checks import overflow_warnings
from gsa_core.models.kept import STREAMS, Kept
from gsa_core.models.outcomes import Outcome
from gsa_core.models.program import ProgramModel
from gsa_core.models.templates import Template
from gsa_worker.runners.base import Runner, RunRequest, Workplace
from gsa_worker.runners.blame import is_full, setting_up
from gsa_worker.runners.environment import solver_environment
from gsa_worker.runners.failures import (
    DiskUnusable,
    MustWait,
    RunFailed,
    WorkerSuspect,
    timeout_reason,
    with_log,
)
from gsa_worker.runners.folders import RunFolder, remove_folder
from gsa_worker.runners.kept import Packer, is_given_to_post
from gsa_worker.runners.logs import Log
from gsa_worker.runners.processes import Ended, Guarded
from gsa_worker.runners.results import ResultReader, Results

_Model = TypeVar("_Model", bound=ProgramModel)


class ProgramRunner(Runner, ResultReader[_Model]):
    def __init__(self, model: _Model, workplace: Workplace) -> None:
        super().__init__(model)
        self._workplace = workplace
        self._environment = solver_environment(workplace)
        self._templates: dict[str, Template] | None = None
        self._guarded: Guarded | None = None

    @property
    def environment(self) -> dict[str, str]:
        return self._environment

    def _ended_well(self, status: int) -> bool:
        return status == 0

    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        return [self.reread(request, stop) or self._run(request, stop) for request in requests]

    def close(self, log: Log | None = None) -> None:
        guarded, self._guarded = self._guarded, None
        if guarded:
            guarded.close(log)

    def solve_in(self, folder: RunFolder, request: RunRequest, stop: threading.Event) -> Outcome:
        """All three steps, in a folder that is left as it is."""
        try:
            arguments = self.prepare(request, folder)
        except RunFailed as error:
            return error.outcome()
        try:
            return self.collect(
                request, folder, self.execute(request, arguments, folder, stop), stop
            )
        except OSError as error:
            return WorkerSuspect(f"the worker could not run or read it: {error}").outcome()

    def prepare(self, request: RunRequest, folder: RunFolder) -> list[str]:
        """Fill the folder, and return the command line. Raises `RunFailed`."""
        model = self._model
        with setting_up():
            folder.populate(self._workplace, model.is_only_for_post, self._filled(request))
            folder.seal(self._workplace, model.sources)
            return self._command_line(request, folder)

    def _command_line(self, request: RunRequest, folder: RunFolder) -> list[str]:
        return folder.launchable(self._model.arguments(request.values), self._environment["PATH"])

    def execute(
        self, request: RunRequest, arguments: list[str], folder: RunFolder, stop: threading.Event
    ) -> Ended | str:
        """Run a command line here, into the folder's logs. Text says why it was ended."""

        def note(stream: str, chunk: bytes) -> None:
            folder.add_to_log(stream, chunk)
            if request.on_output:
                request.on_output(stream, chunk)

        if self._guarded and not self._guarded.is_alive:
            self.close()
        guarded = self._guarded = self._guarded or Guarded(self._environment, self._workplace)
        log = Log(note)
        try:
            guarded.start(arguments, folder.path)
            while True:
                guarded.wait(log, stop, self._model.timeout)
        except Ended as ending:
            return ending
        except TimeoutError:
            self.close(log)
            return timeout_reason(self._model.timeout)
        except BaseException:
            self.close()
            raise

    def collect(
        self, request: RunRequest, folder: RunFolder, ending: Ended | str, stop: threading.Event
    ) -> Outcome:
        """Run `post`, read the outputs and keep the files. `ending` follows "the program"."""
        # A solver may not notice a full disk, and leave a number that is cut short.
        if is_full(folder.path):
            return WorkerSuspect(f"the program {ending}, and the work folder is full").outcome()
        files, packer = self._written(folder), Packer()
        packer.add_solve(self._model, files, self._workplace.kept_bytes)
        problem = None
        if changed := [name for name in self._workplace.shared.names if name in files]:
            problem = f"changed the shared file {changed[0]}; list that under files"
        elif isinstance(ending, str) or not self._ended_well(ending.status):
            problem = str(ending)
        outcome = self._finish(request, folder, files, packer, stop, ending, problem)
        outcome.exit_status = None if isinstance(ending, str) else ending.status
        return outcome

    def reread(self, request: RunRequest, stop: threading.Event) -> Outcome | None:
        """The outcome from the files of an earlier solve, or None if it takes a new one."""
        kept = request.kept
        if not kept or not kept.is_solved or kept.listing.lacks(self._model):
            return None
        with self._fresh_folder() as folder:
            try:
                files = self._restore(kept, folder)
                if self._sign_in({name: [path] for name, path in files.items()}, stop, "wait_if"):
                    return None
            except (MustWait, DiskUnusable) as error:
                return error.outcome()
            except RunFailed as error:
                return RunFailed(str(error), retryable=False).outcome()
            outcome = self._finish(request, folder, files, Packer(kept), stop)
        outcome.was_reread = True
        has_failed = not outcome.outputs and outcome.blame not in ("wait", "disk")
        return None if request.is_retry and has_failed else outcome

    def _run(self, request: RunRequest, stop: threading.Event) -> Outcome:
        with self._fresh_folder() as folder:
            return self.solve_in(folder, request, stop)

    @contextmanager
    def _fresh_folder(self) -> Iterator[RunFolder]:
        home = Path(tempfile.mkdtemp(prefix="run-", dir=self._workplace.scratch))
        try:
            yield RunFolder(home)
        finally:
            remove_folder(home)

    def _filled(self, request: RunRequest) -> dict[str, bytes]:
        return self._model.fill(self._parsed(request), request.values, request.id)

    def _parsed(self, request: RunRequest) -> dict[str, Template]:
        model, home = self._model, self._workplace.model_folder
        if self._templates is None:
            files = {path: (home / path).read_bytes() for path in model.filled_names}
            self._templates = model.parse_templates(files, request.values)
        return self._templates

    def _written(self, folder: RunFolder) -> dict[str, Path]:
        written = folder.written()
        read = {name: folder.result(name, written) for name in self._model.sources}
        return folder.logs | written | {name: path for name, path in read.items() if path}

    def _restore(self, kept: Kept, folder: RunFolder) -> dict[str, Path]:
        model, files = self._model, {}
        with setting_up():
            for name, file in kept.listing.of_solver.items():
                if name in (*STREAMS, *model.sources) or (
                    model.post and is_given_to_post(model, name)
                ):
                    files[name] = folder.place(name)
                    with files[name].open("wb") as restored:
                        restored.writelines(kept.chunks(file))
        return files

    def _finish(
        self,
        request: RunRequest,
        folder: RunFolder,
        files: Mapping[str, Path],
        packer: Packer,
        stop: threading.Event,
        ending: Ended | str | None = None,
        problem: str | None = None,
    ) -> Outcome:
        """`ending` is None for the files of an earlier solve."""
        model, results = self._model, {name: [path] for name, path in files.items()}
        # Files that have given outputs are of a sound solve, which is not worth making again.
        is_proven = ending is None and request.kept is not None and request.kept.was_read
        try:
            if sign := self._sign_in(results, stop, "wait_if"):
                problem = sign
                raise MustWait(sign)
            sign = self._sign_in(results, stop)
            if problem:
                raise RunFailed(f"the program {problem}" + (f", and {sign}" if sign else ""))
            if sign:
                is_proven = False
                raise RunFailed(sign)
            if model.post:
                packer.listing.post_failed = True
                if request.keep and ending is not None:
                    # Kept at once, the solve is not lost if the worker dies during `post`.
                    request.keep(packer.finish(is_solved=True, was_read=False))
                folder = folder.post
                self._post(request, folder, results, packer, stop)
            for name in (name for name in model.result_files if name not in results):
                if model.post:
                    raise RunFailed(f"the post step {folder.absence_of(name)}", retryable=False)
                if ending is None:
                    raise RunFailed(f"the program wrote no {name}")
                raise RunFailed(f"the program {ending} but {folder.absence_of(name)}")
            outcome = self._read(results, stop)
            with setting_up():
                named = model.placeholder_values(request.values)
                overflows = overflow_warnings(self._parsed(request), named)
            outcome.warnings = [*outcome.warnings, *overflows, *packer.warnings(model)]
        except RunFailed as error:
            outcome = error.outcome()
        outcome.retryable &= not is_proven
        if request.keep:
            request.keep(packer.finish(is_solved=not problem, was_read=bool(outcome.outputs)))
        return with_log(outcome, results)

    def _post(
        self,
        request: RunRequest,
        folder: RunFolder,
        results: Results,
        packer: Packer,
        stop: threading.Event,
    ) -> None:
        """It has a folder of its own, so that it sees now just what it will see at a rereading."""
        model = self._model
        remove_folder(folder.home)
        with setting_up(retryable=False):
            folder.populate(self._workplace, lambda name: False, self._filled(request))
            for name, [path] in results.items():
                if name in STREAMS or is_given_to_post(model, name):
                    shutil.copyfile(path, folder.place(name))
            folder.seal(self._workplace, ())
            arguments = model.post_arguments(request.values)
            arguments = folder.launchable(arguments, self._environment["PATH"])
        ending = self.execute(request, arguments, folder, stop)
        written = self._written(folder)
        packer.add_post(model, written)
        for name, path in written.items():
            results[name] = [*results.get(name, ()), path] if name in STREAMS else [path]
        if sign := self._sign_in(results, stop, "wait_if"):
            raise MustWait(sign)
        if isinstance(ending, str) or ending.status:
            raise RunFailed(f"the post step {ending}", retryable=False)
        if sign := self._sign_in({name: [path] for name, path in written.items()}, stop):
            raise RunFailed(f"after the post step, {sign}", retryable=False)
        packer.listing.post_failed = False
