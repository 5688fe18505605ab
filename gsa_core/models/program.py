"""What `command` and `dakota` models share: a program that runs in a fresh folder."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.inputs.types import ChoiceInput, Value
from gsa_core.models.base import MAX_OUTPUTS, Model, RunningModel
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
from gsa_core.models.templates import Placeholder, Template
from gsa_core.results.document import Notice
from gsa_core.schema import Label, Name, Strict, Text

MAX_COMMAND_LENGTH = 50_000
_PROBABILITIES = np.array([0.00137, 0.1319, 0.3183, 0.5, 0.7071, 0.8862, 0.99863])
_TOLERATED_ROUNDING = 0.005
"""As a share of an input's range: about 3% of the standard deviation of a normal one."""


def _as_arguments(given: Any) -> Any:
    if isinstance(given, str):
        raise ValueError(
            "must be a list such as [ccx, -i, beam]; for a shell, write [sh, -c, '...']"
        )
    if not isinstance(given, list):
        return given
    if any(isinstance(each, Mapping | bool) for each in given):
        raise ValueError("put quotes around arguments such as '{{E}}' and 'true'")
    if sum(len(each) for each in given if isinstance(each, str)) > MAX_COMMAND_LENGTH:
        raise ValueError(f"is over {MAX_COMMAND_LENGTH:,} characters; move it into a script")
    if given[:1] == [""]:
        raise ValueError("must start with the name of a program")
    return [repr(each) if isinstance(each, int | float) else each for each in given]


LIST_OR_MAP = Discriminator(lambda given: "(map)" if isinstance(given, Mapping) else "(list)")
Arguments = Annotated[
    list[Text], Field(min_length=1, max_length=1000), BeforeValidator(_as_arguments)
]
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


class Post(Strict):
    """A program that runs after the solve, on the kept files. It changes without a new solve."""

    command: Arguments
    """The program and its arguments, which may hold placeholders. No shell reads them."""
    files: PlainPaths = []
    """Files and folders that only this step needs."""

    @property
    def paths(self) -> list[str]:
        program = self.command[0]
        return [*self.files, plain_path(program)] if program.startswith("./") else self.files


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
    delimiters: tuple[Delimiter, Delimiter] = ("{{", "}}")
    """What opens and closes a placeholder."""
    fail_if: FailureSigns = []
    """Patterns whose presence in the log, or in a file, fails the run."""
    ranges: dict[Name, Range] = Field({}, max_length=MAX_OUTPUTS)
    """The plausible `[lower, upper]` of outputs. A value outside fails the run."""

    brings_code: ClassVar[bool] = True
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
        signs = [source for sign in self.fail_if for source in sign.sources]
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
            return [Template(word.encode(), self.delimiters, names) for word in words]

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
        return values

    def parse_templates(
        self, files: Mapping[str, bytes], names: Collection[str]
    ) -> dict[str, Template]:
        """Each template by the name that it has once it is filled."""
        known, parsed = self.placeholder_values(dict.fromkeys(names, 0)), {}
        for path, filled_name in self.filled_names.items():
            with blaming("templates", path):
                if path not in files:
                    raise StudyError("is missing or a folder; name each template file")
                parsed[filled_name] = Template(files[path], self.delimiters, known)
        return parsed

    def fill(
        self, templates: Mapping[str, Template], values: Mapping[str, Value], run: int
    ) -> dict[str, bytes]:
        """The files that are written for one run."""
        named = self.placeholder_values(values)
        filled = {path: template.fill(named) for path, template in templates.items()}
        return {self.inputs_file: self.inputs_text(values, run).encode(), **filled}

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        post = self._parse_post(self.placeholder_values(dict.fromkeys(space.all_names, 0)))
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
        formats = FormatCheck(space)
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


class FormatCheck:
    """Tries a template's number formats on the values that its inputs will take."""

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
        if (each := self._inputs.get(name)) and name not in self._typical:
            if isinstance(each, ChoiceInput) and each.is_text:
                self._typical[name] = list(each.values)
            else:
                self._typical[name] = model_values(each, each.marginal.ppf(_PROBABILITIES)).tolist()
        return self._typical.get(name, [])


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
