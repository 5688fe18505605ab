"""A model that is a Python function."""

import ast
import warnings
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from gsa_core.errors import StudyError, suggestion
from gsa_core.inputs.space import InputSpace
from gsa_core.models.base import OutputNames, RunningModel
from gsa_core.models.paths import OwnFiles, SharedPaths, plain_path
from gsa_core.results.document import Notice
from gsa_core.schema import Label

_LONGEST_PARSED = 300_000


def _file_and_name(reference: str) -> str:
    path, _, name = reference.rpartition(":")
    if not path.endswith(".py") or not all(map(str.isidentifier, name.split("."))):
        raise ValueError(
            f"must name a file and a function, as in model.py:f, not {reference!r:.60}"
        )
    return f"{plain_path(path)}:{name}"


class PythonModel(RunningModel):
    """A function that takes the inputs as keyword arguments and returns a number or a dict."""

    type: Literal["python"]
    function: Annotated[str, Field(max_length=1000), AfterValidator(_file_and_name)]
    """The file and the function in it, as in `model.py:stress`."""
    outputs: OutputNames
    """The keys of the dict that the function returns, or one name for a bare value."""
    files: OwnFiles = []
    """Further files and folders that the function imports or opens."""
    shared_files: SharedPaths = []
    """Files of any size and from anywhere, which the function finds by their own names."""
    vectorized: bool = False
    """The function takes one NumPy array for each input and returns one row for each run."""
    python: Label | None = None
    """The interpreter, as a path or a program on the workers. It needs nothing of this package."""

    brings_code: ClassVar[bool] = True

    @property
    def script(self) -> str:
        return self.function.rpartition(":")[0]

    @property
    def function_name(self) -> str:
        return self.function.rpartition(":")[2]

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys([self.script, *self.files]))

    @property
    def shared_paths(self) -> list[str]:
        return self.shared_files

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        source = (files or {}).get(self.script)
        if source is None or len(source) > _LONGEST_PARSED:
            return []
        definition = _plain_definition(self._parse(source), self.function_name)
        if definition is None:
            return []
        _require_matching_arguments(definition, space.all_names)
        used = {node.id for node in ast.walk(definition) if isinstance(node, ast.Name)}
        declared = {each.arg for each in (*definition.args.args, *definition.args.kwonlyargs)}
        return [
            Notice(code="unused_input", message=f"{definition.name} never uses the input {name!r}.")
            for name in space.names
            if name in declared - used and not used & {"locals", "vars", "eval", "exec"}
        ]

    def _parse(self, source: bytes) -> ast.Module:
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source)
        except SyntaxError as error:
            if self.python:
                return ast.Module([], [])  # That interpreter may know newer syntax.
            problem = f"line {error.lineno or 1}: {error.msg}"
        except (ValueError, RecursionError, MemoryError) as error:
            problem = str(error) or "it is nested too deeply"
        raise StudyError(f"{self.script} is not valid Python in UTF-8: {problem}", "function")


def _plain_definition(module: ast.Module, name: str) -> ast.FunctionDef | None:
    """The function's `def`, unless something could change its signature when the file runs."""
    found = [
        node
        for node in ast.walk(module)
        if name in (getattr(node, key, None) for key in ("name", "id", "asname"))
    ]
    if len(found) == 1 and found[0] in module.body and isinstance(found[0], ast.FunctionDef):
        return None if found[0].decorator_list else found[0]
    return None


def _require_matching_arguments(definition: ast.FunctionDef, names: list[str]) -> None:
    given = definition.args
    accepted = [each.arg for each in (*given.args, *given.kwonlyargs)]
    positional = [*given.posonlyargs, *given.args]
    required = positional[: len(positional) - len(given.defaults)]
    required += [
        a for a, value in zip(given.kwonlyargs, given.kw_defaults, strict=True) if not value
    ]
    for argument in required:
        if argument.arg not in names:
            raise StudyError(
                f"{definition.name} needs the argument {argument.arg!r}, but inputs are passed by "
                f"name and none has that one; {suggestion(argument.arg, names)}",
                "function",
            )
    for name in names:
        if name not in accepted and given.kwarg is None:
            raise StudyError(
                f"{definition.name} takes no keyword argument {name!r}; add it, or **others",
                "function",
            )
