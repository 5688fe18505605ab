"""What the API does between requests: it empties the outbox, and watches pauses and space.

The API does this because it is always up, while workers come and go on nodes without mail.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from sqlalchemy.exc import SQLAlchemyError

from gsa_api.services import Services
from gsa_store import limits, notifications
from gsa_store.database import is_outage

_OUTBOX_SECONDS = 0.5
_REVIEW_SECONDS = 3
_UNUSED_FILES_SECONDS = 3600
_MOST_SENDERS = 32
_LEASE = timedelta(minutes=2)
_LAST_SECONDS = 3
"""For the last notifications of a server that is stopping. The next server sends the rest."""

log = logging.getLogger(__name__)


@contextmanager
def housekeeping(services: Services) -> Iterator[None]:
    leaving, courier = threading.Event(), _Courier(services)

    def keep_sending() -> None:
        while not leaving.wait(_OUTBOX_SECONDS):
            _attempt(courier.dispatch)
        _attempt(courier.finish)

    def review() -> None:
        with services.engine.begin() as db:
            notifications.announce_pauses(db)
        limits.review_space(services.engine)

    def keep_reviewing() -> None:
        while not leaving.is_set():
            _attempt(review)
            leaving.wait(_REVIEW_SECONDS)

    def keep_deleting() -> None:
        while not leaving.wait(_UNUSED_FILES_SECONDS):
            _attempt(services.files.delete_unused)

    threads = [_started(keep_sending), _started(keep_reviewing), _started(keep_deleting)]
    try:
        yield
    finally:
        leaving.set()
        deadline = time.monotonic() + _LAST_SECONDS
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))


class _Courier:
    """Each try has a thread of its own, so that a silent receiver delays no other."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._senders: list[threading.Thread] = []

    def dispatch(self) -> None:
        self._senders = [sender for sender in self._senders if sender.is_alive()]
        with self._services.engine.begin() as db:
            due = notifications.take_due(db, _MOST_SENDERS - len(self._senders), _LEASE)
        self._senders += [_started(self._deliver, each) for each in due]

    def finish(self) -> None:
        while True:
            for sender in self._senders:
                sender.join()
            self.dispatch()
            if not self._senders:
                return

    def _deliver(self, notification: notifications.Notification) -> None:
        from gsa_api.notifying.sending import send

        reason = None
        try:
            send(notification, self._services.settings)
        except Exception as error:
            reason = f"{type(error).__name__}: {error}".removesuffix(": ")
            log.warning("A notification must wait: %s", reason, extra={"team": notification.team})
        with suppress(SQLAlchemyError), self._services.engine.begin() as db:
            notifications.settle(db, notification, reason)


def _started(action: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=action, args=arguments, daemon=True)
    thread.start()
    return thread


def _attempt(chore: Callable[[], None]) -> None:
    try:
        chore()
    except Exception as error:
        if not is_outage(error):
            log.exception("Housekeeping failed, and is tried again")
