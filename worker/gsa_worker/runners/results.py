"""Reading a program's files: its outputs, and the signs that it failed or must wait."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from gsa_core.errors import StudyError
from gsa_core.io.decoding import solver_text
from gsa_core.io.pieces import Pieces
from gsa_core.models.kept import STREAMS
from gsa_core.models.outcomes import Outcome
from gsa_core.models.program import ProgramModel
from gsa_core.models.reading import require_plausible
from gsa_core.results.run_warnings import RunWarning
from gsa_worker.runners import logs
from gsa_worker.runners.blame import matching_line
from gsa_worker.runners.failures import RunFailed, failure, judged
from gsa_worker.runners.time_limit import bounded_reading

MAX_RESULT_BYTES = 256 * 2**20

_Model = TypeVar("_Model", bound=ProgramModel)
Results = dict[str, list[Path]]
"""Files by name. A stream has the solver's part, and then that of `post`."""


class ResultReader(ABC, Generic[_Model]):
    """Each type of program says how its values are found."""

    def __init__(self, model: _Model) -> None:
        self._model = model

    @abstractmethod
    def _values_in(self, results: Results, warnings: list[RunWarning]) -> dict[str, Any]:
        """Each output's value, from the model's `result_files`. Raises `RunFailed`."""

    def _needs_beginning(self, stream: str) -> bool:
        """Whether outputs cannot be read from the end of this stream alone."""
        return stream in self._model.result_files

    def _read(self, results: Results, stop: threading.Event) -> Outcome:
        model = self._model
        try:
            with bounded_reading(stop):
                warnings: list[RunWarning] = []
                outcome = judged(self._values_in(results, warnings), model.solved_names)
                outcome.warnings = warnings
        except StudyError as error:
            return failure(str(error))
        try:
            require_plausible(outcome.outputs or {}, model.ranges)
        except StudyError as error:
            raise RunFailed(str(error), retryable=False) from None
        return outcome

    def _text(self, name: str, paths: Sequence[Path]) -> Pieces:
        limit = logs.MAX_STREAM_BYTES if name in STREAMS else MAX_RESULT_BYTES
        if sum(path.stat().st_size for path in paths) > limit:
            if name not in STREAMS:
                remedy = "; let a post step pick out what is needed"
            elif self._needs_beginning(name):
                remedy = ", so only its last match can be read; have results written to a file"
            else:
                return [solver_text(logs.end_of(paths, limit))]
            raise RunFailed(f"{name} is over {limit >> 20} MB{remedy}", retryable=False)
        return logs.FileText(paths)

    def _sign_in(
        self,
        results: Results,
        stop: threading.Event,
        key: Literal["fail_if", "wait_if"] = "fail_if",
    ) -> str | None:
        for sign in getattr(self._model, key):
            for source in sign.sources:
                for block in (b for path in results.get(source, ()) for b in logs.blocks_of(path)):
                    if (line := matching_line(sign, solver_text(block), stop)) is not None:
                        return f"{source} matches {key}: {line}"
        return None
