"""Evaluating a model in this process, and collecting its outputs as arrays."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.models import FormulaModel
from gsa_core.models.outcomes import Outcome, Outputs, outcome_of, output_arrays
from gsa_core.results.runs import Runs


class FormulaEvaluator:
    def __init__(self, space: InputSpace, model: FormulaModel) -> None:
        self._space, self._model = space, model
        self._chunks: list[dict[str, Floats]] = []
        self.failures = 0
        self.first_reason: str | None = None

    def add(self, points: Floats) -> None:
        step = max(256, 2**19 // self._space.size)
        for start in range(0, len(points), step):
            chunk = points[start : start + step]
            outputs = self._model.evaluate(self._space.columns(chunk))
            failed = np.flatnonzero(~Runs(chunk, outputs).ok)
            if len(failed):
                returned = {name: values[failed[0]] for name, values in outputs.items()}
                self.first_reason = self.first_reason or outcome_of(returned, list(outputs)).reason
                self.failures += len(failed)
                outputs = {name: values.copy() for name, values in outputs.items()}
                for values in outputs.values():
                    values[failed] = np.nan
            self._chunks.append(outputs)

    def outputs(self) -> dict[str, Floats]:
        names = self._model.output_names
        return {name: np.concatenate([chunk[name] for chunk in self._chunks]) for name in names}


class FunctionEvaluator:
    """The function's first answer names the outputs; a bare number takes the study's name."""

    def __init__(
        self, space: InputSpace, function: Callable[..., Any], declared: list[str], retries: int
    ) -> None:
        self._space, self._function, self._retries = space, function, retries
        self._declared = declared
        self._names: list[str] = []
        self._outcomes: list[Outcome] = []

    @property
    def failures(self) -> int:
        return sum(outcome.outputs is None for outcome in self._outcomes)

    @property
    def first_reason(self) -> str | None:
        return next((outcome.reason for outcome in self._outcomes if outcome.reason), None)

    def add(self, points: Floats) -> None:
        for values in self._space.rows(points):
            failures = 0
            while (outcome := self._call(values)).deserves_retry(failures, self._retries):
                failures += 1
            self._outcomes.append(outcome)

    def outputs(self) -> dict[str, Floats]:
        """Runs that gave an output another length than most become failures."""
        runs = [outcome.outputs for outcome in self._outcomes]
        arrays, misshapen = output_arrays(runs, self._names or ["y"], _shapes, _columns)
        for row in misshapen:
            name = next(n for n, shape in _shapes(runs[row] or {}) if shape != arrays[n].shape[1:])
            self._outcomes[row] = Outcome(reason=f"output {name!r} differs in length between runs")
        return arrays

    def _call(self, values: dict[str, Value]) -> Outcome:
        try:
            returned = self._function(**values)
        except Exception as error:
            return Outcome(reason=f"the model raised {type(error).__name__}: {error}")
        names = self._names or self._names_in(returned)
        outcome = outcome_of(returned, names)
        if outcome.outputs:
            self._names = names
        return outcome

    def _names_in(self, returned: Any) -> list[str]:
        if isinstance(returned, Mapping) and returned:
            has_declared = self._declared and all(name in returned for name in self._declared)
            return self._declared if has_declared else list(map(str, returned))
        return self._declared if len(self._declared) == 1 else ["y"]


def _shapes(run: Outputs) -> tuple[tuple[str, tuple[int, ...]], ...]:
    return tuple((name, (len(y),) if isinstance(y, list) else ()) for name, y in run.items())


def _columns(runs: list[Outputs]) -> dict[str, Floats]:
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}
