"""Runs the analysis drivers of Dakota's fork interface."""

import os
import re
import shlex
import threading
from typing import Any

from gsa_core.io.cells import parse_number, require_number
from gsa_core.models import DakotaModel
from gsa_core.models.outcomes import Outcome
from gsa_core.results.run_warnings import RunWarning
from gsa_worker.runners.base import RunRequest, Workplace
from gsa_worker.runners.failures import RunFailed
from gsa_worker.runners.folders import RunFolder
from gsa_worker.runners.processes import Ended
from gsa_worker.runners.program import ProgramRunner
from gsa_worker.runners.readers import parse_json
from gsa_worker.runners.results import Results

_DERIVATIVES = re.compile(r"(?<!\S)\[[-+.\deEdD\s\[\]]*\]")
_LACKS_INTERFACING = re.compile(r"No module named '?dakota\b|import name '?interfacing")
_WHERE_INTERFACING_IS = (
    "the driver imports dakota.interfacing, which comes with Dakota and not with this service. "
    "Copy the folder dakota from share/dakota/Python of a Dakota installation, or from python/ of "
    "github.com/snl-dakota/dakota, beside the driver and add it to files; or put that place on "
    "the workers' PYTHONPATH"
)
# A shell reports a signal as a status over 128.
_UNLESS_ABORTED = "; [ $? -le 128 ] || exit 255; "


class DakotaRunner(ProgramRunner[DakotaModel]):
    def __init__(self, model: DakotaModel, workplace: Workplace) -> None:
        super().__init__(model, workplace)
        self._environment["DAKOTA_PARAMETERS_FILE"] = model.parameters_file
        self._environment["DAKOTA_RESULTS_FILE"] = model.results_file
        # Under Dakota a driver finds the programs in its own folder by their bare names.
        self._installed = self._environment["PATH"]
        self._environment["PATH"] += f"{os.pathsep}."

    def collect(
        self, request: RunRequest, folder: RunFolder, ending: Ended | str, stop: threading.Event
    ) -> Outcome:
        outcome = super().collect(request, folder, ending, stop)
        if outcome.outputs is None and _LACKS_INTERFACING.search(outcome.log_tail or ""):
            outcome.reason, outcome.retryable = _WHERE_INTERFACING_IS, False
        return outcome

    def _command_line(self, request: RunRequest, folder: RunFolder) -> list[str]:
        steps = [folder.launchable(step, self._installed) for step in self._model.steps]
        if len(steps) == 1:
            return steps[0]
        *earlier, last = map(shlex.join, steps)
        return ["/bin/sh", "-c", _UNLESS_ABORTED.join([*earlier, f"exec {last}"])]

    def _ended_well(self, status: int) -> bool:
        # Dakota overlooks other statuses, so drivers often end on a command that may fail.
        return 0 <= status < 255

    def _values_in(self, results: Results, warnings: list[RunWarning]) -> dict[str, Any]:
        source = self._model.results_file
        text = "".join(self._text(source, results[source])).strip()
        if text[:4].lower() == "fail":
            raise RunFailed(f"the driver reported a failure in {source}: {text:.200}")
        if text.startswith("{"):
            return _json_results(parse_json(text, source), source)
        return _plain_results(text, self._model.outputs, source)


def _json_results(document: dict[str, Any], source: str) -> dict[str, Any]:
    if str(document.get("fail")).lower() == "true":
        raise RunFailed(f"the driver reported a failure in {source}")
    if not isinstance(functions := document.get("functions"), dict):
        raise RunFailed(f'{source} must hold the responses by name under "functions"')
    return functions


def _plain_results(text: str, names: list[str], source: str) -> dict[str, float]:
    """Numbers in order, each with at most one label after it."""
    values: list[float] = []
    labels: dict[int, str] = {}
    for word in _DERIVATIVES.sub(" ", text).split():
        is_label = word in names or (parse_number(word) is None and word[0] not in "*+-.0123456789")
        if is_label and values and len(values) not in labels:
            labels[len(values)] = word
        else:
            values.append(require_number(word, f"value {len(values) + 1} in {source}"))
    if len(values) != len(names):
        amount = "few" if len(values) < len(names) else "many"
        raise RunFailed(f"{source} has too {amount} values: {len(values)}, not {len(names)}")
    if sorted(labels.values()) == sorted(names):
        return dict(zip(labels.values(), values, strict=True))
    for position, label in labels.items():
        if label in names and label != names[position - 1]:
            raise RunFailed(
                f"value {position} in {source} is labelled {label!r}, but output {position} is "
                f"{names[position - 1]!r}; list the outputs in the driver's order",
                retryable=False,
            )
    return dict(zip(names, values, strict=True))
