"""Running a study in this process, with no servers."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.engine.finished_runs import LocalRuns, local_result
from gsa_core.engine.local_start import local_start
from gsa_core.engine.steps import assemble, next_batch
from gsa_core.errors import IncompleteError, StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.io.meshes.mesh import Mesh
from gsa_core.methods.base import Batch
from gsa_core.models import FormulaModel, Model, RunningModel
from gsa_core.models.outcomes import (
    DEFAULT_RETRIES,
    Outcome,
    Outputs,
    as_plain,
    outcome_of,
    output_arrays,
)
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.document import RunCounts
from gsa_core.results.fields.solved import SolvedField
from gsa_core.results.result import Result
from gsa_core.results.runs import Ragged, Runs, merge_points
from gsa_core.results.shaped import Solved, is_shaped, with_shaped
from gsa_core.study import Study, parse_study
from gsa_core.study.cost import MAX_RUNS, checked_count
from gsa_core.study.file import Document, read_document

FUNCTION = "(function)"
"""The `model` of a study whose runs a Python function makes in this process."""


def analyze(
    study: Document,
    model: Callable[..., Any] | None = None,
    *,
    max_runs: int = MAX_RUNS,
    earlier: LocalRuns | None = None,
) -> Result:
    """As `gsa_core.analyze`, with the runs of `start_from` already found."""
    document = read_document(study)
    if model is not None and isinstance(document, Mapping):
        document = {"model": FUNCTION, **document}
    parsed = parse_study(document)
    space = parsed.space
    checked_count(parsed.method, space, max_runs)
    start = local_start(earlier, parsed, is_function=model is not None) if earlier else None
    evaluator_for: Callable[[InputSpace], FormulaEvaluator | FunctionEvaluator]
    if model is not None:
        retries = getattr(parsed.model, "retries", DEFAULT_RETRIES)
        evaluator_for = partial(
            FunctionEvaluator, function=model, model=parsed.model, retries=retries
        )
        parsed = parsed.model_copy(update={"model": FUNCTION})
    elif isinstance(parsed.model, FormulaModel):
        evaluator_for = partial(FormulaEvaluator, model=parsed.model)
    else:
        raise StudyError(
            "analyze runs only formula models; pass a function as model=, or use gsa run", "model"
        )
    evaluator, coarse = evaluator_for(space), Runs.none(space.size)
    coarse_evaluator = parsed.coarse_space and evaluator_for(parsed.coarse_space)
    runs, points = Runs.none(space.size), np.empty((0, space.size))
    rows = np.empty(0, np.intp)
    known, first = len(start.outcomes) if start else 0, None
    if start and known:
        evaluator.know(start.outcomes)
        first = Batch(start.carried.points), start.carried.batch(is_supplied=start.is_supplied)
    try:
        while planned := first or next_batch(parsed, runs):
            batch, record = planned
            new, positions = merge_points(points, batch.points)
            points = np.concatenate([points, new]) if len(points) else new
            rows = np.concatenate([rows, positions])
            evaluator.add(new[:0] if first else new)
            first = None
            arrays, uneven = evaluator.outputs()
            outputs = {name: values[rows] for name, values in arrays.items()}
            ragged = {name: each.take(rows) for name, each in uneven.items()}
            asked = points[rows] if len(runs) else batch.points
            runs = Runs(asked, outputs, (*runs.batches, record), rows + 1, ragged)
            runs = with_shaped(runs, evaluator.shaped, parsed.axes)
            if coarse_evaluator:
                coarse = _with_more(coarse, batch.coarse, coarse_evaluator, parsed)
                runs = replace(runs, coarse=coarse, seconds=_median(evaluator.seconds))
        total, supplied = len(points) + len(coarse), known if start and start.is_supplied else None
        counts = RunCounts(
            total=total,
            executed=total - known,
            reused=known,
            failed=runs.failures + coarse.failures,
            supplied=supplied,
        )
        sample = parsed.method.random_sample(space, runs.designed)
        cautions = start.cautions if start else ()
        as_given = evaluator.as_given if isinstance(evaluator, FunctionEvaluator) else None
        return local_result(
            parsed, runs, sample, assemble(parsed, runs, counts), cautions, as_given
        )
    except IncompleteError as error:
        if not evaluator.first_reason:
            raise
        raise IncompleteError(
            f"{runs.failures:,} of {len(points):,} runs failed; the first because "
            f"{evaluator.first_reason}. {error}"
        ) from None


def _with_more(
    coarse: Runs,
    new: Floats | None,
    evaluator: "FormulaEvaluator | FunctionEvaluator",
    study: Study,
) -> Runs:
    if new is None or not len(new):
        return coarse
    evaluator.add(new)
    points, (outputs, ragged) = np.concatenate([coarse.points, new]), evaluator.outputs()
    runs = Runs(points, outputs, labels=np.arange(len(points)) + 1, ragged=ragged)
    runs = with_shaped(runs, evaluator.shaped, study.axes)
    return replace(runs, seconds=_median(evaluator.seconds))


def _median(seconds: list[float]) -> float | None:
    return float(np.median(seconds)) if seconds else None


class FormulaEvaluator:
    def __init__(self, space: InputSpace, model: FormulaModel) -> None:
        self._space, self._model = space, model
        self._chunks: list[dict[str, Floats]] = []
        self.first_reason: str | None = None
        self.seconds: list[float] = []
        self.shaped: dict[str, dict[int, Solved]] = {}

    def know(self, outcomes: list[Outcome]) -> None:
        runs, names = [each.outputs for each in outcomes], self._model.output_names
        self._chunks.append(output_arrays(runs, names, _shapes, _columns)[0])
        self.first_reason = next((each.reason for each in outcomes if each.reason), None)

    def add(self, points: Floats) -> None:
        step = max(256, 2**19 // self._space.size)
        for start in range(0, len(points), step):
            chunk, began = points[start : start + step], time.perf_counter()
            outputs = self._model.evaluate(self._space.columns(chunk))
            self.seconds.append((time.perf_counter() - began) / len(chunk))
            failed = np.flatnonzero(~Runs(chunk, outputs).ok)
            if len(failed):
                returned = {name: values[failed[0]] for name, values in outputs.items()}
                self.first_reason = self.first_reason or outcome_of(returned, list(outputs)).reason
                outputs = {name: values.copy() for name, values in outputs.items()}
                for values in outputs.values():
                    values[failed] = np.nan
            self._chunks.append(outputs)

    def outputs(self) -> tuple[dict[str, Floats], dict[str, Ragged]]:
        names = self._model.output_names
        return {name: np.concatenate([chunk[name] for chunk in self._chunks]) for name in names}, {}


class FunctionEvaluator:
    """The function's first answer names the outputs; a bare number takes the study's name."""

    def __init__(
        self, space: InputSpace, function: Callable[..., Any], model: Model | str, retries: int
    ) -> None:
        self._space, self._function, self._retries = space, function, retries
        self._model = model if isinstance(model, RunningModel) else None
        self._declared = [] if isinstance(model, str) else model.solved_names
        self._names: list[str] = []
        self._outcomes: list[Outcome] = []
        self.seconds: list[float] = []
        self._meshes: dict[str, Mesh] = {}
        self.shaped: dict[str, dict[int, Solved]] = {}
        """The curves and fields, by name and run id."""

    @property
    def first_reason(self) -> str | None:
        return next((outcome.reason for outcome in self._outcomes if outcome.reason), None)

    def know(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            self._outcomes.append(outcome)
            self._set_shaped_aside(outcome.outputs or {})
        names = next((list(each.outputs) for each in outcomes if each.outputs), [])
        self._names = (
            self._declared if names[: len(self._declared)] == self._declared != [] else names
        )

    def add(self, points: Floats) -> None:
        for values in self._space.rows(points) if len(points) else ():
            failures, began = 0, time.perf_counter()
            while (outcome := self._call(values)).deserves_retry(failures, self._retries):
                failures += 1
            if outcome.outputs:
                self.seconds.append(time.perf_counter() - began)
            if outcome.has_wrong_type and not self._outcomes:
                raise IncompleteError(
                    f"The first run failed because {outcome.reason}. No other run was made."
                )
            self._outcomes.append(outcome)
            self._set_shaped_aside(outcome.outputs or {})

    def as_given(self, run: int) -> Outputs:
        shaped = {name: by_run[run] for name, by_run in self.shaped.items()}
        whole = {name: each() if callable(each) else each for name, each in shaped.items()}
        return {**(self._outcomes[run - 1].outputs or {}), **whole}

    def _set_shaped_aside(self, outputs: Outputs) -> None:
        for name, value in outputs.items():
            if isinstance(value, SolvedCurve):
                self.shaped.setdefault(name, {})[len(self._outcomes)] = value
            elif isinstance(value, SolvedField):
                # A mesh is larger than the values on it, and only the first is needed.
                first = self._meshes.setdefault(name, value.mesh)
                mesh = first if value.mesh.is_connected_like(first) else value.mesh
                fetch = partial(replace, replace(value, mesh=mesh))
                self.shaped.setdefault(name, {})[len(self._outcomes)] = fetch
        outputs |= as_plain(outputs)

    def outputs(self) -> tuple[dict[str, Floats], dict[str, Ragged]]:
        runs = [outcome.outputs for outcome in self._outcomes]
        names = list(next(filter(None, runs), None) or self._names or ["y"])
        return output_arrays(runs, names, _shapes, _columns)

    def _call(self, values: dict[str, Value]) -> Outcome:
        try:
            returned = self._function(**values)
        except Exception as error:
            return Outcome(reason=f"the model raised {type(error).__name__}: {error}")
        names = self._names or self._names_in(returned)
        outcome = outcome_of(returned, names)
        if outcome.outputs:
            self._names = names
        # A function with other outputs than the study's model is not what the formulas are about.
        is_alike = names == self._declared
        return self._model.with_derived(outcome, values) if self._model and is_alike else outcome

    def _names_in(self, returned: Any) -> list[str]:
        if isinstance(returned, Mapping) and returned and not is_shaped(returned):
            has_declared = self._declared and all(name in returned for name in self._declared)
            return self._declared if has_declared else list(map(str, returned))
        return self._declared if len(self._declared) == 1 else ["y"]


def _shapes(run: Outputs) -> tuple[tuple[str, tuple[int, ...]], ...]:
    return tuple((name, (len(y),) if isinstance(y, list) else ()) for name, y in run.items())


def _columns(runs: list[Outputs]) -> dict[str, Floats]:
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}
