"""`analyze`: a study from its file to its result, in this process."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from gsa_core.engine import in_process
from gsa_core.engine.finished_runs import LocalRuns
from gsa_core.errors import StudyError
from gsa_core.results.result import Result
from gsa_core.study import parse_study
from gsa_core.study.cost import MAX_RUNS
from gsa_core.study.file import Document, is_table, read_document


def analyze(
    study: Document,
    model: Callable[..., Any] | None = None,
    *,
    max_runs: int = MAX_RUNS,
    start_from: Result | str | os.PathLike[str] | None = None,
) -> Result:
    """Run a study, given as a dict or a path, and return its result.

    `model` replaces the study's own. It is called with the inputs as keyword arguments and
    returns a number, a list of numbers, or a dict of them. `auto` and `failure` begin with the
    runs of `start_from`: an earlier result of `analyze` or `analyze_table`, or a table's path.
    Raises `StudyError` for bad input and `IncompleteError` when failed runs block the result.
    """
    document = read_document(study)
    if isinstance(document, Mapping) and start_from is None:
        start_from = document.get("start_from")
    if start_from is None or not isinstance(document, Mapping):
        return in_process.analyze(document, model, max_runs=max_runs)
    if isinstance(start_from, Result):
        earlier = start_from.source
    elif is_table(start_from):
        from gsa_core.tables.starting import read_starting_table

        parsed = parse_study({"model": in_process.FUNCTION, **document})
        outputs = ["y"] if isinstance(parsed.model, str) else parsed.model.solved_names
        earlier = read_starting_table(start_from, parsed, outputs).runs
    else:
        earlier = None
    if not isinstance(earlier, LocalRuns):
        raise StudyError(
            "analyze cannot reach a server's jobs; give an earlier result of analyze, or a table "
            "such as gsa export --runs writes",
            "start_from",
        )
    document = {**document, "start_from": "(earlier runs)"}
    return in_process.analyze(document, model, max_runs=max_runs, earlier=earlier)
