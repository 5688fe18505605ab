"""A spread as engineers state it: by a tolerance, by percentiles, or by its size."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema
from scipy.optimize import brentq

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.io.cells import readings
from gsa_core.schema import Number

TOLERANCE_IN_STDS = 3
"""The usual rule of tolerance analysis: a normal part is within its limits 99.73% of the time."""
_PERCENTILE_AGREEMENT = 0.1
"""In units of the scale; leaves room for percentiles that were rounded."""

_WEIBULL_SHAPES = (0.02, 1e6)
_LEVEL = re.compile(r"[pP]?(\d+\.?\d*) ?%?")
_EITHER_SIDE = re.compile(r"(?:±|\+ ?/? ?-)? ?(.+)")
_TWO_SIDES = re.compile(r"([+-]?[\d.].*?)(?: ?/ ?|[,;] | )([+-]? ?[\d.].*)")


def _levels_as_text(given: Any) -> Any:
    """`10`, `P10` and `10%` are one key, which is stored as JSON can hold it."""
    if not isinstance(given, Mapping):
        return given
    found = {}
    for key, value in given.items():
        level = _LEVEL.fullmatch(str(key).strip())
        if level is None or float(level[1]) > 100:
            raise ValueError(f"{key!r:.40} is not a percentage; write {{10: 8, 90: 12}}")
        found[f"{float(level[1]):.12g}"] = value
    if len(found) < max(2, len(given)):
        raise ValueError("needs two different percentiles; write {10: 8, 90: 12}")
    if max(map(float, found)) <= 1:
        raise ValueError("counts in percent; write 10 and 90, not 0.1 and 0.9")
    return found


def _sides_as_text(given: Any) -> Any:
    return " / ".join(map(str, given)) if isinstance(given, list | tuple) else given


Percentiles = Annotated[dict[str, Number], BeforeValidator(_levels_as_text)]
Tolerance = Annotated[
    Number | str,
    BeforeValidator(_sides_as_text),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]


def location_and_scale(
    percentiles: Mapping[str, float],
    standard: Callable[[Floats], Floats],
    transform: Callable[[Floats], Floats] = np.asarray,
) -> tuple[float, float]:
    """Solves transform(value) = location + scale * standard(probability) at the outer two."""
    levels, values = np.array(sorted((float(key), value) for key, value in percentiles.items())).T
    if (np.diff(values) <= 0).any():
        raise StudyError("a higher percentile needs a higher value; swap them", "percentiles")
    with np.errstate(all="ignore"):
        scores, values = standard(levels / 100), transform(values)
    if not np.isfinite(scores).all():
        raise StudyError("this distribution has no ends; use levels inside 0 to 100", "percentiles")
    if not np.isfinite(values).all():
        raise StudyError("must lie above 0, or above the location; correct them", "percentiles")
    scale = (values[-1] - values[0]) / (scores[-1] - scores[0])
    location = values[0] - scale * scores[0]
    misses = np.abs(location + scale * scores - values) / (scale * np.ptp(scores) / 4)
    if misses.max() > _PERCENTILE_AGREEMENT:
        raise StudyError(
            f"no such distribution has percentile {levels[misses.argmax()]:g} as well as the outer "
            "two; keep two, or use a histogram",
            "percentiles",
        )
    return float(location), float(scale)


def weibull_parameters(mean: float, std: float) -> dict[str, float]:
    """The shape and scale of the Weibull distribution from 0 that has these moments."""

    def excess(shape: float) -> float:
        of_shape = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        return of_shape - math.log1p((std / mean) ** 2)

    if not excess(_WEIBULL_SHAPES[0]) > 0 > excess(_WEIBULL_SHAPES[1]):
        raise StudyError("no Weibull distribution has this spread; give its parameters")
    shape = float(brentq(excess, *_WEIBULL_SHAPES))
    return {"shape": shape, "scale": mean / math.gamma(1 + 1 / shape)}


def tolerance_limits(nominal: float, tolerance: float | str) -> tuple[float, float]:
    """From `0.2`, `±0.2`, `5%` of the nominal value, or deviations such as `+0.2/-0.1`."""
    text = str(tolerance).replace("−", "-").strip()
    if sides := _TWO_SIDES.fullmatch(text):
        if not re.search(r"(?<![eE])[+-]", text):
            raise StudyError("needs the signs of its two sides, as in +0.2/-0.1", "tolerance")
        down, up = sorted(_deviation(side, nominal) for side in sides.groups())
    elif text.startswith(("+", "-")) and not re.match(r"\+ ?/? ?-", text):
        raise StudyError(f"{text:.40} has one side; write both, as in +0.2/-0, or ±", "tolerance")
    else:
        up = _deviation(_EITHER_SIDE.sub(r"\1", text), nominal)
        down = -up
    if not down < up:
        raise StudyError("leaves no spread; widen it, or use 'constant'", "tolerance")
    return nominal + down, nominal + up


def _deviation(text: str, nominal: float) -> float:
    values = set(readings(text.replace(" ", "")).values())
    if len(values) > 1 and "," not in text:
        values = {readings(text.replace(" ", ""))["."]}
    if len(values) != 1 or not np.isfinite(value := values.pop()):
        raise StudyError(f"cannot read {text!r:.40}; write 0.2, 5% or +0.2/-0.1", "tolerance")
    return value * abs(nominal) if "%" in text else value
