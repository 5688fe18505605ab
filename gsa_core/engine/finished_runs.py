"""Questions that need a study's runs or its surrogate, answered in this process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.engine.steps import Assembled, assemble, runs_for
from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.results.document import Notice, Prediction, RunCounts, RunSample
from gsa_core.results.fields.maps import FieldMap
from gsa_core.results.result import Result
from gsa_core.results.runs import Runs
from gsa_core.results.threshold import Side, ThresholdDrivers, threshold_drivers
from gsa_core.study import Study
from gsa_core.wording import percent

_SURROGATE_POINTS = 4096


@dataclass(frozen=True)
class LocalRuns:
    study: Study
    runs: Runs
    sample: Runs | None
    """Those of the runs that are a sample of the inputs' joint distribution."""
    surrogate: dict[str, Any] | None
    maps: Mapping[str, FieldMap] = field(default_factory=dict, kw_only=True)

    def save_field(self, path: Path, output: str) -> Path:
        path.write_bytes(self.maps[output].to_vtu())
        return path

    def predict(self, points: Sequence[Mapping[str, Value]]) -> dict[str, Prediction]:
        return predict_rows(self.study.space, self.surrogate, points)

    def threshold_drivers(self, output: str, threshold: float, side: Side) -> ThresholdDrivers:
        space = self.study.space
        if output in self.runs.ragged or self.runs.outputs[output].ndim > 1:
            raise StudyError("is a vector; add an output for its peak or one element", "output")
        if self.sample and (self.surrogate is None or len(self.sample) >= _SURROGATE_POINTS):
            ok = self.sample.take(self.sample.ok)
            return threshold_drivers(
                space, ok.points, ok.outputs[output], threshold=threshold, side=side
            )
        if self.surrogate is None:
            raise StudyError(
                f"the runs of {self.study.method.name} are not a random sample, so they give no "
                "probability; analyse them again with auto first, which makes no new runs"
            )
        points = surrogate_points(self.study, _SURROGATE_POINTS)
        predicted = predict(space, self.surrogate, points)[output]
        drivers, *bounds = (
            threshold_drivers(space, points, np.array(y), threshold=threshold, side=side)
            for y in (predicted.mean, predicted.lower, predicted.upper)
        )
        ends = [end for each in (drivers, *bounds) for end in each.interval]
        message = (
            "This comes from the surrogate, not from runs. With its error the probability lies "
            f"between {percent(min(ends))} and {percent(max(ends))}."
        )
        drivers.warnings = [*drivers.warnings, Notice(code="from_surrogate", message=message)]
        return drivers

    def reanalyze(self, method: Mapping[str, Any] | str) -> Result:
        study = self.study.with_method(method)
        runs, is_random_sample = runs_for(study.method, study.space, self.runs, self.sample)
        total = len(runs.distinct())
        counts = RunCounts(total=total, executed=0, reused=total, failed=runs.failures)
        sample = runs if is_random_sample else None
        return local_result(study, runs, sample, assemble(study, runs, counts))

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


def local_result(study: Study, runs: Runs, sample: Runs | None, assembled: Assembled) -> Result:
    source = LocalRuns(study, runs, sample, assembled.surrogate, maps=assembled.maps)
    return Result(**dict(assembled.result)).with_source(source)


def surrogate_points(study: Study, count: int) -> Floats:
    """A sample of the inputs, at which a surrogate shows the distribution of an output."""
    return study.space.from_unit(sobol(study.space.size, count, study.seed))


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
