"""Passing on what a slot's solver prints, so that it can be read while the solve goes on."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import sqlalchemy as sa

from gsa_store.database import autocommitting
from gsa_store.live import LIVE_BYTES, Piece, append_output

_INTERVAL = 1
"""Seconds between writes. Most runs that are quicker than this cost none."""


@dataclass
class _Unsent:
    start: int = 0
    content: bytearray = field(default_factory=bytearray)

    def drop_until(self, position: int) -> None:
        count = max(0, position - self.start)
        del self.content[:count]
        self.start += count


class LiveLog:
    """A thread of its own does the writing, so that Postgres can never hold a solver up."""

    def __init__(self, engine: sa.Engine) -> None:
        self._engine, self._lock = engine, threading.Lock()
        self._token, self._run_id = "", -1
        self._unsent: dict[str, _Unsent] = {}
        threading.Thread(target=self._keep_sending, daemon=True).start()

    @contextmanager
    def under(self, token: str) -> Iterator[None]:
        """The output is stored for as long as this claim stands."""
        self._token = token
        try:
            yield
        finally:
            with self._lock:
                self._run_id, self._unsent = -1, {}

    def add(self, run_id: int, stream: str, chunk: bytes) -> None:
        with self._lock:
            if run_id != self._run_id:
                self._run_id, self._unsent = run_id, {}
            unsent = self._unsent.setdefault(stream, _Unsent())
            unsent.content += chunk
            unsent.drop_until(unsent.start + len(unsent.content) - LIVE_BYTES)

    def _keep_sending(self) -> None:
        while True:
            time.sleep(_INTERVAL)
            with suppress(sa.exc.SQLAlchemyError):
                self._send()

    def _send(self) -> None:
        with self._lock:
            token, run_id = self._token, self._run_id
            pieces = [
                (stream, unsent, Piece(unsent.start, bytes(unsent.content)))
                for stream, unsent in self._unsent.items()
                if unsent.content
            ]
        for stream, unsent, piece in pieces:
            with autocommitting(self._engine) as db:
                append_output(db, token, run_id, stream, piece)
            with self._lock:
                unsent.drop_until(piece.start + len(piece.content))
