import ast
import os
import select
import signal
import threading
import venv

import pytest

from gsa_worker.runners.base import RunRequest
from gsa_worker.runners.environment import SCRIPTS
from gsa_worker.runners.processes import Guarded
from tests.runners.bench import run


def open_function(bench, source, outputs=("y",), files=None, path="model.py", **more):
    spec = {"type": "python", "function": f"{path}:f", "outputs": list(outputs), **more}
    return bench.open(spec, {path: source, **(files or {})})


def run_batch(runner, points):
    requests = [RunRequest(i, {"x": x, "grade": "S355"}) for i, x in enumerate(points)]
    return runner.run(requests, threading.Event())


def test_the_module_is_loaded_once_and_survives_an_exception(bench):
    runner = open_function(bench, "calls = []\ndef f(x):\n calls.append(x)\n return len(calls) / x")
    assert run(runner, {"x": 1}).outputs == {"y": 1}
    failed = run(runner, {"x": 0})
    assert failed.reason == "the model raised ZeroDivisionError: division by zero"
    assert 'model.py", line 4' in failed.log_tail
    assert "host.py" not in failed.log_tail
    assert run(runner, {"x": 1}).outputs == {"y": 3}


@pytest.mark.parametrize(
    ("mishap", "reason", "status"),
    [
        ("os.kill(os.getpid(), 11)", "was killed by signal 11", -11),
        ("os._exit(0)", "exited with status 0", 0),
        ("sys.exit(3)", "raised SystemExit: 3", None),
        ("input()", "raised EOFError", None),
        ("raise ValueError('a\\0b\\udc80')", "raised ValueError: ab", None),
    ],
)
def test_a_mishap_costs_only_its_run(bench, mishap, reason, status):
    source = f"import os, sys\ndef f(x):\n print('at', x)\n if x: {mishap}\n return 5"
    runner = open_function(bench, source)
    failed = run(runner, {"x": 1})
    assert (reason in failed.reason, failed.exit_status) == (True, status)
    assert failed.log_tail.startswith("at 1")
    after = run(runner, {"x": 0})
    assert (after.outputs, after.log_tail) == ({"y": 5}, "at 0")


def test_heavy_printing_does_not_disturb_the_answer(bench):
    source = "import os\ndef f(x):\n print('x' * 10**6)\n os.write(2, b'\\xff')\n return x"
    assert run(open_function(bench, source)).outputs == {"y": 1.5}


def test_the_child_starts_lean(bench):
    source = "import sys\ndef f(x): print(*sys.modules); return 1"
    loaded = set(run(open_function(bench, source)).log_tail.split())
    assert "os" in loaded
    assert not loaded & {"numpy", "gsa_core", "gsa_worker", "pydantic"}


def test_a_model_imports_and_opens_its_own_files_whatever_their_names(bench):
    source = (
        "from __future__ import annotations\nimport dataclasses, base, worker\nfrom . import near\n"
        "@dataclasses.dataclass\nclass Part:\n size: float\n"
        "def f(x): return base.A + worker.B + near.C + int(open('data/n.txt').read())"
    )
    files = {"lib/base.py": "A=1", "worker.py": "B=20", "lib/near.py": "C=300"}
    runner = open_function(bench, source, files=files | {"data/n.txt": "4000"}, path="lib/types.py")
    assert run(runner).outputs == {"y": 4321}


def test_a_model_may_use_multiprocessing(bench):
    source = (
        "import multiprocessing as mp\ndef square(v): return v * v\n"
        "def f(x):\n with mp.Pool(2) as pool: return pool.map(square, [x, 3])"
    )
    assert run(open_function(bench, source)).outputs == {"y": [2.25, 9]}


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import helper", "No module named 'helper'; list your own modules and data in files"),
        ("def g(): pass", "has no attribute 'f'"),
        ("import os; os._exit(4)", "loading model.py:f exited with status 4"),
        ("def f(x): pass", "output 'y' is None"),
        ("def f(x): return 1j", "not a number"),
        ("def f(x): return {'z': 1}", "output 'y' is missing; the model gave z"),
        ("import numpy\ndef f(x): return numpy.ma.masked", "not a number"),
    ],
)
def test_a_faulty_model_is_explained(bench, source, reason):
    assert reason in run(open_function(bench, source)).reason


