"""GSA_HOME: where the embedded servers keep their data, and how commands find each other."""

import fcntl
import hashlib
import json
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gsa_cli.errors import CommandError
from gsa_worker.machine import machine_id

IS_ROOT = os.geteuid() == 0
_LONGEST_LOG = 5 * 2**20
_LONGEST_SOCKET_FOLDER = 70


class Home:
    def __init__(self, path: Path | None = None) -> None:
        self.path = (path or _configured_path()).expanduser().resolve()

    def create(self) -> Path:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise CommandError(f"Cannot use {self.path}: {error.strerror}. Set GSA_HOME.") from None
        return self.path

    @property
    def socket_folder(self) -> Path:
        """Inside the home if that path is short enough for a socket and Postgres can reach it."""
        inside = self.path / "sockets"
        is_plain = str(inside).replace("/", "").replace(".", "").replace("-", "_").isidentifier()
        if not IS_ROOT and is_plain and len(os.fsencode(inside)) <= _LONGEST_SOCKET_FOLDER:
            return inside
        tag = hashlib.sha256(os.fsencode(self.path)).hexdigest()[:12]
        return Path(f"/tmp/gsa-{os.geteuid()}-{tag}")

    def remove_sockets(self) -> None:
        shutil.rmtree(self.socket_folder, ignore_errors=True)

    def open_log(self, name: str) -> BinaryIO:
        """For appending, after starting afresh if it has grown long."""
        path = self.create() / f"{name}.log"
        if path.exists() and path.stat().st_size > _LONGEST_LOG:
            path.unlink(missing_ok=True)
        path.touch(0o600)
        return path.open("ab")

    def admin_token(self) -> str:
        if token := os.environ.get("GSA_ADMIN_TOKEN"):
            return token
        path = self.create() / "admin-token"
        with self.locked("admin-token.lock"):
            if not path.exists() or not path.read_text().strip():
                path.touch(0o600)
                path.write_text(f"gsa_{secrets.token_urlsafe(32)}\n")
            return path.read_text().strip()

    @contextmanager
    def locked(self, name: str, kind: int = fcntl.LOCK_EX) -> Iterator[int]:
        """A lock that the kernel frees when its holder dies, however it dies."""
        descriptor = os.open(self.create() / name, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, kind)
            yield descriptor
        finally:
            # Closing alone would leave it held by any child that was forked meanwhile.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)

    def is_locked(self, name: str) -> bool:
        with suppress(BlockingIOError), self.locked(name, fcntl.LOCK_EX | fcntl.LOCK_NB):
            return False
        return True

    @contextmanager
    def announcing(self, url: str) -> Iterator[None]:
        """Let other commands join the server at `url` while this lasts."""
        with self.locked("server.json", fcntl.LOCK_SH) as descriptor:
            os.ftruncate(descriptor, 0)
            os.write(descriptor, json.dumps({"url": url, "database": _database_tag()}).encode())
            yield

    def announced_url(self) -> str | None:
        path = self.path / "server.json"
        with suppress(OSError, ValueError):
            server = json.loads(path.read_text())
            if server["database"] == _database_tag() and self.is_locked(path.name):
                return str(server["url"])
        return None


def make_own_folder(path: Path, mode: int) -> None:
    """Make a folder in a shared place, refusing one that another user has put there."""
    path.mkdir(mode=mode, exist_ok=True)
    found = path.lstat()
    if found.st_uid != os.geteuid() or not stat.S_ISDIR(found.st_mode):
        raise CommandError(f"{path} belongs to another user. Have it removed.")
    path.chmod(mode)


def _configured_path() -> Path:
    if given := os.environ.get("GSA_HOME"):
        return Path(given)
    if IS_ROOT:
        return Path("/var/lib/gsa")
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "gsa"


def _database_tag() -> str:
    """The announced address is a local one, so on another machine it is someone else's."""
    server = f"{machine_id()} {os.environ.get('GSA_DATABASE_URL', '')}"
    return hashlib.sha256(os.fsencode(server)).hexdigest()[:8]
