"""Jobs that begin with runs that exist."""

import csv
import json

import numpy as np
import pytest

from gsa_core import StudyError
from tests.service.members import command
from tests.service.studies import Solver, finished, linear, uniform, warning_codes

CURVED = "exp(x1) + 2*x2"


def share_of_x1(lower, upper):
    """In exp(x1) + 2·x2, with x1 uniform between the bounds and x2 between 0 and 1."""
    mean, square = ((np.exp(k * upper) - np.exp(k * lower)) / k / (upper - lower) for k in (1, 2))
    return (square - mean**2) / (square - mean**2 + 1 / 3)


@pytest.fixture(scope="module")
def first(service):
    study = linear("auto", CURVED, name="first of its kind")
    return study, finished(service.client.submit(study))


def narrowed(study, start_from, **keys):
    inputs = [uniform("x1", 0.25, 0.75), uniform("x2")]
    return study | {"name": "narrowed", "inputs": inputs, "start_from": start_from, **keys}


def test_a_repeated_study_solves_nothing_though_auto_would_choose_other_points(service, first):
    study, before = first
    again = study | {"method": {"name": "auto", "batch": 5}}
    plan = service.client.plan(again)
    assert (plan.start.job, plan.start.runs, plan.start.free) == (before.job, before.runs.total, 0)
    after = finished(service.client.submit(again))
    assert (after.runs.executed, after.outputs) == (0, before.outputs)


def test_a_narrowed_input_keeps_the_runs_beyond_its_range(service, first):
    study, before = first
    revised = narrowed(study, "first of its kind")
    assert "do not count against the budget" in service.client.plan(revised).reuse_lines()[0]
    job = service.client.submit(revised)
    result = finished(job)
    assert (result.runs.earlier, result.runs.executed) == (before.runs.total, 0)
    assert result.verdict == "reliable"
    assert result.outputs["y"].total["x1"] == pytest.approx(share_of_x1(0.25, 0.75), abs=0.005)
    assert result.predict({"x1": 0.5, "x2": 0})["y"].mean[0] == pytest.approx(np.exp(0.5), abs=1e-3)
    assert service.client.job(job.study()["start_from"]).status().name == "first of its kind"


def test_a_fixed_design_is_a_start_and_the_budget_counts_only_new_runs(service):
    study = linear({"name": "saltelli", "samples": 8}, CURVED)
    before = finished(service.client.submit(study))
    method = {"name": "auto", "budget": 4, "tolerance": 0}
    revised = narrowed(study, before.job[:13], method=method)
    after = finished(service.client.submit(revised))
    assert (after.runs.reused, after.runs.executed) == (before.runs.total, 4)
    # The study repeats from its own last job, whatever became of the one that it started from.
    stored = service.client.job(after.job).study()
    service.client.job(before.job).delete()
    assert finished(service.client.submit(stored)).runs.executed == 0


def test_continuing_by_another_method_drops_the_options_and_keeps_the_runs(service):
    job = service.client.submit(linear({"name": "saltelli", "samples": 8}))
    before = finished(job)
    after = finished(job.continue_with(name="auto", budget=4))
    assert after.method["name"] == "auto"
    assert after.runs.earlier == after.runs.reused == before.runs.total


def test_a_table_is_a_start_and_its_values_are_marked(service, tmp_path):
    solver = Solver(tmp_path, derived={"half": "y / 2"})
    points = np.random.default_rng(0).uniform(-0.5, 1.5, (30, 2))
    with (solver.folder / "old runs.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("y", "x2", "x1"), *((a + 2 * b, b, a) for a, b in points)])
    path = solver.study("auto", start_from="old runs.csv")
    assert service.client.plan(path).start.runs == 30
    job = service.client.submit(path)
    result = finished(job)
    assert (result.runs.supplied, result.runs.executed) == (30, len(solver.notes()))
    assert 0 < result.runs.executed <= 8
    assert result.outputs["half"].total["x2"] == pytest.approx(0.8, abs=0.005)
    assert "supplied_values" in warning_codes(result)
    assert job.run(1).origin == "supplied"
    again = finished(service.client.submit(path))
    assert (again.runs.supplied, again.runs.executed) == (30, 0)
    assert max(solver.starts().values()) == 1

    # Another reading needs no solve either, and the table's values are derived anew.
    study = json.loads(path.read_text())
    study["model"]["derived"] = {"third": "y / 3"}
    path.write_text(json.dumps(study))
    reread = finished(service.client.submit(path))
    assert (reread.runs.supplied, reread.outputs["third"].verdict) == (30, "reliable")
    assert max(solver.starts().values()) == 1


def test_a_start_that_cannot_be_used_is_refused_or_explained(service, first):
    study, before = first
    other = linear("auto", CURVED + " + 1", start_from=before.job)
    for refused, cause in [
        (other, "another model .*outputs has changed"),
        (narrowed(study, "nothing"), "no job or file matches 'nothing'"),
        (narrowed(study, before.job, method="saltelli"), "saltelli has a fixed design"),
    ]:
        with pytest.raises(StudyError, match=cause):
            service.client.submit(refused)
    fixed = [{"name": "x1", "distribution": "constant", "value": 0.5}, uniform("x2")]
    start = service.client.plan(narrowed(study, before.job, inputs=fixed)).start
    assert start.runs == 0
    assert "their x1 is not 0.5" in start.left_out[0]


def test_a_halved_spread_is_answered_at_once(service, first):
    _, before = first
    jobs = len(list(service.client.jobs()))
    answer = before.what_if({"x1": {"spread": 0.5}})
    found = answer.outputs["y"]
    assert (answer.verdict, answer.next_runs, found.before) == ("reliable", [], before.outputs["y"])
    share = share_of_x1(0.25, 0.75)
    assert found.after.total["x1"] == pytest.approx(share, abs=0.005)
    std, error = np.sqrt(1 / 3 / (1 - share)), found.after.diagnostics["std_error"]
    assert abs(np.sqrt(found.after.variance) - std) <= error < 0.02 * std
    assert len(list(service.client.jobs())) == jobs


def test_a_distribution_beyond_the_runs_is_settled_by_the_runs_offered(service, first):
    _, before = first
    printed = command(service, "what-if", before.job, "x1.upper=1.25")
    assert "The distributions reach beyond the runs. No run has x1 above" in printed
    assert "Verdict: rough" in printed
    job = service.client.job(before.job).revise({"x1": {"upper": 1.25}})
    result = finished(job)
    assert result.verdict == "reliable"
    assert result.outputs["y"].total["x1"] == pytest.approx(share_of_x1(0, 1.25), abs=0.005)
    added = [run.inputs for run in job.runs() if run.origin == "executed"]
    assert 0 < len(added) <= 8
    assert max(run["x1"] for run in added) > 1.24
    assert f"{added[0]['x2']:.4g}" in printed
    with pytest.raises(StudyError, match=r"changes\.x1\.lower: lower \(2\) is above upper"):
        before.what_if({"x1": {"lower": 2}})
    with pytest.raises(StudyError, match="did you mean 'x1'"):
        before.what_if({"x11": {"spread": 2}})


def test_failure_goes_on_from_the_runs_of_auto(service, first):
    _, before = first
    result = finished(service.client.job(before.job).continue_with(name="failure", above=4.5))
    # The corner beyond 2·x2 = 4.5 - exp(x1), which begins at x1 = ln 2.5.
    exact = (np.e - 2.5 - 2.5 * (1 - np.log(2.5))) / 2
    assert result.outputs["y"].probability == pytest.approx(exact, rel=0.1)
    assert result.runs.earlier == before.runs.total
