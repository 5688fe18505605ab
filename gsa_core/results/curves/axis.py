"""The axis on which the runs of a curve are compared: given in the study, or chosen."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.schema import Label, Number, Strict, Whole

MOST_POINTS = 5000
_CHOSEN_POINTS = (101, 201, 501, 1001)
_LOST_DETAIL = 0.03
"""Points are added until lines between them miss less than this much of the runs' spread."""
_LOG_RATIO = 10


class AxisChoice(Strict):
    """How to compare the runs of one curve. Whatever is left out is chosen from the runs."""

    name: Label | None = None
    """What plots and exports call the axis."""
    values: list[Number] | None = Field(None, min_length=1, max_length=MOST_POINTS)
    """The places at which to compare."""
    lower: Number | None = None
    upper: Number | None = None
    points: Whole | None = Field(None, ge=2, le=MOST_POINTS)
    """So many places, evenly spaced on the scale."""
    scale: Literal["linear", "log"] | None = None
    short_runs: Literal["cut", "leave_out"] = "cut"
    """Whether a run that covers less than the given range cuts it, or counts as failed."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        lower, upper = self.limits
        if self.values and (self.lower, self.upper, self.points) != (None, None, None):
            raise StudyError("give either values, or lower, upper and points")
        if not self.values and lower >= upper:
            raise StudyError("must be below upper", "lower")
        if self.scale == "log" and (upper <= 0 or -np.inf < lower <= 0):
            raise StudyError("a log scale needs a range above 0", "scale")
        if self.short_runs == "leave_out" and np.isinf([lower, upper]).all():
            raise StudyError("needs the range that a run must cover; give upper", "short_runs")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        if self.values:
            return min(self.values), max(self.values)
        return (
            -np.inf if self.lower is None else self.lower,
            np.inf if self.upper is None else self.upper,
        )


def looks_logarithmic(curve: SolvedCurve) -> bool:
    """Whether its steps are more even in the logarithm, as those of a sweep by decades are."""
    places = np.unique(curve.axis)
    if len(places) < 3 or places[0] <= 0 or places[-1] < _LOG_RATIO * places[0]:
        return False
    linear, logged = (np.diff(each) for each in (places, np.log(places)))
    return bool(logged.std() / logged.mean() < linear.std() / linear.mean() / 2)


def chosen_places(
    curves: Sequence[SolvedCurve], lower: float, upper: float, is_smooth: bool
) -> Floats:
    """The fewest even steps that keep the curves' detail; failing that, one run's own steps."""
    typical = sorted(curves, key=lambda curve: len(curve.axis))[len(curves) // 2]
    own = np.union1d(typical.axis[(typical.axis > lower) & (typical.axis < upper)], [lower, upper])
    if len(own) <= _CHOSEN_POINTS[0]:
        counts: Sequence[int] = [len(own), *_CHOSEN_POINTS]
    else:
        counts = _CHOSEN_POINTS
    detail = np.array([curve.at(own) for curve in curves])
    spread = detail.std(axis=0).max()
    for count in counts:
        places = np.linspace(lower, upper, count)
        kept = [np.interp(own, places, curve.at(places, is_smooth=is_smooth)) for curve in curves]
        if (kept - detail).std(axis=0).max() <= _LOST_DETAIL * spread:
            return places
    # Half of them follow the run's own steps, which crowd where much happens.
    half = _CHOSEN_POINTS[-1] // 2
    crowded = own[np.linspace(0, len(own) - 1, half).round().astype(int)]
    return np.union1d(crowded, np.linspace(lower, upper, half))


def can_be_kept(places: Floats) -> bool:
    """Whether steps that all runs share are few enough to be the axis themselves."""
    return len(places) <= _CHOSEN_POINTS[-1]
