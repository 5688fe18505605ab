"""A finished job's answer on a threshold: from its runs, or from its surrogate however rare."""

from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.methods.sobol_points import sobol
from gsa_core.methods.surrogates.failure.stored import rare_event
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.results.document import Interval, Limit, Notice
from gsa_core.results.runs import Runs
from gsa_core.results.threshold import ThresholdDrivers, failed_runs_notice, threshold_drivers
from gsa_core.study import Study
from gsa_core.wording import chance

_POINTS = 4096
_ENOUGH_CASES = 100  # With fewer among those points, the rare event gets points of its own.
_LOOSE = 0.25  # With a larger relative error, a `failure` job is offered.


def drivers_of(
    study: Study,
    runs: Runs,
    sample: Runs | None,
    surrogate: dict[str, Any] | None,
    output: str,
    limit: Limit,
) -> ThresholdDrivers:
    if surrogate and output not in [each["name"] for each in surrogate["outputs"]]:
        surrogate = None
    found = None
    if sample and (surrogate is None or len(sample) >= _POINTS):
        y = np.where(sample.ok, sample.outputs[output], np.nan)
        found = _drivers(study, sample.points, y, limit)
        interval = found.interval
    if surrogate and (found is None or found.cases < _ENOUGH_CASES):
        found, interval = _from_surrogate(study, surrogate, output, limit)
        _note_extrapolation(found, runs.outputs[output][runs.ok], limit)
        if runs.failures:
            found.warnings = [*found.warnings, failed_runs_notice(runs.failures)]
    if found is None:
        raise StudyError(
            f"the runs of {study.method.name} are not a random sample, so they give no "
            "probability; analyse them again with auto first, which makes no new runs"
        )
    is_loose = max(abs(end - found.probability) for end in interval) > _LOOSE * found.probability
    if is_loose or any(each.code == "extrapolated" for each in found.warnings):
        found.go_on = {"name": "failure", "output": output, limit.side: limit.value}
    return found


def surrogate_points(study: Study, count: int) -> Floats:
    """A sample of the inputs, at which a surrogate shows the distribution of an output."""
    return study.space.from_unit(sobol(study.space.size, count, study.seed))


def _from_surrogate(
    study: Study, surrogate: dict[str, Any], output: str, limit: Limit
) -> tuple[ThresholdDrivers, Interval]:
    """The answer, and its interval with the surrogate's error."""
    points = surrogate_points(study, _POINTS)
    predicted = predict(study.space, surrogate, points)[output]
    y = np.array(predicted.mean)
    found = _drivers(study, points, y, limit)
    if found.cases < _ENOUGH_CASES:
        space = study.space.learnt_over(surrogate.get("spans", {}))
        event = rare_event(space, surrogate, output, limit)
        is_within = limit.sign * (y - limit.value) >= 0
        past = np.nextafter(limit.value, -limit.sign * np.inf)
        y = np.concatenate([y[is_within], np.full(len(event.cases), past)])
        points, known = np.vstack([points[is_within], event.cases]), event.probability
        found, interval = _drivers(study, points, y, limit, (known, event.interval)), event.interval
    else:
        bands = [
            _drivers(study, points, np.array(y), limit) for y in (predicted.lower, predicted.upper)
        ]
        ends = [end for each in (found, *bands) for end in each.interval]
        interval = min(ends), max(ends)
    message = (
        "This comes from the surrogate, not from runs. With its error the probability lies "
        f"between {chance(interval[0])} and {chance(interval[1])}."
    )
    found.warnings = [*found.warnings, Notice(code="from_surrogate", message=message)]
    return found, interval


def _note_extrapolation(found: ThresholdDrivers, y: Floats, limit: Limit) -> None:
    nearest = y[np.argmin(limit.sign * y)]
    if limit.sign * (nearest - limit.value) >= 0:
        message = (
            f"No run is {limit.side} {limit.value:g}; the nearest gave {nearest:.4g}. So this "
            "rests on extrapolation, and the model may behave otherwise out there."
        )
        found.warnings = [*found.warnings, Notice(code="extrapolated", message=message)]


def _drivers(
    study: Study,
    points: Floats,
    y: Floats,
    limit: Limit,
    known: tuple[float, Interval] | None = None,
) -> ThresholdDrivers:
    return threshold_drivers(
        study.space, points, y, threshold=limit.value, side=limit.side, known=known
    )
