"""Runs `gsa` commands in forks of a process that has imported them, which saves seconds each."""

import multiprocessing
import os
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "celery.apps.worker",
        "celery.concurrency.prefork",
        "celery.worker.consumer",
        "gsa_api.app",
        "gsa_cli.main",
        "gsa_cli.serving",
        "gsa_client",
        "gsa_worker.supervisor",
        "kombu.transport.redis",
        "tests.forking",
    ]
)


class Forked:
    """A command in a process and a session of its own, with the methods of a `Popen`."""

    def __init__(self, arguments, environment, stdout, stderr, cwd=None):
        given = (list(map(str, arguments)), environment, stdout, stderr, cwd)
        self._process = _CONTEXT.Process(target=_become, args=given)
        self._process.start()
        self.pid = self._process.pid
        self.kill, self.terminate = self._process.kill, self._process.terminate

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("gsa", timeout)
        return self.returncode

    def send_signal(self, number):
        os.kill(self.pid, number)


def _become(arguments, environment, stdout, stderr, cwd):
    from gsa_cli.main import main

    os.setsid()
    os.chdir(cwd or ".")
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream, path in ((1, stdout), (2, stderr)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), stream)
    sys.argv = ["gsa", *arguments]
    main()
