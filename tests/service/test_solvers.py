"""Users' own programs: never run twice for one point, and allowed to fail."""

import json
import sys

import pytest

from gsa_core import StudyError
from gsa_core.study.file import read_study_file
from tests.cluster import ADMIN_TOKEN, ROOT, is_running, wait_for
from tests.service.studies import (
    Solver,
    assert_shares,
    ended,
    finished,
    linear,
    warning_codes,
)

SCRIPT = """
import json, os, subprocess, sys, time
x1, x2 = map(float, open("deck.txt").read().split()[:2])
open({ledger!r}, "a").write(f"{{os.getpid()}}\\n")
{body}
open("out.txt", "w").write(f"first {{x1!r}}\\nsum {{x1 + 2 * x2!r}}\\n")
"""


class Program:
    """x1 + 2·x2 as a command with a template and an output file."""

    def __init__(self, folder, body=""):
        self.folder, self._ledger = folder, folder / "ledger"
        (folder / "solve.py").write_text(SCRIPT.format(ledger=str(self._ledger), body=body))
        (folder / "deck.txt").write_text("{{x1}} {{x2}}\n")

    def study(self, method="urq", pattern=r"sum (\S+)", **settings):
        model = {
            "type": "command",
            "command": [sys.executable, "-S", "solve.py"],
            "files": ["solve.py"],
            "templates": ["deck.txt"],
            "outputs": {"y": {"file": "out.txt", "regex": pattern}},
        }
        path = self.folder / "study.json"
        path.write_text(
            json.dumps(linear(method, name=self.folder.name) | {"model": model | settings})
        )
        return path

    def pids(self):
        return (
            [int(pid) for pid in self._ledger.read_text().split()] if self._ledger.exists() else []
        )


def test_a_repeated_study_runs_nothing_and_a_changed_template_everything(service, tmp_path):
    program = Program(tmp_path)
    assert_shares(finished(service.client.submit(program.study())))
    again = finished(service.client.submit(program.study(timeout=60, retries=3)))
    assert (again.runs.executed, again.runs.reused, len(program.pids())) == (0, 9, 9)

    (tmp_path / "deck.txt").write_text("{{x1}} {{x2}} changed\n")
    assert finished(service.client.submit(program.study())).runs.executed == 9
    assert len(program.pids()) == 18


def test_methods_share_points(service, tmp_path):
    solver = Solver(tmp_path)
    finished(service.client.submit(solver.study("urq")))
    result = finished(service.client.submit(solver.study({"name": "mdrm", "points": 3})))
    assert (result.runs.executed, result.runs.reused) == (0, 5)


def test_a_changed_constant_is_another_point(service):
    study = linear(formula="x1 + k*x2")
    for value, share in ((2, 0.8), (1, 0.5)):
        constant = {"name": "k", "distribution": "constant", "value": value}
        result = finished(service.client.submit(study | {"inputs": [*study["inputs"], constant]}))
        assert (result.runs.reused, result.outputs["y"].first["x2"]) == (0, pytest.approx(share))


def test_with_the_cache_off_every_job_runs_its_own(service, tmp_path):
    solver = Solver(tmp_path, cache=False)
    for _ in range(2):
        assert finished(service.client.submit(solver.study())).runs.executed == 9
    assert set(solver.starts().values()) == {2}


def test_two_jobs_that_want_a_point_at_once_run_it_once(service, tmp_path):
    solver = Solver(tmp_path, 'hold_while("held")')
    solver.set("held")
    jobs = [service.client.submit(solver.study())]
    solver.wait_for_starts(3)
    jobs.append(service.client.submit(solver.study()))
    wait_for(lambda: jobs[1].status().progress.total == 9)
    solver.clear("held")
    results = [finished(job) for job in jobs]
    assert list(solver.starts().values()) == [1] * 9
    assert sum(result.runs.executed for result in results) == 9
    assert results[0].outputs == results[1].outputs


@pytest.mark.parametrize("wrong_pattern", [r"first (\S+)", r"nowhere (\S+)"])
def test_a_corrected_pattern_reads_kept_files_and_solves_nothing_again(
    service, tmp_path, wrong_pattern
):
    program, method = Program(tmp_path), {"name": "pdd", "variate": 2, "degree": 4, "points": 7}
    ended(service.client.submit(program.study(method, wrong_pattern, retries=0)))
    solved = len(program.pids())
    corrected = finished(service.client.submit(program.study(method)))
    assert_shares(corrected)
    assert corrected.runs.reused == solved >= 5
    assert len(program.pids()) == corrected.runs.total == 49


