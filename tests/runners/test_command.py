import json
import os
import shutil
import threading

import pytest

from gsa_worker.runners.base import Stopped
from tests.runners.bench import run, shell

SCRIPT = b"#!/bin/sh\nif true; then\n  echo '{\"y\": 3}' > outputs.json\nfi\n"


def command(*arguments, **more):
    return {"type": "command", "command": list(arguments), "outputs": ["y"], **more}


def test_a_run_has_its_files_filled_templates_arguments_and_inputs(bench):
    spec = shell(
        'cat mesh/part.inp deck.inp; echo "{{x:.2f}} {{grade}}"; cat inputs.json >&2',
        templates={"deck.tpl": "deck.inp"},
    )
    values = {"x": 0.1 + 0.2, "n": 4, "grade": "S 355"}
    log = bench.run(spec, {"mesh/part.inp": "{{x}}\n", "deck.tpl": "n={{n}}\n"}, values).log_tail
    *printed, inputs = log.split("\n", 3)
    assert printed == ["{{x}}", "n=4", "0.30 S 355"]
    assert json.loads(inputs) == values


def test_each_run_starts_afresh_and_leaves_nothing(bench):
    spec = shell("echo more >> data; mkdir old; chmod 0 old; wc -l < data", {"y": {"regex": ".+"}})
    runner = bench.open(spec, {"data": "one\n"})
    assert [run(runner).outputs, run(runner).outputs] == [{"y": 2}, {"y": 2}]
    assert not list(bench.workplace.scratch.glob("run-*"))


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("true", "exited with status 0 but wrote no outputs.json (its folder holds inputs.json)"),
        ("echo FAIL > outputs.json", "outputs.json is not valid JSON; it holds 'FAIL'"),
        ("""echo '{"a": 1}' > outputs.json""", "outputs.json has no key 'b'; it has a"),
        ("""echo '{"a": 1, "b": null}' > outputs.json""", "output 'b' is None, not a number"),
        ("""echo '{"a": 1, "b": 2' > outputs.json""", "is not valid JSON"),
        ("echo [1, 2] > outputs.json", "must hold a map with the key 'a'"),
        ("touch outputs.json", "outputs.json is empty"),
        ("mkfifo outputs.json", "wrote no outputs.json"),
        ("""echo '{"a": 1, "b": 2}' > outputs.json; exit 2""", "exited with status 2"),
        ("kill -SEGV $$", "was killed by signal 11"),
    ],
)
def test_each_way_to_fail_has_its_own_reason(bench, script, reason):
    outcome = bench.run(shell(script, ["a", "b"]))
    assert outcome.outputs is None
    assert reason in outcome.reason


@pytest.mark.parametrize("key", ["files", "templates"])
def test_a_result_that_came_with_the_model_is_never_read(bench, key):
    files = {"outputs.json": '{"y": 1}'}
    stale = bench.run(shell("true", **{key: ["outputs.json"]}), files)
    assert "still the copy from the model's files" in stale.reason
    rewritten = bench.run(shell("""printf '{"y": 1}' > outputs.json"""), files)
    assert rewritten.outputs == {"y": 1}


@pytest.mark.parametrize("name", ["./run.sh", "run.sh"])
@pytest.mark.parametrize(
    "content",
    [SCRIPT, SCRIPT.replace(b"\n", b"\r\n"), b"\xef\xbb\xbf" + SCRIPT, SCRIPT.split(b"\n", 1)[1]],
    ids=["plain", "crlf", "bom", "no interpreter line"],
)
def test_scripts_run_without_their_executable_bit(bench, name, content):
    assert bench.run(command(name), {"run.sh": content}).outputs == {"y": 3}


def test_a_missing_program_or_interpreter_is_named(bench):
    assert "'no-such-solver' was not found" in bench.run(command("no-such-solver")).reason
    outcome = bench.run(command("./run"), {"run": "#!/no/such/shell\n"})
    assert "#!/no/such/shell, which is not on the worker" in outcome.reason


@pytest.mark.parametrize("start", [["python", "m.py"], ["python3", "m.py"], ["./m.py"]])
def test_python_runs_where_only_the_services_interpreter_exists(bench, monkeypatch, start):
    monkeypatch.setenv("PATH", "/no/such/folder")
    files = {"m.py": """open("outputs.json", "w").write('{"y": 3}')"""}
    assert bench.run(command(*start), files).outputs == {"y": 3}


