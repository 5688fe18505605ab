"""A study goes in over REST, and its indices come out of Postgres."""

import csv
import io
import json

import pytest

from gsa_client import JobError
from gsa_core import analyze
from gsa_core.methods import METHODS
from tests.cluster import ROOT
from tests.service.studies import assert_shares, ended, finished, ishigami, linear, uniform

PUBLISHED = {
    entry["study"]["name"]: entry
    for entry in map(json.loads, (ROOT / "tests/methods/published.jsonl").read_text().splitlines())
}


def job_count(service):
    return service.sql("SELECT count(*) FROM jobs")[0][0]


@pytest.mark.parametrize(
    "name",
    ["urq-T3-1-option3", "mdrm-eigenvalue-1", "pdd-ishigami-m4", "sparse-axle-correlated-L1"],
)
def test_a_published_study_gives_its_indices_at_its_run_count(service, name):
    entry = PUBLISHED[name]
    assert service.http.post("/plans", json=entry["study"]).json()["runs"] == entry["runs"]

    answer = service.http.post("/jobs", json=entry["study"])
    assert answer.status_code == 202
    assert answer.headers["Location"] == f"/api/v1/jobs/{answer.json()['id']}"
    job = service.client.job(answer.json()["id"])
    ended(job)

    result = service.http.get(f"/jobs/{job.id}/result").json()
    assert (result["job"], result["state"], result["seed"]) == (job.id, "done", 0)
    assert result["runs"]["total"] == entry["runs"]
    for kind in ("first", "total"):
        assert result["outputs"]["y"][kind] == pytest.approx(entry["expect"][kind], abs=1e-4)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_says_through_the_service_what_it_says_in_process(service, name):
    method = {"name": name, "budget": 24} if name == "auto" else name
    study = linear(method, "x1 + 2*x2 + x1*x2^2 + 3")
    served, local = finished(service.client.submit(study)), analyze(study)
    assert served.runs == local.runs
    assert served.outputs["y"].verdict == local.outputs["y"].verdict
    for kind, values in local.outputs["y"].measures.items():
        assert served.outputs["y"].measures[kind] == pytest.approx(values, abs=1e-6)


def test_let_keeps_its_order_through_the_database(service):
    model = {"type": "formula", "let": {"zz": "2*x2", "a": "zz + x1"}, "outputs": {"y": "a"}}
    assert_shares(finished(service.client.submit(linear() | {"model": model})))


def test_a_yaml_body_is_a_study_too(service):
    body = (ROOT / "examples/front_axle.yaml").read_bytes()
    assert service.http.post("/plans", content=body).json()["runs"] == 99


def test_several_and_vector_outputs_share_one_set_of_runs(service):
    outputs = {"y": "x1 + 2*x2", "path": ["0", "x1 + x2", "2*x1 + 4*x2"]}
    job = service.client.submit(linear() | {"model": {"type": "formula", "outputs": outputs}})
    result = finished(job)
    assert result.runs.total == 9
    assert_shares(result)
    path = result.outputs["path"]
    assert path.series[0].verdict == "undefined"
    assert path.first == pytest.approx({"x1": 5 / 22, "x2": 17 / 22})
    header = service.http.get(f"/jobs/{job.id}/runs.csv").text.splitlines()[0]
    assert header.startswith("run,x1,x2,y,path[0],path[1],path[2],state")


def test_a_constant_reaches_the_model_and_costs_no_runs(service):
    study = linear(formula="x1 + x3*x2")
    study["inputs"].append({"name": "x3", "distribution": "constant", "value": 2})
    job = service.client.submit(study)
    assert_shares(finished(job))
    assert [run.inputs["x3"] for run in job.runs()] == [2] * 9


def test_two_yes_no_inputs_need_four_runs(service):
    inputs = [{"name": n, "distribution": "choice", "values": [0, 1]} for n in ("x1", "x2")]
    study = linear({"name": "saltelli", "samples": 1024}) | {"inputs": inputs}
    result = finished(service.client.submit(study))
    assert result.runs.executed == 4
    assert_shares(result, 0.02)


def test_a_larger_sample_runs_only_the_new_points(service):
    small = ishigami({"name": "saltelli", "samples": 256})
    large = small | {"method": {"name": "saltelli", "samples": 512}}
    finished(service.client.submit(small))
    result = finished(service.client.submit(large))
    assert (result.runs.executed, result.runs.reused) == (1280, 1280)
    assert result.outputs["y"].total == pytest.approx(analyze(large).outputs["y"].total, abs=1e-12)


