"""A model that is a program with input and output files."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, Tag

from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.io.meshes.formats import companions
from gsa_core.models.arguments import Arguments
from gsa_core.models.base import MAX_OUTPUTS, OutputNames
from gsa_core.models.format_checks import FormatCheck
from gsa_core.models.program import LIST_OR_MAP, ProgramModel, blaming
from gsa_core.models.reading import Reading
from gsa_core.models.templates import Template
from gsa_core.results.document import Notice
from gsa_core.schema import Name

_LONGEST_SCRIPT = 1_000_000
_Readings = Annotated[dict[Name, Reading], Field(min_length=1, max_length=MAX_OUTPUTS)]


class CommandModel(ProgramModel):
    """A program that runs in a fresh folder with its files, filled templates and `inputs.json`."""

    type: Literal["command"]
    command: Arguments
    """The program and its arguments, which may hold placeholders. No shell reads them."""
    outputs: Annotated[
        Annotated[OutputNames, Tag("(list)")] | Annotated[_Readings, Tag("(map)")], LIST_OR_MAP
    ]
    """Names to read from the program's `outputs.json`, or where to read each output."""

    inputs_file: ClassVar[str] = "inputs.json"
    _reading_keys: ClassVar[tuple[str, ...]] = ("outputs", "fail_if", "ranges")

    @property
    def readings(self) -> dict[str, Reading]:
        if isinstance(self.outputs, dict):
            return self.outputs
        return dict.fromkeys(self.outputs, Reading())

    @property
    def program(self) -> str:
        return self.command[0]

    @property
    def result_files(self) -> list[str]:
        return list(dict.fromkeys(reading.source for reading in self.readings.values()))

    @property
    def sources(self) -> list[str]:
        fields = [reading.source for reading in self.readings.values() if reading.field]
        return list(dict.fromkeys([*super().sources, *(n for f in fields for n in companions(f))]))

    def arguments(self, values: Mapping[str, Value]) -> list[str]:
        named = self.placeholder_values(values)
        return [template.fill(named).decode() for template in self._parse_command(values)]

    def inputs_text(self, values: Mapping[str, Value], run: int) -> str:
        return json.dumps(values, indent=1) + "\n"

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        warnings, formats = [], FormatCheck(space, self.placeholder_values)
        for number, template in enumerate(self._parse_command(space.all_names)):
            with blaming(f"command[{number}]", "the argument"):
                warnings += formats.warnings(template, "the command", has_columns=False)
        return warnings + super().check(space, files)

    def texts(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        return {"The command": " ".join(self.command).encode(), **super().texts(files)}

    def reader_identity(self) -> Any:
        readings = [each.model_dump(exclude_none=True) for each in self.readings.values()]
        return [*super().reader_identity(), readings]

    def _parse_command(self, names: Collection[str]) -> list[Template]:
        parsed, known = [], self._placeholder_names(names)
        for number in range(len(self.command)):
            with blaming(f"command[{number}]", "the argument"):
                parsed.append(self._parse_argument(self.command, number, known))
        return parsed

    def _input_warnings(
        self, space: InputSpace, files: Mapping[str, bytes], templates: list[Template]
    ) -> list[Notice]:
        templates = templates + self._parse_command(space.all_names)
        used = self._names_used_by(templates)
        texts = [" ".join(self.command).encode(), *files.values()]
        scripts = [text for text in texts if len(text) < _LONGEST_SCRIPT]
        reads_json = any(self.inputs_file.encode() in text for text in scripts)
        if reads_json or not (used or self.templates):
            # A script that names no input at all takes them wholesale.
            used |= _named_in(scripts, space.all_names) or set(space.all_names)
        return [
            Notice(
                code="unused_input",
                message=f"No template, argument or script names the input {name!r}. "
                f"Write {name.join(self.delimiters)} where its value belongs.",
            )
            for name in space.names
            if name not in used | self.derivation.names_used
        ]


def _named_in(scripts: list[bytes], names: list[str]) -> set[str]:
    word = re.compile(rb"[\w\x80-\xff]+")
    words = {found for script in scripts for found in word.findall(script)}
    return {name for name in names if words.issuperset(word.findall(name.encode()))}
