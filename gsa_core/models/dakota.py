"""A model that is an analysis driver of Dakota's fork interface."""

import json
from collections.abc import Mapping
from typing import ClassVar, Literal

from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import ChoiceInput, Value
from gsa_core.models.base import OutputNames
from gsa_core.models.paths import PlainPath
from gsa_core.models.program import Arguments, Delimiter, ProgramModel
from gsa_core.models.templates import Template, dprepro_names
from gsa_core.results.document import Notice

# The order in which Dakota lists uncertain variables, whatever their order in its input file.
_DAKOTA_ORDER = (
    *("normal", "lognormal", "uniform", "loguniform", "triangular", "beta", "gamma", "gumbel"),
    *("weibull", "integer", "choice"),
)
_APREPRO_COUNTS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}


class DakotaModel(ProgramModel):
    """A driver that is called with the names of a parameters file and a results file."""

    type: Literal["dakota"]
    driver: Arguments
    """The program and its arguments. The names of the two files are added."""
    outputs: OutputNames
    """The responses, in the order in which the driver writes them."""
    delimiters: tuple[Delimiter, Delimiter] = ("{", "}")
    """What opens and closes a placeholder in `templates`."""
    parameters_file: PlainPath = "params.in"
    """The name of the file that the driver reads."""
    results_file: PlainPath = "results.out"
    """The name of the file that the driver writes."""
    parameters_format: Literal["standard", "aprepro", "json"] = "standard"
    """The format of the parameters file."""

    takes_inputs_by_position: ClassVar[bool] = True

    @property
    def program(self) -> str:
        return self.driver[0]

    @property
    def inputs_file(self) -> str:
        return self.parameters_file

    @property
    def result_files(self) -> list[str]:
        return [self.results_file]

    def arguments(self, values: Mapping[str, Value]) -> list[str]:
        return [*self.driver, self.parameters_file, self.results_file]

    def texts(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        return {"The driver": " ".join(self.driver).encode(), **super().texts(files)}

    def placeholder_values(self, values: Mapping[str, Value]) -> Mapping[str, Value]:
        return dprepro_names(values)

    def inputs_text(self, values: Mapping[str, Value], run: int) -> str:
        real = {n: i for i, (n, value) in enumerate(values.items(), 1) if isinstance(value, float)}
        if self.parameters_format == "json":
            document = {
                "variables": [{"label": name, "value": value} for name, value in values.items()],
                "responses": [{"label": name, "active_set": 1} for name in self.outputs],
                "derivative_variables": list(real.values()),
                "analysis_components": [],
                "eval_id": str(run),
                "metadata": [],
            }
            return json.dumps(document, indent=1) + "\n"
        aprepro = self.parameters_format == "aprepro"

        def count(tag: str, number: int) -> tuple[str, Value]:
            return _APREPRO_COUNTS[tag] if aprepro else tag, number

        pairs = [
            count("variables", len(values)),
            *values.items(),
            count("functions", len(self.outputs)),
            *((f"ASV_{i}:{name}", 1) for i, name in enumerate(self.outputs, 1)),
            count("derivative_variables", len(real)),
            *((f"DVV_{i}:{name}", real[name]) for i, name in enumerate(real, 1)),
            count("analysis_components", 0),
            count("eval_id", run),
            count("metadata", 0),
        ]
        return "".join(_line(tag, value, aprepro=aprepro) for tag, value in pairs)

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        if self.parameters_format != "json":
            for name in (name for name in (*space.all_names, *self.outputs) if " " in name):
                raise StudyError(f"a parameters file cannot hold the space in {name!r}; rename it")
            choices = [v for i in space.inputs if isinstance(i, ChoiceInput) for v in i.values]
            for value in map(str, (*space.constants.values(), *choices)):
                if not value.strip() or not value.isprintable():
                    raise StudyError(f"a parameters file cannot hold {value!r:.60}; use one line")
        return super().check(space, files)

    def _input_warnings(
        self, space: InputSpace, files: Mapping[str, bytes], templates: list[Template]
    ) -> list[Notice]:
        # The driver has every input in its parameters file, so none is known to be unused.
        kinds = {each.name: each.distribution for each in space.inputs}
        names = [name for name in space.all_names if kinds.get(name) in _DAKOTA_ORDER]
        usual = sorted(names, key=lambda name: _DAKOTA_ORDER.index(kinds[name]))
        if names == usual:
            return []
        message = (
            "The parameters file lists the inputs in the study's order, but Dakota would sort "
            f"uncertain variables by distribution: {', '.join(usual):.300}. If the driver reads "
            "by position, list the inputs in the order that it expects."
        )
        return [Notice(code="input_order", message=message)]


def _line(tag: str, value: Value, *, aprepro: bool) -> str:
    text = f"{value:.15e}" if isinstance(value, float) else str(value)
    if not aprepro:
        return f"{'':20}{text:>22} {tag}\n"
    text = f'"{text}"' if isinstance(value, str) else text
    return f"{'':20}{{ {tag:<15} = {text:>22} }}\n"
