"""What every input of a study has."""

import math
from abc import abstractmethod
from functools import cached_property
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, model_validator

from gsa_core.errors import StudyError
from gsa_core.inputs import distributions
from gsa_core.inputs.distributions.continuous import Window
from gsa_core.schema import Name, Number, Strict, Text


def _open_if_infinite(end: Any) -> Any:
    return None if isinstance(end, float) and math.isinf(end) else end


_End = Annotated[Number | None, BeforeValidator(_open_if_infinite)]
Weights = list[Annotated[float, Field(ge=0, allow_inf_nan=False)]]


class Input(Strict):
    name: Name
    distribution: str
    unit: Text | None = None
    description: Text | None = None
    group: Name | None = None
    """Inputs that share a group also get one index together."""


class VaryingInput(Input):
    truncate: tuple[_End, _End] | None = None
    """Lower and upper cut; null leaves an end open. The other parameters apply before the cut."""

    forms: ClassVar[tuple[str, ...]] = ()
    """The ways to state the distribution, if there are several: keys, with `|` for "or"."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        ways = [product(*(keys.split("|") for keys in form.split())) for form in cls.forms]
        if ways:
            required = [{"required": list(keys)} for way in ways for keys in way]
            handler.resolve_ref_schema(schema)["anyOf"] = required
        return schema

    @abstractmethod
    def _make_marginal(self, window: Window) -> distributions.Distribution: ...

    @cached_property
    def marginal(self) -> distributions.Distribution:
        lower, upper = self.truncate or (None, None)
        window = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        if window[0] >= window[1]:
            raise StudyError("the lower cut must be below the upper; swap them", "truncate")
        return self._make_marginal(window)

    @model_validator(mode="after")
    def _check_marginal(self) -> Self:
        try:
            with np.errstate(all="ignore"):
                marginal = self.marginal
                usable = (marginal.heavy_tailed or math.isfinite(marginal.kurtosis)) and (
                    abs(marginal.mean) * 1e-14 < marginal.std < 1e150
                )
        except ArithmeticError:
            usable = False
        if not usable:
            raise StudyError(
                "these parameters give a spread too wide or too narrow to compute with; "
                "check their size and units"
            )
        return self

    def _form(self, *forms: str) -> str:
        """Which of the forms is used. It must be whole, and the only one."""
        forms = forms or self.forms
        given = {
            form: [
                any(getattr(self, key) is not None for key in keys.split("|"))
                for keys in form.split()
            ]
            for form in forms
        }
        used = [form for form in forms if any(given[form])] or [forms[0]]
        worded = [form.replace(" ", " with ").replace("|", " or ") for form in forms]
        if len(used) > 1:
            first = next(
                k for k in used[0].replace("|", " ").split() if getattr(self, k) is not None
            )
            raise StudyError(f"give {', or else '.join(worded)}, and only one of these", first)
        for keys, is_given in zip(used[0].split(), given[used[0]], strict=True):
            if not is_given:
                key, *others = keys.split("|")
                raise StudyError("is missing; add it" + "".join(f" or {k}" for k in others), key)
        return used[0]
