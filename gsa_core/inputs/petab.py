"""The priors in a PEtab parameter table, in versions 1 and 2 of that format."""

import math
from typing import Any

from gsa_core.errors import StudyError
from gsa_core.io.cells import keyword
from gsa_core.io.spellings import unknown_distribution

_PRIORS = {
    "uniform": ("lower", "upper"),
    "loguniform": ("lower", "upper"),
    "normal": ("mean", "std"),
    "lognormal": ("mu_log", "sigma_log"),
    "exponential": ("mean",),
    "gamma": ("shape", "scale"),
    "rayleigh": ("scale",),
}


def petab_prior(
    prior: str, numbers: list[Any], scale: str, bounds: dict[str, float]
) -> tuple[str, dict[str, Any]]:
    """A distribution and its parameters, within the row's `lower` and `upper`.

    The numbers of a `parameterScale…` prior are on that scale; bounds never are.
    """
    kind = keyword(prior).removeprefix("parameterscale")
    if kind not in _PRIORS:
        raise StudyError(unknown_distribution(kind), "petab_prior")
    is_flat = kind.endswith("uniform")
    is_complete = len(numbers) == len(_PRIORS[kind]) or (is_flat and not numbers)
    if not is_complete or any(isinstance(number, str) for number in numbers):
        raise StudyError(f"a {prior} needs {';'.join(_PRIORS[kind])}", "petab_parameters")
    if kind != keyword(prior) and scale in ("log", "log10"):
        kind = f"log{kind}"
        numbers = [number * (math.log(10) if scale == "log10" else 1) for number in numbers]
        numbers = [math.exp(min(number, 700)) for number in numbers] if is_flat else numbers
    given = dict(zip(_PRIORS.get(kind, ()), numbers, strict=False))
    for end, tighter in (("lower", max), ("upper", min)):
        if end in bounds:
            given[end] = tighter(bounds[end], given.get(end, bounds[end]))
    return kind, given
