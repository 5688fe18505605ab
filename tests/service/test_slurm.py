"""Solves as jobs of a real Slurm."""

import os
import re
import shutil
import signal
import sys
from collections import Counter
from pathlib import Path

import pytest
import yaml

from gsa_cli.trial import try_model
from gsa_core.study.file import load_study
from tests.cluster import ROOT, family, signal_all, wait_for
from tests.service.members import command
from tests.service.scripts import Script
from tests.service.studies import assert_shares, ended, finished
from tests.slurm import Slurm, why_slurm_cannot_run

pytestmark = pytest.mark.slow

# Answers a signal as a solver with checkpoints does: with what it has so far, and status 0.
GIVES_UP_POLITELY = "trap 'echo y = 99; exit 0' TERM; echo working; hold gate"


class Site:
    """The shared service, with a Slurm and workers on its login node."""

    def __init__(self, service, slurm, folder):
        self.service, self.slurm, self.client = service, slurm, service.client
        self.runs_folder, self.tools = folder / "shared disk", folder / "bin"
        self.tools.mkdir()
        self.workers = []

    def start_worker(self, *options, queue="slurm"):
        settings = self.slurm.environment | {
            "PATH": f"{self.tools}:{os.environ['PATH']}",
            "GSA_SLURM_DIR": str(self.runs_folder),
            "GSA_SLURM_POLL_SECONDS": "0.3",
            "SQUEUE_PARTITION": "urgent",  # A user's default must not hide our jobs.
        }
        self.workers.append(self.service.start_worker(2, "--queue", queue, *options, **settings))
        return self.workers[-1]

    def ensure_worker(self):
        if not (self.workers and self.workers[0].poll() is None):
            self.start_worker()
            self.workers.reverse()
        return self.workers[0]

    def submit(self, script, *options, **changes):
        self.ensure_worker()
        scheduler = {"type": "slurm", "options": list(options)}
        return self.client.submit(script.study(**{"queue": "slurm"} | changes, scheduler=scheduler))

    def wait_until_clean(self):
        wait_for(lambda: not self.slurm.jobs(), "Slurm's queue to empty")
        wait_for(lambda: not self.service.sql("SELECT name FROM scheduled_runs"), "the list")
        assert not list(self.runs_folder.glob("gsa-????????-*"))


@pytest.fixture(scope="module")
def site(service, tmp_path_factory):
    if reason := why_slurm_cannot_run():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with Slurm() as slurm:
        site = Site(service, slurm, tmp_path_factory.mktemp("site"))
        yield site
        for worker in site.workers:
            worker.terminate()
        for worker in site.workers:
            worker.wait()


def solving(job):
    """The runs that Slurm has started."""
    return [run for run in job.runs("running") if run.host]


def wrap(site, program, body):
    """Put a script in front of a real program, which it calls as `real`."""
    path = site.tools / program
    path.write_text(f'#!/bin/sh\nreal() {{ {shutil.which(program)} "$@"; }}\n{body}\n')
    path.chmod(0o755)
    return path


@pytest.mark.needs("ccx")
def test_the_bracket_outlives_its_worker_and_no_solve_starts_twice(site, tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "bracket", tmp_path / "bracket")
    study = yaml.safe_load((folder / "study.yaml").read_text())
    fixed = {"side_load": 400, "vertical_load": -1200, "E": 210e3, "nu": 0.29, "support_x": 0}
    fixed |= {"support_y": 0.02}
    study["inputs"] = [each for each in study["inputs"] if each["name"] not in fixed]
    study["inputs"] += [
        {"name": name, "distribution": "constant", "value": value} for name, value in fixed.items()
    ]
    (folder / "here.yaml").write_text(yaml.safe_dump(study))
    study["model"] |= {"queue": "slurm", "scheduler": {"type": "slurm", "options": ["-t", 10]}}
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    starts, first, gate, stall = (tmp_path / n for n in ("starts", "first", "gate", "stall"))
    gate.touch()
    # When the worker dies, one solve is about to end unseen and another goes on. A third has been
    # submitted, but its id has not reached the worker.
    wrap(
        site,
        "ccx",
        f"echo $SLURM_JOB_ID $(md5sum <bracket.inp) >>{starts}\n"
        f"mkdir {first} 2>/dev/null && mine={first}/gate && : >$mine\n"
        f'while [ -e "${{mine:-{gate}}}" ]; do sleep 0.1; done\nreal "$@"',
    )
    sbatch = wrap(
        site,
        "sbatch",
        f'id=$(real "$@"); echo $id >>{stall}\n'
        f"[ $(wc -l <{stall}) -lt 3 ] || while [ -e {gate} ]; do sleep 0.1; done\necho $id",
    )
    worker, job = site.ensure_worker(), site.client.submit(folder / "study.yaml")
    wait_for(lambda: starts.exists() and len(starts.read_text().splitlines()) >= 3, "3 solves")
    signal_all(family(worker.pid), signal.SIGKILL)
    worker.wait()
    sbatch.unlink()
    assert any(run.scheduler_job is None for run in job.runs("running"))
    (first / "gate").unlink()
    wait_for(lambda: site.slurm.jobs("completed"), "a solve to end with no worker")

    site.ensure_worker()
    wait_for(lambda: job.status().progress.done, "the finished solve to be read")
    gate.unlink()
    result = finished(job)

    decks = Counter(line.split()[1] for line in starts.read_text().splitlines())
    assert set(decks.values()) == {1}
    assert len(decks) == len(site.slurm.jobs("all")) == result.runs.total == result.runs.executed
    assert {run.attempts for run in job.runs()} == {1}
    site.wait_until_clean()
    run = job.run(1)
    assert try_model(load_study(folder / "here.yaml"), run.inputs).outputs == run.outputs
    assert "bracket.dat" in [file.path for file in job.files(1)]
    assert finished(site.client.submit(folder / "here.yaml")).runs.executed == 0


