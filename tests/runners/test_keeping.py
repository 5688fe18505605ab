"""`keep`, `post`, `derived` and shared files, through the runners alone."""

import errno
import os
import threading
from dataclasses import replace

import pytest

from gsa_core import StudyError, analyze
from gsa_core.models.bundle import Bundle, FileFacts
from gsa_core.models.outcomes import Outcome
from gsa_core.models.outside import absolute_path_warnings
from gsa_core.models.paths import is_named
from gsa_core.study import parse_model, parse_study
from gsa_store.errors import StorageError, StorageOutageError
from gsa_worker.runners import open_runner
from gsa_worker.runners.base import RunRequest, SharedFiles
from gsa_worker.runners.folders import RunFolder
from gsa_worker.runners.logs import first_error
from gsa_worker.shared_cache import SharedCache
from tests.runners.bench import run, shell
from tests.service.studies import SHARES, linear

PEAK = {"y": {"regex": r"peak (\S+)"}}


def with_post(script, **more):
    solve = "echo solving; echo 3 > job.dat; echo 4 > job.frd"
    return shell(solve, PEAK, post={"command": ["sh", "-c", script]}, **more)


def test_a_changed_post_sees_the_same_files_and_none_of_the_old_posts(bench):
    script = "echo peak $(cat job.* old 2>/dev/null | tr -d '\\n'){}; echo 9 | tee old job.dat"
    assert bench.run(with_post(script.format(""), keep=["*.dat", "old"])).outputs == {"y": 3}
    assert (bench.kept_content()["job.dat"], bench.kept_content()["post/job.dat"]) == (
        b"3\n",
        b"9\n",
    )
    again = bench.run(with_post(script.format("5"), keep=["*.dat", "old"]), kept=bench.kept)
    assert (again.outputs, again.was_reread) == ({"y": 35}, True)
    more = bench.run(with_post(script.format("")), kept=bench.kept)
    assert (more.outputs, more.was_reread) == ({"y": 34}, False)


def test_a_failed_post_asks_for_no_solve_and_its_solve_is_kept(bench):
    failed = bench.run(with_post("echo 'NameError: sxx' >&2; exit 1"))
    assert failed.reason == "the post step exited with status 1; the first error: NameError: sxx"
    assert not failed.retryable
    mended = bench.run(with_post("echo peak {{x}}"), kept=bench.kept)
    assert (mended.outputs, mended.was_reread) == ({"y": 1.5}, True)


def test_a_mistyped_pattern_never_solves_a_sound_run_again(bench):
    bench.run(shell("echo peak 1", PEAK))
    outcome = bench.run(shell("echo peak 1", {"y": {"regex": "typo"}}), kept=bench.kept)
    assert (outcome.was_reread, outcome.deserves_retry(0, 1)) == (True, False)


def test_a_pattern_that_keeps_nothing_is_warned_of(bench):
    [warning] = bench.run(with_post("echo peak 1", keep=["*.dat", "*.fdr"])).warnings
    assert warning.message == "The run wrote no file that matches *.fdr in keep."


def test_the_solve_does_not_see_the_files_of_post(bench):
    model = shell("ls", PEAK, post={"command": ["./p.sh"]})
    assert bench.run(model, {"p.sh": "echo peak 2"}).outputs == {"y": 2}
    assert bench.kept_content()["stdout"] == b"inputs.json\n"


def test_another_runner_can_collect_a_run(bench, tmp_path):
    model, request, stop = (
        with_post("echo peak $(cat job.frd)"),
        RunRequest(1, {}),
        threading.Event(),
    )
    first, folder = bench.open(model), RunFolder(tmp_path / "home")
    ending = first.execute(request, first.prepare(request, folder), folder, stop)
    first.close()
    outcome = bench.open(model).collect(request, RunFolder(tmp_path / "home"), ending, stop)
    assert outcome.outputs == {"y": 4}


