"""From the parameters in a row of a table to an input as a study writes it."""

import math
from typing import Any

from pydantic import TypeAdapter, ValidationError
from scipy.optimize import brentq

from gsa_core.errors import StudyError
from gsa_core.inputs.types import AnyInput, VaryingInput
from gsa_core.schema import problems_of

_INPUT: TypeAdapter[Any] = TypeAdapter(AnyInput)
_BOUNDED = ("uniform", "loguniform", "triangular", "beta", "integer")
_MOMENTS = ("mean", "std", "cov")
_AGREEMENT = 0.03


def distribution_of(distribution: str, given: dict[str, Any]) -> dict[str, Any]:
    """Moments that the distribution does not need are left to `checked_input`."""
    row = _plain_names(distribution, given)
    if (value := _fixed_value(distribution, row)) is not None:
        return {"distribution": "constant", "value": value}
    nominal = row.pop("value", None)
    if nominal is not None and row.keys() & {"std", "cov"}:
        row.setdefault("mean", nominal)
    if distribution == "triangular" and nominal is not None:
        row.setdefault("mode", nominal)
    moments = {key: row.pop(key) for key in _MOMENTS if key in row}
    if distribution not in _BOUNDED and row.keys() & {"lower", "upper"}:
        ends = [row.pop(key, math.inf) for key in ("lower", "upper")]
        row["truncate"] = [end if math.isfinite(end) else None for end in ends]
    return {"distribution": distribution, **_from_moments(distribution, moments, row), **row}


def _plain_names(distribution: str, given: dict[str, Any]) -> dict[str, Any]:
    row = dict(given)
    for greek, plain in (("mu", "mean"), ("sigma", "std")):
        if greek in row and distribution in ("lognormal", "gumbel"):
            other = "mu_log and sigma_log" if distribution == "lognormal" else "convert them"
            raise StudyError(
                f"for a {distribution}, {greek} may or may not be the input's own {plain}; call "
                f"the columns mean and std if it is, or else {other}",
                greek,
            )
        if greek in row and row.setdefault(plain, row[greek]) != row.pop(greek):
            raise StudyError(f"differs from {plain}; keep one", greek)
    if row.get("variance", 0) < 0:
        raise StudyError("cannot be negative; correct it", "variance")
    if "variance" in row:
        row.setdefault("std", math.sqrt(row.pop("variance")))
    return row


def _fixed_value(distribution: str, row: dict[str, Any]) -> Any:
    """The value of an input that is called constant, or has no spread."""
    spreads = [row[key] for key in ("std", "cov") if key in row]
    is_pinned = "lower" in row and row["lower"] == row.get("upper")
    centre = row.get("value", row.get("mean", row["lower"] if is_pinned else None))
    if distribution != "constant":
        return row["lower"] if is_pinned else centre if spreads and not any(spreads) else None
    if centre is None:
        raise StudyError("is missing; add it", "value")
    if any(spreads):
        raise StudyError(
            "a constant has no spread; empty it or name a distribution", "distribution"
        )
    return centre


def _from_moments(
    distribution: str, moments: dict[str, float], row: dict[str, Any]
) -> dict[str, float]:
    """The parameters that the mean and spread stand for, unless the row gives them itself."""
    if distribution in ("normal", "gumbel", "lognormal") and "mu_log" not in row:
        return {key: moments[key] for key in moments if key != "cov" or "std" not in moments}
    if "mean" not in moments or len(moments) < 2:
        return {}
    mean = moments["mean"]
    std = moments["std"] if "std" in moments else moments["cov"] * abs(mean)
    if distribution == "moments":
        return {"mean": mean, "std": std}
    if distribution == "uniform" and not row.keys() & {"lower", "upper"}:
        return {"lower": mean - math.sqrt(3) * std, "upper": mean + math.sqrt(3) * std}
    if row.keys() & {"shape", "scale", "location"} or not 1e-4 * mean < std < 10 * mean:
        return {}
    if distribution == "gamma":
        return {"shape": (mean / std) ** 2, "scale": std * (std / mean)}
    return _weibull(mean, std / mean) if distribution == "weibull" else {}


def _weibull(mean: float, cov: float) -> dict[str, float]:
    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(cov**2)

    shape = float(brentq(excess, 0.1, 1e5))
    return {"shape": shape, "scale": mean / math.gamma(1 + 1 / shape)}


def checked_input(document: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Refuse an invalid input, or one whose row also gives moments that contradict it."""
    try:
        each = _INPUT.validate_python(document)
    except ValidationError as error:
        key, message = problems_of(error.errors(), document)[0]
        if message.startswith("unknown key"):
            message = f"a {document['distribution']} has no {key}; empty the cell"
        raise StudyError(message, key) from None
    if not isinstance(each, VaryingInput):
        return document
    marginal = _INPUT.validate_python({**document, "truncate": None}).marginal
    mean, std = marginal.mean, marginal.std
    actual = {"mean": mean, "std": std, "cov": std / (abs(mean) or math.nan)}
    for key in given.keys() & actual.keys():
        scale = 3 * std if key == "mean" else actual[key]
        if abs(given[key] - actual[key]) > _AGREEMENT * scale:
            raise StudyError(
                f"the other parameters give a {key} of {actual[key]:.4g}, not {given[key]:g}; "
                "correct or empty the cell",
                key,
            )
    return document
