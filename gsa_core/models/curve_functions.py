"""What formulas can do with a curve or a field. Curves are taken as solved, with straight lines
between their steps."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gsa_core.errors import StudyError
from gsa_core.results.curves.axis import looks_logarithmic
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.fields.solved import SolvedField

_SLACK = 1e-9


def applied(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Any other function acts on each value of a curve or field, as in `peak(abs(history))`."""
    shaped = [each for each in arguments if isinstance(each, SolvedCurve | SolvedField)]
    if not shaped or function in _OWN:
        return function(*arguments)
    first = shaped[0]
    if any(isinstance(each, np.ndarray) and each.ndim for each in arguments) or not all(
        _are_alike(first, each) for each in shaped
    ):
        raise StudyError("mixes outputs that are not on the same axis or mesh")
    values = function(*(getattr(each, "values", each) for each in arguments))
    return replace(first, values=np.asarray(values, float))


def _are_alike(first: SolvedCurve | SolvedField, other: SolvedCurve | SolvedField) -> bool:
    if isinstance(first, SolvedCurve):
        return isinstance(other, SolvedCurve) and np.array_equal(first.axis, other.axis)
    is_field = isinstance(other, SolvedField)
    return is_field and len(first.values) == len(other.values)


def _curve(given: Any, function: str) -> SolvedCurve:
    if not isinstance(given, SolvedCurve):
        raise StudyError(f"{function} takes a curve first: an output with an axis")
    return given


def _number(given: Any, function: str) -> float:
    if isinstance(given, SolvedCurve | SolvedField) or np.ndim(given):
        raise StudyError(f"{function} takes a curve, and then a number")
    return float(given)


def _peak(given: Any) -> float:
    if isinstance(given, SolvedField):
        return float(np.nanmax(given.values))
    return float(_curve(given, "peak").values.max())


def _peak_at(given: Any) -> float:
    curve = _curve(given, "peak_at")
    return float(curve.axis[curve.values.argmax()])


def _last(given: Any) -> float:
    return float(_curve(given, "last").values[-1])


def _integral(given: Any) -> float:
    """Along the path as solved, so that a closed loop gives its area."""
    curve = _curve(given, "integral")
    return float(np.trapezoid(curve.values, curve.axis))


def _at(given: Any, place: Any) -> float:
    curve, place = _curve(given, "at").rising(), _number(place, "at")
    (lower, upper), slack = curve.axis[[0, -1]], _SLACK * np.ptp(curve.axis)
    if not lower - slack <= place <= upper + slack:
        raise StudyError(f"the curve covers {lower:g} to {upper:g}, and has no value at {place:g}")
    scale = np.log if looks_logarithmic(curve) else np.positive
    return float(np.interp(scale(place), scale(curve.axis), curve.values))


def _crossing(given: Any, level: Any, *otherwise: Any) -> float:
    """Where the curve first reaches the level, from either side. Starting on it does not count."""
    curve, level = _curve(given, "crossing"), _number(level, "crossing")
    if len(otherwise) > 1:
        raise StudyError("crossing takes a curve, a level, and what to give if it is not reached")
    sides = np.sign(curve.values - level)
    for step in np.flatnonzero((sides[:-1] != 0) & (sides[1:] != sides[:-1]))[:1]:
        (x0, x1), (y0, y1) = curve.axis[step : step + 2], curve.values[step : step + 2]
        return float(x0 + (x1 - x0) * (level - y0) / (y1 - y0))
    if otherwise:
        return _number(otherwise[0], "crossing")
    raise StudyError(f"the curve never crosses {level:g}; a third argument gives a value for that")


CURVE_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Any]]] = {
    "peak": (1, _peak),
    "peak_at": (1, _peak_at),
    "last": (1, _last),
    "integral": (1, _integral),
    "at": (2, _at),
    "crossing": (None, _crossing),
}
_OWN = [function for _, function in CURVE_FUNCTIONS.values()]
