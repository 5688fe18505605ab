"""The ordinary troubles of a site cost no solve: unfit workers, outages, failovers, preemption."""

import csv
import signal
import socket
import subprocess
import textwrap

import pytest

from gsa_core import StudyError, analyze
from tests.cluster import family, on_a_full_disk, signal_all, wait_for
from tests.service.studies import (
    Solver,
    assert_shares,
    ended,
    finished,
    linear,
    uniform,
    warning_codes,
)
from tests.service.test_solvers import Program

pytestmark = pytest.mark.slow

GRID = {"name": "pdd", "variate": 2, "degree": 3, "points": 5}
DOWN_AFTER_EIGHT = """
    time.sleep(0.02)
    if (HERE / "down").exists() and len((HERE / "started").read_text().splitlines()) > 8:
        sys.exit("cannot reach the licence server")
"""


def paused(job):
    return wait_for(lambda: (status := job.status()).paused_at and status, "a pause")


def assert_each_solved_once(solver, job, runs):
    result = finished(job)
    assert (result.runs.total, result.runs.failed) == (runs, 0)
    assert len(solver.notes("finished")) == runs
    assert_shares(result, 0.02)


@pytest.mark.parametrize(
    ("method", "runs", "retries"),
    [(GRID, 25, 0), ({"name": "auto", "budget": 24, "tolerance": 0}, 24, 1)],
)
def test_an_outage_pauses_the_job_and_fails_no_run(service, tmp_path, method, runs, retries):
    solver = Solver(tmp_path, DOWN_AFTER_EIGHT, retries=retries)
    solver.set("down")
    job = service.client.submit(solver.study(method))
    paused(job)
    wait_for(lambda: service.sql("SELECT 1 FROM jobs WHERE id = %s AND probes > 1", job.id))
    assert "Paused" in job.status().message
    solver.clear("down")
    assert_each_solved_once(solver, job, runs)


def test_a_model_that_breaks_for_good_stops_with_most_runs_untried(service, tmp_path):
    solver = Solver(tmp_path, DOWN_AFTER_EIGHT)
    solver.set("down")
    job = service.client.submit(solver.study(GRID | {"points": 7}))
    status = ended(job)
    assert (status.state, "licence server" in status.message) == ("incomplete", True)
    assert len(solver.starts()) < 30
    solver.clear("down")
    assert_each_solved_once(solver, job.retry(), 49)


def test_a_retry_waits_longer_each_time(service, tmp_path):
    solver = Solver(tmp_path, "assert not x1 == x2 == 0.5", retries=3)
    assert ended(service.client.submit(solver.study())).progress.failed == 1
    first, second, third, fourth = (
        time for point, _, time in solver.notes() if point == (0.5, 0.5)
    )
    assert (second - first > 0.2, third - second > 0.4, fourth - third > 0.8) == (True,) * 3


def test_wait_if_costs_no_try_even_before_the_first_success(service, tmp_path):
    flag = tmp_path / "down"
    flag.touch()
    # The program exits with 0 and leaves a number that is wrong.
    program = Program(tmp_path, f"if os.path.exists({str(flag)!r}): print('No license'); x1 = 9")
    job = service.client.submit(program.study(wait_if="licen[cs]e", retries=0))
    assert "No license" in paused(job).message
    wait_for(lambda: len(program.pids()) > 5)
    flag.unlink()
    assert_shares(finished(job))
    assert {run.attempts for run in job.runs()} == {1}
    assert finished(service.client.submit(program.study())).runs.executed == 0


