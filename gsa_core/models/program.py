"""What `command` and `dakota` models share: a program that runs in a fresh folder."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

from pydantic import Discriminator, Field, Tag, model_validator

from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.models.arguments import Post
from gsa_core.models.base import MAX_OUTPUTS, FormulaText, Model, RunningModel
from gsa_core.models.expressions import CONSTANTS, NAME, Formula
from gsa_core.models.format_checks import FormatCheck
from gsa_core.models.paths import (
    OwnFiles,
    PlainPath,
    PlainPaths,
    SharedPaths,
    is_named,
    plain_path,
    require_no_clash,
)
from gsa_core.models.reading import FailureSigns, Range, require_plausible
from gsa_core.models.shell_text import is_shell_argument, is_shell_script
from gsa_core.models.templates import Template, with_definitions
from gsa_core.results.document import Notice
from gsa_core.schema import Label, Name

LIST_OR_MAP = Discriminator(lambda given: "(map)" if isinstance(given, Mapping) else "(list)")
Delimiter = Annotated[Label, Field(max_length=10, pattern=r"^[^\\]+$")]
_Templates = Annotated[
    Annotated[PlainPaths, Tag("(list)")]
    | Annotated[dict[PlainPath, PlainPath], Field(max_length=1000), Tag("(map)")],
    LIST_OR_MAP,
]


@contextmanager
def blaming(field: str, subject: str) -> Iterator[None]:
    """Say which file or argument a template's error is about."""
    try:
        yield
    except StudyError as error:
        raise StudyError(f"{subject}: {error}", field) from None


