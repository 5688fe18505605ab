"""Starts a slot's solvers, one at a time, and leaves no process of theirs behind.

It lives in a session of its own, so it outlasts a slot that is killed, and it learns of that death
from the end of its pipe. On Linux it adopts every orphan below it, so `setsid` is no way out.
"""

# Importing pathlib would double the time that this takes to start.
# ruff: noqa: PTH123, PTH208

import marshal
import os
import select
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    import signal
    from collections.abc import Callable
    from typing import Any, NoReturn
else:
    import _signal as signal  # `signal` imports `enum`, which would add a third to the start.

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_BUBBLEWRAP_PROCESSES = 2
_LOOK_SECONDS = 30
_LEAVING = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def send(pipe: int, message: "Any") -> None:
    body = marshal.dumps(message)
    rest = memoryview(len(body).to_bytes(8) + body)
    while rest:
        rest = rest[os.write(pipe, rest) :]


def receive(pipe: int) -> "Any":
    """The next message. Raises `EOFError` if the other side has gone."""
    return marshal.loads(_read(pipe, int.from_bytes(_read(pipe, 8))))


def _read(pipe: int, size: int) -> bytearray:
    content = bytearray()
    while len(content) < size:
        chunk = os.read(pipe, min(size - len(content), 1 << 20))
        if not chunk:
            raise EOFError
        content += chunk
    return content


def _find_prctl() -> "Callable[..., object]":
    try:
        import ctypes

        return ctypes.CDLL(None).prctl
    except (ImportError, AttributeError):
        return lambda *arguments: None


def _descendants() -> list[int]:
    children: dict[int, list[int]] = {}
    for entry in filter(str.isdigit, os.listdir("/proc") if sys.platform == "linux" else ()):
        try:
            with open(f"/proc/{entry}/stat", "rb") as status:
                parent = int(status.read().rpartition(b")")[2].split()[1])
        except (OSError, IndexError):
            continue
        children.setdefault(parent, []).append(int(entry))
    found = children.pop(os.getpid(), [])
    for process in found:
        found.extend(children.pop(process, ()))
    return found


def _treats(process: int, way: str, number: int) -> bool:
    """Whether a live process ignores (`SigIgn`) or catches (`SigCgt`) a signal."""
    try:
        with open(f"/proc/{process}/status") as status:
            fields = dict(line.partition(":")[::2] for line in status)
    except (OSError, ValueError):
        return False
    return "Z" not in fields["State"] and bool(int(fields[way], 16) >> (number - 1) & 1)


def _signal_all(processes: list[int], number: int) -> bool:
    """Whether any of them could be reached."""
    reached = False
    for process in processes:
        try:
            os.kill(process, number)
        except OSError:
            continue
        reached = True
    return reached


def _children(process: int) -> list[int]:
    found: list[int] = []
    for thread in os.listdir(f"/proc/{process}/task"):
        with open(f"/proc/{process}/task/{thread}/children") as listed:
            found += map(int, listed.read().split())
    return found


def _ends_confinement() -> bool:
    """Kill the first process of a confinement, and say whether it was the last one there.

    If so there is no need to wait for it, while the kernel takes its namespaces apart.
    """
    try:
        firsts = _children(os.getpid())
        _signal_all(firsts, signal.SIGKILL)
        return not any(map(_children, firsts))
    except OSError:
        return False


