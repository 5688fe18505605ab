"""One runner for each type of model."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

from gsa_core.models import Model, RunningModel
from gsa_core.models.outcomes import Outcome
from gsa_worker.runners.base import Runner, RunRequest, Workplace
from gsa_worker.runners.command import CommandRunner
from gsa_worker.runners.dakota import DakotaRunner
from gsa_worker.runners.formula import FormulaRunner
from gsa_worker.runners.python import PythonRunner
from gsa_worker.runners.umbridge import UmbridgeRunner

_RUNNERS: dict[str, Callable[[Any, Workplace], Runner]] = {
    "formula": FormulaRunner,
    "python": PythonRunner,
    "command": CommandRunner,
    "dakota": DakotaRunner,
    "umbridge": UmbridgeRunner,
}


def open_runner(model: Model, workplace: Workplace) -> Runner:
    return _RUNNERS[model.type](model, workplace)


def outcomes_of(
    runner: Runner, model: RunningModel, requests: Sequence[RunRequest], stop: threading.Event
) -> list[Outcome]:
    """Run what has not been solved before, and add the derived outputs."""
    if not model.derived and not any(request.solved for request in requests):
        return runner.run(requests, stop)
    new = [request for request in requests if not request.solved]
    made = iter(runner.run(new, stop) if new else ())
    return [
        model.with_derived(request.solved or next(made), request.values) for request in requests
    ]
