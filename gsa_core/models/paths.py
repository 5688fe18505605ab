"""Paths of a model's files. None can lead outside the model's folder."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import AfterValidator, Field

from gsa_core.errors import StudyError

MAX_NAME_BYTES = 255
MAX_PATH_BYTES = 1000
MAX_DEPTH = 50
CONTENTS = "/."
"""After a folder, as with `cp -r`: its contents go to the top of a run's folder."""


def require_plain(path: str, field: str = "") -> None:
    """Raise `StudyError` unless this is a relative POSIX path in its one spelling."""
    parts = path.split("/")
    if not path.isprintable():
        problem = "holds a control or invisible character; rename it"
    elif path.startswith(("/", "~/")) or re.match(r"[A-Za-z]:[/\\]", path):
        problem = "is an absolute path; name it from the study file's folder, or use shared_files"
    elif ".." in parts:
        problem = "leads outside the study's folder; move the file in, or use shared_files"
    elif "\\" in path:
        problem = "holds a backslash; write / between folders"
    elif {"", "."} & set(parts):
        problem = "is not a plain path; name each file or folder, as in mesh/part.inp"
    elif (
        len(path.encode()) > MAX_PATH_BYTES
        or len(parts) > MAX_DEPTH
        or any(len(part.encode()) > MAX_NAME_BYTES for part in parts)
    ):
        problem = (
            f"is too long; keep to {MAX_NAME_BYTES} bytes a name, {MAX_PATH_BYTES:,} a path "
            f"and {MAX_DEPTH} levels"
        )
    else:
        return
    raise StudyError(f"{path!r:.120} {problem}", field)


def is_plain(path: str) -> bool:
    try:
        require_plain(path)
    except StudyError:
        return False
    return True


def require_no_clash(paths: Collection[str], field: str = "") -> None:
    """Raise `StudyError` if one of these files would have to be the folder of another."""
    for path in paths:
        folder = path
        while folder := folder.rpartition("/")[0]:
            if folder in paths:
                raise StudyError(f"{folder!r} is both a file and a folder; rename one", field)


def plain_path(path: str) -> str:
    """A path as people write it, such as `./mesh/`, in its one spelling."""
    path = path.removeprefix("./").removesuffix("/") or path
    require_plain(path)
    return path


def has_wildcard(pattern: str) -> bool:
    return any(sign in pattern for sign in "*?[")


def is_named(path: str, patterns: Iterable[str]) -> bool:
    """Whether a pattern names this file or a folder that holds it. Only `**` passes a slash."""
    return any(_starts_with(path.split("/"), pattern.split("/")) for pattern in patterns)


def _starts_with(parts: Sequence[str], wanted: Sequence[str]) -> bool:
    reached = {0}
    for step in wanted:
        if step == "**":
            reached = set(range(min(reached), len(parts) + 1))
        else:
            left = (i for i in reached if i < len(parts))
            reached = {i + 1 for i in left if parts[i] == step or fnmatchcase(parts[i], step)}
        if not reached:
            return False
    return True


def _file_or_contents(path: str) -> str:
    folder = path.removesuffix(CONTENTS)
    return plain_path(folder) + path[len(folder) :]


def _anywhere(path: str) -> str:
    if not path.isprintable() or path.rstrip("/").rpartition("/")[2] in ("", ".", "..", "~"):
        raise ValueError(f"{path!r:.120} must end in the name of a file or a folder")
    return path.rstrip("/")


PlainPath = Annotated[str, Field(max_length=MAX_PATH_BYTES), AfterValidator(plain_path)]
PlainPaths = Annotated[list[PlainPath], Field(max_length=1000)]
_Path = Annotated[str, Field(max_length=MAX_PATH_BYTES)]
OwnFiles = Annotated[
    list[Annotated[_Path, AfterValidator(_file_or_contents)]], Field(max_length=1000)
]
SharedPaths = Annotated[list[Annotated[_Path, AfterValidator(_anywhere)]], Field(max_length=1000)]
"""Only the machine that submits a study ever opens these."""
