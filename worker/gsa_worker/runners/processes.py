"""The slot's side of the guard: start a solver, collect its log, and end its whole tree."""

import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gsa_core.models.reading import STDERR, STDOUT
from gsa_worker.runners.base import Stopped, Workplace
from gsa_worker.runners.confinement import remove_outward_links, status_of_confined
from gsa_worker.runners.environment import SCRIPTS
from gsa_worker.runners.logs import Log
from gsa_worker.runners.scripts.guard import receive, send

POLL_SECONDS = 0.1

_GUARD = str(SCRIPTS / "guard.py")
_OUT_OF_SIGHT = b"This worker confines models. Its administrator adds solvers by --confine-path.\n"
_PIPE_BYTES = 2**20
_PATIENCE_SECONDS = 5


class Ended(Exception):
    """The solver has ended, and so has every process that it started."""

    def __init__(self, status: int) -> None:
        self.status = status
        """The exit status, or minus the signal that killed it."""

    def __str__(self) -> str:
        if self.status >= 0:
            return f"exited with status {self.status}"
        return f"was killed by signal {-self.status} ({signal.strsignal(-self.status)})"


class Guarded:
    """A guard process, which runs one solver at a time and is kept between runs.

    With `hosted_pipes` the guard is a full interpreter, and runs a Python script in a fork of
    itself, which inherits those pipes. Every process of a model starts here, so this is where it
    is confined.
    """

    def __init__(
        self, environment: Mapping[str, str], workplace: Workplace, hosted_pipes: Sequence[int] = ()
    ) -> None:
        self._confinement, self._readable = workplace.confinement, workplace.readable
        self._exposed: Path | None = None
        self._in_place, self._kill_seconds = bool(hosted_pipes), workplace.kill_seconds
        (orders, self._orders), (self._reports, reports) = os.pipe(), os.pipe()
        (stdout, their_stdout), (stderr, their_stderr) = os.pipe(), os.pipe()
        self._streams = {stdout: STDOUT, stderr: STDERR}
        options = ["-P", "-u"] if hosted_pipes else ["-I", "-S"]
        arguments = map(str, (orders, reports, self._kill_seconds))
        try:
            self._guard = subprocess.Popen(
                [sys.executable, *options, _GUARD, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=their_stdout,
                stderr=their_stderr,
                pass_fds=(orders, reports, *hosted_pipes),
                env=environment,
                start_new_session=True,
            )
        finally:
            for pipe in (orders, reports, their_stdout, their_stderr):
                os.close(pipe)
        self._solver: int | None = None
        self._poll = select.poll()
        for pipe in (self._reports, *self._streams):
            self._poll.register(pipe, select.POLLIN)
        for pipe in self._streams:
            os.set_blocking(pipe, False)

    @property
    def is_alive(self) -> bool:
        return self._guard.poll() is None

    def start(self, arguments: Sequence[str], folder: Path) -> None:
        if self._confinement:
            if self._in_place:
                arguments = [sys.executable, "-P", "-u", _GUARD, "--script", *arguments]
            self._exposed = folder
            arguments = self._confinement.command(arguments, folder, self._readable)
        with suppress(BrokenPipeError):  # `wait` reports the guard's death.
            send(self._orders, (str(folder), list(arguments), self._in_place, bool(self._exposed)))

    def wait(
        self, log: Log, stop: threading.Event, timeout: float | None, pipe: int | None = None
    ) -> None:
        """Collect the log until `pipe` can be read. Raises `Ended`, `TimeoutError` or `Stopped`.

        After the last two the solver is still running, and the caller must `close`.
        """
        deadline = time.monotonic() + (timeout or float("inf"))
        if pipe is not None:
            self._poll.register(pipe, select.POLLIN)
        while not stop.is_set():
            left = deadline - time.monotonic()
            ready = dict(self._poll.poll(1000 * max(0, min(left, POLL_SECONDS))))
            for stream in ready.keys() & self._streams.keys():
                self._collect(stream, log)
            has_answer = pipe is not None and ready.get(pipe, 0) & select.POLLIN
            if self._reports in ready:
                # After a signal the function may give up and return what it has so far.
                if self._read_report(log) == "signalled" and pipe is not None:
                    self._poll.unregister(pipe)
            elif has_answer:
                return
            elif left <= 0:
                raise TimeoutError
        raise Stopped

    def close(self, log: Log | None = None) -> None:
        """End the guard and everything below it."""
        os.close(self._orders)
        deadline = time.monotonic() + self._kill_seconds + _PATIENCE_SECONDS
        while self.is_alive:
            # A solver that prints as it writes its checkpoint must not block on a full pipe.
            for stream in self._streams:
                self._collect(stream, log or Log())
            if time.monotonic() > deadline:
                self._guard.kill()
            with suppress(subprocess.TimeoutExpired):
                self._guard.wait(POLL_SECONDS)
        if self._guard.returncode:
            self._kill_group()
        for stream in self._streams:
            self._collect(stream, log or Log())
            os.close(stream)
        os.close(self._reports)
        self._secure_folder()

    def _secure_folder(self) -> None:
        exposed, self._exposed = self._exposed, None
        if exposed:
            remove_outward_links(exposed, self._readable)

    def _collect(self, stream: int, log: Log) -> None:
        with suppress(BlockingIOError):
            log.add(self._streams[stream], os.read(stream, _PIPE_BYTES))

    def _read_report(self, log: Log) -> str:
        try:
            kind, number = receive(self._reports)
        except EOFError:
            kind, number = "ended", self._guard.wait() or -signal.SIGTERM
            self._kill_group()
        self._solver = None if kind == "ended" else number
        if kind == "ended":
            for stream in self._streams:
                self._collect(stream, log)
            self._secure_folder()
            if self._confinement and number and b"bwrap: execvp" in log.streams.get(STDERR, b""):
                log.add(STDERR, _OUT_OF_SIGHT)
                number = 127  # as from a shell, so that another worker may take the run
            raise Ended(status_of_confined(number) if self._confinement else number)
        return str(kind)

    def _kill_group(self) -> None:
        """All that can be done for a solver whose guard was killed."""
        if self._solver:
            with suppress(OSError):
                os.killpg(self._solver, signal.SIGKILL)
