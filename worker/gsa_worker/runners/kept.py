"""Choosing and packing the files that are kept with a run."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from gsa_core.models.bundle import FileFacts
from gsa_core.models.kept import CHUNK_BYTES, POST_PREFIX, STREAMS, Kept, KeptFile, Listing
from gsa_core.models.paths import is_named
from gsa_core.models.program import ProgramModel
from gsa_core.results.run_warnings import RunWarning
from gsa_worker.runners.base import RunRequest
from gsa_worker.runners.logs import Log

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
        self._small, self._small_bytes = dict[str, Path](), 0
        self.listing.files += earlier.listing.of_solver.values() if earlier else ()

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

    def warnings(self, model: ProgramModel) -> list[RunWarning]:
        """A mistyped pattern should show after one run, not when its files are wanted."""
        paths = [f.path for f in self.listing.files]
        paths += [f.path.removeprefix(POST_PREFIX) for f in self.listing.files if f.by_post]
        unmet = [each for each in model.keep if not any(is_named(p, [each]) for p in paths)]
        message = f"The run wrote no file that matches {', '.join(unmet):.300} in keep."
        return [RunWarning(code="nothing_kept", message=message)] if unmet else []

    def finish(self, *, is_solved: bool, was_read: bool) -> Kept:
        """All that has been added so far."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for file in (file for file in self.listing.files if not file.digest):
                with archive.open(file.path, "w") as entry:
                    entry.writelines(self._small_content(file))
        return Kept(self.listing, buffer.getvalue(), self._content, is_solved, was_read)

    def _add_to_archive(self, file: KeptFile, path: Path) -> None:
        self._small[file.path] = path
        self.listing.files.append(file)

    def _small_content(self, file: KeptFile) -> Iterator[bytes]:
        if file.path in self._small:
            return chunks_of(self._small[file.path])
        assert self._earlier
        return self._earlier.chunks(file)

    def _content(self, digest: str) -> Iterator[bytes]:
        if digest in self._large:
            return chunks_of(self._large[digest])
        assert self._earlier
        return self._earlier.large(digest)


@contextmanager
def kept_log(requests: Sequence[RunRequest], scratch: Path) -> Iterator[Log]:
    """For a model that has no folder: a log that is kept with its run, if it is of one alone."""
    request, files = requests[0], dict[str, Path]()

    def note(stream: str, chunk: bytes) -> None:
        with (scratch / stream).open("ab" if stream in files else "wb") as file:
            file.write(chunk)
        files[stream] = scratch / stream
        if request.on_output:
            request.on_output(stream, chunk)

    yield Log(note if len(requests) == 1 else None)
    if files and request.keep:
        packer = Packer()
        for stream in (stream for stream in STREAMS if stream in files):
            packer.add(stream, files[stream])
        request.keep(packer.finish(is_solved=False, was_read=False))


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
