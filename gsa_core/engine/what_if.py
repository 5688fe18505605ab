"""Other distributions, answered from a finished study's runs.

The answer is what a job that started from those runs would say before it made any of its own.
"""

from collections.abc import Sequence

import numpy as np

from gsa_core.engine.earlier import as_first_batch, carry, left_out_findings
from gsa_core.engine.steps import assemble, next_batch
from gsa_core.errors import IncompleteError, Problem, StudyError, suggestion
from gsa_core.inputs.revising import revised
from gsa_core.inputs.types import ConstantInput, Input, VaryingInput
from gsa_core.results.document import Finding, ResultDocument, RunCounts
from gsa_core.results.runs import Runs
from gsa_core.results.what_if import Changes, Comparison, WhatIf
from gsa_core.study import Study, parse_study
from gsa_core.study.cost import require_support

_MOST_RUNS = 512  # More would take longer to learn than people wait for an answer.


def revised_study(study: Study, changes: Changes) -> Study:
    """The study with these changes, by a method that can begin with its runs."""
    document, names = study.to_dict(), study.space.all_names
    if not changes:
        raise StudyError("name an input to change, as in {t: {spread: 0.5}}", "changes")
    for name, change in changes.items():
        if name not in names:
            raise StudyError(f"unknown input {name!r}; {suggestion(name, names)}", "changes")
        if not isinstance(change, dict):
            raise StudyError("must be a map, such as {spread: 0.5}", f"changes.{name}")
        try:
            document["inputs"][names.index(name)] = revised(study.inputs[names.index(name)], change)
        except StudyError as error:
            raise _within(error, "", f"changes.{name}.") from None
    method = document["method"] if study.method.is_adaptive else {"name": "auto"}
    if method.get("tolerance") == 0:
        del method["tolerance"]
    try:
        found = parse_study(document | {"method": method, "start_from": None})
    except StudyError as error:
        for name in changes:
            error = _within(error, f"inputs[{names.index(name)}]", f"changes.{name}")
        raise error from None
    require_support(found.method, found.space)
    return found


def what_if(
    study: Study,
    runs: Runs,
    before: ResultDocument,
    changes: Changes,
    cautions: Sequence[Finding] = (),
) -> WhatIf:
    new = revised_study(study, changes)
    carried = carry(study, runs, np.ones(len(runs), bool), new, most=_MOST_RUNS)
    given, total = as_first_batch(runs, carried, new.space), len(carried.rows)
    try:
        if not given.ok.any():
            raise IncompleteError("No run is left.")
        planned = next_batch(new, given)
        after = assemble(new, given, RunCounts(total=total, executed=0, reused=total))
    except IncompleteError as error:
        why = " ".join([*carried.left_out, str(error)])
        raise StudyError(f"the job's runs cannot answer this. {why}", "changes") from None
    after.warn([*cautions, *left_out_findings(carried.left_out)])
    pairs = zip(study.inputs, new.inputs, strict=True)
    return WhatIf(
        inputs=new.to_dict()["inputs"],
        changed=[f"{a.name} from {_told(a)} to {_told(b)}" for a, b in pairs if a.name in changes],
        outputs={
            name: Comparison(before=before.outputs[name], after=record)
            for name, record in after.result.outputs.items()
            if name in before.outputs
        },
        runs=total,
        next_runs=new.space.rows(planned[0].points) if planned else [],
    )


def _within(error: StudyError, old: str, new: str) -> StudyError:
    """The same problems, with the start of their fields renamed."""
    return StudyError.of(
        Problem((new + field[len(old) :]).rstrip(".") if field.startswith(old) else field, message)
        for field, message in error.problems
    )


def _told(each: Input) -> str:
    if not isinstance(each, VaryingInput):
        return f"the constant {each.value}" if isinstance(each, ConstantInput) else ""
    marginal = each.marginal
    if not marginal.ordered:
        return "a choice of " + ", ".join(map(str, each.model_dump()["values"]))
    if np.isfinite(marginal.upper - marginal.lower) and each.distribution != "normal":
        return f"{each.distribution} ({marginal.lower:.6g} to {marginal.upper:.6g})"
    return f"{each.distribution} (mean {marginal.mean:.6g}, std {marginal.std:.4g})"
