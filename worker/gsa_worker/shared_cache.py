"""The shared files that a machine has fetched. They outlast its workers."""

import fcntl
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gsa_core.models.bundle import FileFacts
from gsa_worker.runners.folders import OLD_TIME_NS

_LOCK, _PARTIAL = "lock", "partial"


class SharedCache:
    """Runs get hard links, which cost no space and stay good when a file is evicted."""

    def __init__(self, work_dir: Path | None, limit: int) -> None:
        self._folder = (work_dir or Path(tempfile.gettempdir())) / f"gsa-shared-{os.geteuid()}"
        self._limit = limit

    def place(
        self, files: Mapping[str, FileFacts], fetch: Callable[[str], Iterator[bytes]], into: Path
    ) -> None:
        for name, facts in files.items():
            cached, target = self._folder / f"{facts.digest}-{facts.executable:d}", into / name
            target.parent.mkdir(parents=True, exist_ok=True)
            self._require_own_folder()
            if not _link(cached, facts, target):
                with self._locked():
                    if not _link(cached, facts, target):
                        self._fetch(cached, facts, fetch)
                        _link(cached, facts, target)

    def _require_own_folder(self) -> None:
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = self._folder.lstat()
        if found.st_uid != os.geteuid() or not stat.S_ISDIR(found.st_mode):
            raise PermissionError(f"{self._folder} belongs to another user; set GSA_WORK_DIR")

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """One slot fetches, and the others wait for it."""
        with (self._folder / _LOCK).open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _fetch(
        self, cached: Path, facts: FileFacts, fetch: Callable[[str], Iterator[bytes]]
    ) -> None:
        partial = self._folder / _PARTIAL
        for stale in (partial, cached):
            stale.unlink(missing_ok=True)
        self._make_room(facts.size)
        try:
            with partial.open("wb") as file:
                file.writelines(fetch(facts.digest))
                file.flush()
                os.fsync(file.fileno())
            partial.chmod(0o555 if facts.executable else 0o444)
            os.utime(partial, ns=(time.time_ns(), OLD_TIME_NS))
            partial.replace(cached)
        finally:
            partial.unlink(missing_ok=True)

    def _make_room(self, size: int) -> None:
        # Making a link changes a file's `ctime`, so that tells when it was last used.
        held = [(path.stat(), path) for path in self._folder.iterdir() if path.name != _LOCK]
        size += sum(status.st_size for status, _ in held)
        for status, path in sorted(held, key=lambda each: each[0].st_ctime_ns):
            if size > self._limit:
                path.unlink()
                size -= status.st_size


def _link(cached: Path, facts: FileFacts, target: Path) -> bool:
    """False if the file is not in the cache, or a solver has written to it."""
    with suppress(FileNotFoundError):
        status = cached.stat()
        if (status.st_size, status.st_mtime_ns) == (facts.size, OLD_TIME_NS):
            target.unlink(missing_ok=True)
            try:
                os.link(cached, target)
            except OSError:
                shutil.copy2(cached, target)  # Another file system, or one without hard links.
            return True
    return False
