"""docker-compose.yml, checked by docker-compose and then run as plain processes."""

import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from gsa_client import Client
from gsa_store.settings import Settings
from tests.cluster import ROOT, free_port, plain_environment, wait_for
from tests.service.debian import debian_postgres, postgres_program, running
from tests.service.studies import Solver, assert_shares, finished

pytestmark = [pytest.mark.needs("docker-compose"), pytest.mark.slow]

SECRETS = {"POSTGRES_PASSWORD": "a1b2", "REDIS_PASSWORD": "c3d4", "GSA_ADMIN_TOKEN": "e5f6" * 8}


def resolve(secrets):
    environment = {"PATH": plain_environment()["PATH"], **secrets}
    with tempfile.NamedTemporaryFile() as no_variables:
        command = ["docker-compose", "--env-file", no_variables.name, "config"]
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("missing", SECRETS)
def test_no_secret_has_a_default(missing):
    refused = resolve({name: value for name, value in SECRETS.items() if name != missing})
    assert refused.returncode != 0
    assert "set it in .env" in refused.stderr


def test_every_setting_is_passed_on():
    names = {f"GSA_{name.upper()}" for name in Settings.model_fields}
    given = dict.fromkeys(names - {"GSA_DATABASE_URL", "GSA_BROKER_URL", "GSA_WORK_DIR"}, "77")
    services = YAML(typ="safe").load(resolve(SECRETS | given).stdout)["services"]
    passed = services["api"]["environment"] | services["worker"]["environment"]
    assert {name: passed.get(name) for name in given} == given


@pytest.mark.needs("redis-server", "pg_lsclusters")
def test_its_commands_and_health_checks_work_against_debians_servers(tmp_path):
    ports = {port: str(free_port()) for port in ("5432", "6379", "8000")}
    text = re.sub(r"\b(5432|6379|8000)\b", lambda port: ports[port[0]], resolve(SECRETS).stdout)
    text = re.sub(r"(?<=@)postgres|(?<=@)redis|0\.0\.0\.0", "127.0.0.1", text)
    services = YAML(typ="safe").load(text.replace("/tmp/gsa", str(tmp_path / "work")))["services"]
    folders = [Path(sys.executable).parent, postgres_program("pg_isready").parent]
    path = ":".join([*map(str, folders), plain_environment()["PATH"]])

    def environment(name):
        return plain_environment(PATH=path, GSA_HOME=tmp_path, **services[name]["environment"])

    def is_healthy(name):
        kind, *check = services[name]["healthcheck"]["test"]
        options = {"shell": kind == "CMD-SHELL", "env": environment(name), "capture_output": True}
        return subprocess.run(check, **options).returncode == 0

    long_running = ("postgres", "redis", "api", "worker")
    assert not any(map(is_healthy, long_running))
    assert "GSA_ADMIN_TOKEN" not in services["worker"]["environment"]
    with ExitStack() as stack:
        password = services["postgres"]["environment"]["POSTGRES_PASSWORD"]
        stack.enter_context(
            debian_postgres(ports["5432"], password, services["postgres"]["command"][1:])
        )
        loopback = ["--bind", "127.0.0.1", "--port", ports["6379"]]
        stack.enter_context(running([*services["redis"]["command"], *loopback], cwd=tmp_path))
        subprocess.run(services["migrate"]["command"], env=environment("migrate"), check=True)
        for name in ("api", "worker", "worker"):
            stack.enter_context(running(services[name]["command"], env=environment(name)))
        for name in long_running:
            wait_for(lambda name=name: is_healthy(name), name)

        client = Client(f"http://127.0.0.1:{ports['8000']}", SECRETS["GSA_ADMIN_TOKEN"])
        wait_for(lambda: len(client.workers()) == 2, "both workers")
        study = Solver(tmp_path).study()
        assert_shares(finished(client.submit(study)))
        assert finished(client.submit(study)).runs.reused == 9
