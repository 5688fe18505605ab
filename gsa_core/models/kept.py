"""What is kept of a solve, and whether another way of reading can do with that."""

import io
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from gsa_core.models.paths import is_named
from gsa_core.models.program import ProgramModel
from gsa_core.models.reading import STDERR, STDOUT
from gsa_core.results.document import Record

STREAMS = (STDOUT, STDERR)
POST_PREFIX = "post/"
"""Before the name of a file of the `post` step, where the solver has one of that name too."""
CHUNK_BYTES = 2**20


class KeptFile(Record):
    path: str
    size: int
    by_post: bool = False
    digest: str | None = None
    """Its SHA-256, if it is in the file store. Otherwise it is in the run's archive."""


class Listing(Record):
    files: list[KeptFile] = []
    dropped: list[str] | None = None
    """The other files that the solver wrote; null if they are not known."""
    post_failed: bool = False

    @classmethod
    def of_archive(cls, archive: bytes) -> "Listing":
        """For runs of schema 0001, which have only an archive."""
        with zipfile.ZipFile(io.BytesIO(archive)) as opened:
            return cls(files=[KeptFile(path=e.filename, size=e.file_size) for e in opened.filelist])

    @property
    def of_solver(self) -> dict[str, KeptFile]:
        return {file.path: file for file in self.files if not file.by_post}

    def lacks(self, model: ProgramModel) -> str | None:
        """A file that the model reads or keeps, and that only a new solve would give."""
        if self.dropped is None:
            # A wildcard could stand for any file, so it is lacking too.
            wanted = [*model.kept_patterns, *model.sources]
            return next((name for name in wanted if name not in self.of_solver), None)
        wanted = [*model.kept_patterns]
        return next((p for p in self.dropped if p in model.sources or is_named(p, wanted)), None)


@dataclass(frozen=True)
class Kept:
    """The files of one run: small ones in a zip archive, large ones by their digests."""

    listing: Listing
    archive: bytes
    large: Callable[[str], Iterator[bytes]]
    """The content of a large file, in pieces."""
    is_solved: bool = True
    """The program ended well, so its files may be read again."""
    was_read: bool = False
    """They have given outputs, which shows that the solve was sound."""

    @cached_property
    def _opened(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(io.BytesIO(self.archive))

    def chunks(self, file: KeptFile) -> Iterator[bytes]:
        if file.digest:
            yield from self.large(file.digest)
            return
        with self._opened.open(file.path) as entry:
            while chunk := entry.read(CHUNK_BYTES):
                yield chunk
