"""The files that travel with a model."""

import hashlib
import io
import os
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

from gsa_core.errors import StudyError, suggestion
from gsa_core.models.base import Model
from gsa_core.models.paths import require_no_clash, require_plain

MAX_FILES = 10_000
MAX_COLLECTED_BYTES = 2**31
"""A guard against naming the wrong folder; a server sets its own, lower limit."""

_LITTER = frozenset({"__pycache__", ".git", ".DS_Store", ".ipynb_checkpoints"})
"""These change when the model does not, and would make it a new version."""


@dataclass(frozen=True)
class Bundle:
    """File contents by relative POSIX path. No path can lead outside the bundle's folder."""

    files: dict[str, bytes] = field(default_factory=dict)
    executables: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        _require_few(len(self.files), "files")
        for path in self.files:
            require_plain(path, "files")
        require_no_clash(self.files, "files")
        for path in self.executables - self.files.keys():
            raise StudyError(f"{path!r:.120} is marked executable but is not among them", "files")

    @classmethod
    def collect(cls, model: Model, folder: Path) -> Self:
        """Read the model's `paths` from the folder of its study file."""
        files, executables, size = {}, set(), 0
        try:
            for named in model.paths:
                for path in _files_at(folder.resolve(), named):
                    status = (folder / path).stat()
                    size += 0 if path in files else status.st_size
                    if size > MAX_COLLECTED_BYTES:
                        limit = f"{MAX_COLLECTED_BYTES >> 30} GB"
                        raise StudyError(f"its files are over {limit} at {path!r}", "model")
                    files[path] = (folder / path).read_bytes()
                    _require_few(len(files), "model")
                    if status.st_mode & 0o100:
                        executables.add(path)
        except OSError as error:
            raise StudyError(f"cannot read {error.filename}: {error.strerror}", "model") from None
        bundle = cls(files, frozenset(executables))
        bundle.require_complete(model)
        return bundle

    @cached_property
    def digest(self) -> str:
        """A hash of the paths, contents and modes, whatever archive they travel in."""
        summary = hashlib.sha256()
        for path, content in sorted(self.files.items()):
            summary.update(f"{path}\0{path in self.executables:d}\0{len(content)}\0".encode())
            summary.update(content)
        return summary.hexdigest()

    def require_complete(self, model: Model) -> None:
        """Raise `StudyError` if a path that the model names is not here."""
        for named in model.paths:
            if named not in self.files and not any(p.startswith(f"{named}/") for p in self.files):
                raise StudyError(
                    f"{named!r} is not among the model's files, or is an empty folder; "
                    "send it with the model or do not name it",
                    "model",
                )

    def to_archive(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for path, content in sorted(self.files.items()):
                entry = zipfile.ZipInfo(path)
                entry.external_attr = (0o755 if path in self.executables else 0o644) << 16
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()

    @classmethod
    def from_archive(cls, content: bytes) -> Self:
        """The inverse of `to_archive`, for archives that the service itself made."""
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = archive.infolist()
            return cls(
                {entry.filename: archive.read(entry) for entry in entries},
                frozenset(e.filename for e in entries if e.external_attr >> 16 & 0o100),
            )

    def unpack(self, folder: Path) -> None:
        for path, content in self.files.items():
            target = folder / path
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
            target.chmod(0o755 if path in self.executables else 0o644)


def _require_few(count: int, field: str) -> None:
    if count > MAX_FILES:
        raise StudyError(f"has over {MAX_FILES:,} files; name only those that are needed", field)


def _files_at(root: Path, path: str) -> Iterator[str]:
    """The file itself, or all that are in the folder. Links count as what they point to."""
    require_plain(path, "model")
    place = root / path
    target = Path(os.path.realpath(place))
    if not target.is_relative_to(root):
        raise StudyError(f"{path!r} links outside the study's folder; copy it in", "model")
    if place.is_file():
        yield path
    elif place.is_dir():
        if any(target == parent.resolve() for parent in place.parents):
            raise StudyError(f"{path!r} links to a folder that holds it; remove it", "model")
        for child in sorted(place.iterdir()):
            if child.name not in _LITTER:
                yield from _files_at(root, f"{path}/{child.name}")
    elif place.exists() or place.is_symlink():
        raise StudyError(f"{path!r} is a broken link or a special file; remove it", "model")
    else:
        beside = sorted(each.name for each in place.parent.glob("*"))
        hint = "wildcards are not expanded" if "*" in path else suggestion(place.name, beside)
        raise StudyError(f"{path!r} is not in {root}; {hint}", "model")