def test_preemption_and_node_failure_cost_nothing_and_give_no_result(site, tmp_path):
    script = Script(tmp_path, GIVES_UP_POLITELY, retries=0, max_concurrent=1).set("gate")
    job = site.submit(script)
    script.wait_for_starts(1)
    urgent = ["--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true"]
    site.slurm.call("sbatch", *urgent)
    script.wait_for_starts(2)
    site.slurm.call("scontrol", "update", "node=localhost", "state=down", "reason=test")
    site.slurm.call("scontrol", "update", "node=localhost", "state=resume")
    script.wait_for_starts(3)
    assert job.status().paused_at is None
    job.cancel_run(1)
    wait_for(lambda: len(script.starts()) == 2, "the next run")
    job.cancel()
    site.wait_until_clean()
    assert sorted(script.starts().values()) == [1, 3]
    assert [(run.state, run.attempts) for run in job.runs()][:2] == [("failed", 1), ("pending", 0)]

    script.clear("gate")
    assert_shares(finished(site.client.submit(script.study(max_concurrent=None))))


def test_a_queued_run_says_why_and_its_timeout_starts_on_the_node(site, tmp_path):
    body = f'[ "$1 $2" != "0.5 0.5" ] || {{ {GIVES_UP_POLITELY}; }}'
    script = Script(tmp_path, body, timeout=2, retries=0).set("gate")
    job = site.submit(script, "--begin=now+3")
    queued = wait_for(lambda: [run for run in job.runs("running") if run.queued_for], "the queue")
    assert queued[0].whereabouts() == f"queued as Slurm job {queued[0].scheduler_job} (BeginTime)"
    assert queued[0].running_seconds is None

    wait_for(lambda: "working" in job.log(1), "the live log")
    assert ended(job).progress.failed == 1
    assert re.fullmatch(
        r"the program timed out after 2 s.* \(Slurm job \d+ on localhost\)", job.run(1).reason
    )
    assert job.run(1).seconds > 1.9
    assert all(run.outputs for run in job.runs() if run.id > 1)
    site.wait_until_clean()


def test_a_solve_shows_where_it_is_and_ends_with_its_deleted_job(site, tmp_path):
    script = Script(tmp_path, "env; hold gate", max_concurrent=1).set("gate")
    job = site.submit(script)
    [run] = wait_for(lambda: solving(job), "a solve")
    assert site.slurm.jobs() == {run.scheduler_job: "RUNNING"}
    said = command(site.service, "status", job.id)
    assert re.search(f"Run 1 is on localhost for .*, as Slurm job {run.scheduler_job}", said)
    wait_for(lambda: f"SLURM_JOB_ID={run.scheduler_job}" in job.log(1), "the live log")
    assert "GSA_" not in job.log(1)
    job.delete()
    site.wait_until_clean()


