"""Large files, stored once for each team under the SHA-256 of their content, and streamed.

Postgres always has the list of them. It also has their content, unless GSA_FILES_URL names a
folder or a bucket.

A file is deleted when nothing uses it. So name its use first, with `use_files`, and `add` it then.
"""

import hashlib
import logging
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from gsa_core.errors import StudyError
from gsa_store.database import autocommitting
from gsa_store.errors import NotFoundError, StorageError, StorageOutageError
from gsa_store.settings import Settings
from gsa_store.tables import file_chunks, stored_files

if TYPE_CHECKING:
    from obstore.store import ObjectStore

_ROW_BYTES = 2**20
"""Part of the stored format. The driver holds several copies of a row."""
_PART_BYTES = 8 * 2**20
_MOST_PARTS = 9000
"""S3 takes 10,000 parts of one object."""
_PART_TIME = timedelta(minutes=5)
_HOLD = timedelta(days=1)
"""How long a file may wait for the model that uses it, or for the rest of its content."""

log = logging.getLogger(__name__)

_USE = sa.text("""
    INSERT INTO file_uses (job_id, key, digest)
    SELECT id, :key, digest FROM unnest(CAST(:digests AS text[])) digest,
           (SELECT id FROM jobs WHERE id = :job_id FOR KEY SHARE) job
    ON CONFLICT DO NOTHING
""")
# Whoever relies on a file moves its `held_until`, and locking the row tests that again.
_GIVE_UP_UNUSED = sa.text("""
    UPDATE stored_files SET is_whole = false WHERE id IN (
        SELECT id FROM stored_files file
        WHERE held_until < statement_timestamp() AND NOT (is_whole AND (
            EXISTS (SELECT FROM file_uses JOIN jobs ON jobs.id = job_id
                    WHERE file_uses.digest = file.digest AND jobs.team = file.team)
            OR EXISTS (
                SELECT FROM bundles WHERE shared_digests @> ARRAY[file.digest] AND bundles.digest IN
                    (SELECT bundle_digest FROM models WHERE team = file.team
                     UNION ALL SELECT bundle_digest FROM jobs WHERE team = file.team))))
        FOR UPDATE SKIP LOCKED)
    RETURNING id, digest, is_outside
""")


def use_files(db: sa.Connection, job_id: str, key: bytes, digests: Collection[str]) -> None:
    """Keep files as long as this job's runs, or any other job's run with this key."""
    if digests:
        db.execute(_USE, {"job_id": job_id, "key": key, "digests": list(digests)})


def hold_files(
    db: sa.Connection, team: str, digests: Collection[str], duration: timedelta = timedelta(0)
) -> dict[str, int]:
    """The sizes of those that are stored. No deletion that is under way takes them."""
    until = sa.func.clock_timestamp() + duration
    held = stored_files.update().where(_whole(team, digests)).values(held_until=until)
    rows = db.execute(held.returning(stored_files.c.digest, stored_files.c.size))
    return {row.digest: row.size for row in rows}


def stored_digests(db: sa.Connection, team: str, digests: Collection[str]) -> set[str]:
    found = sa.select(stored_files.c.digest).where(_whole(team, digests))
    return set(db.scalars(found)) if digests else set()


def stored_bytes(db: sa.Connection, team: str) -> int:
    """Of the team's shared files and large kept files."""
    total = sa.select(sa.func.sum(stored_files.c.size)).where(stored_files.c.team == team)
    return int(db.scalar(total) or 0)


