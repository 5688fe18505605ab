"""What pages say of features that meet, read without a browser."""

from types import SimpleNamespace

from gsa_api.dashboard.findings import findings_of
from gsa_api.dashboard.rendering import render
from gsa_core import Result
from gsa_core.study import parse_study
from tests.dashboard.studies import external, linear


def findings(state, **record):
    output = {"verdict": "rough", "total": {"a": 0.2, "b": 0.8}, "variance": 49} | record
    runs = {"total": 30, "executed": 30, "reused": 0, "failed": 0, "coarse": 20}
    result = Result(method={"name": "auto"}, seed=0, runs=runs, outputs={"y": output})
    return render(
        "job/findings.html",
        job=SimpleNamespace(id="J", state=state, has_result=False, is_pruned=False),
        found=findings_of(result, parse_study(linear()), "y"),
        result=result,
        output="y",
        elements=0,
    )


def test_the_provisional_record_of_a_field_shows_no_standard_deviation():
    assert "<dt>Std</dt><dd>7</dd>" in findings("running", mean=1)
    # It has no mean, and its variance is a sum over places.
    assert "<dt>Std</dt>" not in findings("running")


def test_full_runs_are_counted_apart_and_those_of_a_regime_are_links():
    regime = {"kind": "kink", "probability": 0.03, "probability_interval": [0.02, 0.04]}
    regime |= {"inputs": ["a"], "directions": {"a": "high"}, "runs": [13, 17]}
    shown = findings("done", regimes=[regime])
    assert "<dt>Full runs</dt><dd>10</dd>" in shown
    assert '<a href="/jobs/J/runs/13">13</a>, <a href="/jobs/J/runs/17">17</a>' in shown


def test_a_coarse_constant_is_not_taken_for_a_field(team, service):
    study = external(method={"name": "auto", "coarse": {"elements": 4}, "coarse_cost": 0.1})
    study["inputs"].append({"name": "elements", "distribution": "constant", "value": 32})
    job = team.client.submit(study)
    answer = service.http_as(team.token).get(f"{service.url}/jobs/{job.id}")
    assert "coarse (elements: 4)" in answer.text


def test_a_jobs_warning_is_shown_once(team, service):
    job = team.finish(linear(model={"type": "formula", "outputs": {"y": "a"}}))
    http, parts = service.http_as(team.token), f"{service.url}/parts/jobs/{job.id}"
    shown = http.get(f"{parts}/status").text + http.get(f"{parts}/findings").text
    assert shown.count("No formula uses the input") == 1
