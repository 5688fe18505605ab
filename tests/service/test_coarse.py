"""A job keeps the runs of its coarse model apart from the full ones."""

import csv
import io

import pytest

from gsa_core import analyze_table
from tests.service.members import command
from tests.service.studies import finished, linear, uniform

FORMULA = "sin(9*x1)*(1 + x2) + (32 - mesh)/28*(0.3*x2 + 5)"


@pytest.fixture(scope="module")
def made(service):
    mesh = {"name": "mesh", "distribution": "constant", "value": 32}
    method = {"name": "auto", "coarse": {"mesh": 4}, "coarse_cost": 0.08, "budget": 30}
    study = linear(method, FORMULA) | {"inputs": [uniform("x1"), uniform("x2"), mesh]}
    job = service.client.submit(study)
    return study, job, finished(job)


def download(service, job, name):
    return service.http.get(f"/jobs/{job.id}/{name}").text


def test_each_run_receives_and_shows_its_own_mesh(service, made, tmp_path):
    study, job, result = made
    text = download(service, job, "runs.csv")
    rows = list(csv.DictReader(io.StringIO(text)))
    kinds = {(row["fidelity"], row["mesh"], float(row["y"]) > 2.5) for row in rows}
    assert kinds == {("full", "32", False), ("coarse", "4", True)}
    coarse = sum(row["fidelity"] == "coarse" for row in rows)
    assert (result.runs.total, result.runs.coarse) == (len(rows), coarse)
    assert job.status().progress.coarse == coarse >= 48
    (tmp_path / "runs.csv").write_text(text)
    table = analyze_table(tmp_path / "runs.csv", study=study, method="pce")
    assert table.runs.total == len(rows) - coarse


def test_later_questions_are_about_the_full_model(service, made):
    _, job, result = made
    full = result.runs.total - result.runs.coarse
    assert result.predict({"x1": 0, "x2": 0.5})["y"].mean[0] == pytest.approx(0, abs=0.1)
    sample = service.http.get(f"/jobs/{job.id}/sample").json()
    assert len(sample["ids"]) == full
    assert max(sample["outputs"]["y"]) < 2.5
    assert finished(job.reanalyze("pce")).runs.total == full
    assert "coarse ones at 0.08 of a full run each" in download(service, job, "report.html")
    assert f"{result.runs.coarse} of the runs are of the coarse" in command(
        service, "status", job.id
    )
    more = {"options": {"budget": 60}}
    cost = service.http.post(f"{service.url}/parts/jobs/{job.id}/cost", json=more).json()
    assert cost.endswith(f"60 full runs in all; this job has cost {result.coarse.total_cost:.0f}.")


def test_a_repeat_solves_nothing_and_a_plain_job_shares_only_full_runs(service, made):
    study, _, result = made
    again = finished(service.client.submit(study))
    assert (again.runs.executed, again.runs.coarse) == (0, result.runs.coarse)
    plain = finished(service.client.submit(study | {"method": {"name": "auto", "budget": 8}}))
    assert (plain.runs.total, plain.runs.reused, plain.runs.coarse) == (8, 8, None)
    assert plain.outputs["y"].mean < 2.5
