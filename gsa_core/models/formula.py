"""A model written as formulas."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import InputSpace
from gsa_core.models.base import MAX_OUTPUTS, FormulaText, RunningModel
from gsa_core.models.expressions import CONSTANTS, NAME, Formula
from gsa_core.results.document import Notice
from gsa_core.schema import Name

MAX_TOTAL_LENGTH = 500_000


class FormulaModel(RunningModel):
    type: Literal["formula"]
    let: dict[Name, FormulaText] = Field({}, max_length=1000)
    """Intermediate values, worked out in the order written."""
    outputs: dict[Name, FormulaText | Annotated[list[FormulaText], Field(min_length=1)]] = Field(
        min_length=1, max_length=MAX_OUTPUTS
    )
    """A formula for each output, or a list of them for a vector output."""

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        known, used, text = {*space.all_names, *CONSTANTS}, set[str](), set(space.text_names)
        for name, formula in self.derivation.formulas.items():
            _refuse_curve_functions(formula, f"derived.{name}")
        for field, defines, source in self._sources():
            _refuse_curve_functions(self._formulas[source], field)
            for name in self._formulas[source].names:
                self._check_use(name, known, text, field)
                used.add(name)
            if defines is not None:
                if defines in known or not NAME.fullmatch(defines):
                    raise StudyError(f"{defines!r} is taken or not a plain name; rename it", field)
                known.add(defines)
        return [
            Notice(code="unused_input", message=f"No formula uses the input {name!r}.")
            for name in space.names
            if name not in used | self.derivation.names_used
        ]

    def evaluate(self, columns: Mapping[str, NDArray[Any]]) -> dict[str, Floats]:
        """Each output for every row of the input columns."""
        values: dict[str, Any] = dict(CONSTANTS)
        for name, column in columns.items():
            size = len(column)
            if column.dtype.kind in "fi":
                values[name] = np.ascontiguousarray(column, float)
        for name, source in self.let.items():
            values[name] = self._formulas[source].evaluate(values)

        def column_of(source: str) -> Floats:
            return np.broadcast_to(self._formulas[source].evaluate(values), size)

        outputs = {
            name: column_of(source)
            if isinstance(source, str)
            else np.column_stack([column_of(element) for element in source])
            for name, source in self.outputs.items()
        }
        return outputs | self.derivation.of_columns(values | outputs, size)

    def _check_use(self, name: str, known: set[str], text: set[str], field: str) -> None:
        if name in text:
            raise StudyError(f"{name!r} is text, and formulas take numbers; use numbers", field)
        if name in self.let and name not in known:
            raise StudyError(f"uses {name!r} before let defines it; move it up", field)
        if name not in known:
            raise StudyError(f"unknown name {name!r}; {suggestion(name, sorted(known))}", field)

    def _sources(self) -> Iterator[tuple[str, str | None, str]]:
        """The field, the name it defines and the text of every formula."""
        for name, text in self.let.items():
            yield f"let.{name}", name, text
        for name, source in self.outputs.items():
            for element in [source] if isinstance(source, str) else source:
                yield f"outputs.{name}", None, element

    @cached_property
    def _formulas(self) -> dict[str, Formula]:
        if sum(len(source) for _, _, source in self._sources()) > MAX_TOTAL_LENGTH:
            raise StudyError(f"holds over {MAX_TOTAL_LENGTH:,} characters; use a python model")
        formulas = {}
        for field, _, source in self._sources():
            try:
                formulas[source] = Formula(source)
            except StudyError as error:
                raise StudyError(str(error), field) from None
        return formulas


def _refuse_curve_functions(formula: Formula, field: str) -> None:
    for name in formula.curve_functions:
        raise StudyError(f"{name} takes a curve, and a formula model has none", field)
