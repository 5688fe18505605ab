"""A server on this machine for a command: a running `gsa serve`, or else one of its own."""

import logging
import os
import shutil
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from gsa_cli.embedded.backends import backends
from gsa_cli.embedded.home import Home
from gsa_cli.local_worker import LocalWorker
from gsa_cli.settings import DATABASE, read_settings
from gsa_cli.systems import default_slots
from gsa_client import Client, Job, ServerError
from gsa_core.jobs import DEFAULT_QUEUE

if TYPE_CHECKING:
    from gsa_store.settings import Settings


def reach_local_server(
    stack: ExitStack, will_work: bool, slots: int | None, first: Callable[[], object]
) -> tuple[Client, bool, Callable[[Job], None] | None]:
    """A client, whether its server is private, and what puts the command's worker to a job."""
    home = Home()
    joined = _join(home)
    if joined and not (will_work and slots):
        first()
        return stack.enter_context(joined), False, None
    worker = stack.enter_context(LocalWorker(logs_to_home=True)) if will_work else None
    first()
    urls = stack.enter_context(backends(home))
    if worker:
        stack.push(worker)  # It must leave before the servers do.

    def start_worker(job: Job) -> None:
        if worker:
            # With embedded servers there is no other machine that a model's queue could mean.
            queue = job.status().queue if DATABASE in urls else None
            count = default_slots() if slots is None else slots
            worker.serve(urls, count, [queue or DEFAULT_QUEUE], job.id)

    return stack.enter_context(joined or _start_api(stack, home, urls)), not joined, start_worker


def _join(home: Home) -> Client | None:
    if not (url := home.announced_url()):
        return None
    token = os.environ.get("GSA_TOKEN") or home.admin_token()
    try:
        with Client(url, token, patience=0) as probe:
            probe.workers()
    except ServerError:
        return None
    return Client(url, token)


def _start_api(stack: ExitStack, home: Home, urls: dict[str, str]) -> Client:
    from gsa_cli import service

    logging.basicConfig(level="ERROR")
    token = home.admin_token()
    settings = read_settings(urls, token)
    service.prepare_servers(settings, may_migrate=DATABASE in urls)
    if shutil.which("squeue"):
        stack.callback(_end_cancelled_batch_jobs, settings)
    listener = service.listen("127.0.0.1", 0)
    stack.enter_context(service.running_api(settings, listener))
    return Client(service.local_url(listener), os.environ.get("GSA_TOKEN") or token)


def _end_cancelled_batch_jobs(settings: "Settings") -> None:
    """After `gsa cancel` with no server, there may be no worker to do so."""
    from sqlalchemy.exc import SQLAlchemyError

    from gsa_store.database import connect
    from gsa_store.scheduled import listed_queues

    engine, queues = connect(settings), set[str]()
    with suppress(SQLAlchemyError), engine.connect() as db:
        queues = listed_queues(db)
    if queues:
        from gsa_worker.slurm.follower import cancel_unwanted

        cancel_unwanted(engine, sorted(queues))
    engine.dispose()
