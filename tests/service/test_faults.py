"""After any fault a job ends as an undisturbed one does, with no recorded run made again."""

import signal
import time

import psutil
import psycopg
import pytest
import redis

from gsa_core import analyze
from gsa_store.broker import ADVANCE_TASK, PLANNING_QUEUE, WORK_TASK, celery_app, work_queue
from gsa_store.settings import Settings
from tests.cluster import Cluster, family, is_running, signal_all, wait_for
from tests.service.studies import Solver, assert_shares, ended, finished, linear

pytestmark = pytest.mark.slow

LEASE = 3
METHOD = {"name": "pdd", "variate": 2, "degree": 3, "points": 5}
HELD_AFTER_TEN = """
    time.sleep(0.21)  # longer than a batch, so that each run is claimed by itself
    if len((HERE / "started").read_text().splitlines()) > 10:
        hold_while("held")
"""


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    settings = {"GSA_LEASE_SECONDS": LEASE, "GSA_SHUTDOWN_SECONDS": 60}
    with Cluster(tmp_path_factory.mktemp("faults"), **settings) as cluster:
        cluster.start_api()
        yield cluster


@pytest.fixture
def cluster(servers):
    yield servers
    for process in servers.processes:
        if process is not servers.api and process.poll() is None:
            kill_family(process.pid)
            process.wait()
    servers.sql("DELETE FROM jobs")
    servers.sql("DELETE FROM workers")


def kill_family(pid):
    signal_all(family(pid), signal.SIGKILL)


class MidJob:
    """A job with some runs recorded and two solves under way, which wait until released."""

    def __init__(self, cluster, folder):
        self.cluster, self.solver = cluster, Solver(folder, HELD_AFTER_TEN)
        self.worker = cluster.start_worker(2)
        self.solver.set("held")
        self.job = cluster.client.submit(self.solver.study(METHOD))
        wait_for(lambda: self._unfinished() == 2 and self._is_settled(), "two held solves")
        self.recorded = [(r.inputs["x1"], r.inputs["x2"]) for r in self.job.runs("done")]
        self.solver_pids = {pid for _, pid, _ in self.solver.notes()}

    def _unfinished(self):
        return len(self.solver.notes()) - len(self.solver.notes("finished"))

    def _is_settled(self):
        started = len(self.solver.notes())
        time.sleep(0.7)
        return started > 10 and len(self.solver.notes("finished")) == started - 2

    def release(self):
        self.solver.clear("held")

    def assert_undisturbed(self, *, repeats):
        result = finished(self.job)
        expected = analyze(linear(METHOD))
        assert result.runs == expected.runs
        assert result.outputs["y"].total == pytest.approx(expected.outputs["y"].total, abs=1e-12)
        starts = self.solver.starts()
        assert len(self.recorded) >= 8
        assert [starts[point] for point in self.recorded] == [1] * len(self.recorded)
        assert starts.total() - len(starts) == repeats


@pytest.fixture
def mid_job(cluster, tmp_path):
    return MidJob(cluster, tmp_path)


def test_a_killed_worker_takes_its_solvers_along_and_another_finishes(cluster, mid_job):
    mid_job.worker.kill()
    wait_for(lambda: not any(map(is_running, mid_job.solver_pids)), "the solvers to end")
    mid_job.release()
    cluster.start_worker(2)
    mid_job.assert_undisturbed(repeats=2)


def test_a_worker_replaces_its_killed_celery_processes(mid_job):
    signal_all(psutil.Process(mid_job.worker.pid).children(), signal.SIGKILL)
    wait_for(lambda: not any(map(is_running, mid_job.solver_pids)), "the solvers to end")
    mid_job.release()
    mid_job.assert_undisturbed(repeats=2)


def test_a_waiting_client_rides_out_a_killed_api(cluster, mid_job):
    cluster.api.kill()
    cluster.api.wait()
    mid_job.release()
    cluster.start_api(wait=False)
    mid_job.assert_undisturbed(repeats=0)


def test_redis_killed_and_back_empty(cluster, mid_job):
    cluster.valkey.stop()
    assert "Redis" in cluster.http.get(f"{cluster.url}/readyz").json()["detail"]
    submitted_meanwhile = cluster.client.submit(linear())
    mid_job.release()
    wait_for(lambda: mid_job.job.status().progress.done == 25)
    cluster.valkey.ensure_running()
    mid_job.assert_undisturbed(repeats=0)
    assert_shares(finished(submitted_meanwhile))


def test_a_solve_that_ends_while_postgres_is_away_is_held_and_recorded(cluster, mid_job):
    kill_family(cluster.postgres.process().pid)
    finishes = len(mid_job.solver.notes("finished"))
    mid_job.release()
    wait_for(lambda: len(mid_job.solver.notes("finished")) == finishes + 2)
    for path in (f"{cluster.url}/readyz", f"/jobs/{mid_job.job.id}"):
        assert cluster.http.get(path).status_code == 503
    assert cluster.http.get(f"{cluster.url}/healthz").status_code == 200
    time.sleep(LEASE + 1)
    cluster.postgres.ensure_running()
    mid_job.assert_undisturbed(repeats=0)


