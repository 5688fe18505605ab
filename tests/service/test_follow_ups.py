"""What can be asked of a job once it has runs."""

import pytest

from gsa_client import ServerError
from gsa_core import StudyError, analyze
from tests.cluster import wait_for
from tests.service.studies import (
    Solver,
    assert_shares,
    ended,
    finished,
    ishigami,
    linear,
    warning_codes,
)


@pytest.fixture(scope="module")
def learnt(service):
    return finished(service.client.submit(linear({"name": "auto", "budget": 24})))


def test_check_runs_are_added_to_the_runs_made(service):
    job = service.client.submit(linear("sparse_grid"))
    assert finished(job).verdict == "unchecked"
    checked = finished(job.continue_with(checks=12))
    # The twelve checks pass, so corners follow them; two inputs have only four.
    assert (checked.runs.reused, checked.verdict) == (9, "reliable")
    assert 12 < checked.runs.executed <= 16


def test_a_larger_budget_continues_even_with_the_cache_off(service):
    study = ishigami({"name": "auto", "budget": 20, "tolerance": 0})
    study["model"]["cache"] = False
    job = service.client.submit(study)
    assert finished(job).stopped_by == "budget"
    assert finished(job.continue_with(budget=30)).runs.to_dict() == {
        "total": 30, "executed": 10, "reused": 20, "failed": 0
    }  # fmt: skip


def test_a_job_is_kept_while_another_continues_from_it(service):
    study = linear()
    study["model"]["queue"] = "nobody"
    parent = service.client.submit(study)
    child = parent.continue_with(checks=3)
    with pytest.raises(ServerError, match="continues from this one"):
        parent.delete()
    child.delete()
    parent.delete()


def test_an_unknown_option_does_not_continue(service):
    job = service.client.submit(linear())
    with pytest.raises(StudyError, match="did you mean 'checks'"):
        job.continue_with(check=3)


def test_provisional_indices_are_readable_while_auto_runs(service, tmp_path):
    body = """
        if len((HERE / "started").read_text().splitlines()) > 20:
            hold_while("held")
    """
    solver = Solver(tmp_path, body)
    solver.set("held")
    job = service.client.submit(solver.study({"name": "auto", "budget": 30, "tolerance": 0}))
    solver.wait_for_starts(21)
    wait_for(lambda: job.status().has_provisional)
    early = job.result(provisional=True)
    assert service.http.get(f"/jobs/{job.id}/result").status_code == 409
    solver.clear("held")
    assert early.state == "running"
    assert_shares(early, 0.05)
    assert len(finished(job).history) > len(early.history) > 0


def test_another_method_analyses_the_runs_and_makes_none(service):
    study = linear({"name": "saltelli", "samples": 256})
    job = service.client.submit(study)
    finished(job)
    again = finished(job.reanalyze("rbd_fast"))
    assert (again.runs.executed, again.method["name"]) == (0, "rbd_fast")
    assert again.outputs["y"].first == pytest.approx({"x1": 0.2, "x2": 0.8}, abs=0.05)
    assert again.outputs["y"].first == pytest.approx(
        analyze(study).reanalyze("rbd_fast").outputs["y"].first
    )


@pytest.mark.parametrize(
    ("method", "lack"), [("saltelli", "own design"), ("delta", "random sample")]
)
def test_a_method_that_cannot_use_the_runs_names_those_that_can(service, method, lack):
    job = service.client.submit(linear())
    finished(job)
    with pytest.raises(StudyError, match=f"{lack}.*use auto"):
        job.reanalyze(method)


def test_auto_rescues_an_incomplete_quadrature_job_and_says_so(service):
    formula = "x1 + 2*x2 + 0*log(abs(x1 - 0.5) + abs(x2 - 0.5))"
    job = service.client.submit(linear({"name": "sparse_grid", "level": 2}, formula))
    assert ended(job).state == "incomplete"
    rescued = finished(job.reanalyze())
    assert (rescued.runs.executed, rescued.runs.failed) == (0, 1)
    assert "rescued" in warning_codes(rescued)
    assert_shares(rescued, 0.02)


def test_the_surrogate_predicts_with_an_interval(learnt):
    predicted = learnt.predict({"x1": 0.25, "x2": 0.5})["y"]
    assert predicted.mean == pytest.approx([1.25], abs=0.01)
    assert predicted.lower[0] <= 1.25 <= predicted.upper[0]
    with pytest.raises(StudyError, match=r"points\[0\].x1: is outside"):
        learnt.predict({"x1": 7, "x2": 0.5})


def test_a_threshold_names_its_driver(learnt):
    # The corner beyond x1 + 2·x2 = 2.5 is a triangle with sides of 0.5 and 0.25.
    found = learnt.threshold_drivers(above=2.5)
    assert found.probability == pytest.approx(1 / 16, abs=0.01)
    assert found.drivers[0].input == "x2"


def test_decisions_by_route_are_those_in_python(service, learnt):
    by_route = service.http.get(f"/jobs/{learnt.job}/decisions?reduce_by=0.7").json()["y"]
    assert by_route == learnt.decisions(reduce_by=0.7).to_dict()
    assert by_route["pin_down"]["inputs"] == ["x2"]


def test_a_quadrature_job_says_how_to_get_a_surrogate(service):
    result = finished(service.client.submit(linear()))
    for question in (
        lambda: result.predict({"x1": 0, "x2": 0}),
        lambda: result.threshold_drivers(above=1),
    ):
        with pytest.raises(StudyError, match="again with auto"):
            question()


def test_a_finished_job_cannot_be_cancelled_or_retried(service):
    job = service.client.submit(linear())
    finished(job)
    for action in (job.cancel, job.retry):
        with pytest.raises(ServerError) as refusal:
            action()
        assert refusal.value.status == 409
    assert job.status().state == "done"
