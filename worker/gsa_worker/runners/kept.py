"""Choosing and packing the files that are kept with a run."""

import io
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from gsa_core.models.bundle import FileFacts
from gsa_core.models.kept import CHUNK_BYTES, POST_PREFIX, STREAMS, Kept, KeptFile, Listing
from gsa_core.models.paths import is_named
from gsa_core.models.program import ProgramModel

_SMALL_BYTES = 2**18
"""A file up to this size goes into the run's archive, which saves it a row in the file store."""
_MOST_SMALL_BYTES = 2**22
_BEST_COMPRESSION = 30
"""Files larger than this many times the limit are not worth the try."""
_MOST_DROPPED = 5000


class Packer:
    """Gathers the files of one run. Large ones stay where they are until they are stored."""

    def __init__(self, earlier: Kept | None = None) -> None:
        """With `earlier`, the files of that solve are carried over."""
        self.listing = Listing(dropped=earlier.listing.dropped if earlier else [])
        self._earlier, self._large = earlier, dict[str, Path]()
        self._buffer, self._small_bytes = io.BytesIO(), 0
        self._archive = zipfile.ZipFile(self._buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        for file in earlier.listing.of_solver.values() if earlier else ():
            assert earlier
            self.listing.files.append(file)
            if not file.digest:
                with self._archive.open(file.path, "w") as entry:
                    entry.writelines(earlier.chunks(file))

    def add_solve(self, model: ProgramModel, files: Mapping[str, Path], limit: int) -> None:
        """The log and what `keep` names, at any size; what is only read, if it fits the limit."""
        dropped = []
        for name, path in files.items():
            if name in STREAMS or is_given_to_post(model, name):
                self.add(name, path)
            elif name in model.sources and (size := _packed_size(path, limit)) <= limit:
                self._add_to_archive(KeptFile(path=name, size=path.stat().st_size), path)
                limit -= size
            else:
                dropped.append(name)
        self.listing.dropped = dropped if len(dropped) <= _MOST_DROPPED else None

    def add_post(self, model: ProgramModel, files: Mapping[str, Path]) -> None:
        taken = {*self.listing.of_solver, *STREAMS}
        for name, path in files.items():
            if name in STREAMS or is_given_to_post(model, name):
                shown = name
                while shown in taken:
                    shown = POST_PREFIX + shown
                taken.add(shown)
                self.add(shown, path, by_post=True)

    def add(self, name: str, path: Path, *, by_post: bool = False) -> None:
        file = KeptFile(path=name, size=path.stat().st_size, by_post=by_post)
        if file.size <= _SMALL_BYTES and self._small_bytes < _MOST_SMALL_BYTES:
            self._small_bytes += file.size
            self._add_to_archive(file, path)
        else:
            file.digest = FileFacts.of(path).digest
            self._large[file.digest] = path
            self.listing.files.append(file)

    def finish(self, *, is_solved: bool, was_read: bool) -> Kept:
        self._archive.close()
        return Kept(self.listing, self._buffer.getvalue(), self._content, is_solved, was_read)

    def _add_to_archive(self, file: KeptFile, path: Path) -> None:
        with path.open("rb") as source, self._archive.open(file.path, "w") as entry:
            shutil.copyfileobj(source, entry)
        self.listing.files.append(file)

    def _content(self, digest: str) -> Iterator[bytes]:
        if digest in self._large:
            return chunks_of(self._large[digest])
        assert self._earlier
        return self._earlier.large(digest)


def is_given_to_post(model: ProgramModel, name: str) -> bool:
    """Whether a written file is kept whatever its size, and so is there for `post` each time."""
    return is_named(name, model.kept_patterns) or (model.post is not None and name in model.sources)


def chunks_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def _packed_size(path: Path, limit: int) -> int:
    size = path.stat().st_size
    if size <= min(limit, _SMALL_BYTES) or size > _BEST_COMPRESSION * limit:
        return size
    packer = zlib.compressobj(1)
    return sum(len(packer.compress(chunk)) for chunk in chunks_of(path)) + len(packer.flush())
