"""A confined model works, and reaches none of the folders, secrets and sockets made here."""

import json
import os
import select
import socket
import subprocess
import sys
import threading

import pytest
from typer.testing import CliRunner

from gsa_cli.errors import CommandError
from gsa_cli.main import app
from gsa_core import StudyError
from gsa_core.study.file import load_study
from gsa_worker.runners.base import RunRequest, SharedFiles, Stopped
from gsa_worker.runners.confinement import Confinement, remove_outward_links
from tests.cluster import ROOT, family, is_running, wait_for
from tests.runners.bench import Bench, run, shell

pytestmark = pytest.mark.needs("bwrap")

PRINTED = {"y": {"regex": r"y=(\S+)"}}


@pytest.fixture
def confined(tmp_path):
    """Makes benches whose runners are confined with the given options."""
    benches = []

    def make(**options):
        benches.append(Bench(tmp_path, Confinement(**options)))
        return benches[-1]

    yield make
    for bench in benches:
        bench.close()


@pytest.fixture
def secret(tmp_path):
    (tmp_path / "home").mkdir()
    path = tmp_path / "home" / "admin-token"
    path.write_text('{"y": 7}')
    return path


def function(body, **keys):
    code = f"import os, socket\ndef f(x):\n    {body}\n"
    spec = {"type": "python", "function": "model.py:f", "outputs": ["y"], **keys}
    return spec, {"model.py": code}


def succeeds(bench, condition):
    """Whether a shell command succeeds inside a run."""
    outcome = bench.run(shell(f"if {condition}; then echo y=1; else echo y=0; fi", PRINTED))
    return bool(outcome.outputs["y"])


@pytest.mark.needs("ccx")
def test_calculix_gives_the_same_answer(bench, confined):
    loaded = load_study(ROOT / "examples/cantilever/study.yaml")
    space, spec = loaded.study.space, loaded.study.to_dict()["model"]
    [values] = space.rows(space.nominal[None])
    free, held = (each.run(spec, loaded.bundle.files, values) for each in (bench, confined()))
    assert held.outputs
    assert held.outputs == free.outputs


def test_the_home_and_another_runs_folder_are_out_of_sight(bench, confined, secret, tmp_path):
    other, stop = confined(), threading.Event()
    runner = other.open(shell("echo deck > deck; while [ -e deck ]; do sleep 0.05; done"))
    solving = threading.Thread(target=run, args=(runner,), kwargs={"stop": stop})
    solving.start()
    [deck] = wait_for(lambda: list(other.workplace.scratch.glob("run-*/run/deck")))
    try:
        for path in (secret, deck):
            assert succeeds(bench, f"cat '{path}'")
            assert not succeeds(confined(), f"cat '{path}'")
    finally:
        deck.unlink()
        solving.join()


def test_a_slots_next_run_finds_nothing_of_the_last(confined):
    script = "if ls /tmp/mark /dev/shm/mark ../mark | grep mark; then echo y=1; else echo y=0; fi"
    runner = confined().open(shell(f"{script}; touch /tmp/mark /dev/shm/mark ../mark", PRINTED))
    assert [run(runner).outputs["y"] for _ in range(2)] == [0, 0]


def test_the_workers_environment_and_processes_are_out_of_sight(bench, confined, monkeypatch):
    monkeypatch.setenv("BUCKET_KEY", "made-up")
    monkeypatch.setenv("LM_LICENSE_FILE", "licences")
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as worker:
        probes = (
            'test -n "$BUCKET_KEY"',
            f"grep -q made-up /proc/{worker.pid}/environ",
            f"kill -0 {worker.pid}",
        )
        for probe in probes:
            assert succeeds(bench, probe)
            assert not succeeds(confined(), probe)
    assert not succeeds(confined(), "grep -q made-up /proc/[0-9]*/environ")
    assert succeeds(confined(variables=("LM_*",)), 'test "$LM_LICENSE_FILE" = licences')


def test_sockets_are_out_of_reach_unless_the_network_is_left(bench, confined, tmp_path_factory):
    path = str(tmp_path_factory.mktemp("s") / "socket")
    with (
        socket.create_server(("127.0.0.1", 0)) as port,
        socket.create_server(path, family=socket.AF_UNIX),
        socket.create_server(f"\0{path}", family=socket.AF_UNIX),
    ):
        targets = [(2, port.getsockname()), (1, path), (1, f"\0{path}")]
        model = function(f"return [int(not socket.socket(f).connect_ex(a)) for f, a in {targets}]")
        assert bench.run(*model).outputs["y"] == [1, 1, 1]
        assert confined().run(*model).outputs["y"] == [0, 0, 0]
        assert confined(has_network=True).run(*model).outputs["y"] == [1, 0, 1]


