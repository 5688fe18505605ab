"""The joint distribution of a study's inputs, and the coordinates that methods work in.

A point is a row of floats, one for each input that varies, in the study's order. A text choice
is held as its position in `values`. Constants are added only when a point goes to the model.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.copula import normal_correlation, ranks_of
from gsa_core.inputs.distributions.base import TAIL
from gsa_core.inputs.types import (
    ChoiceInput,
    ConstantInput,
    Input,
    IntegerInput,
    MomentsInput,
    PoissonInput,
    Value,
    VaryingInput,
)


class Feature(StrEnum):
    """Something about the inputs that not every method can take."""

    CORRELATION = "correlated inputs"
    DISCRETE = "integer or choice inputs"
    TEXT = "text choices"
    GROUPS = "groups"
    MOMENTS = "inputs given by their moments"


class InputSpace:
    def __init__(
        self,
        inputs: Sequence[Input],
        correlation: Sequence[tuple[str, str, float]] = (),
        correlation_type: str = "pearson",
    ) -> None:
        self.all_names = [each.name for each in inputs]
        for number, name in enumerate(self.all_names):
            if self.all_names.index(name) < number:
                raise StudyError(f"{name!r} is used twice; rename one", f"inputs[{number}].name")
        self.inputs = [each for each in inputs if isinstance(each, VaryingInput)]
        self.constants = {c.name: c.value for c in inputs if isinstance(c, ConstantInput)}
        if not self.inputs:
            raise StudyError("every input is constant; give one a distribution", "inputs")
        self.names = [each.name for each in self.inputs]
        self.marginals = [each.marginal for each in self.inputs]
        self.size = len(self.inputs)
        self.groups = self._find_groups()
        """Columns by group, an input without one being its own. Empty if no input has a group."""
        stated = self._stated_matrix(correlation)
        self.is_correlated = bool(np.triu(stated, 1).any())
        # Spearman's correlation is Pearson's between the ranks.
        related = [ranks_of(m) if correlation_type == "spearman" else m for m in self.marginals]
        self.normal_correlation = (
            normal_correlation(stated, related, self.names) if self.is_correlated else stated
        )
        """The correlation matrix of the inputs' normal scores."""
        self._spanning: dict[str, InputSpace] = {}

    def learnt_over(self, spans: Mapping[str, tuple[float, float]]) -> "InputSpace":
        """The same distribution, with a `span` for some inputs. Equal spans give one object."""
        if spans and (key := repr(spans)) not in self._spanning:
            self._spanning[key] = space = copy(self)
            space.marginals = [
                marginal.learnt_over(spans[name]) if name in spans else marginal
                for name, marginal in zip(self.names, self.marginals, strict=True)
            ]
        return self._spanning[key] if spans else self

    def with_constants(self, values: Mapping[str, Value], field: str) -> "InputSpace":
        """The same points, for which the model receives other values of some constants."""
        for name, value in values.items():
            where = f"{field}.{name}"
            if name in self.names:
                raise StudyError("this input varies; name a constant, such as a mesh size", where)
            if name not in self.constants:
                hint = suggestion(name, self.constants) if self.constants else "add it to inputs"
                raise StudyError(f"there is no such constant input; {hint}", where)
            if isinstance(value, str) != isinstance(own := self.constants[name], str):
                kind = "text" if isinstance(own, str) else "a number"
                raise StudyError(f"must be {kind}, as the input's own value {own!r} is", where)
        space = copy(self)
        space.constants, space._spanning = {**self.constants, **values}, {}
        if space.constants == self.constants:
            raise StudyError(
                "these are the full model's values; give those of a cheaper one", field
            )
        return space

    @property
    def features(self) -> set[Feature]:
        present = {
            Feature.CORRELATION: self.is_correlated,
            Feature.DISCRETE: any(marginal.discrete for marginal in self.marginals),
            Feature.TEXT: not all(marginal.ordered for marginal in self.marginals),
            Feature.GROUPS: bool(self.groups),
            Feature.MOMENTS: any(isinstance(each, MomentsInput) for each in self.inputs),
        }
        return {feature for feature, found in present.items() if found}

    @property
    def text_names(self) -> list[str]:
        """The inputs, constants included, for which the model may receive text."""
        constants = [name for name, value in self.constants.items() if isinstance(value, str)]
        return constants + [each.name for each in self.inputs if not each.marginal.ordered]

    @property
    def means(self) -> Floats:
        return np.array([marginal.mean for marginal in self.marginals])

    @property
    def nominal(self) -> Floats:
        """A point that the model may see: the means, and the median of a discrete input."""
        half = np.array(0.5)
        return np.array([each.ppf(half) if each.discrete else each.mean for each in self.marginals])

    def from_unit(self, unit: Floats) -> Floats:
        """Points of the joint distribution, correlation included, from independent uniform rows."""
        if self.is_correlated:
            return self.from_independent(ndtri(np.clip(unit, TAIL, 1 - TAIL)))
        return np.column_stack(
            [marginal.ppf(unit[:, i]) for i, marginal in enumerate(self.marginals)]
        )

    def from_independent(self, scores: Floats) -> Floats:
        """Points of the joint distribution from independent normal scores."""
        if self.is_correlated:
            scores = scores @ np.linalg.cholesky(self.normal_correlation).T
        return self.from_normal(scores)

    def to_independent(self, scores: Floats) -> Floats:
        """Independent normal scores from the inputs' own."""
        if not self.is_correlated:
            return scores
        return np.asarray(np.linalg.solve(np.linalg.cholesky(self.normal_correlation), scores.T).T)

    def from_normal(self, scores: Floats) -> Floats:
        """Points from normal scores, input by input; no correlation is added."""
        return np.column_stack(
            [marginal.from_normal(scores[:, i]) for i, marginal in enumerate(self.marginals)]
        )

    def to_normal(self, points: Floats) -> Floats:
        return np.column_stack(
            [marginal.to_normal(points[:, i]) for i, marginal in enumerate(self.marginals)]
        )

    def columns(self, points: Floats) -> dict[str, NDArray[Any]]:
        """What the model receives, constants included, as one array for each input."""
        columns = {name: np.full(len(points), value) for name, value in self.constants.items()}
        for each, coordinates in zip(self.inputs, points.T, strict=True):
            columns[each.name] = model_values(each, coordinates)
        return {name: columns[name] for name in self.all_names}

    def rows(self, points: Floats) -> list[dict[str, Value]]:
        """What the model receives, as plain values, one dict for each point."""
        columns = [column.tolist() for column in self.columns(points).values()]
        return [dict(zip(self.all_names, row, strict=True)) for row in zip(*columns, strict=True)]

    def points(self, rows: Sequence[Mapping[str, Value]], field: str = "points") -> Floats:
        """The inverse of `rows`, for values that a user gives."""
        points = np.empty((len(rows), self.size))
        for number, row in enumerate(rows):
            where = f"{field}[{number}]"
            for name in row.keys() - set(self.all_names):
                raise StudyError(f"unknown input {name!r}; {suggestion(name, self.names)}", where)
            points[number] = [_coordinate(each, row, where) for each in self.inputs]
        return points

    def missing_choices(
        self, points: Floats, among: NDArray[np.bool_] | slice = slice(None)
    ) -> dict[int, Floats]:
        """By column, the values of a choice that none of the points has."""
        missing = {
            column: np.setdiff1d(each.marginal.atoms()[0], points[among, column])
            for column, each in enumerate(self.inputs)
            if isinstance(each, ChoiceInput)
        }
        return {column: values for column, values in missing.items() if len(values)}

    def _find_groups(self) -> dict[str, list[int]]:
        named = {each.group for each in self.inputs if each.group}
        groups: dict[str, list[int]] = {}
        for column, each in enumerate(self.inputs if named else ()):
            if each.group is None and each.name in named:
                raise StudyError(
                    f"{each.name!r} names both a group and an input outside it; rename the group",
                    "inputs",
                )
            groups.setdefault(each.group or each.name, []).append(column)
        return groups

    def _stated_matrix(self, correlation: Sequence[tuple[str, str, float]]) -> Floats:
        matrix, given = np.eye(self.size), dict[frozenset[str], float]()
        for number, (first, second, value) in enumerate(correlation):
            field = f"correlation[{number}]"
            i, j = self._correlated_column(first, field), self._correlated_column(second, field)
            if i == j:
                raise StudyError(f"names {first!r} twice; name two different inputs", field)
            if not -1 < value < 1:
                raise StudyError(f"must lie strictly between -1 and 1, not {value:g}", field)
            if given.setdefault(frozenset((first, second)), value) != value:
                raise StudyError(f"{first!r} and {second!r} have two values; keep one", field)
            matrix[i, j] = matrix[j, i] = value
        return matrix

    def _correlated_column(self, name: str, field: str) -> int:
        if name in self.constants:
            raise StudyError(f"{name!r} is constant and cannot be correlated; remove it", field)
        if name not in self.names:
            raise StudyError(f"unknown input {name!r}; {suggestion(name, self.names)}", field)
        column = self.names.index(name)
        if not self.marginals[column].ordered or isinstance(self.inputs[column], MomentsInput):
            raise StudyError(f"{name!r} needs a numeric distribution to be correlated", field)
        return column


def model_values(each: VaryingInput, coordinates: Floats) -> NDArray[Any]:
    """One input's coordinates as the numbers or text that they stand for."""
    if isinstance(each, ChoiceInput) and each.is_text:
        return np.array(each.values, object)[coordinates.astype(np.intp)]
    is_whole = isinstance(each, IntegerInput | PoissonInput) or (
        isinstance(each, ChoiceInput)
        and all(isinstance(value, int) and abs(value) < 2**53 for value in each.values)
    )
    return coordinates.astype(np.int64) if is_whole else coordinates


def _coordinate(each: VaryingInput, row: Mapping[str, Value], where: str) -> float:
    field = f"{where}.{each.name}"
    if each.name not in row:
        raise StudyError("is missing; add it", field)
    value = row[each.name]
    if isinstance(each, ChoiceInput):
        if value not in each.values:
            choices = map(str, each.values)
            raise StudyError(f"unknown value {value!r}; {suggestion(str(value), choices)}", field)
        return each.values.index(value) if each.is_text else float(value)
    if isinstance(value, str) or not abs(value) < 1e300:
        raise StudyError(f"must be a finite number, not {value!r:.60}", field)
    return value
