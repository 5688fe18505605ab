"""Failures, pauses and planning steps in an exact order. The test itself acts as the worker."""

import ctypes
import uuid
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gsa_core.methods.surrogates.active import adaptive
from gsa_core.models.outcomes import Outcome
from gsa_core.results.shaped import shaped_value
from gsa_store import scheduled, workers
from gsa_store.errors import StorageOutageError
from gsa_store.jobs import load_definition, lock_job
from gsa_store.pauses import STREAK
from gsa_store.recording import Attempt, Report, record_attempts
from gsa_store.scheduling import claim_runs
from gsa_store.settings import Settings
from gsa_worker import planner, process
from gsa_worker.keeping import keep_solved
from tests.cluster import wait_for
from tests.service.scripts import Script
from tests.service.studies import finished, linear

GRID = {"name": "pdd", "variate": 2, "degree": 3, "points": 5}
SOLVED, FAILED = Outcome({"y": 1.0}), Outcome(reason="no licence")
SLURM = {"type": "slurm"}


@pytest.fixture(scope="module")
def own_process(service, tmp_path_factory):
    urls = {"database_url": service.postgres.url, "broker_url": service.valkey.url}
    settings = Settings(**urls, lease_seconds=600, retry_seconds=60)
    folder, mode = tmp_path_factory.mktemp("crew"), ctypes.c_byte(process.Mode.WORKING)
    made = process.Process(process.Crew(settings, str(uuid.uuid4()), (), None, folder, mode, None))
    yield made
    made.engine.dispose()


class HandRun:
    """A job on a queue that no worker serves. Its waits pass at once."""

    def __init__(self, service, own_process, folder, **settings):
        self.sql, self.process, self.queue = service.sql, own_process, uuid.uuid4().hex
        study = Script(folder, queue=self.queue, retries=0, **settings).study(GRID)
        self.job = service.client.submit(study)
        wait_for(lambda: self.job.status().progress.total, "the design")

    def claim(self):
        self.sql("UPDATE runs SET not_before = NULL WHERE job_id = %s", self.job.id)
        waits = "batch_size = 1, probe_at = paused_at"
        self.sql(f"UPDATE jobs SET {waits} WHERE id = %s", self.job.id)
        return self.claim_as(self.process.claimant)

    def claim_as(self, claimant):
        return claim_runs(self.process.engine, claimant, [self.queue], None)

    def record(self, outcome, assignment=None, claimant=None, retries=0):
        assignment = assignment or self.claim()
        attempts = [Attempt(assignment.runs[0], outcome, 1.0)]
        report = Report(claimant or self.process.claimant, assignment, attempts, retries)
        record_attempts(self.process.engine, report)

    def submit_to_slurm(self):
        """The next run as its slot would take it up again, or None if no run may start."""
        if assignment := self.claim():
            name = f"{self.queue}-{assignment.runs[0].id}"
            self.process.transact(scheduled.enlist, assignment, name, "nowhere", "/nowhere")
            return replace(assignment, batch_job=name)
        return None

    @property
    def row(self):
        return self.process.transact(lock_job, self.job.id)


@pytest.fixture
def hand_run(service, own_process, tmp_path):
    made = []
    yield lambda **keys: made.append(HandRun(service, own_process, tmp_path, **keys)) or made[-1]
    for each in made:
        each.job.delete()
        service.sql("DELETE FROM scheduled_runs WHERE queue = %s", each.queue)


@pytest.fixture
def other_worker(own_process):
    made = []

    def join(job):
        made.append(name := str(uuid.uuid4()))
        facts = {"host": "other", "slots": 1, "only_job_id": job.job.id, "is_confined": False}
        own_process.transact(
            workers.report_alive, name, queues=[job.queue], lease=timedelta(minutes=10), **facts
        )
        return replace(own_process.claimant, worker_id=name, name=f"other/{name[:8]}")

    yield join
    for name in made:
        own_process.transact(workers.remove_workers, name)
        own_process.broker.forget([name])


def test_a_retry_is_left_to_a_worker_on_which_the_model_has_worked(hand_run, other_worker):
    job = hand_run()
    job.record(SOLVED)
    job.record(FAILED, retries=1)
    newcomer = other_worker(job)
    due = "UPDATE runs SET not_before = now() - %s WHERE job_id = %s AND id = 2"
    job.sql(due, timedelta(minutes=15), job.job.id)
    assert job.claim_as(newcomer).runs[0].id == 3
    again = job.claim_as(job.process.claimant)
    assert again.runs[0].id == 2

    job.record(FAILED, again, retries=2)
    job.sql(due, timedelta(minutes=17), job.job.id)
    assert job.claim_as(newcomer).runs[0].id == 2


