"""Trying a template's number formats on the values that its inputs will take."""

import numpy as np

from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.inputs.types import ChoiceInput, Value, VaryingInput
from gsa_core.models.templates import Placeholder, Template
from gsa_core.results.document import Notice

_PROBABILITIES = np.array([0.00137, 0.1319, 0.3183, 0.5, 0.7071, 0.8862, 0.99863])
_TOLERATED_ROUNDING = 0.005
"""As a share of an input's range: about 3% of the standard deviation of a normal one."""


class FormatCheck:
    def __init__(self, space: InputSpace) -> None:
        self._inputs = {each.name: each for each in space.inputs}
        self._typical = {name: [value] for name, value in space.constants.items()}

    def warnings(self, template: Template, where: str) -> list[Notice]:
        """Warn of formats that round much or overflow; raise `StudyError` for those that fail."""
        warnings = []
        for placeholder in template.placeholders:
            values = self._values_of(placeholder.name)
            texts = [template.text_of(placeholder, value) for value in values]
            if placeholder.format and (problem := _problem(placeholder, values, texts)):
                message = f"In {where}, the format {placeholder.format!r} of {placeholder.name!r}"
                warnings.append(Notice(code="unfit_format", message=f"{message} {problem}."))
        return warnings[:20]

    def _values_of(self, name: str) -> list[Value]:
        if name in self._inputs and name not in self._typical:
            self._typical[name] = _typical_values(self._inputs[name])
        return self._typical.get(name, [])


def _typical_values(each: VaryingInput) -> list[Value]:
    if isinstance(each, ChoiceInput) and each.is_text:
        return list(each.values)
    values: list[Value] = model_values(each, each.marginal.ppf(_PROBABILITIES)).tolist()
    return values


def _problem(placeholder: Placeholder, values: list[Value], texts: list[str]) -> str | None:
    numbers = [value for value in values if not isinstance(value, str)]
    scale = (max(numbers) - min(numbers) or abs(numbers[0])) if numbers else 0
    for value, text in zip(values, texts, strict=True):
        if not isinstance(value, str) and _rounding(value, text) > _TOLERATED_ROUNDING * scale:
            return f"writes {value:.8g} as {text.strip()}; give it more digits"
        if 1 < placeholder.width < len(text):
            return f"writes {text}, which is wider than {placeholder.width} and shifts columns"
    return None


def _rounding(value: float, text: str) -> float:
    try:
        return abs(float(text) - value)
    except ValueError:
        return 0  # Padded with something other than spaces.
