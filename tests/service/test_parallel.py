"""`parallel` on real slots, with an external model, and in plans."""

from tests.cluster import wait_for
from tests.service.members import command
from tests.service.studies import SHARES, Solver, assert_shares, finished, linear

# The first run to start takes until the test lets it go.
FIRST_IS_SLOW = """
try:
    (HERE / "first").mkdir()
    hold_while("held")
except FileExistsError:
    pass
"""


def test_a_slow_run_holds_up_no_slot_but_the_result_and_a_repeat_solves_nothing(service, tmp_path):
    solver = Solver(tmp_path, FIRST_IS_SLOW)
    solver.set("held")
    study = solver.study({"name": "auto", "parallel": 2, "batch": 8, "budget": 60})
    job = service.client.submit(study)
    idle = "SELECT NOT is_due AND total = done + 1 FROM jobs WHERE id = %s"
    wait_for(lambda: service.sql(idle, job.id) == [(True,)], "the quick runs to suffice", 200)
    status = job.status()
    assert (status.state, status.progress.running) == ("running", 1)
    assert 20 < status.progress.done < 59
    assert "runs_under_way" in service.http.get(f"/jobs/{job.id}/result?provisional=true").text
    solver.clear("held")
    result = finished(job)
    assert (result.stopped_by, result.verdict) == ("tolerance", "reliable")
    assert_shares(result, 0.005)
    assert (solver.most_at_once(), max(solver.starts().values())) == (2, 1)

    again = finished(service.client.submit(study))
    assert (again.runs.executed, again.outputs) == (0, result.outputs)


def test_an_external_model_gets_a_new_point_for_each_result(service, tmp_path):
    method = {"name": "auto", "parallel": 10, "tolerance": 0, "budget": 13}
    job = service.client.submit(linear(method) | {"model": {"type": "external", "outputs": ["y"]}})

    def answer(count):
        runs = list(job.runs("pending"))[:count]
        rows = [f"{run.id},{run.inputs['x1'] + 2 * run.inputs['x2']!r}" for run in runs]
        (tmp_path / "y.csv").write_text("\n".join(["run,y", *rows]))
        job.upload(tmp_path / "y.csv")
        return job.wait_until(["waiting"], timeout=200, progress=False)

    assert job.wait_until(["waiting"], timeout=200, progress=False).progress.total == 10
    assert [answer(count).progress.total for count in (1, 5)] == [11, 13]
    assert answer(7).state == "done"
    assert job.result().outputs["y"].total.keys() == SHARES.keys()


def test_a_plan_gives_the_wall_time_and_suggests_parallel_where_slots_would_idle(service, tmp_path):
    solver = Solver(tmp_path)
    assert service.client.plan(solver.study("auto")).timing.slots == 3
    said = command(service, "plan", str(solver.study("auto")), "--workers", "16")
    assert "Expected wall time on 16 slots" in said
    assert "parallel: 16" in said
    for method, slots in (("auto", "1"), ({"name": "auto", "parallel": 16}, "16"), ("gp", "16")):
        said = command(service, "plan", str(solver.study(method)), "--workers", slots)
        assert "Expected wall time" in said
        assert "parallel" not in said
