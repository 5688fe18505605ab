"""An input with other parameters, or with its spread scaled and its mean moved."""

from collections.abc import Mapping
from typing import Any

from gsa_core.errors import StudyError
from gsa_core.inputs.base import Input, VaryingInput
from gsa_core.inputs.spreads import weibull_parameters

_LABELS = ("name", "unit", "description", "group")
_RIVALS = {"std": "cov", "cov": "std"}
_LEAST_SPREAD = 0.001  # Stands for 0. A constant could not use the runs, which vary the input.


def revised(each: Input, change: Mapping[str, Any]) -> dict[str, Any]:
    """The input as a study writes it.

    With `distribution` the change is the whole new distribution. Otherwise it has either
    parameters to replace, or `spread`, a factor, and `shift`, an amount to add.
    """
    written = each.model_dump(mode="json", exclude_none=True)
    labels = _picked(written, *_LABELS)
    if "name" in change:
        raise StudyError("cannot be changed", "name")
    if "distribution" in change:
        return {**labels, **change}
    if not change.keys() & {"spread", "shift"}:
        replaced = {_RIVALS.get(key) for key in change}
        return {**{k: v for k, v in written.items() if k not in replaced}, **change}
    for key in change.keys() - {"spread", "shift"}:
        raise StudyError("cannot go with spread or shift; give one or the other", key)
    factor, shift = _number(change, "spread", 1), _number(change, "shift", 0)
    if factor < 0:
        raise StudyError("must not be negative; 0.5 halves the spread", "spread")
    if not isinstance(each, VaryingInput):
        raise StudyError("is constant; give it a distribution")
    kept = _picked(written, "distribution", "truncate")
    return {**labels, **kept, **_moved(each, written, factor or _LEAST_SPREAD, shift)}


def _picked(written: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: written[key] for key in keys if key in written}


def _number(change: Mapping[str, Any], key: str, default: float) -> float:
    value = change.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise StudyError(f"must be a number, not {value!r:.40}", key)
    return float(value)


def _moved(
    each: VaryingInput, written: dict[str, Any], factor: float, shift: float
) -> dict[str, Any]:
    """The parameters before any `truncate`, which stays where it is."""
    whole = type(each)(**{**written, "truncate": None}).marginal
    centre = written.get("nominal", whole.mean)

    def to(value: float) -> float:
        return _tidy(centre + factor * (value - centre) + shift)

    mean, std = to(whole.mean), _tidy(factor * whole.std)
    bounds = {"lower": to(whole.lower), "upper": to(whole.upper)}
    match each.distribution:
        case "uniform" | "loguniform":
            return bounds
        case "triangular" | "pert":
            return bounds | {"mode": to(written.get("mode", centre))}
        case "beta":
            shapes = _picked(written, "alpha", "beta")
            return bounds | (shapes or {"mean": mean, "std": std})
        case "normal" | "gumbel" | "lognormal":
            return {"mean": mean, "std": std, **_picked(written, "location")}
        case "gamma" if mean > 0:
            return {"shape": (mean / std) ** 2, "scale": std**2 / mean}
        case "weibull" if mean > whole.lower:
            return {**weibull_parameters(mean - whole.lower, std), "location": whole.lower}
        case "gev":
            scale = factor * written["scale"]
            return {"location": to(written["location"]), "scale": scale, "shape": written["shape"]}
        case "histogram":
            return {"edges": list(map(to, written["edges"])), "weights": written["weights"]}
        case "empirical":
            return {"samples": list(map(to, written["samples"]))}
        case "normal_mixture":
            means, stds = map(to, written["means"]), (factor * s for s in written["stds"])
            return {"weights": written["weights"], "means": list(means), "stds": list(stds)}
    raise StudyError(
        f"this {each.distribution} distribution cannot be scaled or shifted so; give its parameters"
    )


def _tidy(value: float) -> float:
    """Without the last digits of round-off, since people read the revised study."""
    return float(f"{value:.14g}")
