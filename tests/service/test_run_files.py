"""A run's files, shared files, and reading again without solving, through the whole service."""

import hashlib
import json
import os
import uuid
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gsa_cli.main import app
from gsa_client import Client, ServerError
from gsa_core import StudyError
from gsa_core.study.file import load_study
from gsa_store.database import connect
from gsa_store.errors import StorageError, StorageOutageError
from gsa_store.file_store import FileStore
from gsa_store.registry import ModelVersion
from gsa_store.settings import Settings
from tests.service.studies import SHARES, Solver, assert_shares, ended, finished, uniform

MESH = os.urandom(5_000_000)
"""More than one row of the store."""
POST = "awk '{ printf \"peak %.17g\\n\", $1 + 2 * $2 }' job.dat > post.txt\n"


class Project:
    """x1 + 2·x2 in five runs, as a solver with a shared mesh, a large result and a post step."""

    def __init__(self, folder, service):
        self.service, self.team = service, uuid.uuid4().hex
        self.token = service.client.create_token(self.team, "admin").token
        self.client, self.http = Client(service.url, self.token), service.http_as(self.token)
        self.folder, self.mesh, self._tally = (
            folder / "study",
            folder / "mesh.inp",
            folder / "tally",
        )
        self.folder.mkdir()
        self.mesh.write_bytes(MESH)
        self.write("job.inp", "{{x1}} {{x2}}\n")
        self.write("post.sh", POST)

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def study(self, then="", **changes):
        solve = f"echo >> {self._tally}; seq 5000; cp job.inp job.dat; touch job.tmp; "
        model = {
            "type": "command",
            "command": ["sh", "-c", f"{solve} head -c 300000 mesh.inp > job.frd; {then}"],
            "templates": ["job.inp"],
            "shared_files": ["../mesh.inp"],
            "keep": ["*.frd", "job.dat"],
            "post": {"command": ["./post.sh"]},
            "outputs": {"y": {"file": "post.txt", "regex": r"peak (\S+)"}},
        }
        inputs, method = [uniform("x1"), uniform("x2")], {"name": "mdrm", "points": 3}
        study = {"inputs": inputs, "model": model | changes, "method": method}
        return self.write("study.json", json.dumps(study))

    def run(self, **changes):
        job = self.client.submit(self.study(**changes))
        ended(job)
        return job

    def gsa(self, *words):
        environment = {"GSA_URL": self.service.url, "GSA_TOKEN": self.token}
        return CliRunner().invoke(app, list(map(str, words)), env=environment)

    def plan(self, **changes):
        return self.gsa("plan", self.study(**changes)).stdout

    def solves(self):
        return len(self._tally.read_text())

    def stored(self):
        sizes = "SELECT size FROM stored_files WHERE team = %s ORDER BY size"
        return [size for (size,) in self.service.sql(sizes, self.team)]


@pytest.fixture
def project(tmp_path, service):
    return Project(tmp_path, service)


def test_post_and_derived_change_without_a_solve_and_the_plan_says_so(project):
    project.write("post.sh", "exit 3")
    assert project.run().status().progress.failed == 5
    project.write("post.sh", POST)
    assert "5 read again, because post.sh has changed." in project.plan()
    assert project.run().result().outputs["y"].mean == pytest.approx(1.5, abs=0.01)
    assert "5 reused, 0 read again, 0 solved again, 0 new" in project.plan()
    derived = {"derived": {"rest": "y - 2*x2"}}
    assert "5 read again, because derived is new." in project.plan(**derived)
    assert project.run(**derived).result().outputs["rest"].total["x1"] == pytest.approx(1)
    assert project.solves() == 5

    assert "5 solved again, because job.tmp was not kept." in project.plan(keep=["job.*"])
    project.mesh.write_bytes(MESH[1:])
    assert "5 solved again, because mesh.inp has changed." in project.plan()
    assert project.run().save_files(1, project.folder, "*.frd")[0].read_bytes() == MESH[1:300_001]
    assert project.solves() == 10


def test_a_retry_tries_post_again_before_it_solves(project, tmp_path):
    project.write("post.sh", f"test -e {tmp_path}/installed || exit 1\n{POST}")
    job = project.run()
    (tmp_path / "installed").touch()
    assert (finished(job.retry()).runs.failed, project.solves()) == (0, 5)


def test_a_function_is_not_called_again_for_other_derived_outputs(service, tmp_path):
    solver = Solver(tmp_path)

    def submit(**derived):
        study = json.loads((path := solver.study()).read_text())
        study["model"]["derived"] = derived
        path.write_text(json.dumps(study))
        return service.client.submit(path)

    assert ended(submit(z="log(y - 1.4)")).state == "incomplete"
    assert finished(submit(a="x1", z="3*y")).outputs["z"].total == pytest.approx(SHARES)
    assert_shares(finished(submit()))
    assert solver.starts().total() == 9


def test_the_whole_log_of_a_function_is_kept(service, tmp_path):
    job = service.client.submit(Solver(tmp_path, "print('first', 'x' * 9000)").study())
    finished(job)
    assert job.log(9) == f"first {'x' * 9000}\n"


