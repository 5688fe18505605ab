"""Putting the runs of a curve on one axis, over the range that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.results.curves.axis import AxisChoice, can_be_kept, chosen_places, looks_logarithmic
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.document import Axis, Finding, OutputResult
from gsa_core.wording import named_runs, percent

_TESTED_RUNS = 32
"""So many runs decide how to interpolate, and how many points the axis needs."""
_ROUND_OFF = 1e-9
"""Ends that differ by less than this share of the range are the same end."""
_SHORT = 0.5
"""A shared range below this share of the usual run's leaves the summary `rough`."""
_COARSE = 0.1
"""An interpolation error of this share of the spread adds 1% to the variance."""
_HALVING_GAINS = {False: 3, True: 8}
"""Halving the steps cuts the error of lines by 4 and of cubics by 16, or less if they are long."""


@dataclass(frozen=True)
class Alignment:
    axis: Axis | None
    """None if the runs share no part of it."""
    findings: list[Finding] = field(default_factory=list)

    def finish(self, record: OutputResult) -> OutputResult:
        if self.axis is None:
            record = OutputResult(verdict="undefined")
        record.axis = self.axis
        for finding in self.findings:
            record.heed(finding)
        return record


def align(solved: Mapping[int, SolvedCurve], choice: AxisChoice) -> tuple[Floats, Alignment]:
    """A row for each curve, which is given by its run's id. A run that is left out is NaN."""
    name = choice.name or next(iter(solved.values())).axis_name or "axis"
    curves = {run: curve.rising() for run, curve in solved.items()}
    findings = _turning(name, [run for run in solved if _turns(solved[run], curves[run])])
    if choice.short_runs == "leave_out":
        curves = _long_enough(name, curves, choice, findings)
    ends = np.array([curve.axis[[0, -1]] for curve in curves.values()])
    lower, upper = max(ends[:, 0].max(), choice.limits[0]), min(ends[:, 1].min(), choice.limits[1])
    is_log = choice.scale == "log" or (
        not choice.scale and lower > 0 and looks_logarithmic(next(iter(curves.values())))
    )
    if is_log:
        curves = {run: _logged(curve) for run, curve in curves.items()}
        lower = max(lower, *(np.exp(c.axis[0]) * (lower <= 0) for c in curves.values()))
    tested = list(curves.values())[:: -(-len(curves) // _TESTED_RUNS)]
    is_shared = all(np.array_equal(curve.axis, tested[0].axis) for curve in curves.values())
    errors = {is_smooth: _halving_error(tested, is_smooth) for is_smooth in (False, True)}
    is_smooth = errors[True] < errors[False] / 2
    own = solved[next(iter(curves))].axis if is_shared else None
    places = _places(choice, tested, own, lower, upper, is_log, is_smooth)
    if not len(places):
        return np.zeros((len(solved), 1)), Alignment(
            None, [_disjoint(name, [*curves], ends, choice)]
        )
    table, where = np.full((len(solved), len(places)), np.nan), np.log(places) if is_log else places
    is_exact = is_shared and bool(np.isin(where, tested[0].axis).all())
    for row, run in enumerate(solved):
        if run in curves:
            table[row] = curves[run].at(where, is_smooth=is_smooth and not is_exact)
    findings += _cut(name, [*curves], ends, choice)
    spread = np.sqrt(np.nanvar(table, axis=0).mean())
    error = errors[is_smooth] / _HALVING_GAINS[is_smooth]
    if not is_exact and error > _COARSE * spread > 0:
        message = (
            f"The solver's steps in {name} are long: between them the curves are known only to "
            f"about {percent(error / spread)} of their spread. Have it write more steps."
        )
        findings.append(Finding(code="coarse_steps", message=message, at_best="rough"))
    axis = Axis(name=name, values=places.tolist(), scale="log" if is_log else None)
    return table, Alignment(axis, findings)


def _places(
    choice: AxisChoice,
    curves: Sequence[SolvedCurve],
    shared: Floats | None,
    lower: float,
    upper: float,
    is_log: bool,
    is_smooth: bool,
) -> Floats:
    """`shared` are the steps that all runs have, if they do."""
    slack = _ROUND_OFF * abs(upper - lower)
    if lower > upper:
        return np.empty(0)
    if choice.values:
        places = np.unique(choice.values)
    elif choice.points:
        first, last = choice.limits
        first = first if first > (0 if is_log else -np.inf) else lower
        last = last if last < np.inf else upper
        places = (np.geomspace if is_log else np.linspace)(first, last, choice.points)
    elif shared is not None and can_be_kept(
        inside := shared[(shared >= lower) & (shared <= upper)]
    ):
        places = inside if len(inside) else np.array([lower, upper])
    elif is_log:
        places = np.exp(chosen_places(curves, np.log(lower), np.log(upper), is_smooth))
        places = places.clip(lower, upper)
    else:
        places = chosen_places(curves, lower, upper, is_smooth)
    return np.unique(places[(places >= lower - slack) & (places <= upper + slack)])


def _logged(curve: SolvedCurve) -> SolvedCurve:
    kept = curve.axis > 0
    if not kept.any():
        return SolvedCurve(np.array([-np.inf]), curve.values[-1:])
    return SolvedCurve(np.log(curve.axis[kept]), curve.values[kept])


def _halving_error(curves: Sequence[SolvedCurve], is_smooth: bool) -> float:
    """The root mean square, along the axis, by which every other step misses those between."""
    squares = []
    for curve in curves:
        x, y = curve.axis, curve.values
        tested = np.arange(1, len(x) - 1, 2)
        tested = tested[(x[tested - 1] < x[tested]) & (x[tested] < x[tested + 1])]
        if len(tested):
            others = SolvedCurve(np.delete(x, tested), np.delete(y, tested))
            missed = others.at(x[tested], is_smooth=is_smooth) - y[tested]
            squares.append(np.average(missed**2, weights=x[tested + 1] - x[tested - 1]))
    return float(np.sqrt(np.mean(squares))) if squares else 0.0


def _turns(whole: SolvedCurve, rising: SolvedCurve) -> bool:
    return len(rising.axis) < len(whole.axis)


def _turning(name: str, runs: list[int]) -> list[Finding]:
    if not runs:
        return []
    message = (
        f"{name} turns back in {named_runs(runs)}, and only the part before the turn is "
        "compared. For the whole curve, use an axis that only grows, such as the total time."
    )
    return [Finding(code="axis_turns_back", message=message, at_best="rough")]


def _long_enough(
    name: str, curves: dict[int, SolvedCurve], choice: AxisChoice, findings: list[Finding]
) -> dict[int, SolvedCurve]:
    def covers(curve: SolvedCurve) -> bool:
        (lower, upper), slack = choice.limits, _ROUND_OFF * np.ptp(curve.axis)
        return not (
            -np.inf < lower < curve.axis[0] - slack or curve.axis[-1] + slack < upper < np.inf
        )

    kept = {run: curve for run, curve in curves.items() if covers(curve)}
    if kept and (short := [run for run in curves if run not in kept]):
        message = (
            f"The given range of {name} is not covered by {named_runs(short)}, counted as failed."
        )
        findings.append(Finding(code="short_runs_left_out", message=message))
    return kept or curves


def _cut(name: str, runs: list[int], ends: Floats, choice: AxisChoice) -> list[Finding]:
    """Say what some run has, or the study asks for, and is not compared."""
    wanted = np.where(np.isfinite(choice.limits), choice.limits, [ends.min(), ends.max()])
    (starts, stops), slack = ends.clip(*wanted).T, _ROUND_OFF * np.ptp(wanted)
    parts = []
    if starts.max() > wanted[0] + slack:
        parts.append(
            f"{wanted[0]:.6g} to {starts.max():.6g}, where run {runs[starts.argmax()]} begins"
        )
    if stops.min() < wanted[1] - slack:
        parts.append(
            f"{stops.min():.6g}, where run {runs[stops.argmin()]} ends, to {wanted[1]:.6g}"
        )
    if not parts:
        return []
    message = (
        f"The runs are compared for {name} from {starts.max():.6g} to {stops.min():.6g}, which "
        f"they all cover. Cut off: from {', and from '.join(parts)}."
    )
    usual = np.median(stops - starts)
    if stops.min() - starts.max() >= _SHORT * usual:
        return [Finding(code="axis_cut", message=message)]
    message += (
        " That is less than half of what most runs cover. Check whether the short runs stopped "
        "early; to do without them, give the range under axes with short_runs: leave_out."
    )
    return [Finding(code="axis_cut", message=message, at_best="rough")]


def _disjoint(name: str, runs: list[int], ends: Floats, choice: AxisChoice) -> Finding:
    starts, stops = ends.T
    within = " within the range given under axes" if np.isfinite(choice.limits).any() else ""
    message = (
        f"The runs share no value of {name}{within}: run {runs[starts.argmax()]} begins at "
        f"{starts.max():.6g} and run {runs[stops.argmin()]} ends at {stops.min():.6g}. Nothing is "
        "extrapolated. Use a relative axis, or give a range under axes."
    )
    return Finding(code="no_shared_axis", message=message, at_best="undefined")
