"""Whether the formats of a template suit the values that it is given."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.inputs.types import ChoiceInput, Value
from gsa_core.models.number_formats import value_of
from gsa_core.models.templates import NoValueError, Placeholder, Template
from gsa_core.results.document import Finding, Notice
from gsa_core.results.run_warnings import RunWarning
from gsa_core.results.verdicts import Verdict

_PROBABILITIES = np.array([0.00137, 0.1319, 0.3183, 0.5, 0.7071, 0.8862, 0.99863])
_TOLERATED_ROUNDING = 0.005
"""As a share of an input's range: about 3% of the standard deviation of a normal one."""
_RUINOUS_ROUNDING = 0.1
"""Steps of a fifth of the range are about a standard deviation, and add a tenth to the variance."""
_MOST_WARNINGS = 20

_Values = Mapping[str, Value]


class FormatCheck:
    """Tries a template's number formats on the values that its inputs will take."""

    def __init__(self, space: InputSpace, named: Callable[[_Values], _Values]) -> None:
        self._space, self._named = space, named

    def warnings(self, template: Template, where: str, *, has_columns: bool = True) -> list[Notice]:
        """Warn of formats that round much or overflow; raise `StudyError` for those that fail."""
        warnings: list[Notice] = []
        for placeholder in template.placeholders:
            written = self._written(template, placeholder)
            wide = [text for _, text in written if placeholder.overflows(text)]
            if wide and has_columns:
                problem = _overflow(placeholder, wide[0]), "unreliable"
                warnings.append(Finding(**_about(placeholder, where, *problem)))
            elif placeholder.format and (rounding := _rounding(written)):
                warnings.append(Finding(**_about(placeholder, where, *rounding)))
        return warnings[:_MOST_WARNINGS]

    def _written(self, template: Template, placeholder: Placeholder) -> list[tuple[Value, str]]:
        written, undefined = [], []
        for values in self._typical:
            try:
                value = template.value_of(placeholder, values)
            except NoValueError as error:
                undefined.append(error)  # In a corner, that costs only the runs there.
            else:
                written.append((value, template.text_of(placeholder, value)))
        if not written:
            raise undefined[0]
        return written

    @cached_property
    def _typical(self) -> list[_Values]:
        """Points at which each input takes its typical values, in several combinations."""
        columns: dict[str, list[Value]] = {n: [v] for n, v in self._space.constants.items()}
        for shift, each in enumerate(self._space.inputs):
            if isinstance(each, ChoiceInput) and each.is_text:
                columns[each.name] = list(each.values)
            else:
                shifted = [np.roll(_PROBABILITIES, turn * shift) for turn in range(4)]
                coordinates = each.marginal.ppf(np.concatenate(shifted))
                columns[each.name] = model_values(each, coordinates).tolist()
        return [
            self._named({name: column[row % len(column)] for name, column in columns.items()})
            for row in range(max(map(len, columns.values())))
        ]


def overflow_warnings(templates: Mapping[str, Template], values: _Values) -> list[RunWarning]:
    """For one run, whose values may lie beyond the typical ones."""
    for where, template in templates.items():
        for placeholder in (each for each in template.placeholders if each.width):
            text = placeholder.text(template.value_of(placeholder, values))
            if placeholder.overflows(text):
                problem = _overflow(placeholder, text)
                return [RunWarning(**_about(placeholder, where, problem, "unreliable"))]
    return []


def _about(placeholder: Placeholder, where: str, problem: str, at_best: str) -> dict[str, Any]:
    message = f"In {where}, the format {placeholder.format!r} of {placeholder.name!r} {problem}."
    return {"code": "unfit_format", "message": message, "at_best": at_best}


def _overflow(placeholder: Placeholder, text: str) -> str:
    width = placeholder.width
    is_real = placeholder.format[-1] in "eEfFgG" or "." in text
    remedy = f"write fit{width}, which always fits" if is_real else "widen it"
    return f"writes {text:.60}, which is wider than {width} and shifts columns; {remedy}"


def _rounding(written: list[tuple[Value, str]]) -> tuple[str, Verdict] | None:
    numbers = [(value, text) for value, text in written if not isinstance(value, str)]
    if not numbers:
        return None
    spread = max(numbers)[0] - min(numbers)[0]
    error, value, text = max((_error(value, text), value, text) for value, text in numbers)
    if error <= _TOLERATED_ROUNDING * (spread or abs(value)):
        return None
    is_ruinous = error > _RUINOUS_ROUNDING * (spread or abs(value))
    problem = f"writes {value:.8g} as {text.strip()}; give it more digits"
    return problem, "unreliable" if is_ruinous else "rough"


def _error(value: float, text: str) -> float:
    try:
        return abs(value_of(text) - value)
    except ValueError:
        return 0  # Padded with something other than spaces.