def test_only_what_the_run_wrote_in_its_own_folder_is_kept(bench, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/theirs").write_text("7")
    script = (
        f"ln -s {tmp_path}/other/theirs file; ln -s {tmp_path}/other folder; mkfifo pipe; "
        "mkdir -p a/b; echo 1 > a/b/own; ln -s a/b/own alias; echo more >> changed"
    )
    model = shell(script, {"y": {"file": "folder/theirs"}}, keep=["**"], files=["given", "changed"])
    assert "outside its folder" in bench.run(model, {"given": "", "changed": ""}).reason
    assert set(bench.kept_content()) == {"stdout", "stderr", "a/b/own", "alias", "changed"}


@pytest.mark.parametrize("pattern", ["../*", "/tmp/*", "a/../../b", "~/x", "**/.."])
def test_a_pattern_that_leads_outside_is_refused(pattern):
    for keys in ({"keep": [pattern]}, {"post": {"command": ["true"], "files": [pattern]}}):
        with pytest.raises(StudyError, match=r"outside|absolute"):
            parse_model(shell("true", **keys))


@pytest.mark.parametrize(
    ("pattern", "named"),
    [
        ("*.frd", ["a.frd"]),
        ("**/*.frd", ["a.frd", "out/b.frd"]),
        ("out", ["out/b.frd"]),
        ("c[1].dat", ["c[1].dat"]),
    ],
)
def test_what_a_pattern_names(pattern, named):
    assert [p for p in ("a.frd", "out/b.frd", "c[1].dat") if is_named(p, [pattern])] == named


@pytest.mark.parametrize(
    ("line", "is_error"),
    [
        (" *ERROR reading *ELASTIC", True),
        (" ***ERROR: TOO MANY ATTEMPTS", True),
        (" *** USER FATAL MESSAGE 9050", True),
        ("--> FOAM FATAL ERROR:", True),
        ("Error on line 3 or its substitute:", True),
        ("forrtl: severe (174): SIGSEGV", True),
        ("deck.c:3: error: no", True),
        ("   0  ERROR MESSAGES", False),
        ("ERROR NORM 1e-9", False),
        ("relative error = 1e-5", False),
    ],
)
def test_which_lines_report_an_error(tmp_path, line, is_error):
    (tmp_path / "log").write_text(f"start\n\n{line}\nError: a later one\n")
    expected = " ".join(line.split()) if is_error else "Error: a later one"
    assert first_error([tmp_path / "log"]) == expected


def test_the_first_error_is_found_far_above_the_end_and_in_a_message_file(bench):
    outcome = bench.run(shell("printf '*ERROR in x:\\n     no mesh\\n'; seq 9000; exit 2"))
    assert outcome.reason.endswith("the first error: *ERROR in x: no mesh")
    assert outcome.log_tail.endswith("9000")
    assert "no pivot" in bench.run(shell("echo '***ERROR: no pivot' > job.msg; exit 1")).reason


class TestSharedFiles:
    @pytest.fixture
    def mesh(self, tmp_path):
        (tmp_path / "mesh").write_text("5")
        return {"mesh": FileFacts.of(tmp_path / "mesh")}

    def test_they_are_fetched_once_and_again_after_a_solver_wrote_to_them(
        self, bench, mesh, tmp_path
    ):
        cache, fetched = SharedCache(tmp_path, 100), []

        def solve(script):
            model = shell(script, {"y": {"file": "stdout"}})
            bench.open(model)
            fetch = lambda digest: fetched.append(digest) or iter([b"5"])  # noqa: E731
            shared = SharedFiles(["mesh"], lambda into: cache.place(mesh, fetch, into))
            runner = open_runner(parse_model(model), replace(bench.workplace, shared=shared))
            outcome = run(runner)
            runner.close()
            return outcome

        assert [solve("cat mesh").outputs for _ in range(2)] == [{"y": 5}] * 2
        assert len(fetched) == 1
        assert "shared file mesh" in solve("chmod u+w mesh; printf 6 > mesh; cat mesh").reason
        assert (solve("cat mesh").outputs, len(fetched)) == ({"y": 5}, 2)

    def test_the_cache_keeps_to_its_limit_without_harming_a_run(self, tmp_path):
        for name in "abc":
            facts = {name: FileFacts(digest=name * 64, size=4)}
            SharedCache(tmp_path, 10).place(facts, lambda _: iter([b"mesh"]), tmp_path / "run")
        held = (tmp_path / f"gsa-shared-{os.geteuid()}").glob("*-0")
        assert sum(path.stat().st_size for path in held) == 8
        assert [(tmp_path / "run" / name).read_text() for name in "abc"] == ["mesh"] * 3


def test_wildcards_a_folders_contents_and_shared_files_are_collected(tmp_path):
    for path in ("s/study.yaml", "s/a.yaml", "s/deck/job.inp", "s/deck/in/b", "common/m 1.inp"):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(path)
    keys = {"files": ["*.yaml", "deck/."], "templates": ["job.inp"]}
    model = parse_model(shell("true", shared_files=["../common/*.inp"], **keys))
    bundle = Bundle.collect(model, tmp_path / "s", "study.yaml")
    assert (set(bundle.files), set(bundle.shared)) == ({"a.yaml", "job.inp", "in/b"}, {"m 1.inp"})
    (tmp_path / "s/job.inp").touch()
    with pytest.raises(StudyError, match=r"would both be 'job.inp'"):
        Bundle.collect(model, tmp_path / "s")


@pytest.mark.parametrize(("fault", "blame"), [(StorageOutageError, "wait"), (StorageError, "run")])
def test_reading_again_waits_for_a_file_store_that_is_away(bench, fault, blame):
    def fetch(digest):
        raise fault("The file store failed")

    spec = shell("seq 99999 > out", {"y": {"file": "out", "match": "last"}}, keep=["out"])
    assert bench.run(spec).outputs == {"y": 99999}
    outcome = bench.run(spec, kept=replace(bench.kept, large=fetch))
    assert (outcome.blame, "file store failed" in outcome.reason) == (blame, True)


def test_a_full_disk_is_blamed_for_reading_again_and_for_post_and_the_solve_stays(bench):
    def fill_up(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    model = with_post("echo peak $(cat job.frd)")
    bench.open(model)
    # Shared files are placed for the solve, and then for `post`.
    placings = iter([lambda into: None, fill_up, fill_up])
    shared = SharedFiles(place=lambda into: next(placings)(into))
    runner = open_runner(parse_model(model), replace(bench.workplace, shared=shared))
    assert run(runner, keep=bench.keep).blame == "disk"
    retry = RunRequest(1, {}, bench.kept, is_retry=True)
    assert runner.reread(retry, threading.Event()).blame == "disk"
    runner.close()
    again = bench.run(model, kept=bench.kept)
    assert (again.outputs, again.was_reread) == ({"y": 4}, True)

    large = shell("seq 99999 > out", {"y": {"file": "out", "match": "last"}}, keep=["out"])
    bench.run(large)
    assert bench.run(large, kept=replace(bench.kept, large=fill_up)).blame == "disk"


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("*INCLUDE, INPUT=/home/ada/mesh.inp", True),
        ("INCLUDE '/vol7/fe/mesh.bdf'", True),
        ("solver --mesh=/data/mesh", True),
        ("** from /home/ada/mesh.inp", False),
        ("#!/usr/bin/env python3", False),
        ("/opt/ccx/bin/ccx_2.20.exe job > /tmp/log.txt 2>/dev/null", False),
        ("/MAT/LAW1/1", False),
        ("y = a/b/c.real + (d)/e/f.g", False),
        ("http://example.org/a/b.html $HOME/a/b.inp ./a/b.inp", False),
    ],
)
def test_which_absolute_paths_are_warned_of(text, warns):
    assert bool(absolute_path_warnings({"deck": text.encode()})) == warns


