"""Finding on disk the files that a model names."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

from gsa_core.errors import StudyError, suggestion
from gsa_core.models.paths import CONTENTS, has_wildcard, is_named, require_plain

MAX_FILES = 10_000

_LITTER = frozenset({"__pycache__", ".git", ".DS_Store", ".ipynb_checkpoints"})
"""These change when the model does not, and would make it a new version."""


def own_files(root: Path, named: Collection[str], study_file: str | None) -> dict[str, Path]:
    """Each file by the path that it has in a run's folder."""
    found: dict[str, Path] = {}
    # The contents of folders come first, since a template or a program may be one of them.
    for entry in sorted(named, key=lambda entry: not entry.endswith(CONTENTS)):
        pattern = entry.removesuffix(CONTENTS)
        matches = _expanded(root, pattern, study_file)
        if not matches and any(is_named(path, [entry]) for path in found):
            continue
        if not matches:
            raise _absence(root, pattern)
        for match in (each.relative_to(root).as_posix() for each in matches):
            if pattern != entry and not (root / match).is_dir():
                raise StudyError(f"{match!r} is not a folder; leave out the {CONTENTS}", "model")
            for path in _files_at(root, match, confined=True):
                place = path if pattern == entry else path.removeprefix(f"{match}/")
                _add(found, place, root / path)
    return found


def shared_files(root: Path, named: Collection[str]) -> dict[str, Path]:
    """Each file or folder, from anywhere, by its own name."""
    found: dict[str, Path] = {}
    for entry in named:
        pattern = os.path.expanduser(entry)  # noqa: PTH111
        start = Path("/") if pattern.startswith("/") else root
        if not (matches := _expanded(start, pattern.lstrip("/"), None)):
            raise _absence(start, pattern.lstrip("/"))
        for match in matches:
            for path in _files_at(match.parent, match.name, confined=False):
                _add(found, path, match.parent / path)
    return found


def require_few(count: int, field: str) -> None:
    if count > MAX_FILES:
        raise StudyError(f"has over {MAX_FILES:,} files; name only those that are needed", field)


def _add(found: dict[str, Path], place: str, source: Path) -> None:
    if found.setdefault(place, source) != source:
        raise StudyError(
            f"{found[place]} and {source} would both be {place!r} in a run's folder; rename one",
            "model",
        )
    require_few(len(found), "model")


def _expanded(root: Path, pattern: str, study_file: str | None) -> list[Path]:
    """A file whose very name holds a wildcard's sign stands for itself."""
    if os.path.lexists(root / pattern):
        return [root / pattern]
    if not has_wildcard(pattern):
        return []
    try:
        matches = sorted(root.glob(f"{pattern}/*" if pattern.endswith("**") else pattern))
    except ValueError:
        raise StudyError(f"in {pattern!r}, ** must stand alone between slashes", "model") from None
    # With the study file in it, the model would be a new one after each change of method.
    return [
        match
        for match in matches
        if _LITTER.isdisjoint(match.relative_to(root).parts)
        and not (study_file and match == root / study_file)
    ]


def _absence(root: Path, pattern: str) -> StudyError:
    if has_wildcard(pattern):
        return StudyError(f"nothing in {root} matches {pattern!r}", "model")
    beside = sorted(each.name for each in (root / pattern).parent.glob("*"))
    hint = suggestion(Path(pattern).name, beside)
    return StudyError(f"{pattern!r} is not in {root}; {hint}", "model")


def _files_at(root: Path, path: str, *, confined: bool) -> Iterator[str]:
    """The file itself, or all that are in the folder. Links count as what they point to."""
    require_plain(path, "model")
    place = root / path
    target = Path(os.path.realpath(place))
    if confined and not target.is_relative_to(root):
        raise StudyError(
            f"{path!r} links outside the study's folder; copy it in, or use shared_files", "model"
        )
    if place.is_file():
        yield path
    elif place.is_dir():
        holders = place.parents[: path.count("/") + 1]
        if any(target == parent.resolve() for parent in holders):
            raise StudyError(f"{path!r} links to a folder that holds it; remove it", "model")
        for child in sorted(place.iterdir()):
            if child.name not in _LITTER:
                yield from _files_at(root, f"{path}/{child.name}", confined=confined)
    else:
        raise StudyError(f"{path!r} is a broken link or a special file; remove it", "model")
