"""Ending a computation that is no longer wanted, and that does not look for that itself."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_TICK = 0.1


class Interrupted(BaseException):
    """Not an `Exception`, so that no fallback of a method takes it for a failed fit."""


@contextmanager
def checking(check: Callable[[], None]) -> Iterator[None]:
    """Call `check`, which may raise, as the main thread computes. Only a signal gets through."""
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGVTALRM, lambda *arguments: check())
            # Not the default action, under which a late signal would kill the process.
            undo.callback(signal.signal, signal.SIGVTALRM, lambda *arguments: None)
            undo.callback(signal.setitimer, signal.ITIMER_VIRTUAL, 0)
            signal.setitimer(signal.ITIMER_VIRTUAL, _TICK, _TICK)
        yield


@contextmanager
def interruptible(
    stop: threading.Event, seconds: float, may_go_on: Callable[[], bool]
) -> Iterator[None]:
    """Raise `Interrupted` once `stop` is set, or `may_go_on` denies it after `seconds`."""
    deadline = time.process_time() + seconds

    def ask() -> None:
        if not may_go_on():
            stop.set()

    # A signal handler may have interrupted any lock's holder, so it leaves the asking to a thread.
    asking = threading.Thread(target=ask, daemon=True)
    is_over = has_asked = False

    def check() -> None:
        nonlocal has_asked
        if stop.is_set() and not is_over:
            raise Interrupted
        if not has_asked and time.process_time() > deadline:
            has_asked = True
            asking.start()

    with checking(check):
        try:
            yield
        finally:
            is_over = True
    if has_asked:
        asking.join()
