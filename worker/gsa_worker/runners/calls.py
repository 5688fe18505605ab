"""The slot's ends of the pipes to a Python model, which may be another team's and hostile."""

import json
import marshal
import os
import threading
import time
from contextlib import suppress
from typing import Any

from gsa_worker.runners.logs import Log
from gsa_worker.runners.processes import Guarded

MAX_ANSWER_BYTES = 2**30

_HEADER_BYTES = 8
_CHUNK_BYTES = 2**20


class BadAnswer(Exception):
    """The model has written to the pipe itself, or returned too much."""


class Calls:
    """Nothing here blocks, so no model can keep a slot from its timeout or a cancellation."""

    def __init__(self, *, in_json: bool) -> None:
        self.in_json = in_json
        """`marshal` is quicker, but crafted input can crash the process that reads it."""
        (calls, self._calls), (self._answers, answers) = os.pipe(), os.pipe()
        self.far_ends = calls, answers
        os.set_blocking(self._calls, False)

    def ask(
        self, message: Any, guarded: Guarded, log: Log, stop: threading.Event, timeout: float | None
    ) -> tuple[bool, Any]:
        """Raises `BadAnswer`, and what `Guarded.wait` does."""
        deadline = time.monotonic() + (timeout or float("inf"))
        body = marshal.dumps(message)
        unsent, answer = memoryview(len(body).to_bytes(_HEADER_BYTES) + body), bytearray()
        while len(answer) < _HEADER_BYTES + (size := int.from_bytes(answer[:_HEADER_BYTES])):
            if size > MAX_ANSWER_BYTES:
                raise BadAnswer(f"gave an answer of over {MAX_ANSWER_BYTES >> 20} MB")
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            unsent = self._send_some(unsent)
            with suppress(TimeoutError):
                guarded.wait(log, stop, min(left, 0.001) if unsent else left, self._answers)
                answer += os.read(self._answers, _CHUNK_BYTES)
        content = answer[_HEADER_BYTES:]
        try:
            succeeded, value = json.loads(content) if self.in_json else marshal.loads(content)
        except (ValueError, TypeError, EOFError, RecursionError):
            raise BadAnswer("gave an answer that cannot be read") from None
        return bool(succeeded), value

    def close(self) -> None:
        os.close(self._calls)
        os.close(self._answers)

    def _send_some(self, unsent: memoryview) -> memoryview:
        try:
            return unsent[os.write(self._calls, unsent) :] if unsent else unsent
        except BlockingIOError:
            return unsent
        except BrokenPipeError:  # `wait` says how it ended.
            return unsent[:0]
