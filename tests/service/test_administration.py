"""Owners, the record of changes, expiry, limits and usage."""

import inspect
import json
import os
import sys
import uuid

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gsa_api.app import create_app
from gsa_client import Client
from gsa_core import StudyError
from gsa_store.settings import Settings
from tests.cluster import wait_for
from tests.runners.bench import shell
from tests.service.members import command, join, status_of
from tests.service.studies import Solver, ended, finished, linear, uniform

EXTERNAL = {"model": {"type": "external", "outputs": ["y"]}}


def usage_of(client):
    [usage] = client.usage()
    return usage


def test_every_change_is_recorded_with_who_and_when(service, tmp_path):
    admin = join(service, "admin", name="ada")
    team = admin.issued.team
    issued = admin.create_token(team, "member", "bob")
    bob = Client(service.url, issued.token)
    admin.push_model(linear(), name="m")
    job = bob.submit(linear(name="plate") | EXTERNAL)
    assert job.wait_until(["waiting"], progress=False).owner == "bob"
    (tmp_path / "y.csv").write_text("run,y\n1,2\n")
    job.upload(tmp_path / "y.csv")
    job.cancel()
    job.retry()
    admin.job(job.id).delete()
    first = finished(bob.submit(linear()))
    second = admin.job(first.job).continue_with(checks=1)
    assert ended(second).owner == "ada"
    admin.prune(0)
    admin.delete_model("m")
    admin.revoke_token(issued.id)
    assert status_of(lambda: admin.delete_model("m")) == 404

    entries = list(admin.audit())[::-1]
    assert [(each.actor, each.action) for each in entries] == [
        ("operator", "token.create"),
        *[("ada", action) for action in ("token.create", "model.push")],
        *[("bob", f"job.{verb}") for verb in ("create", "upload", "cancel", "retry")],
        ("ada", "job.delete"),
        ("bob", "job.create"),
        *[("ada", f"job.{verb}") for verb in ("create", "prune", "prune")],
        *[("ada", action) for action in ("model.delete", "token.revoke")],
    ]
    assert [each.at for each in entries] == sorted(each.at for each in entries)
    deleted = entries[7]
    assert (deleted.subject, deleted.token_id) == (job.id, admin.issued.id)
    assert deleted.details == {"name": "plate", "owner": "bob"}
    assert issued.token not in admin.http.get("/audit").text
    assert len(list(admin.audit("PLATE"))) == 5
    page = admin.http.get("/audit?limit=9").json()
    rest = admin.http.get(f"/audit?start={page['next']}").json()
    assert [each["id"] for each in page["items"] + rest["items"]] == [e.id for e in entries[::-1]]
    assert "job.delete" in command(admin, "audit", "--search", "plate")


def test_only_a_teams_admin_reads_its_record(service):
    member, other = join(service), join(service, "admin")
    team = member.issued.team
    assert status_of(lambda: list(member.audit())) == 403
    assert status_of(lambda: list(other.audit(team=team))) == 403
    assert {each.team for each in other.audit()} == {other.issued.team}
    assert [each.subject for each in service.client.audit(team=team)] == [member.issued.id]


def test_no_route_that_changes_something_forgets_the_record():
    app = create_app(Settings(database_url="postgresql:///unused", broker_url="unix:///unused"))
    writers = {
        operation["operationId"]
        for path, methods in app.openapi()["paths"].items()
        for method, operation in methods.items()
        if method != "get"
        and "/plans" not in path
        and not path.endswith(("/predictions", "/what-if", "/missing"))
    }
    modules = [each for name, each in sys.modules.items() if name.startswith("gsa_api.")]
    routes = {
        r.name: r.endpoint for m in modules for r in getattr(vars(m).get("router"), "routes", ())
    }
    assert len(writers) > 15
    recording = ("audit.record(", "submit(", "submit_study(")
    silent = {
        name
        for name in writers
        if not any(call in inspect.getsource(routes[name]) for call in recording)
    }
    # Pruning records each job as it goes, and a link grants nothing that its token lacks.
    assert silent == {"prune_jobs", "make_sign_in_link"}


def test_the_request_log_names_the_team_and_the_token(service):
    member = join(service, name="ada")
    member.push_model(linear())
    [line] = wait_for(lambda: [x for x in service.log().splitlines() if member.issued.team in x])
    entry = json.loads(line)
    assert (entry["token"], entry["token_id"]) == ("ada", member.issued.id)
    assert member.issued.token not in service.log()


