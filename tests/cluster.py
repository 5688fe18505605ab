"""Real Postgres, Valkey, API and worker processes, for tests and benchmarks."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import psycopg

from gsa_cli.embedded.home import Home
from gsa_cli.embedded.postgres import Postgres
from gsa_cli.embedded.valkey import Valkey
from gsa_client import Client
from tests.forking import Forked

ROOT = Path(__file__).parent.parent
GSA = [sys.executable, "-m", "gsa_cli"]
ADMIN_TOKEN = "the-first-token-of-a-test-cluster"


def wait_for(condition, what="the condition", seconds=90):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def on_a_full_disk(folder):
    """What to put before a command so that it alone finds this folder full."""
    folder.mkdir(exist_ok=True)
    script = 'mount -t tmpfs -o size=4k full "$0" && echo >"$0/filler" && exec "$@"'
    # In a user namespace, root could not reach the socket of a Postgres that runs as nobody.
    as_root = ["--map-root-user"] if os.geteuid() else []
    return ["unshare", *as_root, "--mount", "sh", "-c", script, str(folder)]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def plain_environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GSA_")}
    return inherited | {name: str(value) for name, value in settings.items()}


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def family(pid):
    """A process and all its descendants."""
    with suppress(psutil.NoSuchProcess):
        return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    return []


def signal_all(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


class Cluster:
    """Keyword arguments are environment variables for every process."""

    forks = False
    """Whether commands start as forks. Benchmarks of start-up and memory need fresh ones."""

    def __init__(self, folder, **settings):
        self.folder = Path(folder)
        self.home = Home(self.folder / "home")
        self.postgres, self.valkey = Postgres(self.home), Valkey(self.home)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        defaults = {
            "GSA_HOME": self.folder / "unused-home",
            "GSA_WORK_DIR": self.folder / "work",
            "GSA_DATABASE_URL": self.postgres.url,
            "GSA_BROKER_URL": self.valkey.url,
            "GSA_ADMIN_TOKEN": ADMIN_TOKEN,
            "GSA_RETRY_SECONDS": 0.2,
        }
        self.environment = plain_environment(**defaults | settings)
        self.processes = []
        self.api = None
        self.client = Client(self.url, ADMIN_TOKEN, patience=120)
        self.http = self.http_as(ADMIN_TOKEN)

    def __enter__(self):
        for server, name in ((self.postgres, "GSA_DATABASE_URL"), (self.valkey, "GSA_BROKER_URL")):
            if self.environment[name] == server.url:
                server.ensure_running()
        return self

    def __exit__(self, *_):
        for process in self.processes:
            if process.poll() is None:
                signal_all(family(process.pid), signal.SIGCONT)
                process.kill()
                process.wait()
        for server in (self.postgres, self.valkey):
            if process := server.process():
                signal_all(family(process.pid), signal.SIGCONT)
            server.stop()
        self.home.remove_sockets()

    def http_as(self, token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(
            base_url=f"{self.url}/api/v1", headers=headers, timeout=60, trust_env=False
        )

    def spawn(self, *arguments, prefix=(), **settings):
        environment, log = self.environment | settings, self.folder / "log"
        with log.open("ab") as sink:
            if self.forks and not prefix:
                process = Forked(arguments, environment, log, log)
            else:
                process = subprocess.Popen(
                    [*prefix, *GSA, *map(str, arguments)],
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=sink,
                    stderr=sink,
                    start_new_session=True,
                )
        self.processes.append(process)
        return process

    def start_api(self, *, wait=True):
        self.api = self.spawn("serve", "--port", self.port, "--workers", 0)
        if wait:
            self.wait_for_api()
        return self.api

    def wait_for_api(self):
        def answers():
            assert self.api.poll() is None, self.log()
            with suppress(httpx.TransportError):
                return self.http.get(f"{self.url}/healthz").is_success
            return False

        wait_for(answers, "the API")

    def start_worker(self, slots=2, *options, **settings):
        return self.spawn("worker", "--workers", slots, *options, **settings)

    def start(self, slots=2):
        """An API and one worker, which is returned."""
        self.start_api(wait=False)
        worker = self.start_worker(slots)
        self.wait_for_api()
        wait_for(self.client.workers, "the worker")
        return worker

    def gsa(self, *arguments, token=ADMIN_TOKEN, cwd=None):
        """Run a command against this cluster's API, as a user on another machine would."""
        environment = plain_environment(GSA_URL=self.url, GSA_TOKEN=token)
        if not self.forks:
            return run_gsa(*arguments, env=environment, cwd=cwd)
        with tempfile.TemporaryDirectory() as folder:
            streams = Path(folder, "stdout"), Path(folder, "stderr")
            self.processes.append(process := Forked(arguments, environment, *streams, cwd))
            status = process.wait(200)
            return subprocess.CompletedProcess(arguments, status, *map(Path.read_text, streams))

    def sql(self, statement, *parameters):
        with psycopg.connect(self.environment["GSA_DATABASE_URL"], autocommit=True) as db:
            cursor = db.execute(statement, parameters or None)
            return cursor.fetchall() if cursor.description else None

    def log(self):
        return (self.folder / "log").read_text(errors="replace")


def run_gsa(*arguments, **options):
    command = [*GSA, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)