def test_nan_fails_its_run_and_leaves_a_quadrature_job_incomplete(service):
    job = service.client.submit(linear("mdrm", "x1 + 2*x2 + 0*sqrt(0.9 - x1)"))
    with pytest.raises(JobError, match=r"incomplete.*1 of 9 runs failed.*'y' is NaN"):
        finished(job)
    assert service.http.get(f"/jobs/{job.id}/result").status_code == 409
    [run] = job.runs("failed")
    assert run.inputs["x1"] > 0.9
    assert (run.outputs, run.attempts) == (None, 1)


BAD_STUDIES = {
    "inputs[0].lower": ({"inputs": [uniform("x1", 2, 1), uniform("x2")]}, "swap"),
    "inputs[0].std": (
        {"inputs": [{"name": "x1", "distribution": "normal", "mean": 0, "std": -1}]},
        "greater than 0",
    ),
    "inputs[1].name": ({"inputs": [uniform("x1"), uniform("x1")]}, "rename"),
    "model.outputs.y": ({"model": {"type": "formula", "outputs": {"y": "x11"}}}, "'x1'"),
    "sede": ({"sede": 1}, "'seed'"),
    "method": ({"method": {"name": "saltelli", "samples": 2**20}}, "2,000,000"),
    "model": ({"model": "never-pushed"}, "never-pushed"),
}


@pytest.mark.parametrize("field", BAD_STUDIES)
@pytest.mark.parametrize("route", ["/plans", "/jobs"])
def test_a_bad_study_is_refused_by_field_and_stores_nothing(service, route, field):
    change, remedy = BAD_STUDIES[field]
    before = job_count(service)
    answer = service.http.post(route, json=linear() | change)
    assert (answer.status_code, answer.headers["Content-Type"]) == (422, "application/problem+json")
    [error] = answer.json()["errors"]
    assert error["field"] == field
    assert remedy in error["message"]
    assert job_count(service) == before


def test_a_bad_query_names_its_parameter(service):
    assert service.http.get("/jobs?limit=0").json()["errors"][0]["field"] == "limit"


def test_an_idempotency_key_gives_one_job(service):
    study, key = linear(), {"Idempotency-Key": "once"}
    first, second = (service.http.post("/jobs", json=study, headers=key) for _ in range(2))
    assert (second.status_code, second.json()["id"]) == (202, first.json()["id"])
    other = service.http.post("/jobs", json=linear(), headers=key)
    assert (other.status_code, other.json()["errors"][0]["field"]) == (422, "Idempotency-Key")


def test_jobs_are_searched_and_paged_newest_first(service):
    ids = [service.client.submit(linear(name=f"Größe 100% no. {n}")).id for n in range(3)]
    first = service.http.get("/jobs", params={"search": "GRÖßE 100%", "limit": 2}).json()
    rest = service.http.get("/jobs", params={"search": "100%", "start": first["next"]}).json()
    assert [job["id"] for job in first["items"] + rest["items"]] == ids[::-1]
    assert (first["total"], rest["next"]) == (3, None)


def test_polling_an_unchanged_job_gives_304(service):
    job = service.client.submit(linear())
    finished(job)
    answer = service.http.get(f"/jobs/{job.id}")
    assert answer.json()["progress"].items() >= {"total": 9, "done": 9, "running": 0}.items()
    assert answer.json()["eta_seconds"] == 0
    for tag, status in ((answer.headers["ETag"], 304), ('"older"', 200)):
        assert (
            service.http.get(f"/jobs/{job.id}", headers={"If-None-Match": tag}).status_code
            == status
        )


def test_runs_csv_holds_every_run_exactly_and_no_formula(service):
    study = linear({"name": "saltelli", "samples": 512})
    study["inputs"].append({"name": "=note", "distribution": "constant", "value": "@SUM(A1)"})
    job = service.client.submit(study)
    finished(job)
    rows = list(csv.DictReader(io.StringIO(service.http.get(f"/jobs/{job.id}/runs.csv").text)))
    assert [int(row["run"]) for row in rows] == [run.id for run in job.runs()] == [*range(1, 2049)]
    assert all(float(row["y"]) == float(row["x1"]) + 2 * float(row["x2"]) for row in rows)
    assert rows[0]["'=note"] == "'@SUM(A1)"


def test_indices_export_with_their_verdict(service):
    job = service.client.submit(linear())
    finished(job)
    rows = csv.DictReader(io.StringIO(service.http.get(f"/jobs/{job.id}/indices.csv").text))
    totals = {row["input"]: row for row in rows if row["index"] == "total"}
    assert float(totals["x2"]["value"]) == pytest.approx(0.8)
    assert totals["x2"]["verdict"] == "unchecked"


def test_a_study_cannot_name_shared_files_that_were_never_sent(service):
    model = {"type": "command", "command": ["true"], "outputs": {"y": {"file": "mesh.inp"}}}
    study = linear() | {"model": model | {"shared_files": ["../mesh.inp"]}}
    assert "needs files" in service.http.post("/jobs", json=study).json()["detail"]
