"""Runs `command` models."""

from typing import Any

from gsa_core.models import CommandModel
from gsa_core.results.run_warnings import RunWarning
from gsa_worker.runners.failures import RunFailed
from gsa_worker.runners.field_reader import read_field
from gsa_worker.runners.program import ProgramRunner
from gsa_worker.runners.readers import read_output
from gsa_worker.runners.results import Results


class CommandRunner(ProgramRunner[CommandModel]):
    def _values_in(self, results: Results, warnings: list[RunWarning]) -> dict[str, Any]:
        values, readings = {}, self._model.readings.values()
        sources = dict.fromkeys(reading.source for reading in readings if not reading.field)
        texts = {name: self._text(name, results[name]) for name in sources}
        for name, reading in self._model.readings.items():
            try:
                values[name] = (
                    read_field(reading, results)
                    if reading.field
                    else read_output(name, reading, texts[reading.source], warnings)
                )
            except RunFailed as error:
                raise RunFailed(f"output {name!r}: {error}", retryable=error.retryable) from None
        return values

    def _needs_beginning(self, stream: str) -> bool:
        return any(
            reading.source == stream
            and not (reading.regex and reading.match == "last" and not reading.after)
            for reading in self._model.readings.values()
        )
