"""Evaluating a model in this process, and collecting its outputs as arrays."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.models import FormulaModel
from gsa_core.models.outcomes import Outcome, outcome_of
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
            for _ in range(self._retries + 1):
                outcome = self._call(values)
                if outcome.outputs is not None or not outcome.retryable:
                    break
            self._outcomes.append(outcome)

    def outputs(self) -> dict[str, Floats]:
        shapes = {name: self._usual_shape(name) for name in self._names or ["y"]}
        arrays = {n: np.full((len(self._outcomes), *shape), np.nan) for n, shape in shapes.items()}
        for row, outcome in enumerate(self._outcomes):
            for name, value in (outcome.outputs or {}).items():
                arrays[name][row] = value
        return arrays

    def _usual_shape(self, name: str) -> tuple[int, ...]:
        """The shape that most runs gave an output. Runs that gave another become failures."""
        shapes = {
            row: (len(value),) if isinstance(value := outcome.outputs[name], list) else ()
            for row, outcome in enumerate(self._outcomes)
            if outcome.outputs
        }
        usual = Counter(shapes.values()).most_common(1)[0][0] if shapes else ()
        for row in (row for row, shape in shapes.items() if shape != usual):
            self._outcomes[row] = Outcome(reason=f"output {name!r} differs in length between runs")
        return usual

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
