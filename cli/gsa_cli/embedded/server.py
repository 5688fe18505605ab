"""A server process on a private socket, which any command may start, adopt or stop."""

import os
import signal
import subprocess
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import psutil

from gsa_cli.embedded.home import IS_ROOT, Home, make_own_folder
from gsa_cli.errors import CommandError

_START_SECONDS = 300
_MOST_LAUNCHES = 10


class Server(ABC):
    """Callers hold the home's lock while they call `ensure_running` or `stop`."""

    name: ClassVar[str]
    stop_signal: ClassVar[signal.Signals]

    def __init__(self, home: Home) -> None:
        self._home = home
        self._sockets = home.socket_folder / self.name
        self._log = home.path / f"{self.name}.log"
        self._child: subprocess.Popen[bytes] | None = None

    @property
    @abstractmethod
    def url(self) -> str: ...

    @property
    @abstractmethod
    def _socket(self) -> Path: ...

    @abstractmethod
    def _launch(self) -> subprocess.Popen[bytes]:
        """Start the server, with its socket folder among its arguments."""

    @abstractmethod
    def _is_ready(self) -> bool: ...

    def process(self) -> psutil.Process | None:
        """The live server, whoever started it."""
        if self._child:
            self._child.poll()
        with suppress(OSError, ValueError, psutil.Error):
            found = psutil.Process(int(self._pid_file.read_text()))
            is_ours = (
                self._child and self._child.returncode is None and self._child.pid == found.pid
            )
            if is_ours or str(self._sockets) in " ".join(found.cmdline()):
                return found
        return None

    def is_up(self) -> bool:
        return self.process() is not None and self._socket.exists()

    def ensure_running(self) -> None:
        self._home.create()
        if self.process() and not self._socket.exists():
            self.stop()
        deadline, launches = time.monotonic() + _START_SECONDS, 0
        while not (self.process() and self._is_ready()):
            if launches > _MOST_LAUNCHES or time.monotonic() > deadline:
                raise self._failure("start")
            if not self.process():
                # After a crash the old server's children may need a moment to leave.
                time.sleep(0.1 * launches)
                make_own_folder(self._sockets.parent, 0o711 if IS_ROOT else 0o700)
                self._sockets.mkdir(mode=0o700, exist_ok=True)
                self._child, launches = self._launch(), launches + 1
                self._pid_file.write_text(str(self._child.pid))
            time.sleep(0.01)

    def stop(self) -> None:
        for number, patience in ((self.stop_signal, 60), (signal.SIGKILL, 5)):
            if process := self.process():
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
                deadline = time.monotonic() + patience
                while self.process() and time.monotonic() < deadline:
                    time.sleep(0.01)
        if self._child:
            self._child.wait()
        self._pid_file.unlink(missing_ok=True)

    @property
    def _pid_file(self) -> Path:
        return self._home.path / f"{self.name}.pid"

    def _spawn(self, command: list[str | Path], **options: Any) -> subprocess.Popen[bytes]:
        with self._home.open_log(self.name) as log:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd="/",
                env={"PATH": os.defpath, "LC_ALL": "C"},
                start_new_session=True,
                **options,
            )

    def _failure(self, action: str) -> CommandError:
        tail = "\n".join(self._log.read_text(errors="replace").splitlines()[-8:])
        return CommandError(f"The embedded {self.name} did not {action}. {self._log} ends:\n{tail}")


def package_folder(name: str) -> Path:
    """Where a wheel put its binaries. Its own launcher is neither imported nor used."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise CommandError(
            f"The embedded servers are missing: {name} is not installed, and may have no build for "
            "this machine. Set GSA_URL and GSA_TOKEN to use a server elsewhere, or "
            "GSA_DATABASE_URL and GSA_BROKER_URL to use your own Postgres and Redis."
        )
    return Path(spec.origin).parent