def test_a_python_on_the_path_is_preferred(bench, monkeypatch, tmp_path):
    (tmp_path / "python").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    assert bench.run(command("python", "-V")).exit_status == 1


@pytest.mark.parametrize(
    ("noise", "fail_if", "reason"),
    [
        ("echo ' *ERROR in x'", r"\*ERROR", "stdout matches fail_if: *ERROR in x"),
        ("echo diverged >&2", ["other", "^div"], "stderr matches fail_if: diverged"),
        ("echo bad > a.msg", {"file": "a.msg", "regex": "bad"}, "a.msg matches fail_if: bad"),
        ("echo bad", {"file": "a.msg", "regex": "bad"}, None),
    ],
)
def test_fail_if_overrules_a_good_exit_status(bench, noise, fail_if, reason):
    spec = shell(f"{noise}; echo 1 > y", {"y": {"file": "y"}}, fail_if=fail_if)
    assert bench.run(spec).reason == reason


def test_fail_if_explains_a_missing_file(bench):
    assert "no licence" in bench.run(shell("echo no licence", fail_if="licence")).reason


def test_an_implausible_value_fails_the_run_for_good(bench):
    runner = bench.open(shell("echo 1 {{x}}", {"y": {"file": "stdout"}}, ranges={"y": [0, 5]}))
    assert run(runner, {"x": 5}).outputs == {"y": [1, 5]}
    assert "is -1, below 0" in run(runner, {"x": -1}).reason
    outcome = run(runner, {"x": 7.7e10})
    assert "is 7.7e+10, above 5" in outcome.reason
    assert not outcome.retryable


def test_a_pattern_that_never_ends_can_be_stopped(bench):
    stop = threading.Event()
    threading.Timer(0.3, stop.set).start()
    with pytest.raises(Stopped):
        bench.run(shell(f"echo {'a' * 60}", {"y": {"regex": "(a+)+b"}}), stop=stop)


class TestRereading:
    @pytest.fixture
    def solve(self, bench, tmp_path):
        """Runs with a way of reading, and also says how many solves there have been."""
        tally = tmp_path / "solves"
        script = f"echo >> '{tally}'; echo mass 5 tip 7 | tee a.dat b.dat; echo warning >&2"

        def solve(reading, kept=None, **more):
            outcome = bench.run(shell(script, {"y": reading}, **more), kept=kept)
            return outcome, len(tally.read_text())

        return solve

    @pytest.mark.parametrize("wrong", [r"mass (\S+)", r"typo (\S+)"])
    @pytest.mark.parametrize("file", ["a.dat", "stdout"])
    def test_a_corrected_pattern_needs_no_solve(self, bench, solve, wrong, file):
        solve({"file": "a.dat", "regex": wrong})
        second, solves = solve({"file": file, "regex": r"tip (\S+)"}, bench.kept)
        assert (second.outputs, second.was_reread, solves) == ({"y": 7}, True, 1)

    def test_new_checks_apply_to_kept_files(self, bench, solve):
        reading = {"file": "a.dat", "regex": r"tip (\S+)"}
        solve(reading)
        kept = bench.kept
        assert "fail_if" in solve(reading, kept, fail_if="warning")[0].reason
        outcome, solves = solve(reading, kept, ranges={"y": [None, 6]})
        assert ("above 6" in outcome.reason, solves) == (True, 1)

    def test_a_file_that_was_not_kept_needs_a_solve(self, bench, solve):
        solve({"file": "a.dat", "regex": r"tip (\S+)"})
        second, solves = solve({"file": "b.dat", "regex": r"tip (\S+)"}, bench.kept)
        assert (second.outputs, second.was_reread, solves) == ({"y": 7}, False, 2)

    def test_the_files_of_a_crash_are_kept_but_never_read(self, bench):
        model = shell("echo 1; exit 1", {"y": {"regex": "1"}})
        bench.run(model)
        assert bench.kept_content()["stdout"] == b"1\n"
        assert not bench.run(model, kept=bench.kept).was_reread

    @pytest.mark.parametrize(("keep", "is_kept"), [([], False), (["y"], True)])
    def test_only_keep_takes_a_file_over_the_limit(self, bench, keep, is_kept):
        script, reading = "(echo 1; head -c 5000 /dev/urandom) > y", {"file": "y", "regex": "^1"}
        runner = bench.open(shell(script, {"y": reading}, keep=keep), kept_bytes=1000)
        assert run(runner, keep=bench.keep).outputs == {"y": 1}
        assert ("y" in bench.kept_content()) == is_kept
