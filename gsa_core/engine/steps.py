"""The two steps that the service and `analyze` share: plan a batch, and assemble the result."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gsa_core.engine.earlier import as_method_sees
from gsa_core.engine.earlier_checks import reaching_tails, table_findings, tail_findings
from gsa_core.engine.layouts import (
    finished,
    short_run_sentences,
    with_maps,
    with_predictable_outputs,
)
from gsa_core.engine.probes import next_probes, weigh_probes
from gsa_core.engine.ragged import comparable, with_ragged
from gsa_core.errors import IncompleteError, StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.methods import able_methods
from gsa_core.methods.base import Batch, Method, Needs
from gsa_core.methods.surrogates.stored import with_spans
from gsa_core.results.checks import check_outputs
from gsa_core.results.document import (
    Finding,
    OutputResult,
    ResultDocument,
    RunCounts,
    Snapshot,
    warn_outputs,
)
from gsa_core.results.fields.maps import FieldMap
from gsa_core.results.runs import PastBatch, Runs
from gsa_core.study import Study
from gsa_core.study.cost import require_support

_FEWEST_SUCCESSES = 8
_UNDER_WAY = "Runs are still under way, and those that take long may differ from the others."
_KEPT_IN_HISTORY = {"verdict", "mean", "variance", "first", "total", "intervals"}
_KEPT_IN_HISTORY |= {"probability", "probability_interval"}


@dataclass(frozen=True)
class Assembled:
    result: ResultDocument
    surrogate: dict[str, Any] | None
    maps: dict[str, FieldMap] = field(default_factory=dict)
    """For each output that is a field."""

    def warn(self, findings: Sequence[Finding]) -> None:
        """Add warnings about all runs. They lower the verdict at every place of a field too."""
        warn_outputs(self.result, findings)
        for name, field_map in self.maps.items():
            for finding in (each for each in findings if each.output in (None, name)):
                if summary := self.result.outputs[name].field:
                    field_map.limit_verdicts(finding.at_best, summary)


def next_batch(study: Study, runs: Runs) -> tuple[Batch, PastBatch] | None:
    """The next points, and the record to keep of them; None when the design is finished."""
    runs = comparable(study.method, runs)
    _require_enough_successes(study.method, runs.designed)
    method, space = as_method_sees(study, runs, is_choosing=True)
    if table_findings(space, study.seed, runs):
        return None
    batch = method.next_batch(space, study.seed, runs.designed)
    if batch and runs.earlier and len(batch.points):
        batch = replace(batch, points=reaching_tails(space, runs, batch.points))
    batch = batch or next_probes(study, runs)
    if batch is None:
        return None
    if not np.isfinite(batch.points).all():
        raise StudyError("the design holds points that are not finite; narrow the inputs", "method")
    snapshot = None
    if batch.provisional:
        check_outputs(study.space, runs, batch.provisional, study.method.extrapolates)
        outputs = with_ragged(study, runs, finished(runs, batch.provisional), is_final=False)
        for record in outputs.values() if len(runs.pending) else ():
            record.warn("runs_under_way", _UNDER_WAY, "rough")
        batch, snapshot = replace(batch, provisional=outputs), _snapshot(runs, outputs)
    return batch, PastBatch(len(batch.points), _as_stored(batch.memo), snapshot)


def assemble(study: Study, runs: Runs, counts: RunCounts) -> Assembled:
    runs = comparable(study.method, runs)
    design = runs.designed
    _require_enough_successes(study.method, design)
    method, space = as_method_sees(study, runs)
    analysis = method.analyse(space, study.seed, design)
    analysis = replace(analysis, surrogate=with_spans(analysis.surrogate, space))
    if design.ok.sum() < min(_FEWEST_SUCCESSES, len(design) / 2):
        raise IncompleteError("Too few runs succeeded to say anything.")
    weigh_probes(study, runs, analysis)
    check_outputs(study.space, design, analysis.outputs, study.method.extrapolates)
    outputs, maps = with_maps(runs, analysis.outputs, study.space.names)
    outputs = with_ragged(study, runs, outputs, is_final=True)
    result = result_so_far(study, outputs, runs.batches, counts)
    contradictions = table_findings(space, study.seed, runs)
    assembled = Assembled(
        result, _as_stored(with_predictable_outputs(analysis.surrogate, runs)), maps
    )
    assembled.warn([*tail_findings(space, runs), *contradictions])
    result.stopped_by = None if contradictions else analysis.stopped_by
    if analysis.coarse:
        result.coarse, result.runs.coarse = analysis.coarse, len(runs.coarse or ())
    if result.history:
        result.history.append(_snapshot(runs, outputs))
    if not analysis.outputs.keys() <= outputs.keys():
        result.stopped_by = None
        return Assembled(result, None)  # The method saw only a stand-in for ragged outputs.
    return assembled


def result_so_far(
    study: Study, outputs: dict[str, OutputResult], batches: Sequence[PastBatch], counts: RunCounts
) -> ResultDocument:
    if batches and batches[0].earlier:
        counts = counts.model_copy(update={"earlier": batches[0].size})
    return ResultDocument(
        method=study.method.model_dump(mode="json", exclude_none=True),
        seed=study.seed,
        runs=counts,
        outputs=outputs,
        history=[batch.snapshot for batch in batches if batch.snapshot] or None,
    )


def require_usable(method: Method, space: InputSpace, *, is_random_sample: bool) -> None:
    """Refuse a method that cannot analyse runs made for something else."""
    offered = Needs.RANDOM_SAMPLE if is_random_sample else Needs.ANY_RUNS
    if method.needs > offered:
        able = able_methods(space, offered)
        lack = "its own design" if method.needs == Needs.OWN_DESIGN else "a random sample"
        raise StudyError(
            f"{method.name} needs {lack} and cannot use these runs; use {', '.join(able)}",
            "method.name",
        )
    require_support(method, space)


def runs_for(
    method: Method, space: InputSpace, runs: Runs, sample: Runs | None
) -> tuple[Runs, bool]:
    """Those of another method's runs that this one can use, and whether they are its `sample`."""
    require_usable(method, space, is_random_sample=sample is not None)
    if sample is not None and (method.needs == Needs.RANDOM_SAMPLE or len(sample) == len(runs)):
        return sample.take(np.arange(len(sample))), True
    return runs.distinct(), False


def _require_enough_successes(method: Method, runs: Runs) -> None:
    if len(runs) and not runs.ok.any():
        raise IncompleteError("Every run failed.")
    if not method.tolerates_failures and not runs.ok.all():
        remedy = "Retry or supply the failed ones"
        if short := short_run_sentences(runs):
            remedy = f"{' '.join(short)} Shorten the range under axes"
        raise IncompleteError(
            f"{method.name} needs every run. {remedy}, or analyse the others with the method auto."
        )


def _as_stored(document: dict[str, Any] | None) -> Any:
    """Through JSON and back, so that a method gets the same from `analyze` as from Postgres."""
    return json.loads(json.dumps(document, allow_nan=False, default=lambda array: array.tolist()))


def _snapshot(runs: Runs, outputs: dict[str, OutputResult]) -> Snapshot:
    brief = {}
    for name, record in outputs.items():
        brief[name] = OutputResult(**record.model_dump(include=_KEPT_IN_HISTORY))
        limits = (record.intervals or {}).items()
        brief[name].intervals = {k: v for k, v in limits if k in _KEPT_IN_HISTORY} or None
    return Snapshot(runs=len(np.unique(runs.ids)), outputs=brief)
