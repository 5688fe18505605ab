"""Runs a Python function in a child process that is kept between runs."""

import os
import shutil
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gsa_core.models import PythonModel
from gsa_core.models.outcomes import Outcome
from gsa_core.results.shaped import is_shaped
from gsa_worker.runners.base import Runner, RunRequest, Workplace
from gsa_worker.runners.calls import BadAnswer, Calls
from gsa_worker.runners.environment import SCRIPTS, solver_environment
from gsa_worker.runners.failures import failure, judged, timeout_reason
from gsa_worker.runners.folders import remove_folder
from gsa_worker.runners.kept import kept_log
from gsa_worker.runners.logs import Log
from gsa_worker.runners.processes import Ended, Guarded

LEAST_LOAD_SECONDS = 60
"""Imports are not held to a short `timeout`, which is meant for one call."""


class _CallFailed(Exception):
    def __init__(self, reason: str, exit_status: int | None = None) -> None:
        self.reason, self.exit_status = reason, exit_status


class _Host:
    """One child process, from its start to its end."""

    def __init__(self, workplace: Workplace, python: str | None) -> None:
        folder = workplace.scratch / "model"
        remove_folder(folder)
        shutil.copytree(workplace.model_folder, folder)
        workplace.place_shared(folder)
        environment = solver_environment(workplace)
        interpreter = [_found(python, folder, environment["PATH"])] if python else []
        self.calls = Calls(in_json=workplace.confinement is not None)
        calls, answers = self.calls.far_ends
        try:
            self.guarded = Guarded(environment, workplace, (calls, answers))
        finally:
            os.close(calls)
            os.close(answers)
        self.guarded.start(
            [str(SCRIPTS / "host.py"), str(calls), str(answers), *interpreter], folder
        )

    def close(self, log: Log | None) -> None:
        self.guarded.close(log)
        self.calls.close()


def _found(python: str, folder: Path, search_path: str) -> str:
    """Links are not followed, since a virtual environment's interpreter is one."""
    name = str(folder / os.path.expanduser(python)) if "/" in python else python  # noqa: PTH111
    if found := shutil.which(name, path=search_path):
        return found
    raise _CallFailed(
        f"failed: the interpreter {python!r} was not found on the worker; give its full path "
        "there, or set queue to workers that have it"
    )


class PythonRunner(Runner):
    def __init__(self, model: PythonModel, workplace: Workplace) -> None:
        self._model, self._workplace = model, workplace
        self._host: _Host | None = None
        self.vectorized = model.vectorized

    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        if not self.vectorized and len(requests) != 1:
            return [outcome for request in requests for outcome in self.run([request], stop)]
        with kept_log(requests, self._workplace.scratch) as log:
            return self._run(requests, log, stop)

    def _run(
        self, requests: Sequence[RunRequest], log: Log, stop: threading.Event
    ) -> list[Outcome]:
        try:
            self._load(log, stop)
        except _CallFailed as error:
            self.close(log)
            outcome = failure(self._load_reason(error.reason), log)
            lacks = any(name in error.reason for name in ("ModuleNotFoundError", "ImportError"))
            return [replace(outcome, blame="worker" if lacks else "suspect") for _ in requests]
        try:
            outcomes = self._call(requests, log, stop)
        except _CallFailed as error:
            if len(requests) == 1:
                return [failure(f"the model {error.reason}", log, error.exit_status)]
            # Halving finds the points at fault and saves the others.
            half = len(requests) // 2
            return self.run(requests[:half], stop) + self.run(requests[half:], stop)
        tail = log.tail()
        for outcome in outcomes:
            outcome.log_tail = tail
        return outcomes

    def close(self, log: Log | None = None) -> None:
        host, self._host = self._host, None
        if host:
            host.close(log)

    def _load(self, log: Log, stop: threading.Event) -> None:
        if self._host is None:
            model = self._model
            self._host = _Host(self._workplace, model.python)
            setup = (
                model.script,
                model.function_name,
                model.outputs,
                model.vectorized,
                self._host.calls.in_json,
            )
            self._ask(setup, log, stop, model.timeout and max(model.timeout, LEAST_LOAD_SECONDS))

    def _load_reason(self, reason: str) -> str:
        if self._workplace.confinement and self._model.python and "status 126" in reason:
            reason += "; a confined worker needs a --confine-path for the model's interpreter"
        if "ModuleNotFoundError" in reason or "FileNotFoundError" in reason:
            reason += "; list your own modules and data in files, or install it on the worker"
        return f"loading {self._model.function} {reason}"

    def _call(
        self, requests: Sequence[RunRequest], log: Log, stop: threading.Event
    ) -> list[Outcome]:
        names, first = self._model.outputs, requests[0].values
        if not self.vectorized:
            return [judged(self._ask(first, log, stop, self._model.timeout), names)]
        columns = {name: [request.values[name] for request in requests] for name in first}
        returned = self._ask(columns, log, stop, self._model.timeout)
        if not isinstance(returned, dict) or (is_shaped(returned) and names[0] not in returned):
            if len(names) > 1:
                return [judged(returned, names) for _ in requests]
            returned = {names[0]: returned}
        rows = {n: _rows(n, returned[n], len(requests)) for n in names if n in returned}
        return [
            judged(returned | {name: rows[name][i] for name in rows}, names)
            for i in range(len(requests))
        ]

    def _ask(self, message: Any, log: Log, stop: threading.Event, timeout: float | None) -> Any:
        assert self._host
        try:
            succeeded, answer = self._host.calls.ask(
                message, self._host.guarded, log, stop, timeout
            )
        except BaseException as error:
            self.close(log)
            if isinstance(error, Ended):
                raise _CallFailed(str(error), error.status) from None
            if isinstance(error, BadAnswer):
                raise _CallFailed(str(error)) from None
            if isinstance(error, TimeoutError):
                raise _CallFailed(timeout_reason(timeout)) from None
            raise
        if not succeeded:
            raise _CallFailed(f"raised {answer}")
        return answer


def _rows(name: str, column: Any, count: int) -> list[Any]:
    if isinstance(column, dict) and is_shaped(column):
        # The runs share the axis or the mesh, unless the axis has a row for each of them too.
        axis = column.get("axis")
        keys = (
            ["values", "axis"]
            if axis and isinstance(axis, list) and isinstance(axis[0], list)
            else ["values"]
        )
        parts = {key: _rows(name, column[key], count) for key in keys}
        return [column | {key: parts[key][row] for key in keys} for row in range(count)]
    rows = column if isinstance(column, list) else [column]
    # A square array could be either way round; the halves of the batch will tell.
    is_square = count > 1 and len(rows) == count and isinstance(rows[0], list)
    if len(rows) != count or (is_square and len(rows[0]) == count):
        raise _CallFailed(
            f"gave {len(rows)} rows of {name!r} for {count} run; "
            "a vectorized function returns one row for each run"
        )
    return rows
