"""The files that travel with a model."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field

from gsa_core.errors import StudyError
from gsa_core.models import collecting
from gsa_core.models.base import Model
from gsa_core.models.paths import CONTENTS, is_named, require_no_clash, require_plain
from gsa_core.results.document import Record
from gsa_core.schema import Strict
from gsa_core.wording import size_text

MAX_COLLECTED_BYTES = 2**31
"""A guard against naming the wrong folder; a server sets its own, lower limit."""
_SHARE = "list large files under shared_files"

Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class FileFacts(Strict):
    """What stands for a file whose content is elsewhere."""

    digest: Digest
    """The SHA-256 of its content."""
    size: int = Field(ge=0, lt=2**60)
    executable: bool = False

    @classmethod
    def of(cls, path: Path) -> Self:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return cls(digest=digest, size=file.tell(), executable=_is_executable(path))


class Manifest(Strict):
    """A model's files without their content: enough to tell which runs are there already."""

    files: dict[str, FileFacts] = Field({}, max_length=collecting.MAX_FILES)
    shared: dict[str, FileFacts] = Field({}, max_length=collecting.MAX_FILES)
    solver_digest: Digest | None = None
    """Of the files that the solve sees."""
    post_digest: Digest | None = None
    """Of those that only `post` sees."""


class FileLimits(Record):
    max_bundle_bytes: int
    """Of a model's own files together."""
    max_shared_bytes: int
    """Of its shared files together."""


@dataclass(frozen=True)
class Bundle:
    """File contents by relative POSIX path. No path can lead outside the bundle's folder."""

    files: dict[str, bytes] = field(default_factory=dict)
    executables: frozenset[str] = frozenset()
    shared: Mapping[str, FileFacts] = field(default_factory=dict)
    """The shared files, whose content is never held in memory."""
    shared_sources: Mapping[str, Path] = field(default_factory=dict, compare=False)
    """Where those are, on the machine that collected them."""

    def __post_init__(self) -> None:
        paths = self.files.keys() | self.shared.keys()
        collecting.require_few(len(paths), "files")
        for path in paths:
            require_plain(path, "files")
        require_no_clash(paths, "files")
        for path in self.files.keys() & self.shared.keys():
            raise StudyError(f"{path!r} is also one of the shared_files; list it once", "files")
        for path in self.executables - self.files.keys():
            raise StudyError(f"{path!r:.120} is marked executable but is not among them", "files")

    @classmethod
    def collect(cls, model: Model, folder: Path, study_file: str | None = None) -> Self:
        """Read the model's files from the folder of its study file, which no wildcard takes."""
        try:
            own = collecting.own_files(folder.resolve(), model.paths, study_file)
            shared = collecting.shared_files(folder.resolve(), model.shared_paths)
            _require_size({p: own[p].stat().st_size for p in own}, MAX_COLLECTED_BYTES, "", _SHARE)
            bundle = cls(
                {path: source.read_bytes() for path, source in own.items()},
                frozenset(path for path, source in own.items() if _is_executable(source)),
                {path: FileFacts.of(source) for path, source in shared.items()},
                shared,
            )
        except OSError as error:
            raise StudyError(f"cannot read {error.filename}: {error.strerror}", "model") from None
        bundle.require_complete(model)
        return bundle

    @cached_property
    def digest(self) -> str:
        """A hash of the paths, contents and modes, whatever archive they travel in."""
        summary = hashlib.sha256()
        for path, content in sorted(self.files.items()):
            summary.update(f"{path}\0{path in self.executables:d}\0{len(content)}\0".encode())
            summary.update(content)
        for path, facts in sorted(self.shared.items()):
            summary.update(f"{path}\0shared\0{facts.executable:d}\0{facts.digest}".encode())
        return summary.hexdigest()

    def manifest(self, model: Model) -> Manifest:
        for_post = {path: self.files[path] for path in self.files if model.is_only_for_post(path)}
        others = {path: self.files[path] for path in self.files if path not in for_post}
        of_solver = replace(self, files=others, executables=self.executables.intersection(others))
        has_any = (model.paths and others) or self.shared
        return Manifest(
            files={
                path: FileFacts(
                    digest=hashlib.sha256(content).hexdigest(),
                    size=len(content),
                    executable=path in self.executables,
                )
                for path, content in self.files.items()
            },
            shared=dict(self.shared),
            solver_digest=of_solver.digest if has_any else None,
            post_digest=Bundle(for_post).digest if for_post else None,
        )

    def require_complete(self, model: Model) -> None:
        """Raise `StudyError` if a path that the model names is not here."""
        own, shared = set(self.files), set(self.shared)
        wanted = [("*" if p.endswith(CONTENTS) else p, p, own) for p in model.paths]
        wanted += [(p.rpartition("/")[2], p, shared) for p in model.shared_paths]
        for pattern, named, paths in wanted:
            if pattern not in paths and not any(is_named(path, [pattern]) for path in paths):
                raise StudyError(
                    f"{named!r} is not among the model's files, or is an empty folder; "
                    "send it with the model or do not name it",
                    "model",
                )
        for path in self.shared.keys() & set(getattr(model, "filled_names", {}).values()):
            raise StudyError(f"{path!r} is both a shared file and a filled template", "model")

    def require_within(self, limits: FileLimits) -> None:
        """Raise `StudyError`, naming the largest file, if a server would refuse them for size."""
        own = {path: len(content) for path, content in self.files.items()}
        _require_size(own, limits.max_bundle_bytes, " (GSA_MAX_BUNDLE_BYTES)", _SHARE)
        shared = {path: facts.size for path, facts in self.shared.items()}
        remedy = "ask the server's administrator to raise it"
        _require_size(shared, limits.max_shared_bytes, " (GSA_MAX_SHARED_BYTES)", remedy)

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


def _require_size(sizes: Mapping[str, int], limit: int, setting: str, remedy: str) -> None:
    if (total := sum(sizes.values())) > limit:
        largest = max(sizes, key=sizes.__getitem__)
        raise StudyError(
            f"its files have {size_text(total)}, over the limit of {size_text(limit)}{setting}. "
            f"The largest is {largest!r} with {size_text(sizes[largest])}; {remedy}",
            "model",
        )


def _is_executable(path: Path) -> bool:
    return bool(path.stat().st_mode & 0o100)
