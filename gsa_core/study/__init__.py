"""A study: inputs, a model and a method."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gsa_core.arrays import Floats
from gsa_core.errors import Problem, StudyError, suggestion
from gsa_core.inputs.copula import is_matrix, matrix_pairs
from gsa_core.inputs.salib import salib_inputs
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import AnyInput, Value, VaryingInput
from gsa_core.methods import METHODS, AnyMethod
from gsa_core.models import AnyModel, Model, RunningModel
from gsa_core.models.outside import absolute_path_warnings
from gsa_core.results.curves.axis import AxisChoice
from gsa_core.results.document import Notice
from gsa_core.schema import Label, Name, Number, Strict, Text, problems_of

MAX_INPUTS = 1000

_Parsed = TypeVar("_Parsed")
_ModelOrName = Annotated[
    Annotated[AnyModel, Tag("(written out)")] | Annotated[Label, Tag("(registered)")],
    Discriminator(lambda given: "(registered)" if isinstance(given, str) else "(written out)"),
]


class Study(Strict):
    name: Label = "study"
    description: Text | None = None
    inputs: list[AnyInput] = Field(min_length=1, max_length=MAX_INPUTS)
    correlation: list[tuple[Name, Name, Number]] = Field([], max_length=5000)
    """Pairs of inputs with their correlation, or a matrix in the order of the inputs."""
    # Left out when it is the default, so that the digests of stored studies still match.
    correlation_type: Literal["pearson", "spearman"] = Field(
        "pearson", exclude_if=lambda kind: kind == "pearson"
    )
    """Whether `correlation` is between the inputs themselves, or between their ranks."""
    model: _ModelOrName
    """A model, or the name of a registered one, optionally as `name@version`."""
    method: AnyMethod = Field(default_factory=lambda: METHODS["auto"](name="auto"))
    seed: int = Field(0, ge=0, lt=2**63)
    axes: dict[Name, AxisChoice] | None = Field(None, max_length=200)
    """For an output that is a curve, where to compare its runs."""
    start_from: Annotated[Text, Field(min_length=1)] | None = None
    """A job, or a table's path. `auto` and `failure` begin with its runs."""

    @field_validator("start_from", mode="before")
    @classmethod
    def _read_short_id(cls, given: Any) -> Any:
        # The start of an id may have no letter, and so have been written as a number.
        return str(given) if type(given) is int or isinstance(given, PathLike) else given

    @field_validator("inputs", mode="before")
    @classmethod
    def _read_salib_problem(cls, given: Any) -> Any:
        return salib_inputs(given) if isinstance(given, Mapping) else given

    @field_validator("correlation", mode="before")
    @classmethod
    def _read_matrix(cls, given: Any, info: ValidationInfo) -> Any:
        rows = given.tolist() if hasattr(given, "tolist") else given
        if not is_matrix(rows):
            return given
        inputs = info.data.get("inputs", [])
        varying = [each.name for each in inputs if isinstance(each, VaryingInput)]
        return matrix_pairs(rows, [each.name for each in inputs], varying) if inputs else []

    @cached_property
    def space(self) -> InputSpace:
        return InputSpace(self.inputs, self.correlation, self.correlation_type)

    @cached_property
    def coarse_space(self) -> InputSpace | None:
        """As `space`, but with the constants that coarse runs receive."""
        space, constants = self.space, self.method.coarse_constants
        return space.with_constants(constants, "method.coarse") if constants else None

    def values_of(self, points: Floats, are_coarse: Sequence[bool]) -> list[dict[str, Value]]:
        """What the model receives in each of some runs."""
        rows, constants = self.space.rows(points), self.method.coarse_constants or {}
        return [
            {**r, **constants} if is_it else r for r, is_it in zip(rows, are_coarse, strict=True)
        ]

    @model_validator(mode="after")
    def _check_inputs_and_model(self) -> Self:
        has_coarse = self.coarse_space is not None
        is_timed = isinstance(self.model, RunningModel | str)
        if has_coarse and not is_timed and not self.method.model_dump()["coarse_cost"]:
            message = "the runs of an external model are not timed here; state it, such as 0.03"
            raise StudyError(message, "method.coarse_cost")
        if self.start_from and not self.method.is_adaptive:
            raise StudyError(
                f"{self.method.name} has a fixed design; use auto, or remove this key", "start_from"
            )
        if isinstance(self.model, Model):
            self.check(self.model)
            for name in set(self.axes or ()) - set(self.output_names):
                hint = suggestion(name, self.output_names)
                raise StudyError(f"there is no such output; {hint}", f"axes.{name}")
        if self.output_names:
            self.method.check_outputs(self.output_names)
        return self

    def check(self, model: Model, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        """As `check_model`, for full runs and for coarse ones."""
        notices = check_model(model, self.space, files)
        if self.coarse_space:
            check_model(model, self.coarse_space, files)
        return notices

    @property
    def output_names(self) -> list[str]:
        """Empty while the model is only a name."""
        return [] if isinstance(self.model, str) else self.model.output_names

    @property
    def axis_names(self) -> dict[str, str]:
        """Of the curves whose axis the study names."""
        readings = getattr(self.model, "readings", {}).items()
        names = {name: each.against for name, each in readings if isinstance(each.against, str)}
        return names | {name: each.name for name, each in (self.axes or {}).items() if each.name}

    def with_method(self, method: Mapping[str, Any] | str) -> "Study":
        study = parse_study({**self.to_dict(), "method": method, "start_from": None})
        kept = self.start_from if study.method.is_adaptive else None
        return study.model_copy(update={"start_from": kept})

    def continued(self, options: Mapping[str, Any]) -> "Study":
        """With some options changed. Another method's name drops those of the present one."""
        is_same_method = options.get("name", self.method.name) == self.method.name
        return self.with_method({**(self.to_dict()["method"] if is_same_method else {}), **options})

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def check_model(
    model: Model, space: InputSpace, files: Mapping[str, bytes] | None = None
) -> list[Notice]:
    """Raise `StudyError` if the model cannot take these inputs, and return any warnings."""
    for name in set(model.solved_names) & set(space.all_names):
        raise StudyError(f"{name!r} is also an input; rename one of them", "model.outputs")
    try:
        if isinstance(model, RunningModel):
            model.derivation.check(space, model.solved_names)
        return model.check(space, files) + absolute_path_warnings(model.texts(files or {}))
    except StudyError as error:
        raise StudyError.of(
            Problem(f"model.{field}".rstrip("."), message) for field, message in error.problems
        ) from None


def parse(kind: TypeAdapter[_Parsed], document: Any) -> _Parsed:
    """Validate a document, or raise `StudyError` with every field that is wrong."""
    try:
        return kind.validate_python(document)
    except ValidationError as error:
        raise StudyError.of(problems_of(error.errors(), document)) from None


_STUDY = TypeAdapter(Study)
_MODEL: TypeAdapter[Model] = TypeAdapter(AnyModel)


def parse_study(document: Any) -> Study:
    if not isinstance(document, Mapping | Study):
        raise StudyError("a study must be a map with the keys inputs and model")
    return parse(_STUDY, document)


def parse_model(document: Any) -> Model:
    return parse(_MODEL, document)
