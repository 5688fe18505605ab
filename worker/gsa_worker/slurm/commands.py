"""Talking to Slurm through its commands, which every login node has."""

import getpass
import os
import re
import subprocess
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gsa_worker.runners.environment import without_secrets

FORGOTTEN = "FORGOTTEN"
"""Our word for a job that Slurm does not list. It drops them minutes after they end."""
INTERRUPTIONS = ("PREEMPTED", "NODE_FAIL", "BOOT_FAIL")
_ENDINGS = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY")

_PATIENCE_SECONDS = 120
_FIELDS = ("Name", "JobID", "State", "RestartCnt", "TimeUsed", "BatchHost", "Reason")
# A user's defaults could hide jobs from the list, and an enclosing allocation's variables would be
# taken for requests.
_MISLEADING = re.compile(
    r"SQUEUE_|SCANCEL_|SBATCH_(WAIT$|ARRAY_INX|CLUSTERS|ERROR|EXPORT)"
    r"|SLURM_(?!CONF|JWT|MPI_TYPE|CPU_BIND$|HINT)"
)
_PASSING = re.compile(
    "unable to contact|timed out|temporarily|try again|connection|zero bytes|standby mode"
    r"|MaxSubmit|GrpSubmit|not available \(inactive",
    re.IGNORECASE,
)
_DURATION = re.compile(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)")


class SlurmError(Exception):
    """A command failed, for the reason in the message."""

    @property
    def may_pass(self) -> bool:
        return bool(_PASSING.search(str(self)))


class BatchJob(NamedTuple):
    id: str
    state: str
    restarts: int
    seconds: int | None
    host: str
    reason: str

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDINGS or self.state in INTERRUPTIONS


def environment() -> dict[str, str]:
    """What Slurm's commands get, and through sbatch the batch jobs too."""
    inherited = without_secrets(os.environ)
    return {name: value for name, value in inherited.items() if not _MISLEADING.match(name)}


@cache
def site() -> str:
    """Equal for workers that see the same batch jobs."""
    cluster = re.search(r"^ClusterName\s*= (\S+)", _call("scontrol", "show", "config"), re.M)
    return f"{getpass.getuser()}@{cluster[1] if cluster else ''}"


def submit(name: str, script: Path, log: Path, options: Sequence[str]) -> str:
    """The id of a new job that runs in its script's folder."""
    own = [f"--job-name={name}", f"--chdir={script.parent}", f"--output={log.name}"]
    answer = _call("sbatch", *options, *own, "--open-mode=append", "--parsable", str(script))
    # A site's wrapper may print more than the id.
    return next(iter(re.findall(r"^\d+(?=;|$)", answer, re.MULTILINE)), "")


def own_jobs() -> dict[str, BatchJob]:
    """This user's jobs by name, from one call however many there are."""
    fields = ",".join(f"{field}:0|" for field in _FIELDS)
    options = ["--noheader", "--all", "--states=all", f"--user={os.getuid()}", f"--Format={fields}"]
    jobs = {}
    for line in _call("squeue", *options).splitlines():
        name, *facts = map(str.strip, line.split("|", len(_FIELDS))[:-1] or [""])
        if len(facts) == len(_FIELDS) - 1 and facts[2].isdecimal():
            number, state, restarts, used, host, reason = facts
            jobs[name] = BatchJob(number, state, int(restarts), _seconds(used), host, reason)
    return jobs


def cancel(ids: Collection[str]) -> None:
    if ids:
        _call("scancel", "--quiet", *ids)


def seconds_left(job_id: str) -> int | None:
    """Of a running job's time limit; None if it has none."""
    return _seconds(_call("squeue", "--noheader", f"--jobs={job_id}", "--format=%L").strip())


def _seconds(text: str) -> int | None:
    if not (found := _DURATION.fullmatch(text)):
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return ((24 * days + hours) * 60 + minutes) * 60 + seconds


def _call(*words: str) -> str:
    """Raises `SlurmError`, or `FileNotFoundError` where Slurm is not installed."""
    try:
        done = subprocess.run(
            words,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=environment(),
            timeout=_PATIENCE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{words[0]} timed out after {_PATIENCE_SECONDS} s") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split())
        raise SlurmError(said or f"{words[0]} exited with status {done.returncode}")
    return done.stdout