def test_a_token_expires_with_its_sessions_and_the_tokens_that_it_made(service):
    admin = join(service, "admin", expires_in_days=2)
    issued = admin.issued
    assert (issued.expires_at - issued.created_at).total_seconds() == 2 * 86_400
    assert admin.create_token(issued.team, "admin").expires_at == issued.expires_at
    assert (
        admin.create_token(issued.team, "admin", expires_in_days=1).expires_at < issued.expires_at
    )
    browser = service.http_as(None)
    browser.get(admin.sign_in_link())
    assert browser.get("/jobs").status_code == 200
    assert "live until" in command(admin, "token", "list")

    service.sql("UPDATE tokens SET expires_at = now() WHERE id = %s", issued.id)
    assert (status_of(admin.models), browser.get("/jobs").status_code) == (401, 401)
    for days in (0, -1, 1e9, True):
        with pytest.raises(StudyError, match="expires_in_days"):
            service.client.create_token("t", "member", expires_in_days=days)


def test_a_queue_can_be_kept_for_some_teams(service):
    inside, outside, queue = join(service), join(service), f"q{uuid.uuid4().hex}"
    study = linear()
    study["model"]["queue"] = queue
    early = outside.submit(study)
    assert status_of(lambda: join(service, "admin").limit_queue(queue, [])) == 403
    assert status_of(lambda: service.client.limit_queue(queue, ["misspelt"])) == 404
    command(service, "queue", "limit", queue, inside.issued.team)
    assert status_of(lambda: outside.submit(study)) == 403
    wait_for(lambda: "limited to other teams" in (early.status().message or ""))
    assert inside.issued.team not in outside.http.get("/queues").text

    # The job that came before the limit is moved to where there are workers, and still waits.
    service.sql("UPDATE queues SET name = 'default' WHERE name = %s", queue)
    try:
        service.sql("UPDATE jobs SET queue = 'default' WHERE id = %s", early.id)
        finished(inside.submit(linear()))
        assert early.status().progress.done == 0
    finally:
        command(service, "queue", "open", "default")
    finished(early)


def test_a_team_holds_no_more_slots_than_its_limit_and_its_hours_are_counted(service, tmp_path):
    admin = join(service, "admin")
    team, solver = admin.issued.team, Solver(tmp_path, 'hold_while("held"); time.sleep(0.1)')
    assert status_of(lambda: admin.limit_team(team, slots=9)) == 403
    command(service, "team", "limit", team, "--slots", "1")
    solver.set("held")
    jobs = [admin.submit(solver.study()), admin.submit(linear())]
    solver.wait_for_starts(1)
    finished(join(service).submit(linear()))
    assert usage_of(admin).busy_slots == 1
    assert "limit of 1 slot" in jobs[0].status().message
    solver.clear("held")
    for job in jobs:
        finished(job)
    assert solver.most_at_once() == 1

    solved = sum(run.seconds for run in jobs[0].runs())
    status = jobs[0].status()
    for job in jobs:
        job.delete()
    wait_for(lambda: 3600 * usage_of(admin).solver_hours >= solved)
    lasted = (status.finished_at - status.created_at).total_seconds()
    assert 3600 * usage_of(admin).solver_hours < lasted + 5
    assert service.client.limit_team(team, stored_bytes=5).slot_limit == 1
    assert service.client.limit_team(team, slots=None).slot_limit is None


def test_a_cancelled_solve_counts_towards_the_hours(service, tmp_path):
    admin, solver = join(service, "admin"), Solver(tmp_path, 'hold_while("held")')
    solver.set("held")
    job = admin.submit(solver.study())
    solver.wait_for_starts(1)
    job.delete()
    wait_for(lambda: usage_of(admin).solver_hours > 0)


def test_a_full_team_starts_nothing_and_loses_nothing(service):
    admin = join(service, "admin")
    team = admin.issued.team
    assert usage_of(admin).stored_bytes == 0
    big = admin.job(finished(admin.submit(linear({"name": "saltelli", "samples": 1024}))).job)
    stored = usage_of(admin).stored_bytes
    # Each of 4,096 runs holds at least two inputs, an output and the id of its job.
    assert 4096 * 40 < stored < 4096 * 200

    service.client.limit_team(team, slots=0)
    held = admin.submit(linear())
    command(service, "team", "limit", team, "--space", "100kB", "--slots", "none")
    for refused in (lambda: admin.submit(linear()), lambda: admin.push_model(linear())):
        assert status_of(refused) == 429
    wait_for(lambda: "used up its space" in (held.status().message or ""))
    finished(join(service).submit(linear()))
    assert (held.status().progress.done, admin.models()) == (0, [])
    assert big.result().outputs

    big.delete()
    finished(held)
    assert usage_of(admin).stored_bytes < 100_000