class FileStore:
    def __init__(self, engine: sa.Engine, settings: Settings) -> None:
        self._engine, self._url = engine, settings.files_url.get_secret_value()
        self._settings = settings

    def has(self, team: str, digest: str, *, awaits_use: bool = False) -> bool:
        with autocommitting(self._engine) as db:
            return bool(hold_files(db, team, [digest], _HOLD if awaits_use else timedelta(0)))

    def add(
        self,
        team: str,
        digest: str,
        size: int,
        content: Callable[[], Iterable[bytes]],
        *,
        awaits_use: bool = False,
    ) -> None:
        """Store a file unless it is there. Raises `StudyError` if it has another digest."""
        if self.has(team, digest, awaits_use=awaits_use):
            return
        file_id, is_outside = str(uuid.uuid4()), bool(self._url)
        entry = {"id": file_id, "team": team, "digest": digest, "is_outside": is_outside}
        self._execute(
            stored_files.insert().values(**entry, size=size, held_until=sa.func.now() + _HOLD)
        )
        try:
            pieces = _checked(content(), digest, size, StudyError)
            if is_outside:
                self._put_outside(_object_name(digest, file_id), size, pieces)
            else:
                for number, block in enumerate(_in_blocks(pieces, _ROW_BYTES)):
                    self._execute(
                        file_chunks.insert().values(file_id=file_id, number=number, content=block)
                    )
            until = sa.func.now() + (_HOLD if awaits_use else timedelta(0))
            own = stored_files.update().where(stored_files.c.id == file_id)
            self._execute(own.values(is_whole=True, held_until=until))
        except BaseException as error:
            with suppress(sa.exc.SQLAlchemyError, StorageError):
                self._remove(file_id, digest, is_outside=is_outside)
            # Another process has stored the same content meanwhile.
            if not (isinstance(error, sa.exc.IntegrityError) and self.has(team, digest)):
                raise

    def read(self, team: str, digest: str) -> Iterator[bytes]:
        """A file's content in pieces. It ends in `StorageError` if that has been damaged."""
        with self._engine.connect() as db:
            file = db.execute(sa.select(stored_files).where(_whole(team, [digest]))).first()
        if file is None:
            raise NotFoundError("The file is no longer stored.")
        if file.is_outside:
            pieces = self._get_outside(_object_name(digest, file.id), file.size)
        else:
            pieces = self._get_rows(file.id, file.size)
        return _checked(pieces, digest, file.size, StorageError)

    def delete_unused(self) -> None:
        """Also what failed uploads left. Whatever cannot be deleted now is tried next time."""
        with autocommitting(self._engine) as db:
            unused = db.execute(_GIVE_UP_UNUSED).all()
        try:
            for file in unused:
                self._remove(file.id, file.digest, is_outside=file.is_outside)
        except StorageError as error:
            log.warning("Could not delete unused files: %s", error)
        if any(not file.is_outside for file in unused):
            self._execute(sa.text("VACUUM (SKIP_LOCKED) file_chunks"))

    def _remove(self, file_id: str, digest: str, *, is_outside: bool) -> None:
        if is_outside:
            with _outside(), suppress(FileNotFoundError):
                self._objects.delete(_object_name(digest, file_id))
        self._execute(stored_files.delete().where(stored_files.c.id == file_id))

    def _execute(self, statement: sa.Executable) -> None:
        with autocommitting(self._engine) as db:
            db.execute(statement)

    def _get_rows(self, file_id: str, size: int) -> Iterator[bytes]:
        rows = sa.select(file_chunks.c.content).where(file_chunks.c.file_id == file_id)
        for number in range(-(-size // _ROW_BYTES)):
            with autocommitting(self._engine) as db:
                block = db.scalar(rows.where(file_chunks.c.number == number))
            yield block or b""

    def _put_outside(self, name: str, size: int, pieces: Iterator[bytes]) -> None:
        from obstore import open_writer

        part = max(_PART_BYTES, size // _MOST_PARTS)
        with _outside():
            writer = open_writer(self._objects, name, buffer_size=part, max_concurrency=2)
            for piece in pieces:
                writer.write(piece)
            writer.close()

    def _get_outside(self, name: str, size: int) -> Iterator[bytes]:
        # Range by range, since one request would time out while a slow client reads.
        for start in range(0, size, _PART_BYTES):
            with _outside():
                part = self._objects.get_range(
                    name, start=start, end=min(start + _PART_BYTES, size)
                )
            yield part.to_bytes()

    @cached_property
    def _objects(self) -> "ObjectStore":
        # Imported late: it starts threads, which must not happen before a worker forks.
        from obstore.store import LocalStore, S3Store

        if not self._url:
            raise StorageError("The file is outside Postgres, but GSA_FILES_URL is not set here.")
        if self._url.startswith("s3://"):
            settings = self._settings
            given = {
                "endpoint": settings.files_endpoint,
                "region": settings.files_region,
                "access_key_id": settings.files_access_key_id.get_secret_value(),
                "secret_access_key": settings.files_secret_access_key.get_secret_value(),
            }
            config: Any = {name: value for name, value in given.items() if value}
            is_plain = settings.files_endpoint.startswith("http://")
            options: Any = {"timeout": _PART_TIME} | ({"allow_http": True} if is_plain else {})
            return S3Store.from_url(self._url, config=config, client_options=options)
        return LocalStore(Path(self._url.removeprefix("file://")), mkdir=True)


def _whole(team: str, digests: Collection[str]) -> sa.ColumnElement[bool]:
    file = stored_files.c
    return sa.and_(file.team == team, file.digest.in_(list(digests)), file.is_whole)


def _object_name(digest: str, file_id: str) -> str:
    # With the id in it, deleting an unused file cannot hit a new copy of the same content.
    return f"{digest[:2]}/{digest}-{file_id}"


@contextmanager
def _outside() -> Iterator[None]:
    from obstore.exceptions import BaseError

    try:
        yield
    except StorageError:
        raise
    except (BaseError, OSError) as error:
        cause = str(error).partition("\n")[0]
        kind = StorageError if isinstance(error, FileNotFoundError) else StorageOutageError
        raise kind(f"The file store (GSA_FILES_URL) failed: {cause:.300}") from None


def _checked(
    pieces: Iterable[bytes], digest: str, size: int, fault: Callable[[str], Exception]
) -> Iterator[bytes]:
    """The last piece is held back until all is known to be right."""
    summary, count, last = hashlib.sha256(), 0, b""
    for piece in pieces:
        summary.update(piece)
        count += len(piece)
        if count > size:
            break
        if last:
            yield last
        last = piece
    if count != size or summary.hexdigest() != digest:
        raise fault(f"The content of file {digest[:12]} does not match its digest; it has changed.")
    yield last


def _in_blocks(pieces: Iterable[bytes], size: int) -> Iterator[bytes]:
    held = bytearray()
    for piece in pieces:
        held += piece
        while len(held) >= size:
            yield bytes(held[:size])
            del held[:size]
    if held:
        yield bytes(held)
