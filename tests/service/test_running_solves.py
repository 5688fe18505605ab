"""Licence pools, live logs, and the cancelling of one run."""

import threading
import uuid

import pytest

from gsa_core.errors import StudyError
from gsa_core.study import parse_model
from gsa_store.live import LIVE_BYTES
from gsa_store.registry import ModelVersion
from tests.cluster import is_running, wait_for
from tests.service.members import command, join, status_of
from tests.service.scripts import Script
from tests.service.studies import Solver, assert_shares, ended, finished, linear

PROGRAM = {"type": "command", "command": ["solve"], "outputs": {"y": {"regex": "(.*)"}}}


def options_of(options):
    model = parse_model(PROGRAM | {"scheduler": {"type": "slurm", "options": options}})
    return model.scheduler.options


def new_pool(service, tokens):
    name = uuid.uuid4().hex
    command(service, "licence", "set", name, str(tokens))
    return name


def state_of(client, name):
    return next(pool for pool in client.licences() if pool.pool == name)


def test_neither_scheduler_nor_licence_changes_the_keys_of_runs():
    site = {"scheduler": {"type": "slurm", "options": ["--mem=1G"]}, "licence": {"pool": "abaqus"}}
    plain, placed = (ModelVersion.of(parse_model(PROGRAM | each)) for each in ({}, site))
    assert plain.keys("team", ["x"]) == placed.keys("team", ["x"])


@pytest.mark.parametrize(
    "written",
    [
        ["--cpus-per-task=16", "--time=1:00:00"],
        ["-c", 16, "--time", "1:00:00"],
        ["-c16", "-t 1:00:00"],
        "--cpus-per-task 16  --time=1:00:00",
    ],
)
def test_options_are_taken_as_people_write_them(written):
    assert options_of(written) == ["--cpus-per-task=16", "--time=1:00:00"]


@pytest.mark.parametrize(
    ("written", "complaint"),
    [
        (["script.sh"], "no option of sbatch"),
        (["--nodelist=a", "b"], "in quotes if it holds a comma"),
        (["--wai"], "would keep the worker from following"),
        (["-o", "log"], "--output would keep"),
        (["--time=1\n--wrap=x"], "no option of sbatch"),
    ],
)
def test_options_that_would_lose_the_run_are_refused(written, complaint):
    with pytest.raises(StudyError, match=complaint):
        options_of(written)


def test_only_programs_can_be_batch_jobs():
    with pytest.raises(StudyError, match="only command and dakota models"):
        parse_model(linear()["model"] | {"scheduler": {"type": "slurm"}})


def test_teams_and_models_share_a_pool_and_a_large_need_is_not_starved(service, tmp_path):
    pool, other = new_pool(service, 5), join(service, "admin")
    small = Solver(
        tmp_path, "hold_while('gate'); time.sleep(0.1)", licence={"pool": pool, "tokens": 2}
    )
    large = Solver(tmp_path, "time.sleep(0.1)", licence={"pool": pool, "tokens": 4})
    small.set("gate")
    first = service.client.submit(small.study())
    small.wait_for_starts(2)
    second = other.submit(large.study())
    wait_for(lambda: "4 of its 5 are in use" in (second.status().message or ""), "the reason")
    assert state_of(other, pool).in_use == 4
    assert "4 of 5" in service.http.get(f"{service.url}/workers").text
    small.clear("gate")
    assert_shares(finished(first))
    assert_shares(finished(second))

    steps = [
        (time, sign * tokens)
        for solver, tokens in ((small, 2), (large, 4))
        for book, sign in (("started", 1), ("finished", -1))
        for *_, time in solver.notes(book)
    ]
    assert max(sum(step for when, step in steps if when <= time) for time, _ in steps) == 4
    assert large.notes()[0][2] < small.notes()[-1][2]
    assert state_of(other, pool).in_use == 0


