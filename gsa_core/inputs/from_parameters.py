"""From the parameters in a row of a table to an input as a study writes it."""

import math
import re
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gsa_core.errors import StudyError
from gsa_core.inputs.spreads import tolerance_limits, weibull_parameters
from gsa_core.inputs.types import AnyInput, VaryingInput
from gsa_core.schema import problems_of

_INPUT: TypeAdapter[Any] = TypeAdapter(AnyInput)
_BOUNDED = ("uniform", "loguniform", "triangular", "pert", "beta", "integer")
_MOMENTS = ("mean", "std", "cov")
_AGREEMENT = 0.03
# Only where programs agree on the order and the meaning.
_POSITIONS = {
    "normal": ("mean", "std"),
    "uniform": ("lower", "upper"),
    "loguniform": ("lower", "upper"),
    "integer": ("lower", "upper"),
    "triangular": ("lower", "mode", "upper"),
    "pert": ("lower", "mode", "upper"),
    "beta": ("alpha", "beta", "lower", "upper"),
    "poisson": ("mean",),
    "rayleigh": ("scale",),
    "constant": ("value",),
}
_NAMED_INSTEAD = {
    "lognormal": "mean and std, or mu_log and sigma_log",
    "exponential": "mean or rate",
    "gamma": "shape, and scale or rate",
    "weibull": "shape and scale",
    "gumbel": "mean and std",
    "gev": "location, scale and shape",
}


def by_position(distribution: str, given: dict[str, Any]) -> dict[str, Any]:
    """Names the parameters from the columns `param1`, `param2` and so on."""
    places = sorted(key for key in given if key.isdigit())
    named = {key: value for key, value in given.items() if key not in places}
    names = _POSITIONS.get(distribution, ())
    if places and not names:
        raise StudyError(
            f"programs differ on what the parameters of a {distribution} mean; put them in "
            f"columns called {_NAMED_INSTEAD.get(distribution, 'as in a study')}",
            places[0],
        )
    if "mode" in names and len(places) == 3 and given["1"] <= given["3"] < given["2"]:
        # SALib puts a share of the width last, and others the mode itself.
        if 0 <= given["3"] <= 1:
            raise StudyError("may be the mode or a share; write lower, mode, upper in turn", "3")
        names = ("lower", "upper", "mode")
    for place in places:
        if int(place) > len(names):
            raise StudyError(f"a {distribution} has only {', '.join(names)}; empty the cell", place)
        if named.setdefault(name := names[int(place) - 1], given[place]) != given[place]:
            raise StudyError(f"differs from the {name} in another column; keep one", place)
    return named


def distribution_of(distribution: str, given: dict[str, Any]) -> dict[str, Any]:
    """Moments that the distribution does not need are left to `checked_input`."""
    row = _plain_names(distribution, given)
    if (value := _fixed_value(distribution, row)) is not None:
        return {"distribution": "constant", "value": value}
    nominal = row.pop("value", None)
    if "tolerance" in row:
        row = _about_nominal(distribution, row, nominal)
    elif nominal is not None:
        _use_nominal(distribution, row, nominal)
    moments = {key: row.pop(key) for key in _MOMENTS if key in row}
    if distribution not in _BOUNDED and row.keys() & {"lower", "upper"}:
        ends = [row.pop(key, math.inf) for key in ("lower", "upper")]
        row["truncate"] = [end if math.isfinite(end) else None for end in ends]
    return {"distribution": distribution, **_from_moments(distribution, moments, row), **row}


def _about_nominal(distribution: str, row: dict[str, Any], nominal: Any) -> dict[str, Any]:
    nominal = row.pop("mean", None) if nominal is None else nominal
    if not isinstance(nominal, int | float):
        raise StudyError("needs a number as the nominal value; add one", "tolerance")
    if distribution not in _BOUNDED:
        return {"nominal": nominal, **row}
    limits = tolerance_limits(nominal, row.pop("tolerance"))
    for end, limit in zip(("lower", "upper"), limits, strict=True):
        if abs(row.setdefault(end, limit) - limit) > _AGREEMENT * (limits[1] - limits[0]):
            raise StudyError(f"the tolerance gives {limit:g}; correct or empty one of them", end)
    return {"mode": nominal, **row} if distribution in ("triangular", "pert") else row


def _use_nominal(distribution: str, row: dict[str, Any], nominal: Any) -> None:
    """Between bounds, the nominal value of a uniform input changes nothing."""
    lower, upper = row.get("lower", -math.inf), row.get("upper", math.inf)
    if isinstance(nominal, float) and lower < upper and not lower <= nominal <= upper:
        raise StudyError(
            f"{nominal:g} lies outside {lower:g} to {upper:g}; if those are deviations, factors "
            "or logarithms, write the bounds themselves, or else empty this cell",
            "value",
        )
    if row.keys() & {"std", "cov"} or (distribution in ("exponential", "poisson") and not row):
        row.setdefault("mean", nominal)
    if distribution in ("triangular", "pert"):
        row.setdefault("mode", nominal)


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
    if "rate" in row and distribution in ("exponential", "gamma", "poisson"):
        if not (rate := row.pop("rate")) > 0:
            raise StudyError("must be greater than 0", "rate")
        key, value = ("mean", rate) if distribution == "poisson" else ("scale", 1 / rate)
        if not math.isclose(row.setdefault(key, value), value, rel_tol=_AGREEMENT):
            raise StudyError(f"contradicts the {key}; keep one", "rate")
    if distribution == "exponential" and "scale" in row:
        row["mean"] = row.pop("scale")
    if row.get("variance", 0) < 0:
        raise StudyError("cannot be negative; correct it", "variance")
    if "variance" in row:
        row.setdefault("std", math.sqrt(row.pop("variance")))
    return row


def _fixed_value(distribution: str, row: dict[str, Any]) -> Any:
    """The value of an input that is called constant, or has no spread."""
    spreads = [row[key] for key in ("std", "cov") if key in row]
    spreads += [re.search("[1-9]", str(row["tolerance"]))] if "tolerance" in row else []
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
    is_given = row.keys() & {"mu_log", "alpha", "percentiles"}
    if distribution in ("normal", "gumbel", "lognormal", "beta") and not is_given:
        return {key: moments[key] for key in moments if key != "cov" or "std" not in moments}
    if distribution in ("exponential", "poisson") and "mean" in moments:
        return {"mean": moments["mean"]}
    if distribution == "rayleigh" and "mean" in moments and "scale" not in row:
        return {"scale": moments["mean"] / math.sqrt(math.pi / 2)}
    if "mean" not in moments or len(moments) < 2:
        return {}
    mean = moments["mean"]
    std = moments["std"] if "std" in moments else moments["cov"] * abs(mean)
    if distribution == "moments":
        return {"mean": mean, "std": std}
    if distribution == "uniform" and not row.keys() & {"lower", "upper", "percentiles"}:
        return {"lower": mean - math.sqrt(3) * std, "upper": mean + math.sqrt(3) * std}
    if row.keys() & {"shape", "scale", "location"} or not 1e-4 * mean < std < 10 * mean:
        return {}
    if distribution == "gamma":
        return {"shape": (mean / std) ** 2, "scale": std * (std / mean)}
    return weibull_parameters(mean, std) if distribution == "weibull" else {}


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