def test_shared_and_kept_files_count_as_space_and_are_refused_beyond_it(service, tmp_path):
    admin, mesh = join(service, "admin"), tmp_path / "mesh.bin"
    mesh.write_bytes(os.urandom(10**6))
    script = "head -c 300000 /dev/urandom > out.bin; echo y={{x}}"
    model = shell(script, {"y": {"regex": r"y=(\S+)"}}, shared_files=["mesh.bin"], keep=["out.bin"])
    study = tmp_path / "study.json"
    study.write_text(json.dumps({"inputs": [uniform("x")], "model": model, "method": "urq"}))
    runs = finished(admin.submit(study)).runs.total
    assert usage_of(admin).stored_bytes == pytest.approx(10**6 + runs * 300_000, rel=0.03)
    assert [each.details for each in admin.audit("file.store")] == [{"bytes": 10**6}]

    service.client.limit_team(admin.issued.team, stored_bytes=usage_of(admin).stored_bytes + 10**5)
    mesh.write_bytes(os.urandom(10**6))
    assert status_of(lambda: admin.push_model(study)) == 429


@pytest.mark.parametrize(
    "words", [["--space", "1,5GB"], ["--space", "lots"], ["--slots", "-1"], []]
)
def test_a_limit_that_cannot_be_read_is_refused(service, words):
    with pytest.raises(StudyError, match="--s"):
        command(service, "team", "limit", "default", *words)


def test_usage_shows_in_the_command_the_dashboard_and_the_metrics_of_its_team_alone(service):
    member, other = join(service, team='<b>"R&D/1"', name="<i>ada"), join(service, "admin")
    team = member.issued.team
    job = finished(member.submit(linear())).job
    service.client.limit_team(team, slots=2, stored_bytes=50 * 2**30)
    wait_for(lambda: usage_of(member).solver_hours)

    def metrics(client):
        families = text_string_to_metric_families(client.http.get(f"{service.url}/metrics").text)
        return {
            s.name: s.value for f in families for s in f.samples if s.labels.get("team") == team
        }

    usage = usage_of(member)
    expected = {
        "gsa_team_solver_hours_total": usage.solver_hours,
        "gsa_team_busy_slots": 0,
        "gsa_team_slot_limit": 2,
        "gsa_team_stored_bytes": usage.stored_bytes,
        "gsa_team_byte_limit": 50 * 2**30,
    }
    for reader in (member, service, join(service, "viewer", "monitoring")):
        assert metrics(reader) == pytest.approx(expected, rel=0.5)
    assert metrics(other) == {}
    assert "50 GiB" in command(member, "usage")

    def page(client, path="/team"):
        return client.http.get(service.url + path).raise_for_status().text

    assert "of 50 GiB" in page(member)
    assert "job.create" not in page(member)
    assert "job.create" in page(service, f"/team?search={job}")
    assert "R&amp;D" not in page(other)
    for path in ("/", f"/jobs/{job}", f"/api/v1/jobs/{job}/report.html"):
        assert "&lt;i&gt;ada" in page(member, path)


@pytest.mark.needs("bwrap")
def test_a_confined_worker_shows_a_model_only_what_was_added(service, tmp_path):
    queue, home = f"q{uuid.uuid4().hex}", tmp_path / "home"
    home.mkdir()
    (home / "admin-token").write_text("made-up")
    (tmp_path / "solver").touch()
    options = ("--queue", queue, "--confine", "--confine-path", tmp_path)
    # Through `env` it is a fresh process, whose variables the kernel would show to a model.
    secrets = {"GSA_HOME": str(home), "BUCKET_KEY": "made-up"}
    worker = service.start_worker(1, *options, prefix=["env"], **secrets)
    try:
        admin = join(service, "admin")
        probes = {
            "added": f"test -e {tmp_path}/solver",
            "home": f"test -e {home}/admin-token",
            "socket": f"test -e {service.home.socket_folder}",
            "worker": f"test -e /proc/{worker.pid}",
            "variable": "env | grep -q made-up",
        }
        script = "; ".join(f"! {probe}; echo {key}=$?" for key, probe in probes.items())
        model = {
            "type": "command",
            "command": ["sh", "-c", script, "{{x}}"],
            "outputs": {key: {"regex": rf"{key}=(\d)"} for key in probes},
            "queue": queue,
        }
        job = admin.submit({"inputs": [uniform("x")], "model": model, "method": "urq"})
        ended(job)
        assert next(job.runs()).outputs == dict.fromkeys(probes, 0) | {"added": 1}
        assert {queue in w.queues for w in admin.workers() if w.is_confined} == {True}
    finally:
        worker.terminate()
        worker.wait()
