"""Teams share workers, and nothing else."""

import re

import pytest

from gsa_core import StudyError
from tests.cluster import wait_for
from tests.service.members import join, status_of
from tests.service.studies import Solver, assert_shares, finished, linear


def operations(service):
    paths = service.http.get(f"{service.url}/openapi.json").json()["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("token", [None, "wrong"])
def test_only_the_health_routes_answer_without_a_token(service, token):
    stranger = service.http_as(token)
    answers = {
        path: status
        for method, path in operations(service)
        if (status := stranger.request(method, service.url + path).status_code) != 401
    }
    assert answers == {"/healthz": 200, "/readyz": 200}
    assert stranger.get(f"{service.url}/docs").status_code == 200


def test_every_route_of_another_teams_job_is_a_404(service):
    owner, other = join(service), join(service, "admin")
    job = owner.submit(linear())
    finished(job)
    bodies = {
        "continue": {"json": {"options": {}}},
        "reanalyze": {"json": {}},
        "what-if": {"json": {"changes": {}}},
        "revise": {"json": {"changes": {}}},
        "predictions": {"json": {"points": [{}]}},
        "runs": {"files": {"table": ("t.csv", b"run,y\n1,2\n")}},
    }
    routes = [(method, path) for method, path in operations(service) if "{job_id}" in path]
    assert len(routes) > 15
    for method, path in routes:
        body = bodies.get(path.rpartition("/")[2], {}) if method == "post" else {}
        url = service.url + re.sub(r"{\w+}", "1", path.replace("{job_id}", job.id))
        for client in (other, service):
            answer = client.http.request(method, url, **body)
            assert answer.status_code == 404, (method, path)
    assert list(other.jobs()) == []
    assert job.status().state == "done"


def test_models_and_runs_do_not_cross_teams(service):
    owner, other, study = join(service), join(service), linear(name="ours")
    owner.push_model(study)
    assert finished(owner.submit(study | {"model": "ours"})).runs.executed == 9
    assert finished(owner.submit(study)).runs.reused == 9

    assert (other.models(), status_of(lambda: other.model("ours"))) == ([], 404)
    with pytest.raises(StudyError, match="No model is registered"):
        other.submit(study | {"model": "ours"})
    assert finished(other.submit(study)).runs.reused == 0


def test_a_viewer_reads_and_changes_nothing(service):
    member = join(service)
    viewer = join(service, "viewer", member.issued.team)
    job_id = finished(member.submit(linear())).job
    seen = viewer.job(job_id)
    assert_shares(seen.result())
    changes = [seen.cancel, seen.retry, seen.delete, seen.reanalyze, seen.continue_with]
    changes += [lambda: viewer.submit(linear()), lambda: viewer.push_model(linear())]
    assert {status_of(change) for change in changes} == {403}


def test_only_an_admin_brings_code_and_a_member_names_it(service, tmp_path):
    member, path = join(service), Solver(tmp_path).study()
    assert status_of(lambda: member.submit(path)) == 403
    for model in (
        {"type": "command", "command": ["true"], "outputs": ["y"]},
        {"type": "umbridge", "url": service.url, "name": "forward", "outputs": ["y"]},
    ):
        assert member.http.post("/jobs", json=linear() | {"model": model}).status_code == 403

    service.client.push_model(path, name="solver", team=member.issued.team)
    assert status_of(lambda: member.push_model(linear(), name="solver")) == 403
    assert_shares(finished(member.submit(linear() | {"model": "solver"})))


def test_versions_are_content_hashes_and_old_ones_stay(service):
    client, first, second = join(service), linear(name="m"), linear(name="m", formula="x1 + x2")
    old, new = client.push_model(first), client.push_model(second)
    assert old.version != new.version == client.model("m").version
    assert_shares(finished(client.submit(first | {"model": f"m@{old.version}"})))
    assert client.push_model(first).version == old.version
    assert [each.version for each in client.model_versions("m")] == [old.version, new.version]


def test_running_a_study_does_not_change_what_a_pushed_name_means(service, tmp_path):
    client, agreed, trial = join(service, "admin"), Solver(tmp_path), Solver(tmp_path)
    version = client.push_model(agreed.study(), name=trial.folder.name).version
    job = client.submit(trial.study())
    assert client.model(trial.folder.name).version == version != job.status().model_version


@pytest.mark.parametrize("path", ["../outside.py", "/tmp/outside.py", "a/../../b", "a\\..\\b"])
def test_a_bundle_cannot_reach_outside_its_folder(service, path):
    model = {"type": "python", "function": "model.py:f", "outputs": ["y"]}
    push = {"name": "m", "model": model, "files": {"model.py": "", path: ""}}
    assert service.http.post("/models", json=push).status_code == 422


def test_tokens_are_stored_hashed_and_can_be_revoked(service):
    member = join(service)
    assert member.issued.token not in str(service.sql("SELECT t::text, digest FROM tokens t"))
    assert member.issued.token not in service.http.get("/tokens").text
    assert member.issued.id in [token.id for token in service.client.tokens()]
    assert member.models() == []
    service.client.revoke_token(member.issued.id)
    assert status_of(member.models) == 401


def test_a_teams_admin_manages_only_that_teams_tokens(service):
    admin, stranger = join(service, "admin"), join(service)
    made = admin.create_token(admin.issued.team, "viewer")
    assert {token.id for token in admin.tokens()} == {admin.issued.id, made.id}
    assert status_of(lambda: admin.create_token(stranger.issued.team, "member")) == 403
    assert status_of(lambda: admin.revoke_token(stranger.issued.id)) == 404
    assert status_of(lambda: stranger.create_token(stranger.issued.team, "admin")) == 403


def submit_for(service, client, solver, method, **options):
    name = service.client.push_model(solver.study(), team=client.issued.team).name
    return client.submit(linear(method) | {"model": name}, **options)


def test_a_small_job_does_not_wait_behind_another_teams_huge_ones(service, tmp_path):
    busy, quiet = join(service), join(service)
    huge, small = (Solver(tmp_path, "time.sleep(0.25)") for _ in range(2))
    method = {"name": "saltelli", "samples": 4096}
    backlog = [submit_for(service, busy, huge, method, priority=100) for _ in range(3)]
    huge.wait_for_starts(3)
    job = submit_for(service, quiet, small, "urq")
    wait_for(lambda: job.status().progress.total)
    planned_at = len(huge.notes())
    finished(job)
    for each in backlog:
        each.delete()
    # With a slot or two of the three, nine runs take as long as about eighteen of the others.
    assert len(huge.notes()) - planned_at < 40


def test_a_higher_priority_goes_first_within_a_team(service, tmp_path):
    client = join(service)
    usual = Solver(tmp_path, 'hold_while("held"); time.sleep(0.25)')
    urgent = Solver(tmp_path, "time.sleep(0.25)")
    usual.set("held")
    jobs = [submit_for(service, client, usual, "urq")]
    usual.wait_for_starts(3)
    jobs.append(submit_for(service, client, urgent, "urq", priority=1))
    wait_for(lambda: jobs[1].status().progress.total)
    usual.clear("held")
    for job in jobs:
        finished(job)
    order = sorted([(t, s is urgent) for s in (usual, urgent) for *_, t in s.notes()])
    assert sum(is_urgent for _, is_urgent in order[3:12]) >= 7