def test_a_finished_solve_waits_while_a_full_disk_keeps_it_from_being_read(site, tmp_path):
    script = Script(tmp_path, '[ "$1 $2" != "0.5 0.5" ] || hold gate', retries=0).set("gate")
    job = site.submit(script, max_concurrent=1)
    script.wait_for_starts(1)
    # Whoever reads the solve writes this stand-in anew.
    [stand_in] = site.runs_folder.glob(f"gsa-{job.id[:8]}-1-*/tools/python")
    stand_in.unlink()
    stand_in.symlink_to("/dev/full")
    script.clear("gate")
    [notice] = wait_for(lambda: [w for w in job.status().warnings if w.code == "unfit_worker"])
    assert "No space left" in notice.message
    stand_in.unlink()
    assert wait_for(lambda: job.run(1).outputs) == {"y": 1.5}
    job.cancel()
    assert script.starts()["0.5 0.5"] == 1
    site.wait_until_clean()


def test_a_dakota_driver_runs_on_the_node(site, tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "dakota_driver", tmp_path / "vessel")
    study = yaml.safe_load((folder / "study.yaml").read_text())
    study["model"] |= {"queue": "slurm", "scheduler": {"type": "slurm"}, "max_concurrent": 1}
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    site.ensure_worker()
    job = site.client.submit(folder / "study.yaml")
    wait_for(lambda: job.status().progress.done, "a run")
    job.cancel()
    run = next(job.runs("done"))
    assert try_model(load_study(folder / "study.yaml"), run.inputs).outputs == run.outputs
    site.wait_until_clean()


def test_a_lack_of_memory_and_a_refusal_are_named(site, tmp_path):
    hungry = f"{sys.executable} -S -c 'import time; x = bytes(1) * 10**8; time.sleep(60)'"
    script = Script(tmp_path, hungry, retries=0, max_concurrent=1)
    job = site.submit(script, "--mem=20M", "--acctg-freq=task=1")
    assert "ran out of memory in Slurm; ask for more with --mem" in wait_for(
        lambda: job.status().progress.failed and job.run(1).reason
    )
    job.cancel()

    refused = site.submit(Script(tmp_path), "--partition=nowhere")
    assert ended(refused).state == "incomplete"
    assert "Slurm refused the job" in refused.run(1).reason
    assert "invalid partition specified: nowhere" in refused.run(1).reason
    site.wait_until_clean()


@pytest.mark.needs("bwrap")
@pytest.mark.skipif(
    os.geteuid() != 0, reason="bwrap refuses the capabilities of a user's own Slurm"
)
def test_a_confined_solve_sees_only_its_own_files_on_the_node(site, tmp_path):
    (tmp_path / "secret").write_text("the secret")
    script = Script(tmp_path, f"cat {tmp_path}/secret ../job.sh; env; cat mesh", queue="walled")
    (script.folder / "mesh").write_text("the mesh")
    site.ensure_worker()
    site.start_worker("--confine", queue="walled")
    job = site.submit(script, "--mem=50M", queue="walled", shared_files=["mesh"])
    assert_shares(finished(job))
    assert "the mesh" in job.log(1)
    assert not re.search("the secret|mkdir started|SLURM_", job.log(1))

    opening = site.submit(Script(tmp_path), f"--input={tmp_path}/secret", queue="walled")
    assert ended(opening).state == "incomplete"
    assert "may only ask for resources" in opening.run(1).reason
    site.wait_until_clean()


def test_the_documented_worker_script_takes_only_what_it_can_finish(site, tmp_path):
    manual = (ROOT / "docs" / "clusters.md").read_text()
    [text] = re.findall(r"```sh\n(#!/bin/sh\n#SBATCH.*?)```", manual, re.DOTALL)
    (tmp_path / "worker.sh").write_text(text.replace("--exit-when-idle 300", "--exit-when-idle 2"))
    settings = {k: v for k, v in site.service.environment.items() if k.startswith("GSA_")}
    (tmp_path / "gsa.env").write_text("".join(f"export {k}='{v}'\n" for k, v in settings.items()))
    short = Script(tmp_path, "hold gate", queue="abaqus", timeout=23 * 3600).set("gate")
    long = Script(tmp_path, queue="abaqus", timeout=25 * 3600)
    too_long, job = site.client.submit(long.study()), site.client.submit(short.study())

    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
    number = site.slurm.call("sbatch", "--parsable", "worker.sh", cwd=tmp_path, env=environment)
    short.wait_for_starts(1)
    [worker] = [each for each in site.client.workers() if each.queues == ["abaqus"]]
    assert (worker.ends_at - worker.started_at).total_seconds() == pytest.approx(86_400, abs=120)
    wait_for(lambda: "A run may take 90,000 s" in (too_long.status().message or ""), "the reason")
    short.clear("gate")

    assert_shares(finished(job))
    wait_for(lambda: number in site.slurm.jobs("completed"), "the allocation to be given back")
    assert not long.starts()
    too_long.cancel()
