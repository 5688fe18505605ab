"""The gsa command with no server set up: it starts its own, and leaves nothing running."""

import json
import os
import re
import signal
import stat
import subprocess
from contextlib import suppress

import httpx
import psutil
import pytest

from gsa_cli.embedded.home import Home
from gsa_cli.embedded.postgres import Postgres
from gsa_cli.embedded.valkey import Valkey
from tests.cluster import GSA, ROOT, plain_environment, run_gsa, wait_for
from tests.service.studies import SHARES, Solver

pytestmark = pytest.mark.slow

DEMO = ROOT / "examples/front_axle.yaml"
HELD_AFTER_FOUR = """
    time.sleep(0.21)
    if len((HERE / "started").read_text().splitlines()) > 4:
        hold_while("held")
"""


class User:
    def __init__(self, folder):
        self.home = Home(folder / "my home")
        self.environment = plain_environment(GSA_HOME=self.home.path, GSA_SHUTDOWN_SECONDS=0)
        self._started = []

    def gsa(self, *arguments):
        return run_gsa(*arguments, env=self.environment)

    def start(self, *arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        command = [*GSA, *map(str, arguments)]
        self._started.append(subprocess.Popen(command, env=self.environment, **pipes))
        return self._started[-1]

    def processes(self):
        """Everything alive that has this home in its settings or its arguments."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                is_server = str(self.home.socket_folder) in " ".join(process.cmdline())
                if is_server or process.environ().get("GSA_HOME") == str(self.home.path):
                    found.append(process.cmdline())
        return found

    def clean_up(self):
        for process in self._started:
            process.kill()
            process.communicate()
        for kind in (Postgres, Valkey):
            kind(self.home).stop()
        self.home.remove_sockets()


@pytest.fixture
def user(tmp_path):
    user = User(tmp_path)
    yield user
    user.clean_up()


def test_the_demo_prints_its_ranking_and_survives_a_restart(user):
    first = user.gsa("run", DEMO)
    assert first.returncode == 0, first.stderr
    ranking = re.findall(r"^(\w) +(0\.\d{3}) ", first.stdout, re.MULTILINE)
    expected = {"t": "0.418", "T": "0.265", "b": "0.171", "a": "0.112", "h": "0.033", "M": "0.000"}
    assert ranking == list(expected.items())
    for words in ("95 runs", "Mean 42.9", "standard deviation 3.9", "Verdict: reliable", "█"):
        assert words in first.stdout
    assert "95 of 95 runs" in first.stderr
    assert user.processes() == []
    assert stat.S_IMODE((user.home.path / "admin-token").stat().st_mode) == 0o600
    assert (user.home.path / "postgres/18/PG_VERSION").read_text() == "18\n"

    again = json.loads(user.gsa("run", DEMO, "--json").stdout)
    assert again["runs"] == {"total": 95, "executed": 0, "reused": 95, "failed": 0}


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests ran as an ordinary user already")
@pytest.mark.needs("unshare")
def test_it_works_for_an_ordinary_user_too(user):
    # The namespace gives another user id, while this interpreter's files stay readable.
    as_user = ["unshare", "--map-user=1000", "--map-group=1000"]
    command = [*as_user, *GSA, "run", DEMO, "--json"]
    done = subprocess.run(command, env=user.environment, capture_output=True, text=True)
    assert json.loads(done.stdout)["runs"]["executed"] == 95
    assert (user.home.path / "postgres/18").stat().st_uid == os.geteuid()
    assert not (user.home.path / "postgres/18/postmaster.pid").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_after_an_interruption_the_same_command_finishes_the_same_job(user, tmp_path, number):
    solver = Solver(tmp_path, HELD_AFTER_FOUR)
    solver.set("held")
    interrupted = user.start("run", solver.study(), "--workers", 1)
    solver.wait_for_starts(5)
    interrupted.send_signal(number)
    interrupted.wait(60)
    if number == signal.SIGINT:
        assert (interrupted.returncode, user.processes()) == (1, [])
    else:
        wait_for(lambda: len(user.processes()) == 2, "all but the two servers to end")

    solver.clear("held")
    result = json.loads(user.gsa("run", solver.study(), "--json").stdout)
    assert result["runs"] == {"total": 9, "executed": 9, "reused": 0, "failed": 0}
    assert result["outputs"]["y"]["total"] == pytest.approx(SHARES)
    assert len(solver.notes("finished")) == 9
    assert user.processes() == []


def test_commands_join_a_running_server_which_mends_itself(user):
    server = user.start("serve", "--port", 0, "--workers", 1)
    url = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
    link = server.stdout.readline().split()[-1]
    assert link.startswith(f"{url}/sign-in?code=")

    children = psutil.Process(server.pid).children()
    worker = next(child for child in children if "gsa_cli.local_worker" in child.cmdline())
    for part in (Postgres(user.home).process(), Valkey(user.home).process(), worker):
        part.kill()
    wait_for(lambda: httpx.get(f"{url}/readyz", trust_env=False).is_success, "the servers")

    job_id = json.loads(user.gsa("run", DEMO, "--json").stdout)["job"]
    token = {"Authorization": f"Bearer {(user.home.path / 'admin-token').read_text().strip()}"}
    assert httpx.get(
        f"{url}/api/v1/jobs/{job_id}/result", headers=token, trust_env=False
    ).is_success
    server.terminate()
    assert server.wait(60) == 0
    assert user.processes() == []


def test_two_commands_share_the_servers_until_the_last_one_ends(user, tmp_path):
    solver = Solver(tmp_path, HELD_AFTER_FOUR)
    solver.set("held")
    slow = user.start("run", solver.study(), "--workers", 1, "--json")
    solver.wait_for_starts(5)
    assert user.gsa("run", DEMO).returncode == 0
    solver.clear("held")
    assert json.loads(slow.communicate(timeout=100)[0])["state"] == "done"
    assert len(solver.notes()) == 9
    assert user.processes() == []


@pytest.mark.parametrize("command", ["run", "plan"])
def test_bad_input_exits_with_2_before_anything_starts(user, tmp_path, command):
    study = tmp_path / "bad.yaml"
    study.write_text(DEMO.read_text().replace("std: 0.06", "std: -0.06"))
    refused = user.gsa(command, study, "--json")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "inputs[0].std: must be greater than 0" in refused.stderr
    assert not user.home.path.exists()
