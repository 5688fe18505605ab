"""The faults. Those that last a while overlap the next ones."""

import random
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from kombu.exceptions import KombuError

from gsa_store.broker import ADVANCE_TASK, PLANNING_QUEUE, WORK_TASK, celery_app, work_queue
from gsa_store.settings import Settings
from tests.cluster import (
    GSA,
    Cluster,
    family,
    is_running,
    on_a_full_disk,
    plain_environment,
    signal_all,
    wait_for,
)
from tests.forking import Forked
from tests.service.studies import linear, uniform

LEASE = 3


class Saboteur:
    def __init__(self, cluster: Cluster, rng: random.Random) -> None:
        self._cluster, self._rng = cluster, rng
        cluster.forks = True
        self._api = cluster.start_api(wait=False)
        self._workers = [cluster.start_worker(3) for _ in range(2)]
        self._started: list[Forked] = [*self._workers]
        self._app = celery_app(Settings(broker_url=cluster.valkey.url))
        self._endings: list[threading.Timer] = []
        self.outage_flag = cluster.folder / "no licence"
        self.wakings: list[float] = []
        # The faults that cost most processor time are the rarest.
        self.weights: dict[Callable[[], None], float] = {
            self.kill_worker: 2,
            self.terminate_worker: 2,
            self.kill_slot: 12,
            self.pause_worker: 6,
            self.kill_api: 1,
            self.kill_redis: 6,
            self.kill_postgres: 4,
            self.repeat_messages: 14,
            self.preempt_worker: 4,
            self.add_worker_without_solver: 2,
            self.add_worker_that_fails_every_run: 2,
            self.add_worker_with_full_folder: 0.7,
            self.cut_licences: 9,
            self.make_postgres_read_only: 10,
            self.plan_heavily_and_cancel: 0.7,
            self.open_home_from_another_host: 0.7,
        }

    def kill_worker(self) -> None:
        self._replace_worker().kill()

    def terminate_worker(self) -> None:
        self._replace_worker().terminate()

    def preempt_worker(self) -> None:
        """SIGTERM to every process, in any order, and SIGKILL soon after."""
        processes = family(self._replace_worker().pid)
        signal_all(self._rng.sample(processes, len(processes)), signal.SIGTERM)
        self._later(2, lambda: signal_all(processes, signal.SIGKILL))

    def kill_slot(self) -> None:
        """One that is running or planning, if there is any."""
        holders = [pid for (pid,) in self._cluster.sql("SELECT pid FROM claims ORDER BY pid")]
        ours = {process.pid: process for worker in self._workers for process in family(worker.pid)}
        if victims := [ours[pid] for pid in holders if pid in ours]:
            signal_all([self._rng.choice(victims)], signal.SIGKILL)

    def pause_worker(self) -> None:
        def wake() -> None:
            self.wakings.append(time.time())
            signal_all(processes, signal.SIGCONT)

        processes = family(self._rng.choice(self._workers).pid)
        signal_all(processes, signal.SIGSTOP)
        self._later(2 * LEASE, wake)

    def kill_api(self) -> None:
        self._api.kill()
        self._api.wait()
        self._api = self._cluster.start_api(wait=False)

    def kill_redis(self) -> None:
        self._cluster.valkey.stop()
        time.sleep(self._rng.random() / 2)
        self._cluster.valkey.ensure_running()

    def kill_postgres(self) -> None:
        server = self._cluster.postgres.process()
        server.suspend()  # A child that it forked meanwhile would survive, and block the restart.
        signal_all(family(server.pid), signal.SIGKILL)
        wait_for(lambda: not is_running(server.pid), "Postgres to die")
        time.sleep(self._rng.random() / 2)
        self._cluster.postgres.ensure_running()

    def make_postgres_read_only(self) -> None:
        for value, seconds in (("on", self._rng.random()), ("off", 0)):
            self._cluster.sql(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
            self._cluster.sql("SELECT pg_reload_conf()")
            time.sleep(seconds)

    def repeat_messages(self) -> None:
        jobs = self._cluster.sql("SELECT id::text FROM jobs ORDER BY created_at DESC LIMIT 4")
        with suppress(KombuError):
            for (job_id,) in jobs * 2:
                self._app.send_task(ADVANCE_TASK, [job_id], queue=PLANNING_QUEUE, retry=True)
            for (worker_id,) in self._cluster.sql("SELECT id::text FROM workers") * 3:
                self._app.send_task(WORK_TASK, queue=work_queue(worker_id), retry=True)

    def cut_licences(self) -> None:
        self.outage_flag.touch()
        self._later(2, lambda: self.outage_flag.unlink(missing_ok=True))

    def add_worker_without_solver(self) -> None:
        self._add_unfit_worker("LACKS_SOLVER")

    def add_worker_that_fails_every_run(self) -> None:
        self._add_unfit_worker("FAILS_EVERY_RUN")

    def add_worker_with_full_folder(self) -> None:
        prefix = on_a_full_disk(self._cluster.folder / "full")
        worker = self._cluster.start_worker(1, prefix=prefix, GSA_WORK_DIR=prefix[-1])
        self._later(10, worker.terminate, at_least=15)

    def plan_heavily_and_cancel(self) -> None:
        job = self._cluster.client.submit(heavy_study())
        self._later(3, job.cancel)

    def open_home_from_another_host(self) -> None:
        apart = ["unshare", "--pid", "--ipc", "--net", "--fork", "--mount-proc"]
        environment = plain_environment(GSA_HOME=self._cluster.home.path)
        tried = subprocess.run([*apart, *GSA, "migrate"], env=environment, capture_output=True)
        assert b"is in use by" in tried.stderr, tried.stderr

    def relent(self) -> None:
        for ending in self._endings:
            ending.join()

    def stop(self) -> None:
        self.relent()
        for process in (*self._started, self._api):
            process.kill()
            process.wait()

    def _add_unfit_worker(self, flaw: str) -> None:
        self._started.append(worker := self._cluster.start_worker(2, **{flaw: "1"}))
        self._later(5, worker.terminate, at_least=5)

    def _replace_worker(self) -> Forked:
        """Start a worker, and return the one that it replaces."""
        self._started.append(new := self._cluster.start_worker(3))
        self._workers.append(new)
        return self._workers.pop(self._rng.randrange(2))

    def _later(self, within: float, ending: Callable[[], object], at_least: float = 0) -> None:
        self._endings.append(threading.Timer(at_least + self._rng.uniform(0, within), ending))
        self._endings[-1].start()


def heavy_study() -> dict[str, object]:
    names = [f"x{i}" for i in range(300)]
    study = linear({"name": "auto", "tolerance": 0}, "+".join(f"sin(9*{name})" for name in names))
    return dict(study, inputs=[uniform(name) for name in names])
