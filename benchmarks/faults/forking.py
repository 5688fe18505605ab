"""Runs `gsa` commands in forks of a process that has imported them, so that restarts are cheap."""

import multiprocessing
import os
from collections.abc import Mapping
from multiprocessing.process import BaseProcess

from tests.cluster import Cluster

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "benchmarks.faults.forking",
        "celery.apps.worker",
        "celery.concurrency.prefork",
        "celery.worker.consumer",
        "gsa_api.app",
        "gsa_cli.serving",
        "gsa_worker.supervisor",
        "kombu.transport.redis",
    ]
)


def start_worker(cluster: Cluster, slots: int, **variables: str) -> BaseProcess:
    return _start(cluster, variables, "work_until_stopped", slots, ["default"], None)


def start_api(cluster: Cluster) -> BaseProcess:
    return _start(cluster, {}, "serve_until_stopped", "127.0.0.1", cluster.port, 0, [])


def _start(cluster: Cluster, variables: Mapping[str, str], *call: object) -> BaseProcess:
    arguments = (cluster.environment | variables, cluster.folder / "log", *call)
    process = _CONTEXT.Process(target=_become, args=arguments)
    process.start()
    return process


def _become(environment: dict[str, str], log: str, command: str, *arguments: object) -> None:
    from gsa_cli import serving

    os.setsid()
    os.environ.update(environment)
    sink = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(sink, stream)
    getattr(serving, command)(*arguments)
