"""Runs that were made elsewhere."""

import csv
import json
import random

import numpy as np
import pytest

from gsa_client import ServerError
from gsa_core import StudyError
from tests.cluster import wait_for
from tests.service.studies import assert_shares, ended, finished, linear, uniform, warning_codes

EXTERNAL = {"type": "external", "outputs": ["y"]}


def waiting(service, method="urq"):
    job = service.client.submit(linear(method) | {"model": EXTERNAL})
    assert job.wait_until(["waiting"], 100, progress=False).state == "waiting"
    return job


def solved_design(job, folder):
    with job.save_design(folder / "design.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    return [row | {"y": float(row["x1"]) + 2 * float(row["x2"])} for row in rows]


def table(folder, rows):
    path = folder / "results.csv"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def test_results_come_shuffled_in_parts_and_twice(service, tmp_path):
    job = waiting(service)
    rows = solved_design(job, tmp_path)
    random.Random(0).shuffle(rows)
    first = job.upload(table(tmp_path, [*rows[:5], rows[0]]))
    assert (first.recorded, first.job.state) == (5, "waiting")
    assert len(solved_design(job, tmp_path)) == 4
    second = job.upload(table(tmp_path, [{"run": r["run"], "y": r["y"]} for r in rows[3:]]))
    assert (second.recorded, second.unchanged) == (4, 2)
    result = finished(job)
    assert_shares(result)
    assert result.runs.supplied == 9


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: [*rows[1:], rows[0] | {"y": 99}], "already has y"),
        (lambda rows: [*rows, rows[3] | {"y": 99}], "keep one"),
        (lambda rows: [*rows, rows[3] | {"run": 77}], "no run 77"),
        (lambda rows: [r | {"run": 10 - int(r["run"])} for r in rows], "in the design"),
    ],
)
def test_a_refused_upload_changes_nothing(service, tmp_path, spoil, cause):
    job = waiting(service)
    rows = solved_design(job, tmp_path)
    job.upload(table(tmp_path, rows[:1]))
    before = list(job.runs())
    with pytest.raises(StudyError, match=cause):
        job.upload(table(tmp_path, spoil(rows)))
    assert list(job.runs()) == before
    job.delete()


def test_empty_cells_are_failed_runs_until_values_are_supplied(service, tmp_path):
    job = waiting(service)
    rows = solved_design(job, tmp_path)
    spoilt = table(tmp_path, [rows[0] | {"y": ""}, rows[1] | {"y": "#N/A"}, *rows[2:]])
    assert job.upload(spoilt, skip_blank=True).job.state == "waiting"
    assert job.upload(spoilt).failed == 1
    status = ended(job)
    assert (status.state, status.progress.failed) == ("incomplete", 2)
    job.upload(table(tmp_path, rows))
    assert_shares(finished(job))


def test_auto_asks_for_one_batch_after_another(service, tmp_path):
    job, batches = waiting(service, {"name": "auto", "budget": 30, "tolerance": 0}), 0
    while job.wait_until(["waiting"], 100, progress=False).state == "waiting":
        job.upload(table(tmp_path, solved_design(job, tmp_path)))
        batches += 1
    assert batches > 1
    assert_shares(job.result(), 0.01)


def test_values_for_failed_runs_are_marked_and_stay_out_of_other_jobs(service, tmp_path):
    study = linear(formula="x1 + 2*x2 + 0*sqrt(0.8 - x1)")
    job = service.client.submit(study)
    assert ended(job).progress.failed == 3
    assert job.upload(table(tmp_path, solved_design(job, tmp_path))).recorded == 3
    result = finished(job)
    assert_shares(result)
    assert "supplied_values" in warning_codes(result)
    assert [run.origin == "supplied" for run in job.runs()].count(True) == result.runs.supplied == 3
    again = finished(job.reanalyze("pce"))
    assert "supplied_values" in warning_codes(again)
    assert again.what_if({"x2": {"spread": 0.5}}).outputs["y"].after.has_warning("supplied_values")
    assert ended(service.client.submit(study)).progress.failed == 3


def test_runs_that_workers_will_make_cannot_be_supplied(service, tmp_path):
    study = linear()
    study["model"]["queue"] = "nobody"
    job = service.client.submit(study)
    wait_for(lambda: job.status().progress.total)
    with pytest.raises(ServerError, match="only failed runs"):
        job.upload(table(tmp_path, solved_design(job, tmp_path)))
    job.delete()


@pytest.fixture
def old_runs(tmp_path):
    points = np.random.default_rng(0).random((300, 2))
    rows = [{"Run": n, "x1": a, "x2": b, "y": a + 2 * b} for n, (a, b) in enumerate(points, 1)]
    rows[10]["y"] = "#N/A"
    return table(tmp_path, rows)


def test_old_runs_give_indices_and_say_what_each_column_was(service, old_runs):
    job = service.client.analyze_table(
        old_runs, "y", study={"inputs": [uniform("x1"), uniform("x2")]}
    )
    result = finished(job)
    assert_shares(result, 0.01)
    assert result.columns["Run"].startswith("ignored")
    assert (result.columns["x1"], result.columns["y"]) == ("input", "output")
    assert (result.runs.total, result.runs.executed, result.runs.failed) == (300, 0, 1)
    assert [run.id for run in job.runs("failed")] == [12]
    assert finished(job.reanalyze("chatterjee")).outputs["y"].ranking() == ["x2", "x1"]


def test_the_analyze_command_prints_json_or_refuses_by_status(service, old_runs):
    old_runs.write_text(old_runs.read_text().replace("#N/A", "-1"))
    done = service.gsa("analyze", old_runs, "--output", "4", "--failed-value", "-1", "--json")
    assert json.loads(done.stdout)["runs"]["failed"] == 1
    assert json.loads(done.stdout)["outputs"]["y"]["total"]["x2"] == pytest.approx(0.8, abs=0.05)
    refused = service.gsa("analyze", old_runs, "--output", "y", "--method", "saltelli")
    assert refused.returncode == 2
    assert "use auto" in refused.stderr


def test_a_file_of_inputs_is_read_by_route(service):
    sheet = "name;distribution;mean;sd\nE;Gaussian;2,5;0,5\n".encode("utf-16")
    answer = service.http.post("/plans/file", files={"file": ("inputs.csv", sheet)}).json()
    assert answer == {"inputs": [{"name": "E", "distribution": "normal", "mean": 2.5, "std": 0.5}]}


def test_a_salib_problem_is_a_studys_inputs(service):
    problem = {"names": ["x1", "x2"], "bounds": [[5, 0.4], [0, 1]], "dists": ["lognorm", "unif"]}
    plan = service.http.post("/plans", json=linear("mdrm") | {"inputs": problem}).json()
    assert plan["inputs"][0]["mean"] == pytest.approx(160.8, abs=0.05)
