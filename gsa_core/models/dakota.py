"""A model that is an analysis driver of Dakota's fork interface."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import ChoiceInput, Value
from gsa_core.io.dakota_parameters import ParametersFormat, dprepro_names, parameters_text
from gsa_core.models.arguments import Arguments
from gsa_core.models.base import OutputNames
from gsa_core.models.paths import PlainPath, plain_path
from gsa_core.models.program import Delimiter, ProgramModel
from gsa_core.models.templates import Template
from gsa_core.results.document import Notice
from gsa_core.schema import Label

IMPORTED_KIND = " in Dakota"
"""Ends the description of an imported input, which stands where Dakota has it."""
# The order in which Dakota lists uncertain variables, whatever their order in its input file.
_DAKOTA_ORDER = (
    *("normal", "lognormal", "uniform", "loguniform", "triangular", "exponential", "beta"),
    *("gamma", "gumbel", "gev", "weibull", "histogram", "poisson", "integer", "choice"),
)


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
    parameters_format: ParametersFormat = "standard"
    """The format of the parameters file."""
    input_filter: Arguments | None = None
    """A program that is called before the driver, in the same way."""
    output_filter: Arguments | None = None
    """A program that is called after the driver, in the same way."""
    verbatim: bool = False
    """Do not add the names of the two files. `{PARAMETERS}` and `{RESULTS}` still give them."""
    analysis_components: list[Label] = []
    """Further words for the driver, in the parameters file."""

    takes_inputs_by_position: ClassVar[bool] = True
    _takes_defaults: ClassVar[bool] = True

    @property
    def program(self) -> str:
        return self.driver[0]

    @property
    def inputs_file(self) -> str:
        return self.parameters_file

    @property
    def result_files(self) -> list[str]:
        return [self.results_file]

    @property
    def _solver_paths(self) -> list[str]:
        programs = [step[0] for step in self.steps if step[0].startswith("./")]
        filters = [plain_path(each) for each in programs if each != self.program]
        own = [path for path in filters if path not in self.filled_names.values()]
        return list(dict.fromkeys([*super()._solver_paths, *own]))

    def texts(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        commands = "\n".join(map(" ".join, self.steps))
        return {"The driver": commands.encode(), **super().texts(files)}

    @property
    def steps(self) -> list[list[str]]:
        """The command lines of the input filter, the driver and the output filter."""
        given = (self.input_filter, self.driver, self.output_filter)
        return [self._command_line(words) for words in given if words]

    def arguments(self, values: Mapping[str, Value]) -> list[str]:
        return self._command_line(self.driver)

    def _command_line(self, words: list[str]) -> list[str]:
        parameters, results = self.parameters_file, self.results_file
        named = [w.replace("{PARAMETERS}", parameters).replace("{RESULTS}", results) for w in words]
        return named if self.verbatim else [*named, parameters, results]

    def _input_aliases(self, values: Mapping[str, Value]) -> Mapping[str, Value]:
        return dprepro_names(values)

    def inputs_text(self, values: Mapping[str, Value], run: int) -> str:
        components = self.analysis_components
        return parameters_text(values, self.outputs, components, run, self.parameters_format)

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
        kinds = {
            each.name: each.distribution
            for each in space.inputs
            if not (each.description or "").endswith(IMPORTED_KIND)
        }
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
