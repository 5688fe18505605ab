"""How a program's outputs, and signs of its failure, are found in what it wrote."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from gsa_core.errors import StudyError
from gsa_core.io.suffixes import Suffixes
from gsa_core.models.paths import PlainPath
from gsa_core.schema import Label, Number, Strict, Text

OUTPUTS_FILE = "outputs.json"
STDOUT, STDERR = "stdout", "stderr"

_WIDE_CHARACTER = re.compile(r"[^\x00-\xff]|\\u\w{4}|\\U\w{8}|\\N\{[^}]*\}")


def _compiles(pattern: str) -> str:
    try:
        # Wide ranges of characters take long to compile, and say nothing about the syntax.
        re.compile(_WIDE_CHARACTER.sub("\xff", pattern))
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a valid regular expression: {error}") from None
    return pattern


def _ordered(limits: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    lower, upper = limits
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError("must be [lower, upper] with lower below upper; null leaves a side open")
    return limits


Pattern = Annotated[Text, Field(min_length=1, max_length=1000), AfterValidator(_compiles)]
Range = Annotated[tuple[Number | None, Number | None], AfterValidator(_ordered)]
_Position = Annotated[StrictInt, Field(ge=1, le=100_000)]
Match = Literal["first", "last", "all", "max", "min", "absmax"] | _Position


def require_plausible(outputs: Mapping[str, Any], ranges: Mapping[str, Range]) -> None:
    """Raise `StudyError` for a value outside its output's range."""
    for name in (name for name in ranges if name in outputs):
        lower, upper = ranges[name]
        for number in np.ravel(getattr(outputs[name], "values", outputs[name])).tolist():
            if lower is not None and number < lower:
                beyond = f"below {lower:g}"
            elif upper is not None and number > upper:
                beyond = f"above {upper:g}"
            else:
                continue
            raise StudyError(
                f"output {name!r} is {number:.8g}, {beyond} and so out of its plausible range"
            )


class AxisPattern(Strict):
    """An axis that is not a column, such as the time in the line above each block."""

    regex: Pattern
    """Its first group is the number. It must match once for each value of the curve."""


class Reading(Strict):
    """Where one output is. Without `regex` or `column`, the file is JSON or holds only numbers."""

    file: PlainPath | None = None
    """A file that the program writes, `stdout` or `stderr`. By default `stdout` for a `regex` or
    a `column`, and otherwise `outputs.json`."""
    regex: Pattern | None = None
    """A regular expression whose first group is the number. `^` and `$` match at every line."""
    column: _Position | Label | None = None
    """A table's column, by its heading or its position from 1."""
    characters: tuple[_Position, _Position] | None = None
    """A column of fixed width, as its first and its last character, counted from 1."""
    after: Pattern | None = None
    """A regular expression. Only the rows of numbers below a line that matches it are read."""
    block: Literal["first", "last", "all"] | None = None
    """Which of the blocks that `after` finds; the last by default."""
    suffixes: Suffixes | None = None
    """Read `4.7k` and `22u`. `M` is a thousandth in `spice`, and a million in `si`."""
    key: Label | None = None
    """The key in a JSON file, with dots between levels. By default the output's name."""
    match: Match | None = None
    """Which of several numbers to take; `all` gives a vector, `absmax` the largest magnitude, and
    3 the third. For a `regex`, `first` by default."""
    against: _Position | Label | AxisPattern | None = None
    """Makes the output a curve: the column that is its axis, or its key in a JSON file."""
    field: Label | None = None
    """A result on a mesh, such as `STRESS`, in a CalculiX `.frd` or a file that meshio reads."""
    component: _Position | Label | None = None
    """Of the field: `x`, `xy`, `magnitude`, `mises`, `max_principal` and so on, or a position."""
    step: _Position | None = None
    """The field's step, counted from 1; the last by default."""
    increment: _Position | None = None
    """In a `.frd`, which of the step's increments or modes; the last by default."""

    @model_validator(mode="after")
    def _curve_or_field(self) -> Self:
        for key in ("component", "step", "increment"):
            if getattr(self, key) and not self.field:
                raise StudyError("belongs to a field; add field", key)
        for key in ("regex", "column", "characters", "after", "suffixes", "key", "against"):
            if getattr(self, key) and self.field:
                raise StudyError("does not apply to a field; remove it", key)
        if self.field and self.file in (None, STDOUT, STDERR):
            raise StudyError("must name the file that holds the field", "file")
        if self.field and self.match not in (None, "all", "max", "min", "absmax"):
            raise StudyError("of a field must be max, min or absmax", "match")
        if self.increment and not self.is_frd:
            raise StudyError("applies only to a .frd file; use step", "increment")
        if self.against and self.match not in (None, "all"):
            raise StudyError("does not apply to a curve; take its peak in derived", "match")
        if (self.regex or self.characters) and isinstance(self.against, int | str):
            raise StudyError("must be a pattern here, as in {regex: 'time (\\S+)'}", "against")
        return self

    @property
    def is_frd(self) -> bool:
        return self.source.lower().endswith(".frd")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.regex, self.column, self.characters, self.key)) > 1:
            raise StudyError("give only one of regex, column, characters and key")
        if self.after and self.key:
            raise StudyError("finds lines of text, and key reads JSON; give only one", "after")
        if self.block and not self.after:
            raise StudyError("chooses among the blocks that after finds; add after", "block")
        if self.characters and self.characters[0] > self.characters[1]:
            raise StudyError("must be [first, last], with first not above last", "characters")
        return self

    @property
    def source(self) -> str:
        is_text = self.regex or self.column or self.characters or self.after
        return self.file or (STDOUT if is_text else OUTPUTS_FILE)


class FailureSign(Strict):
    """Text that shows a run to have failed, whatever its exit status."""

    regex: Pattern
    """A regular expression. `^` and `$` match at every line."""
    file: PlainPath | None = None
    """Where to look, if that file exists. By default both `stdout` and `stderr`."""

    @property
    def sources(self) -> list[str]:
        return [self.file] if self.file else [STDOUT, STDERR]


def _as_signs(given: Any) -> Any:
    signs = given if isinstance(given, list) else [given]
    return [{"regex": sign} if isinstance(sign, str) else sign for sign in signs]


_OneSign = Pattern | FailureSign
FailureSigns = Annotated[
    list[FailureSign],
    Field(max_length=50),
    BeforeValidator(_as_signs, json_schema_input_type=_OneSign | list[_OneSign]),
]