def test_kept_files_outlive_the_job_that_made_them(service, tmp_path):
    program = Program(tmp_path)
    first = service.client.submit(program.study(pattern=r"first (\S+)"))
    finished(first)
    finished(service.client.submit(program.study()))
    first.delete()
    assert_shares(finished(service.client.submit(program.study(pattern=r"sum +(\S+)"))))
    assert len(program.pids()) == 9


def test_a_passed_failure_in_kept_files_is_solved_again(service, tmp_path):
    flag = tmp_path / "no licence"
    flag.touch()
    program = Program(tmp_path, f"if os.path.exists({str(flag)!r}): print('DENIED')")
    settings = {"fail_if": "DENIED", "retries": 0}
    assert ended(service.client.submit(program.study(**settings))).state == "incomplete"
    flag.unlink()
    result = finished(service.client.submit(program.study(pattern=r"sum +(\S+)", **settings)))
    assert (result.runs.executed, result.runs.failed) == (9, 0)


def test_each_way_of_lying_fails_one_run_with_its_own_reason(service, tmp_path):
    body = """
if x1 < 0.2 and x2 == 0.5: print("no licence"); sys.exit(0)
if x1 > 0.8 and x2 == 0.5: open("out.txt", "w").write("FAIL"); sys.exit(0)
if x2 > 0.8 and x1 == 0.5: print("diverged", file=sys.stderr); sys.exit(3)
"""
    job = service.client.submit(Program(tmp_path, body).study())
    status = ended(job)
    assert (status.state, status.progress.done, status.progress.failed) == ("incomplete", 6, 3)
    failures = sorted(job.runs("failed"), key=lambda run: run.inputs["x1"])
    assert len({run.reason for run in failures}) == 3
    assert "out.txt" in failures[0].reason
    assert "no licence" in failures[0].log_tail
    assert (failures[1].exit_status, failures[1].attempts) == (3, 2)
    assert "diverged" in failures[1].log_tail


def test_passing_crashes_are_retried_and_lasting_ones_counted(service, tmp_path):
    body = """
        lot, mark = hash((x1, x2)) % 100, HERE / f"tried {x1} {x2}"
        if lot == 0 or (lot < 3 and not mark.exists()):
            mark.touch()
            os._exit(1)
    """
    solver = Solver(tmp_path, body)
    result = finished(service.client.submit(solver.study({"name": "saltelli", "samples": 256})))
    lots = [hash(point) % 100 for point in solver.starts()]
    assert result.runs.failed == lots.count(0) > 0
    assert solver.starts().total() == len(lots) + sum(lot < 3 for lot in lots)
    assert "failed_runs" in warning_codes(result)
    assert_shares(result, 0.05)


def test_a_job_whose_first_runs_all_fail_stops_and_retry_runs_what_is_missing(service, tmp_path):
    solver = Solver(tmp_path, 'assert not (HERE / "broken").exists(), "no licence"', retries=0)
    solver.set("broken")
    job = service.client.submit(solver.study({"name": "mdrm", "points": 20}))
    status = ended(job)
    assert status.state == "incomplete"
    assert "no licence" in status.message
    assert 5 <= status.progress.failed == len(solver.notes()) <= 7

    assert ended(job.continue_with(checks=5)).state == "incomplete"

    solver.clear("broken")
    assert finished(job.retry()).runs.failed == 0
    assert len(solver.notes("finished")) == 41


def test_retry_runs_only_what_failed(service, tmp_path):
    solver = Solver(tmp_path, 'assert x1 < 0.8 or (HERE / "mended").exists()', retries=0)
    job = service.client.submit(solver.study())
    assert ended(job).progress.failed == 3
    solver.set("mended")
    assert_shares(finished(job.retry()))
    assert all(count == 1 + (x1 > 0.8) for (x1, _), count in solver.starts().items())


HANG = """
if x1 == x2 == 0.5:
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    open({marker!r}, "w").write(f"{{os.getpid()}} {{child.pid}}")
    time.sleep(600)
"""


def hanging(tmp_path):
    marker = tmp_path / "hanging"

    def pids():
        return marker.exists() and [int(pid) for pid in marker.read_text().split()]

    return Program(tmp_path, HANG.format(marker=str(marker))), lambda: wait_for(pids)