def test_a_slow_slot_still_hears_why_a_model_did_not_load(bench, monkeypatch):
    read_report = Guarded._read_report

    def late(guarded, log):
        kind = read_report(guarded, log)
        select.select([guarded._reports], [], [], 0.3)  # Time for the child to end, if it would.
        return kind

    monkeypatch.setattr(Guarded, "_read_report", late)
    assert "No module named 'helper'" in run(open_function(bench, "import helper")).reason


def test_numbers_of_other_types_are_taken_and_other_keys_ignored(bench):
    source = (
        "import decimal, numpy as np\ndef f(x): return {'a': np.float32(x), 'b': np.arange(2), "
        "'c': decimal.Decimal(2), 'd': np.longdouble(3), 'mesh': object()}"
    )
    outputs = run(open_function(bench, source, "abcd")).outputs
    assert outputs == {"a": 1.5, "b": [0, 1], "c": 2, "d": 3}


def test_a_vectorized_function_gets_arrays_in_one_call(bench):
    source = (
        "def f(x, grade):\n return {'a': x * len(x) * (grade == 'S355'), 'b': x[:, None] * [1, 10]}"
    )
    outcomes = run_batch(open_function(bench, source, "ab", vectorized=True), [1.0, 2.0, 3.0])
    assert [o.outputs for o in outcomes] == [{"a": 3 * x, "b": [x, 10 * x]} for x in (1, 2, 3)]


def test_a_crash_in_a_large_batch_costs_only_the_point_at_fault(bench):
    source = "import os\ndef f(x, grade):\n if (x == 5).any(): os._exit(1)\n return x"
    outcomes = run_batch(open_function(bench, source, vectorized=True), map(float, range(8)))
    assert [o.outputs and o.outputs["y"] for o in outcomes] == [0, 1, 2, 3, 4, None, 6, 7]


def test_a_transposed_square_answer_is_not_misread(bench):
    runner = open_function(bench, "def f(x, grade): return [x, 10 * x]", vectorized=True)
    assert all("one row for each run" in o.reason for o in run_batch(runner, [1.0, 2.0]))


def test_a_child_that_died_while_idle_cannot_block_a_large_batch(bench):
    source = "import os\ndef f(x, grade):\n if len(x) == 1: print(os.getpid())\n return x"
    runner = open_function(bench, source, vectorized=True)
    os.kill(int(run_batch(runner, [1.0])[0].log_tail), signal.SIGKILL)
    outcomes = run_batch(runner, map(float, range(20_000)))
    assert [outcome.outputs["y"] for outcome in outcomes] == list(range(20_000))


def test_another_interpreter_needs_nothing_of_ours(bench, tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    source = """
import importlib.util, sys
calls = []
def f(x, grade):
    assert not any(map(importlib.util.find_spec, ["gsa_core", "numpy", "guard"]))
    calls.append(print(sys.prefix, grade))
    return [1 / x, len(calls)]
"""
    spec = {"type": "python", "function": "m.py:f", "outputs": ["y"]}
    runner = bench.open(spec | {"python": str(tmp_path / "bare/bin/python")}, {"m.py": source})
    first, failed, last = (run(runner, {"x": x, "grade": "ä"}) for x in (2.0, 0.0, 4.0))
    assert (first.outputs, last.outputs) == ({"y": [0.5, 1]}, {"y": [0.25, 3]})
    assert (first.log_tail, "ZeroDivisionError" in failed.reason) == (f"{tmp_path}/bare ä", True)
    missing = bench.run(spec | {"python": ".venv/bin/python"}, {"m.py": source})
    assert "interpreter '.venv/bin/python' was not found" in missing.reason


def test_the_host_keeps_to_the_syntax_of_old_interpreters():
    assert ast.parse((SCRIPTS / "host.py").read_text(), feature_version=(3, 6)).body