def test_a_runs_files_are_fetched_and_the_run_repeated(project, tmp_path):
    project.run(then="echo '*ERROR: distorted' >&2; grep -q '^0.5' job.inp", retries=0)
    job = project.run(then="echo '*ERROR: distorted' >&2; grep -q '^0.5' job.inp", retries=0)
    failed, reused = next(job.runs("failed")), next(job.runs("done"))
    assert failed.reason.endswith("the first error: *ERROR: distorted")
    log = "".join(f"{line}\n" for line in range(1, 5001)) + "*ERROR: distorted\n"
    assert project.gsa("log", job.id, failed.id).stdout == log
    assert project.http.get(f"/jobs/{job.id}/runs/{failed.id}/log?start=23880").text == log[23880:]

    assert project.gsa("files", job.id, failed.id, "--out", tmp_path / "got").exit_code == 0
    got = {path.name: path.read_bytes() for path in (tmp_path / "got").iterdir()}
    assert set(got) == {"inputs.json", "job.inp", "stdout", "stderr", "job.dat", "job.frd"}
    assert (got["job.inp"], got["job.frd"]) == (got["job.dat"], MESH[:300_000])
    assert (reused.origin, job.files(reused.id, "post.*")[0].kind) == ("reused", "post")

    test = ("model", "test", project.study(), "--json")
    trial = json.loads(project.gsa(*test, "--run", failed.id, "--out", tmp_path / "again").stdout)
    assert trial["inputs"] == failed.inputs
    assert (tmp_path / "again/job.dat").read_bytes() == got["job.dat"]
    assert (tmp_path / "again/post/post.txt").exists()
    assert json.loads(project.gsa(*test, "--at", "x2=3").stdout)["outputs"] == {"y": 6.5}
    assert "no input 'x3'" in str(project.gsa(*test, "--at", "x3=1").exception)

    files = f"/jobs/{job.id}/runs/{failed.id}/files"
    for path in ("%2e%2e%2fgiven.json", "%2f" + str(project.mesh), "job.tmp", "mesh.inp", "*"):
        assert project.http.get(f"{files}/{path}").status_code == 404
    assert project.http.get(f"/jobs/{job.id}/runs/99/files").status_code == 404
    assert project.service.http.get(f"{files}/job.dat").status_code == 404


def test_files_are_stored_once_and_go_with_the_last_job_that_uses_them(project):
    first, second = project.run(), project.run()
    assert project.stored() == [300_000, len(MESH)]
    first.delete()
    assert second.save_files(2, project.folder, "job.frd")[0].read_bytes() == MESH[:300_000]
    project.client.prune(0)
    assert project.stored() == [len(MESH)]
    with pytest.raises(ServerError, match="pruned"):
        second.files(2)
    project.client.delete_model("study")
    second.delete()
    assert project.stored() == []


def test_a_digest_gives_no_access_to_another_teams_file(project, service):
    project.client.push_model(project.study())
    digest = hashlib.sha256(MESH).hexdigest()
    model = {"type": "command", "command": ["true"], "outputs": ["y"], "shared_files": ["m"]}
    push = {"name": "m", "model": model, "shared": {"m": {"digest": digest, "size": len(MESH)}}}
    assert "is not stored" in service.http.post("/models", json=push).text
    assert "does not match" in service.http.put(f"/files/{digest}", content=b"other").text
    assert service.http.post("/files/missing", json={"digests": [digest]}).json() == [digest]


def test_a_refusal_for_size_comes_at_the_plan_and_names_the_file(project, monkeypatch, tmp_path):
    project.write("mesh.bin", "0" * 2000)
    monkeypatch.setenv("GSA_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("GSA_MAX_BUNDLE_BYTES", "1000")
    refusal = CliRunner().invoke(app, ["plan", str(project.study(files=["*.bin"]))]).exception
    assert isinstance(refusal, StudyError)
    assert "largest is 'mesh.bin' with 1.953 KiB; list large files under shared" in str(refusal)


def test_a_deck_that_names_an_absolute_path_is_warned_of_in_plan_and_result(project):
    project.write("job.inp", f"{{{{x1}}}} {{{{x2}}}} *INCLUDE, INPUT={project.mesh}\n")
    assert "list it under shared_files" in project.plan()
    assert "absolute_path" in {each.code for each in project.run().result().outputs["y"].warnings}


def test_a_folder_holds_the_content_and_damage_is_noticed(service, tmp_path):
    settings = Settings(database_url=service.postgres.url, files_url=str(tmp_path / "files"))
    engine, team, content = connect(settings), uuid.uuid4().hex, MESH * 2
    store, digest = FileStore(engine, settings), hashlib.sha256(content).hexdigest()
    store.add(team, digest, len(content), lambda: [MESH, MESH], awaits_use=True)
    store.delete_unused()
    assert b"".join(store.read(team, digest)) == content
    [held] = (tmp_path / "files").glob("*/*")
    held.write_bytes(content[::-1])
    with pytest.raises(StorageError, match="does not match"):
        list(store.read(team, digest))
    held.parent.rename(tmp_path / "aside")
    with pytest.raises(StorageError) as lost:
        list(store.read(team, digest))
    assert lost.type is StorageError
    (tmp_path / "aside").rename(held.parent)
    with pytest.raises(StorageOutageError):
        list(FileStore(engine, Settings(files_url=str(held / "no folder"))).read(team, digest))
    assert store.has(team, digest)
    store.delete_unused()
    assert not held.exists()
    engine.dispose()


# As version 1.0.0 works them out, for the team "default".
RELEASED = json.loads((Path(__file__).parent / "stored/keys.json").read_text())


@pytest.mark.parametrize("entry", RELEASED, ids=lambda entry: entry["study"]["model"]["type"])
def test_the_versions_and_keys_of_released_models_hold(entry, tmp_path):
    for name, text in entry["files"].items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    (tmp_path / "study.json").write_text(json.dumps(entry["study"]))
    loaded = load_study(tmp_path / "study.json")
    model, bundle = loaded.own_model(), loaded.bundle
    version = ModelVersion.of(model, "name", bundle.digest).version
    pushed = ModelVersion(model, "name", version, bundle.digest, bundle.manifest(model))
    keys = pushed.keys("default", loaded.study.space.all_names)
    assert [version, keys.solver.hex(), keys.reader.hex()] == entry["keys"]