def test_a_timeout_ends_a_hanging_solver_with_its_grandchild(service, tmp_path):
    program, hung_pids = hanging(tmp_path)
    job = service.client.submit(program.study(timeout=3, retries=0))
    assert ended(job).progress.failed == 1
    assert "3 s" in next(job.runs("failed")).reason
    assert not any(map(is_running, hung_pids()))


@pytest.mark.parametrize("action", ["cancel", "delete"])
def test_cancelling_or_deleting_ends_running_solvers(service, tmp_path, action):
    program, hung_pids = hanging(tmp_path)
    job = service.client.submit(program.study())
    pids = hung_pids()
    getattr(job, action)()
    wait_for(lambda: not any(map(is_running, pids)), "the solver to end", seconds=20)
    if action == "cancel":
        wait_for(lambda: job.status().progress.running == 0)
        assert (job.status().state, job.status().progress.failed) == ("cancelled", 0)


def test_a_cancelled_job_resumes_from_its_runs(service, tmp_path):
    solver = Solver(tmp_path, 'x1 > 0.8 and hold_while("held")')
    solver.set("held")
    job = service.client.submit(solver.study())
    wait_for(lambda: sum(x1 > 0.8 for x1, _ in solver.starts()) > 0)
    job.cancel()
    wait_for(lambda: job.status().progress.running == 0)
    solver.clear("held")
    assert_shares(finished(job.retry()))
    assert len(solver.notes("finished")) == 9


def test_a_solver_sees_none_of_the_services_secrets(service, tmp_path):
    solver = Solver(tmp_path, '(HERE / f"environment {os.getpid()}").write_text(repr(os.environ))')
    finished(service.client.submit(solver.study()))
    seen = next(solver.folder.glob("environment *")).read_text()
    assert "PATH" in seen
    for secret in (ADMIN_TOKEN, service.postgres.url, service.valkey.url):
        assert secret not in seen


def test_a_queue_waits_for_its_worker_and_licences_hold_across_workers(service, tmp_path):
    solver = Solver(tmp_path, "time.sleep(0.3)", queue="ansys", max_concurrent=2)
    jobs = [service.client.submit(solver.study(m)) for m in ("urq", {"name": "mdrm", "points": 4})]
    wait_for(lambda: jobs[0].status().progress.total)
    assert "No live worker serves the queue 'ansys'" in jobs[0].status().message
    assert not solver.notes()

    options = ("--queue", "ansys", "--exit-when-idle", 1)
    workers = [service.start_worker(3, *options) for _ in range(2)]
    for job in jobs:
        finished(job)
    assert solver.most_at_once() == 2
    assert [worker.wait(60) for worker in workers] == [0, 0]
    assert len(service.client.workers()) == 1


def test_an_unknown_placeholder_is_refused_and_an_unused_input_warned_of(service, tmp_path):
    program = Program(tmp_path)
    (tmp_path / "deck.txt").write_text("{{x1}} {{x22}}\n")
    with pytest.raises(StudyError, match="x22"):
        service.client.submit(program.study())
    (tmp_path / "deck.txt").write_text("{{x1}} 0.5\n")
    assert "unused_input" in warning_codes(finished(service.client.submit(program.study())))


@pytest.mark.parametrize("example", ["three_masses", "dakota_driver"])
def test_an_example_runs_as_written(service, example):
    result = finished(service.client.submit(ROOT / "examples" / example / "study.yaml"))
    assert result.runs.failed == 0
    assert all(sum(output.first.values()) > 0.8 for output in result.outputs.values())


@pytest.mark.needs("ccx")
@pytest.mark.slow
def test_the_calculix_bracket_gives_one_answer_by_urq_and_mdrm(service):
    path = ROOT / "examples/bracket/study.yaml"
    model = service.client.push_model(path)
    urq, mdrm = (
        finished(
            service.client.submit(read_study_file(path) | {"model": model.name, "method": method})
        )
        for method in ({"name": "urq", "option": 1}, {"name": "mdrm", "points": 3})
    )
    assert len(urq.outputs) >= 2
    assert mdrm.runs.reused > 0
    for name, output in urq.outputs.items():
        assert output.total == pytest.approx(mdrm.outputs[name].total, abs=0.05)