def test_the_worker_calls_no_server_for_a_model_that_has_no_network(confined):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        spec = {"type": "umbridge", "url": url, "name": "m", "outputs": ["y"], "timeout": 0.1}
        assert "--confine-network" in confined().run(spec).reason
        assert not select.select([server], [], [], 0)[0]
        assert "timeout" in confined(has_network=True).run(spec).reason


def test_a_python_model_is_confined_while_it_loads(bench, confined, secret):
    spec, files = function("return int(SEEN)")
    files["model.py"] += f"SEEN = os.path.exists({str(secret)!r})\n"
    assert [each.run(spec, files).outputs["y"] for each in (bench, confined())] == [1, 0]


def test_a_model_in_another_interpreter_is_confined(confined, secret, tmp_path):
    python = tmp_path / "own" / "python"
    python.parent.mkdir()
    python.symlink_to(sys.executable)
    model = function(f"return int(os.path.exists({str(secret)!r}))", python=str(python))
    assert "--confine-path" in confined().run(*model).reason
    assert confined(paths=(python.parent,)).run(*model).outputs == {"y": 0}


def test_a_python_models_values_arrive_exactly_and_in_any_amount(confined):
    runner = confined().open(*function("return x / 3", vectorized=True))
    requests = [RunRequest(i, {"x": i / 7}) for i in range(20_000)]
    outcomes = runner.run(requests, threading.Event())
    assert [each.outputs["y"] for each in outcomes] == [i / 7 / 3 for i in range(20_000)]
    assert "NaN" in confined().run(*function("return float('nan')")).reason


@pytest.mark.parametrize(
    ("written", "reason"),
    [(bytes(3), "timeout"), (b"\xff" * 8, "over 1024 MB"), (bytes(7) + b"\1?", "cannot be read")],
)
def test_a_model_that_writes_to_its_pipe_fails_and_frees_the_slot(confined, written, reason):
    pipe = "__import__('sys')._getframe(4).f_locals['answers']"
    body = f"os.write({pipe}, {written!r}); __import__('time').sleep(60)"
    assert (
        reason in confined().run(*function(body, timeout=1 if reason == "timeout" else 50)).reason
    )


def test_a_post_step_is_confined_also_when_it_reads_kept_files(bench, confined, secret):
    def spec(note):
        post = {"command": ["sh", "-c", f"test -s out && ! test -e {secret}; echo y=$? #{note}"]}
        return shell("echo 1 > out", PRINTED, keep=["out"], post=post)

    for each, is_seen in ((bench, 1), (confined(), 0)):
        assert each.run(spec("first")).outputs == {"y": is_seen}
        again = each.run(spec("changed"), kept=each.kept)
        assert (again.was_reread, again.outputs) == (True, {"y": is_seen})


def test_a_shared_file_can_be_read_and_not_rewritten(confined, tmp_path):
    cached = tmp_path / "cached-mesh"
    cached.write_text("y=4")

    def place(folder):
        folder.mkdir(exist_ok=True)
        if not (folder / "mesh").exists():
            (folder / "mesh").hardlink_to(cached)

    shared = SharedFiles(["mesh"], place)
    program = shell("chmod u+w mesh; echo y=5 > mesh; cat mesh", PRINTED)
    for model in ((program,), function("return float(open('mesh').read()[2:])")):
        assert run(confined().open(*model, shared=shared)).outputs == {"y": 4}
    assert cached.read_text() == "y=4"


def test_a_dakota_driver_has_its_variables_and_dprepro(confined):
    driver = '#!/bin/sh\ndprepro "$DAKOTA_PARAMETERS_FILE" form "$2"\n'
    spec = {"type": "dakota", "driver": ["d.sh"], "files": ["d.sh", "form"], "outputs": ["y"]}
    outcome = confined().run(spec, {"d.sh": driver, "form": "{x} y\n"})
    assert outcome.outputs == {"y": 1.5}, outcome


def test_a_driver_that_is_killed_is_not_taken_for_finished(confined):
    spec = {"type": "dakota", "driver": ["d.sh"], "files": ["d.sh"], "outputs": ["y"]}
    outcome = confined().run(spec, {"d.sh": 'echo 1 > "$2"; kill -9 $$\n'})
    assert (outcome.outputs, outcome.exit_status) == (None, -9)


def test_added_paths_are_read_only_and_still_hide_the_home(confined, secret, tmp_path):
    solver = tmp_path / "solver"
    solver.write_text("")
    bench = confined(paths=(tmp_path,), private=(secret.parent,))
    assert succeeds(bench, f"cat {solver}")
    assert not succeeds(bench, f"touch {solver}")
    assert not succeeds(bench, f"cat {secret}")


def test_a_program_outside_the_view_is_named_with_the_remedy(confined, tmp_path):
    program = tmp_path / "solve.sh"
    program.write_text("#!/bin/sh\necho y=3\n")
    program.chmod(0o755)
    spec = {"type": "command", "command": [str(program)], "outputs": PRINTED}
    outcome = confined().run(spec)
    assert "--confine-path" in outcome.reason + (outcome.log_tail or "")
    assert confined(paths=(program,)).run(spec).outputs == {"y": 3}