def test_a_worker_that_cannot_run_a_model_rests_and_is_named(service, tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    (tools / "solver").write_text("#!/bin/sh\nsleep 0.1; exec python3 -S solve.py\n")
    (tools / "solver").chmod(0o755)
    [unfit] = service.client.workers()
    path = f"{tools}:{service.environment['PATH']}"
    fit = service.start_worker(1, PATH=path, HAS_KEY="1")
    wait_for(lambda: len(service.client.workers()) == 2)
    silent = Solver(tmp_path, 'assert "HAS_KEY" in os.environ; time.sleep(0.05)', retries=0)
    studies = [Program(tmp_path).study(command=["solver"], retries=0), silent.study(GRID)]
    try:
        for study in studies:
            job = service.client.submit(study)
            assert_shares(finished(job))
            name = f"{socket.gethostname()}/{unfit.id[:8]}"
            assert name in job.status().warnings[-1].message
            [used] = {run.worker for run in job.runs()}
            assert used not in (name, None)
    finally:
        fit.terminate()
        fit.wait()


def test_a_worker_with_a_full_work_folder_fails_no_run(service, tmp_path):
    prefix = on_a_full_disk(tmp_path / "full")
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("namespaces cannot be made here")
    full = service.start_worker(1, "--queue", "full", prefix=prefix, GSA_WORK_DIR=prefix[-1])
    job = service.client.submit(Program(tmp_path).study(queue="full", retries=0))
    try:
        [notice] = wait_for(lambda: [w for w in job.status().warnings if w.code == "unfit_worker"])
        assert "No space left" in notice.message
        assert job.status().progress.failed == 0
    finally:
        full.terminate()
        full.wait()
    service.sql("UPDATE jobs SET queue = 'default' WHERE id = %s", job.id)
    assert_shares(finished(job))


def test_a_program_that_no_worker_has_stops_the_job(service, tmp_path):
    status = ended(service.client.submit(Program(tmp_path).study(command=["no-such-solver"])))
    assert (status.state, status.progress.failed < 9) == ("incomplete", True)
    assert "no-such-solver" in status.message
    assert socket.gethostname() in status.message


def test_a_solve_that_ends_while_postgres_is_read_only_is_held(service, tmp_path):
    def set_read_only(value):
        service.sql(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
        service.sql("SELECT pg_reload_conf()")

    solver = Solver(tmp_path, 'hold_while("held")')
    solver.set("held")
    job = service.client.submit(solver.study())
    solver.wait_for_starts(3)
    set_read_only("on")
    try:
        wait_for(lambda: service.http.post(f"/jobs/{job.id}/retry").status_code == 503)
        solver.clear("held")
        wait_for(lambda: service.log().count("read-only transaction") > 4)
    finally:
        set_read_only("off")
        (solver.folder / "held").unlink(missing_ok=True)
    assert_each_solved_once(solver, job, 9)
    assert solver.starts().total() == 9


def test_sigterm_to_every_process_is_never_the_fault_of_a_run(service, tmp_path):
    bodies = {
        "dies": "pass",
        "ignores": "signal.signal(signal.SIGTERM, signal.SIG_IGN)",
        "gives up": """
            def save(*_):
                time.sleep(1)
                (HERE / "checkpoint").touch()
                raise InterruptedError
            signal.signal(signal.SIGTERM, save)
        """,
    }
    waiting = (
        'try: (HERE / "ready").touch(); hold_while("held")\nexcept InterruptedError: return -1'
    )
    settings = {"queue": "spot", "retries": 0, "max_concurrent": 1}
    solvers = [
        Solver(tmp_path, f"{textwrap.dedent(body)}\n{waiting}", **settings)
        for body in bodies.values()
    ]
    for solver in solvers:
        solver.set("held")
    jobs = [service.client.submit(solver.study()) for solver in solvers]
    worker = service.start_worker(
        3, "--queue", "spot", GSA_KILL_SECONDS="30", GSA_SHUTDOWN_SECONDS="60"
    )
    wait_for(lambda: all((solver.folder / "ready").exists() for solver in solvers))
    signal_all(family(worker.pid)[::-1], signal.SIGTERM)
    wait_for((solvers[2].folder / "checkpoint").exists)
    solvers[1].clear("held")
    assert worker.wait(60) == 0
    counted = "SELECT sum(attempts), sum(failures + losses) FROM runs WHERE job_id = %s"
    assert [service.sql(counted, job.id)[0] for job in jobs] == [(0, 0), (1, 0), (0, 0)]
    assert [job.status().progress.done for job in jobs] == [0, 1, 0]
    for job in jobs:
        job.cancel()


def test_a_vector_of_another_length_erases_nothing(service, tmp_path):
    body = 'return {"v": [x1] * (5 + (x1 > 0.8)), "y": x1 + 2 * x2}'
    job = service.client.submit(Solver(tmp_path, body, outputs=["v", "y"]).study())
    result = finished(job)
    assert_shares(result)
    assert (list(result.outputs), result.outputs["v"].verdict) == (["v", "y"], "undefined")
    assert "5 in 6 and 6 in 3" in result.outputs["v"].warnings[0].message
    assert sorted(len(run.outputs["v"]) for run in job.runs("done")) == [5] * 6 + [6] * 3
    rows = list(csv.DictReader(service.http.get(f"/jobs/{job.id}/runs.csv").text.splitlines()))
    assert [(bool(row["v[5]"]), float(row["y"])) for row in rows] == [
        (run.inputs["x1"] > 0.8, run.outputs["y"]) for run in job.runs()
    ]
    sample = service.http.get(f"/jobs/{job.id}/sample").json()
    assert sample["outputs"] == {"y": [run.outputs["y"] for run in job.runs()]}
    assert job.save_report(tmp_path / "report.html").stat().st_size


@pytest.mark.parametrize("method", [{"name": "saltelli", "samples": 256}, "auto"])
@pytest.mark.parametrize("with_scalar", [True, False])
def test_a_rare_other_length_leaves_the_vector_its_indices(method, with_scalar):
    calls = []

    def model(x1, x2):
        calls.append(x1)
        return {"v": [x1 + 2 * x2] * (2 + (len(calls) == 3))} | ({"y": x1} if with_scalar else {})

    result = analyze(linear(method) | {"model": "f"}, model)
    assert result.outputs["v"].total == pytest.approx({"x1": 0.2, "x2": 0.8}, abs=0.05)
    assert "lengths_differ" in warning_codes(result, "v")
    assert not with_scalar or "failed_runs" not in warning_codes(result)


def test_a_retried_job_keeps_its_result_until_there_is_a_new_one(service, tmp_path):
    body = 'hold_while("held"); assert x1 < 0.97 or (HERE / "mended").exists()'
    solver = Solver(tmp_path, body, retries=0)
    job = service.client.submit(solver.study({"name": "chatterjee", "samples": 64}))
    before = finished(job)
    solver.set("held")
    solver.set("mended")
    job.retry().cancel()
    assert (job.result(), before.runs.failed > 0) == (before, True)
    solver.clear("held")
    wait_for(lambda: not job.status().progress.running)
    assert finished(job.retry()).runs.failed == 0


def test_heavy_planning_shows_lets_a_small_job_by_and_ends_on_cancel(service):
    names = [f"x{i}" for i in range(300)]
    heavy = linear({"name": "auto", "tolerance": 0}, "+".join(f"sin(9*{name})" for name in names))
    heavy["inputs"] = [uniform(name) for name in names]
    jobs = [service.client.submit(heavy | {"seed": seed}) for seed in range(2)]
    slow = "SELECT 1 FROM claims WHERE is_slow"
    try:
        wait_for(lambda: len(service.sql(slow)) == 2, "two slow steps")
        assert "Planning" in jobs[0].status().message
        held = service.sql("SELECT token FROM claims ORDER BY 1")
        assert_shares(finished(service.client.submit(linear())))
        assert service.sql("SELECT token FROM claims ORDER BY 1") == held
    finally:
        totals = [job.cancel().progress.total for job in jobs]
    wait_for(lambda: not service.sql(slow), "the planning to end", seconds=20)
    assert [job.status().progress.total for job in jobs] == totals


def test_outputs_that_cannot_be_held_stop_a_job_and_are_refused_once_known(service, tmp_path):
    solver = Solver(tmp_path, "return [x1] * 20_000")
    study = solver.study({"name": "saltelli", "samples": 4096})
    job = service.client.submit(study)
    status = ended(job)
    assert (status.state, "GSA_MAX_OUTPUT_VALUES" in status.message) == ("failed", True)
    assert status.progress.done < 100
    assert job.retry().status().state == "failed"
    for ask in (service.client.plan, service.client.submit):
        with pytest.raises(StudyError, match="at most 10,000 runs"):
            ask(study)
