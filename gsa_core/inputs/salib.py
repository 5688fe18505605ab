"""SALib's problem dicts, with the meanings that SALib 1.6 gives them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.from_parameters import checked_input
from gsa_core.io.cells import folded

DISTS = {
    "unif": ((2,), "lower, upper"),
    "logunif": ((2,), "lower, upper"),
    "norm": ((2,), "mean, standard deviation"),
    "lognorm": ((2,), "mean and standard deviation of ln x"),
    "truncnorm": ((4,), "lower, upper, mean, standard deviation"),
    "triang": ((2, 3), "lower, upper, peak as a fraction of the width"),
    "weibull": ((2, 3), "shape, scale, optional location"),
}
_KEYS: dict[str, Any] = {
    "num_vars": {"type": "integer"},
    "names": {"type": "array", "items": {"type": "string"}},
    "bounds": {"type": "array", "items": {"type": "array", "items": {"type": "number"}}},
    "groups": {"type": ["array", "null"]},
    "dists": {"type": ["array", "null"], "items": {"enum": list(DISTS)}},
    "outputs": {"type": ["array", "null"]},
    "sample_scaled": {"type": "boolean"},
}
SALIB_SCHEMA = {
    "type": "object",
    "description": "A SALib problem.",
    "properties": _KEYS,
    "required": ["names", "bounds"],
    "additionalProperties": False,
}


def salib_inputs(problem: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The inputs of a study, from a SALib problem. Equal uniform bounds give a constant."""
    for key in problem.keys() - _KEYS.keys():
        raise StudyError(
            f"unknown key {key!r:.60} for a SALib problem; {suggestion(str(key), _KEYS)} "
            "(other inputs are written as a list)",
            str(key),
        )
    names = _entries(problem, "names", None)
    if problem.get("num_vars", len(names)) != len(names):
        raise StudyError(f"does not match the {len(names)} names; correct it", "num_vars")
    bounds = _entries(problem, "bounds", len(names))
    dists = _entries(problem, "dists", len(names), ["unif"] * len(names))
    inputs = []
    for at, name in enumerate(names):
        try:
            inputs.append({"name": str(name), **salib_distribution(dists[at], bounds[at])})
        except StudyError as error:
            [(key, message)] = error.problems
            raise StudyError(f"{message} (input {name!r:.60})", f"{key}[{at}]") from None
    return grouped(inputs, _entries(problem, "groups", len(names), names))


def _entries(
    problem: Mapping[str, Any], key: str, count: int | None, default: list[Any] | None = None
) -> list[Any]:
    given = default if problem.get(key) is None else problem[key]
    entries = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(entries, list | tuple) or count not in (None, len(entries)):
        raise StudyError("must be a list with one entry for each input", key)
    return list(entries)


def salib_distribution(dist: Any, bounds: Any) -> dict[str, Any]:
    """Checked here, where a fault can be told in SALib's terms."""
    marginal = _marginal(dist, bounds)
    try:
        checked_input({"name": "x", **marginal}, {})
    except StudyError as error:
        is_log = marginal["distribution"] == "loguniform" and marginal["lower"] <= 0
        hint = "; logunif takes the bounds themselves, not their logarithms" * is_log
        raise StudyError(f"{error}{hint}", "bounds") from None
    return marginal


def _marginal(dist: Any, bounds: Any) -> dict[str, Any]:
    kind = folded(str(dist))
    if kind not in DISTS:
        raise StudyError(f"unknown distribution {dist!r:.60}; {suggestion(kind, DISTS)}", "dists")
    lengths, meaning = DISTS[kind]
    try:
        numbers = [] if isinstance(bounds, str) else [float(bound) for bound in bounds]
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if len(numbers) not in lengths:
        raise StudyError(f"{kind} needs the numbers: {meaning}", "bounds")
    if kind == "lognorm" and abs(numbers[0]) > 300:
        raise StudyError(
            f"lognorm takes the {meaning}, and {numbers[0]:g} is too large for that; give those "
            "of the logarithm, or write the input as a lognormal with mean and std",
            "bounds",
        )
    if kind == "triang":
        lower, upper, fraction = numbers if len(numbers) == 3 else (0.0, *numbers)
        if not 0 <= fraction <= 1:
            raise StudyError(
                "the last number of triang is the peak as a fraction of the width, not "
                f"{fraction:g}; give one between 0 and 1",
                "bounds",
            )
        mode = min(upper, lower + fraction * (upper - lower))
        return {"distribution": "triangular", "lower": lower, "mode": mode, "upper": upper}
    return _parameters(kind, *numbers)


def _parameters(kind: str, first: float, second: float, *more: float) -> dict[str, Any]:
    if kind in ("unif", "logunif") and first == second:
        return {"distribution": "constant", "value": first}
    if kind == "truncnorm":
        return {**_parameters("norm", *more), "truncate": [first, second]}
    distribution, *keys = {
        "unif": ("uniform", "lower", "upper"),
        "logunif": ("loguniform", "lower", "upper"),
        "norm": ("normal", "mean", "std"),
        "lognorm": ("lognormal", "mu_log", "sigma_log"),
        "weibull": ("weibull", "shape", "scale", "location"),
    }[kind]
    return {"distribution": distribution, **dict(zip(keys, (first, second, *more), strict=False))}


def grouped(inputs: list[dict[str, Any]], groups: list[Any]) -> list[dict[str, Any]]:
    """As in SALib, one group that holds every input is no grouping."""
    labels = [
        each["name"] if group in (None, "", "NA") else str(group)
        for each, group in zip(inputs, groups, strict=True)
    ]
    sizes = Counter(labels)
    for each, label in zip(inputs, labels, strict=True):
        if len(sizes) > 1 and (label != each["name"] or sizes[label] > 1):
            each["group"] = label
    return inputs
