"""Outputs whose length differs between runs. Their elements cannot be compared one by one."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gsa_core.errors import IncompleteError
from gsa_core.methods.base import Method
from gsa_core.methods.surrogates.failure.method import Failure
from gsa_core.results.checks import check_outputs
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Ragged, Runs
from gsa_core.study import Study
from gsa_core.wording import listing

_STAND_IN = "(no output of one length)"
_LEAST_USUAL_SHARE = 0.8
"""Below this share of runs with the commonest length, those runs are no fair sample."""


def comparable(method: Method, runs: Runs) -> Runs:
    """The runs as the method sees them, which is with at least one output."""
    if runs.outputs or not runs.ragged:
        return runs
    if all(_can_leave_out(method, ragged) for ragged in runs.ragged.values()):
        return replace(runs, outputs={name: each.usual for name, each in runs.ragged.items()})
    return replace(runs, outputs={_STAND_IN: np.where(runs.ok, 0.0, np.nan)})


def with_ragged(
    study: Study, runs: Runs, outputs: dict[str, OutputResult], *, is_final: bool
) -> dict[str, OutputResult]:
    """Add a record for each ragged output, which names its lengths."""
    is_about_another = isinstance(study.method, Failure) and study.method.output in outputs
    if not runs.ragged or is_about_another:
        return outputs
    records = {name: record for name, record in outputs.items() if name != _STAND_IN}
    for name, ragged in runs.distinct().ragged.items():
        if name not in records and is_final and _can_leave_out(study.method, runs.ragged[name]):
            with suppress(IncompleteError):
                records |= _from_usual_runs(study, runs.designed, name)
        found = f"Its length differs between runs: {_lengths(ragged)}."
        if name in records:
            message = (
                f"{found} Only runs of the first length are analysed; the rest count as failed."
            )
            records[name].warn("lengths_differ", message, "rough")
        else:
            advice = "Every value is kept. Have the model give it at fixed points."
            records[name] = OutputResult.undefined("lengths_differ", f"{found} {advice}")
    return {name: records[name] for name in study.output_names if name in records} | records


def _can_leave_out(method: Method, ragged: Ragged) -> bool:
    counts = Counter(ragged.lengths[ragged.lengths >= 0].tolist())
    return method.tolerates_failures and max(counts.values()) >= _LEAST_USUAL_SHARE * counts.total()


def _from_usual_runs(study: Study, runs: Runs, name: str) -> dict[str, OutputResult]:
    batches = tuple(replace(batch, memo=None) for batch in runs.batches)
    usual = replace(runs, outputs={name: runs.ragged[name].usual}, batches=batches)
    outputs = study.method.analyse(study.space, study.seed, usual).outputs
    check_outputs(study.space, usual, outputs, study.method.extrapolates)
    return outputs


def _lengths(ragged: Ragged) -> str:
    counts = Counter(ragged.lengths[ragged.lengths >= 0].tolist())
    named = [f"{length or 'a number'} in {runs:,}" for length, runs in counts.most_common(4)]
    if len(counts) > len(named):
        named.append(f"others from {min(counts)} to {max(counts)}")
    return listing(named)