class Guard:
    def __init__(self, orders: int, reports: int, kill_seconds: float) -> None:
        self._orders, self._reports, self._kill_seconds = orders, reports, kill_seconds
        self._prctl = _find_prctl()
        self._prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        self._signals, self._signal_sink = os.pipe()
        os.set_blocking(self._signal_sink, False)
        signal.set_wakeup_fd(self._signal_sink, warn_on_full_buffer=False)
        for number in (signal.SIGCHLD, *_LEAVING):
            signal.signal(number, lambda *arguments: None)
        self._solver = 0
        self._has_handler = False
        self._status: int | None = None
        self._is_confined = False

    def serve(self) -> None:
        try:
            # A script's pipes are open here too, and must end when the script does.
            in_place = False
            while not in_place:
                if self._has_order():
                    folder, arguments, in_place, self._is_confined = receive(self._orders)
                    self._run(folder, arguments, in_place and not self._is_confined)
        except (EOFError, BrokenPipeError):
            pass
        finally:
            self._end_tree()

    def _has_order(self, timeout: float | None = None) -> bool:
        """Wait for the slot or a signal."""
        ready = select.select([self._orders, self._signals], [], [], timeout)[0]
        if not ready and not self._has_handler:
            # Seen beforehand, since a handler's first act is often to ignore further signals.
            self._has_handler = any(_treats(p, "SigCgt", signal.SIGTERM) for p in _descendants())
        for number in os.read(self._signals, 4096) if self._signals in ready else ():
            if number in _LEAVING and not self._is_unmoved_by(number):
                send(self._reports, ("signalled", self._solver))
                raise EOFError
        return self._orders in ready

    def _is_unmoved_by(self, number: int) -> bool:
        """A scheduler signals every process. A solver that ignores it may finish.

        One that reacts may stop early and leave results that look whole, so its run is void.
        """
        tree = [] if self._has_handler else _descendants()
        return bool(tree) and all(_treats(process, "SigIgn", number) for process in tree)

    def _run(self, folder: str, arguments: list[str], in_place: bool) -> None:
        self._status = None
        self._solver = os.fork()
        if not self._solver:
            self._become_solver(folder, arguments, in_place)
        send(self._reports, ("started", self._solver))
        self._has_handler, began = False, time.monotonic()
        while self._status is None:
            if self._has_order(min(0.5 + time.monotonic() - began, _LOOK_SECONDS)):
                raise EOFError
            self._reap()
        if not (self._is_confined and _ends_confinement()):
            self._end_tree()
        self._solver = 0
        send(self._reports, ("ended", self._status))

    def _become_solver(self, folder: str, arguments: list[str], in_place: bool) -> "NoReturn":
        try:
            os.setsid()
            self._prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGCHLD, *_LEAVING):
                signal.signal(number, signal.SIG_DFL)
            for pipe in (self._orders, self._reports, self._signals, self._signal_sink):
                os.close(pipe)
            # An earlier solver may have changed the mode of these shared pipes.
            os.set_blocking(1, True)
            os.set_blocking(2, True)
            os.chdir(folder)
            os.environ["PWD"] = folder
            if in_place:
                _run_script(arguments)
                os._exit(0)
            for number in (signal.SIGPIPE, signal.SIGXFSZ):
                signal.signal(number, signal.SIG_DFL)
            os.execv(arguments[0], arguments)
        except BaseException as error:
            os.write(2, f"cannot start {arguments[0]}: {error}\n".encode(errors="replace"))
        finally:
            os._exit(126)

    def _reap(self) -> bool:
        """Collect the children that have ended, and say whether any is left."""
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self._solver:
                    self._status = os.waitstatus_to_exitcode(ended[1])
        except ChildProcessError:
            return False
        return True

    def _end_tree(self) -> None:
        group = [-self._solver] if self._solver else []
        if self._reap():
            self._give_grace(group)
            while self._reap() and _signal_all(group + _descendants(), signal.SIGKILL):
                time.sleep(0.002)
        # Where orphans cannot be adopted, their group is all that is known of them.
        _signal_all(group, signal.SIGKILL)
        self._solver = 0

    def _give_grace(self, group: list[int]) -> None:
        deadline = time.monotonic() + self._kill_seconds
        if self._is_confined and self._status is None:
            # Bubblewrap's end kills all inside it, so it is held still while they leave.
            _signal_all([self._solver], signal.SIGSTOP)
            _signal_all([each for each in _descendants() if each != self._solver], signal.SIGTERM)
            while len(_descendants()) > _BUBBLEWRAP_PROCESSES and time.monotonic() < deadline:
                time.sleep(0.02)
            return
        if not self._is_confined:  # Otherwise the kernel is ending them already.
            _signal_all(_descendants() or group, signal.SIGTERM)
        while self._reap() and time.monotonic() < deadline:
            time.sleep(0.001)


def _run_script(arguments: list[str]) -> None:
    """Run a Python script in this process, which saves starting another interpreter."""
    sys.argv = arguments
    script: dict[str, Any] = {"__name__": "gsa_script"}
    with open(arguments[0], "rb") as source:
        code = compile(source.read(), arguments[0], "exec")
    exec(code, script)
    script["main"](receive, send)


if __name__ == "__main__":
    if sys.argv[1] == "--script":  # inside the confinement, while its guard stays outside
        try:
            _run_script(sys.argv[2:])
        except OSError as error:
            os.write(2, f"cannot start the model: {error}\n".encode(errors="replace"))
            os._exit(126)
    else:
        Guard(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])).serve()
    os._exit(0)
