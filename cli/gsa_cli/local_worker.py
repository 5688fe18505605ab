"""The worker that `gsa serve` and `gsa run` start beside themselves.

It is told what to serve on standard input, which lets it import while its study is read and the
servers start. It stops when that pipe closes, however its parent ends.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Self

from gsa_cli.collector import collect_rarely
from gsa_cli.embedded.home import Home
from gsa_cli.settings import read_settings


class LocalWorker:
    def __init__(self, *, logs_to_home: bool = False) -> None:
        if any(name.upper().startswith("GSA_CONFINE") for name in os.environ):
            # A worker that refused to start would be started again and again.
            from gsa_cli.confining import checked_confinement

            checked_confinement(read_settings({}))
        self._logs_to_home = logs_to_home
        self._start = partial(
            subprocess.Popen[bytes],
            [sys.executable, "-P", "-m", "gsa_cli.local_worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._process = self._start()
        self._leaving = threading.Event()
        self._keeper: threading.Thread | None = None

    def serve(
        self,
        urls: Mapping[str, str],
        slots: int,
        queues: Sequence[str],
        only_job_id: str | None = None,
    ) -> None:
        order = f"{json.dumps([urls, self._logs_to_home, slots, queues, only_job_id])}\n".encode()
        self._keeper = threading.Thread(target=self._keep_serving, args=(order,), daemon=True)
        self._keeper.start()

    def _keep_serving(self, order: bytes) -> None:
        while True:
            assert self._process.stdin is not None
            with suppress(BrokenPipeError):
                os.write(self._process.stdin.fileno(), order)
            while self._process.poll() is None:
                if self._leaving.wait(1):
                    return
            self._process.stdin.close()
            self._process = self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Runs under way get the worker's grace to finish; Ctrl-C cuts that short."""
        self._leaving.set()
        if self._keeper:
            self._keeper.join()
        self._process.send_signal(signal.SIGTERM if self._keeper else signal.SIGKILL)
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        while self._process.returncode is None:
            try:
                self._process.wait()
            except KeyboardInterrupt:
                self._process.send_signal(signal.SIGTERM)


def _main() -> None:
    from gsa_cli.confining import checked_confinement
    from gsa_store.logs import configure_logging
    from gsa_store.settings import Settings
    from gsa_worker.supervisor import Supervisor

    if order := sys.stdin.readline():
        urls, logs_to_home, *work = json.loads(order)
        os.environ.update(urls)
        if logs_to_home:
            with Home().open_log("worker") as log:
                for stream in (sys.stdout, sys.stderr):
                    os.dup2(log.fileno(), stream.fileno())
        settings = Settings()
        configure_logging(settings)
        supervisor = Supervisor(settings, *work, confinement=checked_confinement(settings))
        supervisor.run(exit_with=sys.stdin.fileno())


if __name__ == "__main__":
    collect_rarely()
    _main()
