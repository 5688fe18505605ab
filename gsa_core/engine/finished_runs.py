"""Questions that need a study's runs or its surrogate, answered in this process."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gsa_core.engine.earlier import contradictions
from gsa_core.engine.steps import Assembled, assemble, runs_for
from gsa_core.engine.threshold import drivers_of
from gsa_core.engine.what_if import what_if
from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.models.outcomes import Outputs
from gsa_core.results.document import (
    Finding,
    Limit,
    Prediction,
    RunCounts,
    RunSample,
)
from gsa_core.results.fields.maps import FieldMap
from gsa_core.results.result import Result
from gsa_core.results.runs import Runs
from gsa_core.results.threshold import Side, ThresholdDrivers
from gsa_core.results.what_if import Changes, WhatIf
from gsa_core.study import Study


@dataclass(frozen=True)
class LocalRuns:
    study: Study
    runs: Runs
    sample: Runs | None
    """Those of the runs that are a sample of the inputs' joint distribution."""
    surrogate: dict[str, Any] | None
    maps: Mapping[str, FieldMap] = field(default_factory=dict, kw_only=True)
    cautions: Sequence[Finding] = field(default=(), kw_only=True)
    """What must be said of any result that rests on these runs."""
    as_given: Callable[[int], Outputs] | None = field(default=None, kw_only=True)
    """By run id, those outputs that `runs` does not hold as the model gave them."""

    def save_field(self, path: Path, output: str) -> Path:
        path.write_bytes(self.maps[output].to_vtu())
        return path

    def predict(self, points: Sequence[Mapping[str, Value]]) -> dict[str, Prediction]:
        return predict_rows(self.study.space, self.surrogate, points)

    def threshold_drivers(self, output: str, threshold: float, side: Side) -> ThresholdDrivers:
        if output in self.runs.ragged or self.runs.outputs[output].ndim > 1:
            raise StudyError("is a vector; add an output for its peak or one element", "output")
        limit = Limit(side=side, value=threshold)
        return drivers_of(self.study, self.runs, self.sample, self.surrogate, output, limit)

    def reanalyze(self, method: Mapping[str, Any] | str) -> Result:
        study = self.study.with_method(method)
        runs, is_random_sample = runs_for(study.method, study.space, self.runs, self.sample)
        total = len(runs.distinct())
        counts = RunCounts(total=total, executed=0, reused=total, failed=runs.failures)
        sample = runs if is_random_sample else None
        cautions = [*self.cautions, *contradictions(self.study, self.runs)]
        return local_result(
            study, runs, sample, assemble(study, runs, counts), cautions, self.as_given
        )

    def what_if(self, before: Result, changes: Changes) -> WhatIf:
        return what_if(self.study, self.runs, before, changes, self.cautions)

    def plotting_sample(self, size: int) -> RunSample:
        runs = self.sample or self.runs.distinct()
        usable = np.flatnonzero(runs.ok)
        runs = runs.take(np.sort(np.random.default_rng(0).permutation(usable)[:size]))
        columns = self.study.space.columns(runs.points)
        return RunSample(
            ids=runs.ids.tolist(),
            inputs={name: columns[name].tolist() for name in self.study.space.names},
            outputs={name: y.tolist() for name, y in runs.outputs.items() if y.ndim == 1},
            is_random=self.sample is not None,
        )


def local_result(
    study: Study,
    runs: Runs,
    sample: Runs | None,
    assembled: Assembled,
    cautions: Sequence[Finding] = (),
    as_given: Callable[[int], Outputs] | None = None,
) -> Result:
    assembled.warn(cautions)
    source = LocalRuns(
        study,
        runs,
        sample,
        assembled.surrogate,
        maps=assembled.maps,
        cautions=cautions,
        as_given=as_given,
    )
    return Result(**dict(assembled.result)).with_source(source)


def predict_rows(
    space: InputSpace, surrogate: dict[str, Any] | None, rows: Sequence[Mapping[str, Value]]
) -> dict[str, Prediction]:
    if surrogate is None:
        raise StudyError("this method keeps no surrogate; analyse its runs again with auto first")
    points = space.points(rows)
    for name, marginal, column in zip(space.names, space.marginals, points.T, strict=True):
        for row in np.flatnonzero((column < marginal.lower) | (column > marginal.upper)):
            raise StudyError(
                f"is outside the input's range, {marginal.lower:g} to {marginal.upper:g}, where "
                "the surrogate has learnt nothing",
                f"points[{row}].{name}",
            )
    return predict(space, surrogate, points)
