"""The runs with which `analyze` begins."""

from dataclasses import dataclass

import numpy as np

from gsa_core.engine.earlier import Carried, as_model_gives, carry, left_out_findings, other_model
from gsa_core.engine.finished_runs import LocalRuns
from gsa_core.models import ExternalModel, FormulaModel
from gsa_core.models.bundle import Manifest
from gsa_core.models.changes import model_changes
from gsa_core.models.outcomes import Outcome
from gsa_core.results.document import Finding
from gsa_core.study import Study


@dataclass(frozen=True)
class LocalStart:
    carried: Carried
    outcomes: list[Outcome]
    is_supplied: bool
    cautions: list[Finding]


def local_start(earlier: LocalRuns, study: Study, *, is_function: bool) -> LocalStart:
    old, new, runs = earlier.study.model, study.model, earlier.runs
    is_supplied, changes = isinstance(old, ExternalModel), []
    if isinstance(old, FormulaModel) and isinstance(new, FormulaModel) and not is_function:
        changes = model_changes(old, Manifest(), new, Manifest())
    if changes:
        raise other_model(changes)
    carried = carry(earlier.study, runs, np.ones(len(runs), bool), study, is_supplied=is_supplied)
    # A function may give other outputs than the model that it replaces.
    model = None if isinstance(new, str) else new
    if model and is_function and not set(model.solved_names) <= {*runs.outputs, *runs.ragged}:
        model = None
    outcomes = []
    for row, values in zip(carried.rows, study.space.rows(carried.points), strict=True):
        outputs = {name: each[row].tolist() for name, each in runs.outputs.items()}
        if runs.ok[row] and earlier.as_given:
            given = earlier.as_given(int(runs.ids[row]))
            outputs = given if runs.ragged else outputs | given
        if runs.ok[row] and model:
            outputs = as_model_gives(model, outputs, values)
        outcomes.append(
            Outcome(outputs) if runs.ok[row] else Outcome(reason="it had failed before")
        )
    cautions = [*earlier.cautions, *left_out_findings(carried.left_out)]
    if is_supplied and outcomes:
        message = f"{len(outcomes):,} of the values were supplied by a table, not run here."
        cautions.append(Finding(code="supplied_values", message=message))
    return LocalStart(carried, outcomes, is_supplied, cautions)
