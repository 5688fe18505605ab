"""Running a study in this process, with no servers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gsa_core.engine.evaluators import FormulaEvaluator, FunctionEvaluator
from gsa_core.engine.finished_runs import local_result
from gsa_core.engine.steps import assemble, next_batch
from gsa_core.errors import IncompleteError, StudyError
from gsa_core.models import FormulaModel, RunningModel
from gsa_core.models.outcomes import DEFAULT_RETRIES
from gsa_core.results.document import RunCounts
from gsa_core.results.result import Result
from gsa_core.results.runs import Runs, merge_points
from gsa_core.study import Study, parse_study
from gsa_core.study.cost import MAX_RUNS, checked_count
from gsa_core.study.file import Document, read_document


def analyze(
    study: Document, model: Callable[..., Any] | None = None, *, max_runs: int = MAX_RUNS
) -> Result:
    """Run a study, given as a dict or a path, and return its result.

    `model` replaces the study's own. It is called with the inputs as keyword arguments and
    returns a number, a list of numbers, or a dict of them. Raises `StudyError` for bad input and
    `IncompleteError` when failed runs block the result.
    """
    parsed = _parse(study, has_function=model is not None)
    space = parsed.space
    checked_count(parsed.method, space, max_runs)
    evaluator = _evaluator(parsed, model)
    runs, points = Runs.none(space.size), np.empty((0, space.size))
    rows = np.empty(0, np.intp)
    try:
        while planned := next_batch(parsed, runs):
            batch, record = planned
            new, positions = merge_points(points, batch.points)
            points = np.concatenate([points, new]) if len(points) else new
            rows = np.concatenate([rows, positions])
            evaluator.add(new)
            outputs = {name: values[rows] for name, values in evaluator.outputs().items()}
            asked = points[rows] if len(runs) else batch.points
            runs = Runs(asked, outputs, (*runs.batches, record), rows + 1)
        counts = RunCounts(total=len(points), executed=len(points), failed=evaluator.failures)
        sample = parsed.method.random_sample(space, runs)
        return local_result(parsed, runs, sample, assemble(parsed, runs, counts))
    except IncompleteError as error:
        if not evaluator.failures:
            raise
        raise IncompleteError(
            f"{evaluator.failures:,} of {len(points):,} runs failed; the first because "
            f"{evaluator.first_reason}. {error}"
        ) from None


def _parse(study: Document, *, has_function: bool) -> Study:
    document = read_document(study)
    if has_function and isinstance(document, Mapping):
        return parse_study({"model": "(function)", **document})
    return parse_study(document)


def _evaluator(
    study: Study, function: Callable[..., Any] | None
) -> FormulaEvaluator | FunctionEvaluator:
    if function is not None:
        retries = study.model.retries if isinstance(study.model, RunningModel) else DEFAULT_RETRIES
        return FunctionEvaluator(study.space, function, study.output_names, retries)
    if isinstance(study.model, FormulaModel):
        return FormulaEvaluator(study.space, study.model)
    raise StudyError(
        "analyze runs only formula models; pass a function as model=, or use gsa run", "model"
    )