def test_a_run_that_an_unfit_worker_gave_back_is_not_left_to_the_next_one(hand_run, other_worker):
    job = hand_run()
    job.record(SOLVED)
    unfit, newcomer = other_worker(job), other_worker(job)
    for _ in range(2):
        job.record(FAILED, job.claim_as(unfit), unfit)
    assert job.row.failed == 0
    assert 2 not in [job.claim_as(newcomer).runs[0].id for _ in range(3)]


@pytest.mark.parametrize(("minutes", "failed"), [(0, 2), (5, 0)])
def test_a_long_first_solve_elsewhere_shows_that_quick_failures_are_the_workers(
    hand_run, other_worker, minutes, failed
):
    job = hand_run()
    job.claim_as(other_worker(job))
    age = "UPDATE claims SET since = since - %s WHERE job_id = %s"
    job.sql(age, timedelta(minutes=minutes), job.job.id)
    job.record(FAILED)
    job.record(FAILED)
    assert job.row.failed == failed


def test_the_first_failures_of_an_outage_are_forgiven_despite_a_late_success(hand_run):
    job = hand_run()
    job.record(SOLVED)
    job.record(FAILED)
    long_ago = "UPDATE runs SET failed_at = failed_at - interval '1 hour' WHERE job_id = %s"
    job.sql(long_ago, job.job.id)
    job.record(SOLVED)

    begun_before = job.claim()
    job.record(FAILED)
    job.record(FAILED)
    job.record(SOLVED, begun_before)
    while job.row.probes < 2:
        job.record(FAILED)
    # On a loaded machine these steps may be seconds apart, which they would not be in an outage.
    job.sql("UPDATE jobs SET timed_seconds = 60 * timed_runs WHERE id = %s", job.job.id)
    job.record(SOLVED)
    assert job.row.paused_at is None
    assert [run.id for run in job.job.runs("failed")] == [2]


def test_reading_again_ends_a_wait_but_not_an_outage(hand_run):
    job, read_again = hand_run(), replace(SOLVED, was_reread=True)
    job.record(Outcome(reason="post lacks its licence", blame="wait", was_reread=True))
    assert job.row.paused_at
    job.record(read_again)
    assert not job.row.paused_at
    for _ in range(STREAK):
        job.record(FAILED)
    job.record(read_again)
    assert job.row.paused_at


def test_a_run_that_a_full_disk_kept_from_being_read_again_is_handed_back(hand_run):
    job = hand_run()
    job.record(Outcome(reason="full", blame="disk", retryable=False, was_reread=True))
    assert (job.job.run(1).state, job.job.run(1).attempts, job.row.reused) == ("pending", 0, 0)


def test_no_probe_follows_one_that_is_still_in_slurms_queue(hand_run):
    job = hand_run(scheduler=SLURM)
    job.record(SOLVED)
    for _ in range(STREAK):
        job.record(FAILED)
    assert job.submit_to_slurm().is_probe
    assert job.submit_to_slurm() is None
    started = "UPDATE scheduled_runs SET started_at = now() - interval '1 hour' WHERE queue = %s"
    job.sql(started, job.queue)
    assert job.submit_to_slurm().is_probe


def test_a_failure_on_a_node_is_not_blamed_on_the_worker_that_reads_it(hand_run, other_worker):
    other_worker(job := hand_run(scheduler=SLURM))
    for assignment in [job.submit_to_slurm() for _ in range(STREAK + 1)]:
        job.record(FAILED, assignment)
    assert job.row.failed == STREAK + 1
    assert "unfit_worker" not in [each.code for each in job.job.status().warnings]


@pytest.mark.parametrize(("solve_seconds", "is_stored"), [(3600, True), (0, False)])
def test_a_field_waits_for_the_file_store_as_long_as_its_solve_took(
    hand_run, own_process, monkeypatch, solve_seconds, is_stored
):
    def add(*arguments):
        monkeypatch.undo()
        raise StorageOutageError("The file store failed")

    job = hand_run()
    monkeypatch.setattr(process, "_STORAGE_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(own_process.files, "add", add)
    field = shaped_value({"points": np.eye(3), "values": [1, 2, 3]})
    attempt = Attempt(job.claim().runs[0], Outcome({"y": field}), solve_seconds)
    keep_solved(own_process, load_definition(own_process.engine, job.job.id), attempt)
    assert bool(attempt.outcome.outputs) == is_stored


def test_the_last_step_of_auto_fits_once(service, own_process, monkeypatch):
    job = service.client.submit(linear("auto"))
    assert finished(job).stopped_by == "tolerance"
    fits, learn = [], adaptive.learn_regimes
    monkeypatch.setattr(adaptive, "learn_regimes", lambda *given: fits.append(1) or learn(*given))
    change = planner._work_out(own_process, own_process.transact(lock_job, job.id))
    assert (change.func.__name__, len(fits)) == ("finish_job", 1)