class ProgramModel(RunningModel):
    files: OwnFiles = []
    """Files, folders and wildcards that are copied into the folder of each run. `deck/.` puts
    the contents of `deck` at its top."""
    shared_files: SharedPaths = []
    """Files of any size and from anywhere, which each run finds by their own names."""
    keep: PlainPaths = []
    """Result files, folders and wildcards that are stored with each run."""
    post: Post | None = None
    """A program that runs after the solve, on the kept files."""
    templates: _Templates = []
    """Files whose placeholders are filled for each run. A map gives each filled file a new name."""
    let: dict[Name, FormulaText] = Field({}, max_length=1000)
    """Further values for placeholders, as formulas that are worked out in the order written."""
    delimiters: tuple[Delimiter, Delimiter] = ("{{", "}}")
    """What opens and closes a placeholder."""
    fail_if: FailureSigns = []
    """Patterns whose presence in the log, or in a file, fails the run."""
    ranges: dict[Name, Range] = Field({}, max_length=MAX_OUTPUTS)
    """The plausible `[lower, upper]` of outputs. A value outside fails the run."""

    brings_code: ClassVar[bool] = True
    can_be_scheduled: ClassVar[bool] = True
    _takes_defaults: ClassVar[bool] = False
    _reading_keys: ClassVar[tuple[str, ...]] = ("fail_if", "ranges")

    @property
    @abstractmethod
    def program(self) -> str: ...

    @property
    @abstractmethod
    def inputs_file(self) -> str:
        """The file that holds every input's value."""

    @property
    @abstractmethod
    def result_files(self) -> list[str]:
        """The files and streams that outputs are read from."""

    @abstractmethod
    def arguments(self, values: Mapping[str, Value]) -> list[str]:
        """The command line of one run."""

    @abstractmethod
    def inputs_text(self, values: Mapping[str, Value], run: int) -> str:
        """The content of `inputs_file`."""

    @abstractmethod
    def _input_warnings(
        self, space: InputSpace, files: Mapping[str, bytes], templates: list[Template]
    ) -> list[Notice]: ...

    @property
    def filled_names(self) -> dict[str, str]:
        """The name of each template once it is filled."""
        if isinstance(self.templates, dict):
            return self.templates
        return {path: path for path in self.templates}

    @property
    def sources(self) -> list[str]:
        """The files and streams that outputs or signs of failure are read from."""
        signs = [source for sign in (*self.fail_if, *self.wait_if) for source in sign.sources]
        return list(dict.fromkeys([*self.result_files, *signs]))

    @property
    def kept_patterns(self) -> list[str]:
        """What `post` reads is not known, so without `keep` all that is written is kept."""
        return self.keep or (["**"] if self.post else [])

    @property
    def shared_paths(self) -> list[str]:
        return self.shared_files

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys([*self._solver_paths, *(self.post.paths if self.post else ())]))

    def is_only_for_post(self, path: str) -> bool:
        is_for_post = self.post is not None and is_named(path, self.post.paths)
        return is_for_post and not is_named(path, self._solver_paths)

    def texts(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        post = self.post.command if self.post else []
        return {"The post command": " ".join(post).encode(), **files}

    def post_arguments(self, values: Mapping[str, Value]) -> list[str]:
        named = self.placeholder_values(values)
        return [template.fill(named).decode() for template in self._parse_post(named)]

    def _parse_post(self, names: Collection[str]) -> list[Template]:
        with blaming("post.command", "an argument"):
            words = self.post.command if self.post else []
            return [self._parse_argument(words, at, names) for at in range(len(words))]

    def _parse_argument(self, words: list[str], at: int, names: Collection[str]) -> Template:
        is_shell = is_shell_argument(words[:at])
        return Template(words[at].encode(), self.delimiters, names, is_shell=is_shell)

    @property
    def _solver_paths(self) -> list[str]:
        paths = [*self.files, *self.filled_names]
        if self.program.startswith("./") and self.delimiters[0] not in self.program:
            program = plain_path(self.program)
            paths += [] if program in self.filled_names.values() else [program]
        return list(dict.fromkeys(paths))

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in self.ranges.keys() - set(self.output_names):
            hint = suggestion(name, self.output_names)
            raise StudyError(f"unknown output {name!r}; {hint}", "ranges")
        for path, count in Counter(self.filled_names.values()).most_common(1):
            if count > 1:
                raise StudyError(f"two templates are filled as {path!r}; rename one", "templates")
        if self.program.startswith("./"):
            plain_path(self.program)
        if self.post and self.post.command[0].startswith("./"):
            plain_path(self.post.command[0])
        return self

    def placeholder_values(self, values: Mapping[str, Value]) -> Mapping[str, Value]:
        """The values by the names that templates may use."""
        return with_definitions(self._input_aliases(values), self._definitions)

    def _input_aliases(self, values: Mapping[str, Value]) -> Mapping[str, Value]:
        return values

    def _placeholder_names(self, inputs: Collection[str]) -> list[str]:
        """Raises `StudyError` if `let` does not go with these inputs."""
        known = list(self._input_aliases(dict.fromkeys(inputs, 0)))
        for name, formula in self._definitions.items():
            for used in (each for each in formula.names if each not in (*known, *CONSTANTS)):
                hint = "move it up in let" if used in self.let else suggestion(used, known)
                raise StudyError(f"unknown name {used!r}; {hint}", f"let.{name}")
            if name in known or not NAME.fullmatch(name):
                raise StudyError(f"{name!r} is taken or not a plain name; rename it", f"let.{name}")
            known.append(name)
        return known

    def _names_used_by(self, templates: list[Template]) -> set[str]:
        used = set[str]().union(*(template.used_names for template in templates))
        for name, formula in reversed(self._definitions.items()):
            used.update(formula.names if name in used else ())
        return used

    @cached_property
    def _definitions(self) -> dict[str, Formula]:
        formulas = {}
        for name, source in self.let.items():
            with blaming(f"let.{name}", "the formula"):
                formulas[name] = Formula(source)
        return formulas

    def parse_templates(
        self, files: Mapping[str, bytes], names: Collection[str]
    ) -> dict[str, Template]:
        """Each template by the name that it has once it is filled."""
        known, parsed = self._placeholder_names(names), {}
        for path, filled_name in self.filled_names.items():
            with blaming("templates", path):
                if path not in files:
                    raise StudyError("is missing or a folder; name each template file")
                parsed[filled_name] = Template(
                    files[path],
                    self.delimiters,
                    known,
                    takes_defaults=self._takes_defaults,
                    is_shell=is_shell_script(filled_name, files[path]),
                )
        return parsed

    def fill(
        self, templates: Mapping[str, Template], values: Mapping[str, Value], run: int
    ) -> dict[str, bytes]:
        """The files that are written for one run."""
        named = self.placeholder_values(values)
        filled = {path: template.fill(named) for path, template in templates.items()}
        return {self.inputs_file: self.inputs_text(values, run).encode(), **filled}

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        post = self._parse_post(self._placeholder_names(space.all_names))
        if files is None:
            return []
        templates = self.parse_templates(files, space.all_names)
        require_no_clash({*files, *templates, self.inputs_file}, "templates")
        warnings = self._input_warnings(space, files, [*templates.values(), *post])
        warnings += [
            Notice(
                code="post_among_files",
                message=f"{path!r} is for post but also among the solver's files, so a change to "
                "it solves every run again. List it only under post, unless the solver needs it.",
            )
            for path in (self.post.command if self.post else ())
            if path in files and path not in templates and not self.is_only_for_post(path)
        ]
        formats = FormatCheck(space, self.placeholder_values)
        for path, template in templates.items():
            with blaming("templates", path):
                warnings += formats.warnings(template, path)
        return warnings + [
            Notice(
                code="output_among_files",
                message=f"Outputs are read from {path!r}, which is also one of the model's files. "
                "If the program appends to it, old values may be read; leave it out of files.",
            )
            for path in self.result_files
            if path in files and path not in templates
        ]

    def solver_identity(self) -> Any:
        settings = super().solver_identity()
        apart = (*self._reading_keys, "keep", "post")
        identity = {key: value for key, value in settings.items() if key not in apart}
        return identity | {"templates": sorted(map(list, self.filled_names.items()))}

    def reader_identity(self) -> Any:
        signs = [[sign.file, sign.regex] for sign in self.fail_if]
        ranges = [[name, *self.ranges.get(name, ())] for name in self.solved_names]
        after = [[sorted(self.keep), self.post and self.post.command]] if self.kept_patterns else []
        return [ranges, signs, *after]

    def derived_identity(self) -> Any:
        return [[*pair, *self.ranges.get(pair[0], ())] for pair in self.derived.items()]

    def _derive(self, values: Mapping[str, Any]) -> dict[str, Any]:
        derived = super()._derive(values)
        require_plausible(derived, self.ranges)
        return derived


def filled_files(
    model: Model, files: Mapping[str, bytes], values: Mapping[str, Value], run: int = 1
) -> dict[str, bytes]:
    """The files that a run at these values would be given, beside the model's own."""
    if not isinstance(model, ProgramModel):
        return {}
    return model.fill(model.parse_templates(files, values), values, run)
