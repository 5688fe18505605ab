"""Outputs that are formulas of a run's inputs and of what the model gave."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import InputSpace
from gsa_core.models.expressions import CONSTANTS, Formula


class Derived:
    """Each formula may use the inputs, the model's own outputs and the formulas above it."""

    def __init__(self, sources: Mapping[str, str]) -> None:
        self.formulas: dict[str, Formula] = {}
        for name, source in sources.items():
            try:
                self.formulas[name] = Formula(source)
            except StudyError as error:
                raise StudyError(str(error), f"derived.{name}") from None

    @property
    def names_used(self) -> set[str]:
        return {name for formula in self.formulas.values() for name in formula.names}

    def check(self, space: InputSpace, solved_names: list[str]) -> None:
        known, text = {*space.all_names, *solved_names}, set(space.text_names)
        for defined, formula in self.formulas.items():
            field = f"derived.{defined}"
            if defined in known:
                raise StudyError(f"{defined!r} is also an input or an output; rename it", field)
            for name in formula.names:
                if name in text:
                    raise StudyError(f"{name!r} is text, and formulas take numbers", field)
                if name in self.formulas and name not in known:
                    raise StudyError(f"uses {name!r} before it is derived; move that up", field)
                if name not in known and name not in CONSTANTS:
                    hint = suggestion(name, sorted(known))
                    raise StudyError(f"unknown name {name!r}; {hint}", field)
            known.add(defined)

    def of_run(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """From one run's inputs and outputs. A formula of vectors works element by element."""
        numbers = {
            name: np.asarray(value, float) if isinstance(value, int | float | list) else value
            for name, value in values.items()
        }
        return dict(self._evaluate(numbers))

    def of_columns(self, columns: Mapping[str, Any], size: int) -> dict[str, Any]:
        """From arrays with a row for each of `size` runs."""
        # With the runs along the last axis, scalars broadcast against vectors.
        found = self._evaluate({name: np.transpose(each) for name, each in columns.items()})
        return {
            name: np.broadcast_to(value, (*np.shape(value)[:-1], size)).T for name, value in found
        }

    def _evaluate(self, values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        known = {**CONSTANTS, **values}
        for name, formula in self.formulas.items():
            try:
                known[name] = formula.evaluate(known)
            except StudyError as error:
                raise StudyError(str(error), f"derived.{name}") from None
            except ValueError:
                raise StudyError("mixes vectors of different lengths", f"derived.{name}") from None
            yield name, known[name]
