"""Command lines in a study: that of a solver, and that of the step after it."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gsa_core.models.paths import PlainPaths, plain_path
from gsa_core.schema import Strict, Text

MAX_COMMAND_LENGTH = 50_000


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


Arguments = Annotated[
    list[Text], Field(min_length=1, max_length=1000), BeforeValidator(_as_arguments)
]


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
