"""The folder of a batch job: the script that runs on the node, and the marks that it leaves.

Slurm soon forgets a job that has ended, so the marks alone must tell how it went.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gsa_worker.runners.base import Stopped
from gsa_worker.runners.confinement import status_of_confined
from gsa_worker.runners.failures import RunFailed, timeout_reason
from gsa_worker.runners.folders import RunFolder
from gsa_worker.runners.logs import end_of
from gsa_worker.runners.processes import Ended
from gsa_worker.slurm.commands import FORGOTTEN, INTERRUPTIONS

# Making a folder is atomic, also on NFS. So `started` lets the solver start at most once, whether
# Slurm requeues the job or a worker has given it up. A solver may answer a signal by writing what
# it has and exiting with 0, hence `signalled`.
_SCRIPT = """#!/bin/sh
cd {home} && mkdir started || exit 1
: >slurm.log
: >"restarts-${{SLURM_RESTART_COUNT:-0}}"
trap ': >signalled' TERM INT HUP USR1 USR2
{watchdog}
(cd run && {launch}) </dev/null >>stdout 2>>stderr
status=$?
echo $status >status.new && mv status.new status
trap '' TERM
kill -TERM -$$
exit $status
"""
# The node keeps the time, so the limit holds while no worker is up. It sleeps in steps, since a
# job that Slurm suspends then loses at most one.
_WATCHDOG = """(
    step=0
    while [ $step -lt {steps} ]; do sleep {step_seconds:.3f} || exit; step=$((step + 1)); done
    trap '' TERM
    : >timed-out
    kill -TERM -$$; sleep {kill_seconds:.3f}; kill -KILL -$$
) &"""
_MOST_STEPS = 100

_OUT_OF_MEMORY = re.compile(r"oom.kill|exceeded (job|step|virtual)? ?memory limit", re.IGNORECASE)
_CANCELLED = "CANCELLED AT"
"""Slurm writes this whenever it ends a job, for whatever reason."""
_INTERRUPTED = re.compile("DUE TO (PREEMPTION|NODE FAILURE|JOB REQUEUE)")


class BatchFolder(RunFolder):
    def __init__(self, home: Path) -> None:
        super().__init__(home)
        self.script, self.slurm_log = home / "job.sh", home / "slurm.log"
        self.confined_mark = home / "confined"

    def launchable(self, arguments: list[str], search_path: str) -> list[str]:
        """A solver need not be on the login node, nor the worker's Python on the others."""
        name = arguments[0]
        if Path(name).is_absolute() or not (self.path / name).is_file():
            return arguments
        (self.path / name).chmod(0o755)
        with (self.path / name).open("rb") as file:
            start = file.read(500)
        is_bare_text = not start.startswith(b"#!") and b"\0" not in start
        interpreter = ["python3" if name.endswith(".py") else "/bin/sh"] if is_bare_text else []
        return [*interpreter, str(self.path / name), *arguments[1:]]

    def write_script(
        self,
        arguments: Sequence[str],
        variables: Mapping[str, str],
        timeout: float | None,
        kill_seconds: float,
    ) -> None:
        watchdog = ""
        if timeout:
            steps = max(1, min(int(timeout), _MOST_STEPS))
            watchdog = _WATCHDOG.format(
                steps=steps, step_seconds=timeout / steps, kill_seconds=kill_seconds
            )
        exports = [shlex.join(["export", f"{name}={value}"]) for name, value in variables.items()]
        launch = " && ".join([*exports, shlex.join(["exec", *arguments])])
        script = _SCRIPT.format(home=shlex.quote(str(self.home)), watchdog=watchdog, launch=launch)
        self.script.write_text(script)

    def forbid_start(self) -> bool:
        """True if the solver has not started. Then it never will."""
        try:
            (self.home / "started").mkdir()
        except FileExistsError:
            return (self.home / "started" / "never").exists()
        except FileNotFoundError:
            return True
        with suppress(OSError):
            (self.home / "started" / "never").touch()
        return True

    def marks(self) -> set[str]:
        """Listing the folder makes NFS look again, which asking for one name may not."""
        with suppress(FileNotFoundError):
            return {path.name for path in self.home.iterdir()}
        return set()

    def shows_no_end(self) -> bool:
        """The solver has started, and neither the script nor Slurm has written how it ended."""
        marks = self.marks()
        is_ended = marks & {"status", "timed-out"} or _CANCELLED in self._said_by_slurm()
        return "started" in marks and not is_ended

    def was_requeued(self, restarts: int) -> bool:
        """Whether Slurm has put the job back in its queue since the solver started."""
        return any((self.home / f"restarts-{count}").exists() for count in range(restarts))

    def seconds(self) -> float:
        """The solver's time on the node."""
        with suppress(FileNotFoundError):
            began = (self.home / "started").stat().st_mtime
            last = self.marks() & {"status", "timed-out", "signalled", "slurm.log", *self.logs}
            return max([0.0, *((self.home / name).stat().st_mtime - began for name in last)])
        return 0.0

    def ending(self, state: str, timeout: float | None, *, is_withdrawn: bool) -> Ended | str:
        """How the solver ended, in words that follow "the program".

        Raises `Stopped` if the run is to be made again at no cost, and `RunFailed`.
        """
        is_blameless = is_withdrawn or state in INTERRUPTIONS
        if self.forbid_start():
            if is_blameless or state == FORGOTTEN:
                raise Stopped
            raise RunFailed(self._why_not_started(state))
        marks = self.marks()
        said = self._said_by_slurm()
        if "timed-out" in marks:
            return timeout_reason(timeout)
        if state == "OUT_OF_MEMORY" or _OUT_OF_MEMORY.search(said):
            return "ran out of memory in Slurm; ask for more with --mem in scheduler.options"
        if state in ("TIMEOUT", "DEADLINE") or "DUE TO TIME LIMIT" in said:
            return "ran out of time in Slurm; ask for more with --time in scheduler.options"
        was_cancelled = state == "CANCELLED" or _CANCELLED in said
        is_untouched = not (was_cancelled or state in INTERRUPTIONS or "signalled" in marks)
        if is_untouched and "status" in marks:
            return Ended(status_of_confined(int((self.home / "status").read_text())))
        if is_blameless or _INTERRUPTED.search(said):
            raise Stopped
        if was_cancelled:
            return "was cancelled in Slurm"
        if "signalled" in marks:
            return "was told to stop by a signal"
        if state == FORGOTTEN:
            raise Stopped  # Only a node that dies leaves no word at all.
        return f"left no exit status, and its Slurm job ended as {state}"

    def _why_not_started(self, state: str) -> str:
        if state in ("CANCELLED", "DEADLINE"):
            return f"its Slurm job ended as {state} before it started"
        return (
            f"its Slurm job ended as {state} before the program started. Compute nodes must see "
            f"{self.home.parent}; set GSA_SLURM_DIR to a shared folder. {self._said_by_slurm()}"
        ).strip()

    def _said_by_slurm(self) -> str:
        with suppress(FileNotFoundError):
            return end_of([self.slurm_log], 2**14).decode(errors="replace")
        return ""
