"""The gsa command against a server named by GSA_URL."""

import csv
import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from gsa_cli.main import app
from tests.cluster import ADMIN_TOKEN, ROOT, plain_environment, run_gsa
from tests.service.studies import SHARES, Solver, finished, linear


def saved(folder, study):
    (folder / "study.json").write_text(json.dumps(study))
    return folder / "study.json"


def printed(done, status=0):
    assert done.returncode == status, done.stderr
    return done.stdout


def test_help_loads_no_heavy_library():
    code = "import sys, gsa_cli.main; print({'numpy', 'pydantic', 'httpx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_job_is_submitted_watched_read_and_deleted(service, tmp_path):
    name = "[red]axle[/red] :smile:"
    job_id = printed(service.gsa("submit", saved(tmp_path, linear(name=name)))).strip()
    assert "0.800" in printed(service.gsa("wait", job_id[:8]))
    assert name in printed(service.gsa("list", "--search", "axle"))
    assert json.loads(printed(service.gsa("status", name, "--json")))["id"] == job_id
    result = json.loads(printed(service.gsa("result", job_id, "--json")))
    assert result == service.http.get(f"/jobs/{job_id}/result").json()
    assert "x2" in printed(service.gsa("decide", job_id))
    printed(service.gsa("report", job_id, "--out", tmp_path / "report.html"))
    assert job_id in (tmp_path / "report.html").read_text()
    printed(service.gsa("delete", job_id))
    assert "no job matches" in service.gsa("status", job_id).stderr


def test_a_name_that_two_jobs_share_deletes_neither(service):
    jobs = [service.client.submit(linear(name="twin")) for _ in range(2)]
    refused = service.gsa("delete", "twin")
    assert refused.returncode == 2
    assert "several jobs match" in refused.stderr
    assert {job.id for job in service.client.jobs(search="twin")} == {job.id for job in jobs}


def test_a_failing_job_exits_with_1_and_retry_finishes_it(service, tmp_path):
    solver = Solver(tmp_path, 'assert x1 < 0.8 or (HERE / "mended").exists(), "mesh too coarse"')
    failed = printed(service.gsa("run", solver.study()), 1)
    assert "mesh too coarse" in failed
    solver.set("mended")
    command = next(line for line in failed.splitlines() if "gsa retry" in line).split()[-2:]
    result = json.loads(printed(service.gsa(*command, "--json")))
    assert result["outputs"]["y"]["first"] == pytest.approx(SHARES)


def test_cancel_ends_a_job(service):
    study = linear()
    study["model"]["queue"] = "nobody"
    job = service.client.submit(study)
    printed(service.gsa("cancel", job.id))
    assert job.status().state == "cancelled"
    assert "has no result" in service.gsa("result", job.id).stderr


def test_an_external_model_goes_by_export_and_upload(service, tmp_path):
    study = saved(
        tmp_path, linear(name="offline") | {"model": {"type": "external", "outputs": ["y"]}}
    )
    assert "gsa export" in printed(service.gsa("run", study), 1)
    design = tmp_path / "design.csv"
    printed(service.gsa("export", "offline", "--design", design))
    with design.open(encoding="utf-8-sig") as file:
        rows = [
            f"{r['run']};{float(r['x1']) + 2 * float(r['x2']):.12f}" for r in csv.DictReader(file)
        ]
    design.write_text("\r\n".join(["Run;Y", *rows]).replace(".", ","), encoding="utf-16")
    assert "0.800" in printed(service.gsa("upload", "offline", design))


def test_a_job_is_continued_analysed_again_and_asked(service):
    job = finished(service.client.submit(linear({"name": "rbd_fast", "samples": 32}))).job
    larger = json.loads(printed(service.gsa("continue", job, "samples=64", "--json")))
    assert larger["runs"]["reused"] == 32
    learnt = json.loads(printed(service.gsa("reanalyze", larger["job"], "--json")))["job"]
    predicted = json.loads(printed(service.gsa("predict", learnt, "x1=0.5", "x2=.25", "--json")))
    assert predicted["y"]["mean"] == pytest.approx([1], abs=0.01)
    assert "x2" in printed(service.gsa("threshold", learnt, "--above", 2.5))


def test_models_and_tokens_are_managed(service, tmp_path):
    token = printed(service.gsa("token", "create", "--team", "brakes")).strip()
    pushed = service.gsa(
        "model", "push", Solver(tmp_path).study(), "--name", "pad", "--team", "brakes"
    )
    version = printed(pushed).strip().partition("@")[2]
    assert version in printed(service.gsa("model", "list", token=token))
    assert "model.py" in printed(service.gsa("model", "show", "pad", token=token))
    [listed] = [
        t
        for t in json.loads(service.gsa("token", "list", "--json").stdout)
        if t["team"] == "brakes"
    ]
    printed(service.gsa("token", "revoke", listed["id"]))
    refused = service.gsa("list", token=token)
    assert (refused.returncode, "revoked" in refused.stderr) == (2, True)


def test_model_test_shows_the_filled_files_the_log_and_the_values(tmp_path):
    (tmp_path / "deck.txt").write_text("load = {{x2:.3f}}\n")
    model = {
        "type": "command",
        "command": ["sh", "-c", "echo solving; cp deck.txt out.txt"],
        "templates": ["deck.txt"],
        "outputs": {"y": {"file": "out.txt", "regex": r"load = (\S+)"}},
    }
    shown = printed(run_gsa("model", "test", saved(tmp_path, linear() | {"model": model})))
    for words in ("load = 0.500", "solving", "value read", "x1"):
        assert words in shown
    model["outputs"]["y"]["regex"] = r"force = (\S+)"
    assert "failed" in printed(
        run_gsa("model", "test", saved(tmp_path, linear() | {"model": model})), 1
    )


def test_init_writes_a_study_that_plans_and_never_overwrites(tmp_path):
    environment = plain_environment()
    printed(run_gsa("init", cwd=tmp_path, env=environment))
    plan = json.loads(
        printed(run_gsa("plan", "study.yaml", "--json", cwd=tmp_path, env=environment))
    )
    assert plan["runs"] > 0
    assert "$defs" in json.loads((tmp_path / "study.schema.json").read_text())
    assert run_gsa("init", cwd=tmp_path, env=environment).returncode == 2


def test_plan_shows_the_inputs_as_understood():
    shown = printed(run_gsa("plan", ROOT / "examples/front_axle.yaml", env=plain_environment()))
    assert "At most 99 runs by sparse_grid" in shown
    assert "11.88 to 12.12" in shown


def test_plan_names_a_bad_setting():
    settings = {"GSA_URL": None, "GSA_MAX_RUNS": "many"}
    done = CliRunner().invoke(app, ["plan", str(ROOT / "examples/front_axle.yaml")], env=settings)
    assert str(done.exception).startswith("GSA_MAX_RUNS: ")


def test_a_prediction_from_too_few_runs_is_doubted(service):
    result = finished(service.client.submit(linear({"name": "pce", "samples": 6})))
    settings = {"GSA_URL": service.url, "GSA_TOKEN": ADMIN_TOKEN}
    done = CliRunner().invoke(app, ["predict", result.job, "x1=0.5", "x2=0.5"], env=settings)
    assert f"the job's verdict is {result.verdict}" in done.stderr