class TestDerived:
    def test_of_a_formula_and_of_a_function(self):
        study = linear("urq", "x1")
        study["model"]["derived"] = {"twice": "2*x2", "z": "y + twice"}
        for function in (None, lambda x1, x2: x1):
            assert analyze(study, model=function).outputs["z"].total == pytest.approx(SHARES)

    def test_vectors_ranges_and_failures(self):
        model = parse_model(shell("true", derived={"z": "y/x"}, ranges={"z": [0, 5]}))

        def derive(x):
            return model.with_derived(Outcome({"y": [2.0, 4.0]}), {"x": x, "grade": "S355"})

        assert derive(2).outputs == {"y": [2, 4], "z": [1, 2]}
        assert "above 5" in derive(0.5).reason
        assert (derive(0).retryable, derive(0).solved) == (False, {"y": [2, 4]})

    @pytest.mark.parametrize(
        ("derived", "problem"),
        [
            ({"z": "yy"}, "unknown name 'yy'"),
            ({"x1": "y"}, "also an input"),
            ({"a": "b", "b": "y"}, "before it is derived"),
            ({"z": "y +"}, "expected a number"),
        ],
    )
    def test_a_bad_formula_is_refused_before_any_run(self, derived, problem):
        with pytest.raises(StudyError, match=problem):
            parse_study(linear() | {"model": shell("true", derived=derived)})
