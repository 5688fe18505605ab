"""The two Celery workers inside `gsa worker`: one for runs, and one for planning.

Planning has slots of its own so that a result never waits behind hour-long solves.
"""

import gc
import os
import signal
import threading
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NoReturn

from celery import signals
from threadpoolctl import threadpool_limits

from gsa_store.broker import ADVANCE_TASK, PLANNING_QUEUE, WORK_TASK, celery_app
from gsa_worker.planner import advance, log
from gsa_worker.process import Crew, Process, outlast_signals
from gsa_worker.slot import Slot

_USED_BY_BOTH = (
    *("celery.apps.worker", "celery.concurrency.prefork", "celery.worker.components"),
    *("celery.worker.consumer", "celery.app.amqp", "kombu.transport.redis"),
)
"""Celery imports these late. Imported before the fork, they are in memory once."""


def fork_celery_worker(crew: Crew, queue: str, slots: int, lifeline: tuple[int, int]) -> int:
    for module in _USED_BY_BOTH:
        import_module(module)
    return fork_child(lambda: _consume(crew, queue, slots), lifeline)


def fork_child(work: Callable[[], None], lifeline: tuple[int, int]) -> int:
    """Start it in a process group of its own, which ends when the lifeline pipe closes."""
    # Objects that the collector never touches stay shared with every forked process.
    gc.freeze()
    if pid := os.fork():
        return pid
    try:
        os.setsid()
        os.close(lifeline[1])
        threading.Thread(target=_die_with, args=(lifeline[0],), daemon=True).start()
        work()
    except Exception:
        log.exception("A process of the worker crashed")
    finally:
        _end_group()


def _die_with(lifeline: int) -> None:
    os.read(lifeline, 1)
    _end_group()


def _end_group() -> NoReturn:
    os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _consume(crew: Crew, queue: str, slots: int) -> None:
    app = celery_app(crew.settings)
    process = cache(lambda: Process(crew))
    slot = cache(lambda: Slot(process()))

    # Each task sets its handlers, since the pool sets its own after `worker_process_init`.
    def work_task() -> None:
        outlast_signals()
        slot().work()

    def advance_task(job_id: str) -> None:
        outlast_signals()
        # One thread keeps results the same on every machine, and leaves the cores to solvers.
        with threadpool_limits(1):
            advance(process(), job_id)

    app.task(name=WORK_TASK, shared=False)(work_task)
    app.task(name=ADVANCE_TASK, shared=False)(advance_task)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(lambda **_: outlast_signals(), weak=False)
    if queue != PLANNING_QUEUE:
        signals.worker_process_init.connect(lambda **_: slot().warm_up(), weak=False)
    warnings.filterwarnings("ignore", module="celery")
    app.Worker(
        hostname=f"{queue}@{crew.worker_id}",
        queues=[queue],
        concurrency=slots,
        pool_cls="prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()
