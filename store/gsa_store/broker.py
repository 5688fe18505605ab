"""Celery messages. They only wake workers: Postgres says what there is to do.

So a message may be lost or doubled without harm, and the sweep sends again what Redis forgot.
"""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import redis
from celery import Celery
from kombu.exceptions import KombuError

from gsa_store.redis_url import TIMEOUT, RedisUrl
from gsa_store.settings import Settings

ADVANCE_TASK = "gsa.advance"
WORK_TASK = "gsa.work"
PLANNING_QUEUE = "gsa.plan"

_FAILURES = (redis.RedisError, KombuError, OSError)

log = logging.getLogger(__name__)


def work_queue(worker_id: str) -> str:
    """Each worker has its own, so that it cannot swallow a call meant for another's slot."""
    return f"gsa.work.{worker_id}"


def celery_app(settings: Settings) -> Celery:
    url = RedisUrl.parse(settings.broker_url.get_secret_value())
    app = Celery("gsa", set_as_current=False)
    app.conf.update(
        broker_url=url.kombu_url,
        broker_use_ssl=url.tls_options or False,
        # Late acknowledgement and prefetching both misbehave when Redis restarts; leases do
        # their job instead.
        task_acks_late=False,
        worker_disable_prefetch=True,
        broker_transport_options={
            "ack_emulation": False,
            "socket_connect_timeout": TIMEOUT,
            "socket_timeout": 5,
            "socket_keepalive": True,
            **url.transport_options,
        },
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        task_publish_retry=False,
        task_ignore_result=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=60,
    )
    return app


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._app.conf.broker_transport_options["max_retries"] = 0
        self._redis = RedisUrl.parse(settings.broker_url.get_secret_value()).client()

    def is_reachable(self) -> bool:
        return self._try(self._redis.ping)

    def advance(self, job_id: str) -> None:
        """Ask for a job's next batch or its result."""
        self._try(lambda: self._send(ADVANCE_TASK, PLANNING_QUEUE, [[job_id]]))

    def advance_if_unasked(self, job_ids: Sequence[str]) -> None:
        def send() -> None:
            if job_ids and not self._redis.llen(PLANNING_QUEUE):
                self._send(ADVANCE_TASK, PLANNING_QUEUE, [[job_id] for job_id in job_ids])

        self._try(send)

    def wake(self, wanted_slots: Mapping[str, int]) -> None:
        """See that each worker has as many calls waiting as it has slots to put to work."""

        def send() -> None:
            for worker_id, slots in wanted_slots.items():
                queue = work_queue(worker_id)
                self._send(WORK_TASK, queue, [[]] * (slots - self._redis.llen(queue)))

        self._try(send)

    def forget(self, worker_ids: Iterable[str]) -> None:
        with suppress(*_FAILURES):
            for queue in map(work_queue, worker_ids):
                bindings = (f"_kombu.{kind}.{queue}" for kind in ("binding", "binding_permanent"))
                self._redis.delete(queue, *bindings)

    def _send(self, task: str, queue: str, calls: Sequence[Sequence[str]]) -> None:
        if calls:
            self._redis.ping()
        for arguments in calls:
            self._app.send_task(task, arguments, queue=queue, ignore_result=True)

    def _try(self, action: Callable[[], object]) -> bool:
        try:
            action()
        except _FAILURES as error:
            log.warning("Redis is unreachable: %s", error)
            return False
        return True
