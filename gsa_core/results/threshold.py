"""Which inputs, in which ranges, drive an output past a threshold."""

import math
from typing import Any, Literal

import numpy as np
from scipy.special import chdtrc
from scipy.stats import binomtest

from gsa_core.arrays import Floats, Mask
from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.inputs.types import Value, VaryingInput
from gsa_core.results.document import Interval, Notice, Record
from gsa_core.wording import chance, listing, percent

_FEW_CASES, _RARE = 30, 0.001
_FALSE_ALARM_RATE = 0.01
_MOST_LISTED_VALUES = 12

Side = Literal["above", "below"]


class Driver(Record):
    """One input. Unless chance explains its `separation`, it has a region: ranges or values."""

    input: str
    separation: float
    """From 0 to 1: how much more of the exceeding points than of the others its region holds."""
    ranges: list[Interval] | None = None
    """One range, or the two ends of the input's range."""
    values: list[Value] | None = None
    probability_inside: float | None = None
    """The probability of passing the threshold with the input in its region."""
    probability_outside: float | None = None
    share_of_cases: float | None = None
    """The share of the exceeding points that lie in the region."""


class ThresholdDrivers(Record):
    threshold: float
    side: Side
    points: int
    cases: int
    """How many points lie strictly past the threshold."""
    probability: float
    interval: Interval
    """95%. It leaves out the error of a surrogate, except for a rare event."""
    drivers: list[Driver] = []
    """Every input, the strongest first. Empty if all points lie on one side."""
    sentence: str
    warnings: list[Notice] = []
    go_on: dict[str, Any] | None = None
    """The method that would settle it, if this answer is loose. Continue the job with it."""


def threshold_drivers(
    space: InputSpace,
    points: Floats,
    y: Floats,
    *,
    threshold: float,
    side: Side,
    known: tuple[float, Interval] | None = None,
) -> ThresholdDrivers:
    """`points` are a random sample of the inputs, and `y` is NaN where a run failed.

    If the probability and its interval are `known`, each side may have a sample of any size.
    """
    if not math.isfinite(threshold):
        raise StudyError("must be a finite number", "threshold")
    if side not in ("above", "below"):
        raise StudyError(f"must be 'above' or 'below', not {side!r}", "side")
    if y.ndim != 1:
        raise StudyError("is a vector; choose one of its elements", "output")
    ok = np.isfinite(y)
    if not ok.any():
        raise StudyError("has no successful runs; retry the failed ones", "output")
    past = y[ok] > threshold if side == "above" else y[ok] < threshold
    cases, size, drivers = int(past.sum()), len(past), []
    probability, interval = known or (cases / size, binomtest(cases, size).proportion_ci())
    if 0 < cases < size:
        odds = probability / (1 - probability) * (size - cases) / cases
        columns, alarms = (
            zip(space.inputs, points[ok].T, strict=True),
            _FALSE_ALARM_RATE / space.size,
        )
        drivers = [_driver(each, x, past, odds, alarms) for each, x in columns]
        drivers.sort(key=lambda each: (each.share_of_cases is None, -each.separation))
    likelihood = (
        f"The output is {side} {threshold:g} with probability {_written(probability)} "
        f"({_written(interval[0])} to {_written(interval[1])})"
    )
    return ThresholdDrivers(
        threshold=threshold,
        side=side,
        points=size,
        cases=cases,
        probability=probability,
        interval=interval,
        drivers=drivers,
        sentence=likelihood + _ending(drivers),
        warnings=_warnings(cases, size, int((~ok).sum()), space),
    )


def _driver(
    each: VaryingInput, column: Floats, past: Mask, odds: float, false_alarms: float
) -> Driver:
    """`odds` is what a point past the threshold counts for, beside one that is not."""
    values, levels = np.unique(column, return_inverse=True)
    sizes, hits = np.bincount(levels), np.bincount(levels, past)
    cases, others = int(past.sum()), int((~past).sum())
    excess, weight = hits / cases - (sizes - hits) / others, cases * others / len(past)
    is_listed = not each.marginal.ordered or (
        each.marginal.discrete and len(values) <= _MOST_LISTED_VALUES
    )
    region = excess > 0 if is_listed else _best_range(excess)
    driver = Driver(input=each.name, separation=float(excess[region].sum()))
    if is_listed:
        by_chance = chdtrc(len(values) - 1, weight * len(past) * (excess**2 / sizes).sum())
    else:
        # The leading term of the tail of Kuiper's statistic, which holds above 1.
        square = max(1.0, weight * driver.separation**2)
        by_chance = 2 * (4 * square - 1) * math.exp(-2 * square)
    if by_chance < false_alarms:
        if is_listed:
            driver.values = model_values(each, values[region]).tolist()
        else:
            edges = np.flatnonzero(np.diff(region, prepend=False, append=False)).reshape(-1, 2)
            driver.ranges = [(float(values[start]), float(values[end - 1])) for start, end in edges]
        weighed = sizes + (odds - 1) * hits
        driver.probability_inside = float(odds * hits[region].sum() / weighed[region].sum())
        driver.probability_outside = float(odds * hits[~region].sum() / weighed[~region].sum())
        driver.share_of_cases = float(hits[region].sum() / cases)
    return driver


def _best_range(excess: Floats) -> Mask:
    """The run of values, or the two ends, with the largest sum: that of Kuiper's statistic."""
    sums, places = np.concatenate([[0.0], np.cumsum(excess)]), np.arange(len(excess))
    # An end that adds little is noise, and would split one range into two or cut it short.
    slack = 0.05 * np.ptp(sums)
    start = int(sums.argmin()) if sums.min() < -slack else 0
    end = int(sums.argmax()) if sums.max() > slack else len(excess)
    after, before = places >= start, places < end
    return after & before if start < end else after | before


def _written(probability: float) -> str:
    return chance(probability) if probability < _RARE else percent(probability)


def _ending(drivers: list[Driver]) -> str:
    if not drivers:
        return "; every point lies on one side, so none shows what drives it."
    lead = drivers[0]
    if lead.probability_inside is None or lead.probability_outside is None:
        return "; no single input is clearly behind it."
    region = [f"from {low:.4g} to {high:.4g}" for low, high in lead.ranges or ()]
    where = " or ".join(region) or "at " + listing(lead.values or (), "or")
    return (
        f"; {lead.input} drives it most, with {_written(lead.probability_inside)} for "
        f"{lead.input} {where} against {_written(lead.probability_outside)} elsewhere."
    )


def _warnings(cases: int, size: int, failed: int, space: InputSpace) -> list[Notice]:
    messages = {}
    if (fewer := min(cases, size - cases)) < _FEW_CASES:
        messages["few_cases"] = (
            f"Only {fewer} of {size:,} points lie on one side of the threshold, too few to rank "
            "the inputs or place their ranges well. Use more points or a milder threshold."
        )
    if space.is_correlated:
        messages["correlated_inputs"] = "An input may rank high only through a correlated partner."
    notices = [Notice(code=code, message=message) for code, message in messages.items()]
    return [*notices, failed_runs_notice(failed)] if failed else notices


def failed_runs_notice(failed: int) -> Notice:
    return Notice(
        code="failed_runs",
        message=f"{failed:,} failed runs were left out. If the model fails where the output is "
        "extreme, the probability is off.",
    )