@pytest.mark.parametrize(
    ("script", "name"),
    [
        ("ln -s {secret} outputs.json", "outputs.json"),
        ("ln -s {secret.parent} sub", "sub/admin-token"),
        ("mkdir sub; ln -s {secret} sub/out; chmod 100 sub", "sub/out"),
    ],
)
def test_a_link_out_of_the_folder_is_gone_before_the_worker_looks(confined, secret, script, name):
    spec = shell(script.format(secret=secret), {"y": {"file": name, "regex": r"(\d)"}})
    outcome = confined().run(spec)
    assert outcome.outputs is None
    assert "wrote no" in outcome.reason


def test_a_link_within_the_folder_is_followed(confined):
    spec = shell("""echo '{"y": 2}' > last; ln -s last outputs.json""")
    assert confined().run(spec).outputs == {"y": 2}


def test_a_folder_too_deep_to_check_is_emptied(tmp_path):
    folder = tmp_path / "run"
    folder.mkdir()
    subprocess.run(["mkdir", "-p", "/".join(["d" * 200] * 25)], cwd=folder, check=True)
    remove_outward_links(folder)
    assert list(tmp_path.rglob("*")) == [folder]


def test_no_process_outlives_a_run_that_ends_by_itself(confined):
    before = set(family(os.getpid()))
    assert confined().run(shell("setsid sleep 60 & echo y=1", PRINTED)).outputs == {"y": 1}
    left = [each for each in set(family(os.getpid())) - before if is_running(each.pid)]
    assert ["guard.py" in " ".join(each.cmdline()) for each in left] == [True]


def test_a_stopped_solver_can_hand_back_its_licence_and_leaves_no_process(confined):
    solver = "trap 'sleep 0.05; echo returned; exit' TERM; echo ready; sleep 60 & wait"
    outcome = confined().run(shell(f'setsid sleep 60 & sh -c "{solver}"; true', timeout=1.5))
    assert outcome.log_tail.split() == ["ready", "returned"]

    bench, stop = confined(), threading.Event()
    runner = bench.open(shell("trap '' TERM; setsid sleep 60 & touch started; wait"))
    before, solvers = set(family(os.getpid())), []

    def stop_once_started():
        wait_for(lambda: list(bench.workplace.scratch.glob("run-*/run/started")))
        solvers.extend(set(family(os.getpid())) - before)
        stop.set()

    threading.Thread(target=stop_once_started).start()
    with pytest.raises(Stopped):
        run(runner, stop=stop)
    assert len(solvers) >= 5
    assert not any(is_running(each.pid) for each in solvers)


@pytest.fixture
def gsa(monkeypatch, tmp_path):
    """Runs a command in this process, whose environment is put back afterwards."""
    monkeypatch.setattr(os, "environ", os.environ.copy() | {"GSA_HOME": str(tmp_path / "home")})
    return lambda *words: CliRunner().invoke(app, list(map(str, words)))


@pytest.mark.parametrize("command", [["worker"], ["serve", "--port", "0", "--workers", "1"]])
def test_a_worker_that_cannot_confine_refuses_to_start(gsa, tmp_path, command):
    os.environ["PATH"] = str(tmp_path)
    assert "bubblewrap is not installed" in str(gsa(*command, "--confine").exception)
    (tmp_path / "bwrap").write_text("#!/bin/sh\necho 'No permissions' >&2; exit 1\n")
    (tmp_path / "bwrap").chmod(0o755)
    refusal = gsa(*command, "--confine").exception
    assert isinstance(refusal, CommandError)
    assert "No permissions" in str(refusal)
    assert not list(tmp_path.glob("home/postgres*"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--confine-path", "/usr"], "--confine: is missing"),
        (["--confine", "--confine-path", "/no/such/solver"], "does not exist"),
        (["--confine", "--confine-path", "/"], "whole machine"),
    ],
)
def test_options_that_would_not_confine_are_refused(gsa, options, message):
    refusal = gsa("worker", *options).exception
    assert isinstance(refusal, StudyError)
    assert message in str(refusal)


def test_an_author_can_try_a_model_confined(gsa, secret, tmp_path):
    model = shell(f"test -e {secret}; echo y=$?", PRINTED)
    inputs = [{"name": "x", "distribution": "uniform", "lower": 0, "upper": 1}]
    model["command"].append("{{x}}")
    study = tmp_path / "study.json"
    study.write_text(json.dumps({"inputs": inputs, "model": model}))
    tried = [gsa("model", "test", study, "--json", *more) for more in ([], ["--confine"])]
    assert [json.loads(each.stdout)["outputs"]["y"] for each in tried] == [0, 1]