def test_a_pool_must_exist_and_only_the_operator_sizes_it(service):
    pool, study = new_pool(service, 1), linear()
    study["model"]["licence"] = {"pool": f"{pool}x", "tokens": 2}
    with pytest.raises(StudyError, match=f"did you mean '{pool}'"):
        service.client.submit(study)
    study["model"]["licence"]["pool"] = pool
    job = service.client.submit(study)
    wait_for(lambda: "has only 1" in (job.status().message or ""), "the reason")

    assert status_of(lambda: join(service, "admin").set_licence(pool, 9)) == 403
    assert service.http.put(f"/licences/{pool}", json={"tokens": -1}).status_code == 422
    assert service.http.put(f"/licences/{pool}", json={"tokens": 2}).json()["tokens"] == 2
    assert_shares(finished(job))
    changes = [(entry.action, entry.details) for entry in service.client.audit(pool)]
    assert changes == [("licence.set", {"tokens": 2}), ("licence.set", {"tokens": 1})]


def test_a_log_is_followed_through_a_retry_with_nothing_lost_or_doubled(service, tmp_path):
    body = """
        [ "$1 $2" != "0.5 0.5" ] || if mkdir $here/tried 2>/dev/null; then
            echo '<b>one</b>'; echo warned >&2; hold first; exit 3
        else echo two; hold second; echo three; fi"""
    script = Script(tmp_path, body).set("first").set("second")
    job, seen = service.client.submit(script.study()), bytearray()
    script.wait_for_starts(1)
    follower = threading.Thread(target=job.follow_log, args=(1, seen.extend))
    follower.start()
    wait_for(lambda: b"warned" in seen and b"one" in seen, "the first lines")

    run = job.run(1)
    assert run.host == run.worker.partition("/")[0]
    assert run.running_seconds > 0
    assert job.log(1) == "<b>one</b>\nwarned\n"
    page = service.http.get(f"{service.url}/jobs/{job.id}/runs/1").text
    assert all(text in page for text in ("&lt;b&gt;one", f"on {run.host} for", "Cancel run"))
    script.clear("first")
    wait_for(lambda: b"two" in seen, "the second try")
    script.clear("second")
    follower.join()
    assert seen.decode().endswith("\n[The run has started again]\ntwo\nthree\ny = 1.5\n")
    assert seen.count(b"one") == 1
    finished(job)
    assert command(service, "log", job.id, "1", "--follow") == "two\nthree\ny = 1.5\n"
    assert job.run(1).host is None


def test_a_flood_of_output_is_bounded_while_it_runs_and_whole_after(service, tmp_path):
    body = '[ "$1 $2" != "0.5 0.5" ] || { seq 500000; hold gate; }'
    script = Script(tmp_path, body).set("gate")
    job = service.client.submit(script.study())
    script.wait_for_starts(1)
    wait_for(lambda: job.log(1).endswith("\n500000\n"), "the end of the flood")
    whole = "".join(f"{number}\n" for number in range(1, 500_001))
    live = service.http.get(f"/jobs/{job.id}/runs/1/log", params={"stream": "stdout"})
    assert len(live.text) <= 2 * LIVE_BYTES
    assert live.text == whole[int(live.headers["X-Log-Start"]) :]
    script.clear("gate")
    finished(job)
    assert job.log(1) == f"{whole}y = 1.5\n"
    assert not service.sql(
        "SELECT 1 FROM live_output JOIN claims USING (token) WHERE job_id = %s", job.id
    )


def test_one_run_is_cancelled_and_its_job_goes_on(service, tmp_path):
    body = '[ "$1 $2" != "0.5 0.5" ] || { echo $$; hold gate; }'
    script = Script(tmp_path, body, retries=3, max_concurrent=1).set("gate")
    owner = join(service, "admin", name="ada")
    job = owner.submit(script.study())
    script.wait_for_starts(1)
    solver = int(wait_for(lambda: job.log(1), "the live log"))
    viewer = join(service, "viewer", owner.issued.team)
    assert status_of(lambda: viewer.job(job.id).cancel_run(1)) == 403
    assert status_of(lambda: join(service).job(job.id).cancel_run(1)) == 404

    assert job.cancel_run(3).attempts == 0
    command(owner, "cancel", job.id, "1")
    progress = ended(job).progress
    assert (progress.failed, progress.done) == (2, progress.total - 2)
    assert not is_running(solver)
    assert set(script.starts().values()) == {1}
    assert (job.run(1).reason, job.log(1)) == ("it was cancelled by ada", f"{solver}\n")
    assert status_of(lambda: job.cancel_run(2)) == 409
    assert [entry.details["run"] for entry in owner.audit("run.cancel")] == [1, 3]

    script.clear("gate")
    assert_shares(finished(job.retry()))