def test_a_frozen_postgres_gives_503_and_costs_no_running_solve(cluster, mid_job):
    frozen = family(cluster.postgres.process().pid)
    signal_all(frozen, signal.SIGSTOP)
    try:
        assert cluster.http.get(f"/jobs/{mid_job.job.id}").status_code == 503
    finally:
        signal_all(frozen, signal.SIGCONT)
    time.sleep(LEASE + 1)
    mid_job.release()
    mid_job.assert_undisturbed(repeats=0)


def test_a_worker_paused_past_its_lease_changes_nothing_when_it_wakes(cluster, mid_job):
    paused = family(mid_job.worker.pid)
    signal_all(paused, signal.SIGSTOP)
    mid_job.release()
    other = cluster.start_worker(2)
    finished(mid_job.job)
    runs = list(mid_job.job.runs())

    other.kill()
    signal_all(paused, signal.SIGCONT)
    assert_shares(finished(cluster.client.submit(linear())))
    assert list(mid_job.job.runs()) == runs
    mid_job.assert_undisturbed(repeats=2)


def test_a_run_far_longer_than_the_lease_runs_once(cluster, mid_job):
    cluster.start_worker(0)
    time.sleep(4 * LEASE)
    mid_job.release()
    mid_job.assert_undisturbed(repeats=0)


def test_every_message_delivered_twice(cluster, tmp_path):
    app = celery_app(Settings(broker_url=cluster.valkey.url))
    solver = Solver(tmp_path, "time.sleep(0.05)")
    for _ in range(2):
        cluster.start_worker(2)
    wait_for(lambda: len(cluster.client.workers()) == 2)
    job = cluster.client.submit(solver.study({"name": "auto", "budget": 24, "tolerance": 0}))
    # Every message that the service can send about this job, over and over while it runs.
    while job.status().state != "done":
        for worker in cluster.client.workers():
            app.send_task(ADVANCE_TASK, [job.id], queue=PLANNING_QUEUE)
            app.send_task(WORK_TASK, queue=work_queue(worker.id))
        time.sleep(0.02)
    result = job.result()
    app.send_task(ADVANCE_TASK, [job.id], queue=PLANNING_QUEUE)
    wait_for(lambda: not redis.Redis.from_url(cluster.valkey.url).llen(PLANNING_QUEUE))
    assert job.result() == result
    assert list(solver.starts().values()) == [1] * 24
    assert_shares(result, 0.01)


@pytest.mark.parametrize("stage", ["planning", "assembly"])
def test_a_planner_killed_at_work(cluster, stage):
    study = linear({"name": "saltelli", "samples": 64})
    table = {"planning": "batches", "assembly": "results"}[stage]
    stuck = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass"
    cluster.start_worker(1)
    # The lock stops the planner at its last write, with the rest of its work uncommitted.
    with psycopg.connect(cluster.postgres.url) as blocker:
        blocker.execute(f"LOCK TABLE {table} IN SHARE MODE")
        job = cluster.client.submit(study)
        wait_for(lambda: cluster.sql(stuck, table), f"the {stage}")
        [(pid,)] = cluster.sql("SELECT pid FROM claims")
        psutil.Process(pid).kill()
    result = finished(job)
    assert result.runs == analyze(study).runs
    assert result.outputs["y"].total == pytest.approx(analyze(study).outputs["y"].total, abs=1e-12)


def test_a_run_that_kills_its_worker_each_time_fails_alone(cluster, tmp_path):
    body = """
        if x1 == x2 == 0.5:
            import psutil
            slot = next(p for p in psutil.Process().parents() if "gsa_cli" in p.cmdline())
            slot.kill()
            time.sleep(60)
    """
    solver = Solver(tmp_path, body)
    cluster.start_worker(2, prefix=["env"])  # A fork would not have that command line.
    job = cluster.client.submit(solver.study())
    status = ended(job)
    assert (status.state, status.progress.done, status.progress.failed) == ("incomplete", 8, 1)
    assert "its worker died" in next(job.runs("failed")).reason


def test_sigterm_lets_running_solves_finish_and_starts_no_more(cluster, mid_job):
    started = len(mid_job.solver.notes())
    mid_job.worker.terminate()
    wait_for(lambda: not cluster.client.workers()[0].queues, "the worker to drain")
    mid_job.release()
    assert mid_job.worker.wait(30) == 0
    assert mid_job.job.status().progress.done == len(mid_job.solver.notes()) == started
    cluster.start_worker(2)
    mid_job.assert_undisturbed(repeats=0)


def test_a_second_sigterm_hands_running_solves_back(cluster, mid_job):
    processes = family(mid_job.worker.pid)
    mid_job.worker.terminate()
    wait_for(lambda: not cluster.client.workers()[0].queues, "the worker to drain")
    mid_job.worker.terminate()
    assert mid_job.worker.wait(30) == 0
    assert mid_job.job.status().progress.running == 0
    assert not any(is_running(process.pid) for process in processes)
    mid_job.release()
    cluster.start_worker(2)
    mid_job.assert_undisturbed(repeats=2)
