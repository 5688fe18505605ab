"""How a batch job ended, from its folder alone, as when Slurm has forgotten it."""

import subprocess

import pytest

from gsa_worker.runners.base import Stopped
from gsa_worker.slurm.commands import FORGOTTEN
from gsa_worker.slurm.folder import BatchFolder


def prepared(home, command):
    folder = BatchFolder(home)
    folder.path.mkdir()
    folder.write_script(["sh", "-c", command], {"GREETING": "it's me"}, None, 0)
    return folder


def run(folder):
    subprocess.run(["sh", folder.script], start_new_session=True)


def ending(folder):
    return str(folder.ending(FORGOTTEN, None, is_withdrawn=False))


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("exit 3", "exited with status 3"),
        ("kill -SEGV $$", "was killed by signal 11"),
        ("trap 'exit 0' TERM; kill -TERM 0", "was told to stop by a signal"),
    ],
)
def test_the_script_leaves_the_ending(tmp_path, command, expected):
    run(folder := prepared(tmp_path, command))
    assert ending(folder).startswith(expected)


@pytest.mark.parametrize(
    ("cause", "expected"),
    [(" DUE TO TIME LIMIT", "ran out of time"), ("", "was cancelled in Slurm")],
)
def test_what_slurm_wrote_outweighs_a_status_of_0(tmp_path, cause, expected):
    run(folder := prepared(tmp_path, "true"))
    folder.slurm_log.write_text(f"*** JOB 7 ON n1 CANCELLED AT 2026-01-01T00:00:00{cause} ***\n")
    assert ending(folder).startswith(expected)


def test_a_solver_starts_at_most_once(tmp_path):
    folder = prepared(tmp_path, 'echo "$GREETING"')
    run(folder)
    run(folder)
    assert not folder.forbid_start()
    assert folder.logs["stdout"].read_text() == "it's me\n"


def test_a_job_that_was_given_up_never_starts(tmp_path):
    folder = prepared(tmp_path, "true")
    with pytest.raises(Stopped):
        ending(folder)
    run(folder)
    assert "status" not in folder.marks()
