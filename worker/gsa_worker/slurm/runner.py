"""A slot's part in a batch job: submitting it, or later and perhaps elsewhere, reading it."""

import logging
import threading
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from gsa_core.models.outcomes import Outcome
from gsa_core.models.program import ProgramModel
from gsa_core.models.resources import Scheduler, option_name
from gsa_store import scheduled
from gsa_store.claims import renew_claim
from gsa_store.jobs import Definition
from gsa_store.recording import note_unread
from gsa_store.scheduling import Assignment
from gsa_worker.model_cache import ModelCache
from gsa_worker.process import Process
from gsa_worker.runners import open_runner
from gsa_worker.runners.base import Runner, RunRequest, Stopped, Workplace
from gsa_worker.runners.blame import blame_for
from gsa_worker.runners.confinement import remove_outward_links
from gsa_worker.runners.failures import MustWait, RunFailed, WorkerUnfit
from gsa_worker.runners.folders import remove_folder
from gsa_worker.runners.program import ProgramRunner
from gsa_worker.slurm import commands
from gsa_worker.slurm.commands import SlurmError
from gsa_worker.slurm.folder import BatchFolder

_RESOURCE_REQUESTS = frozenset(
    {
        *("account", "constraint", "cores-per-socket", "cpus-per-gpu", "cpus-per-task", "exclude"),
        *("exclusive", "gpus", "gres", "hint", "licenses", "mem", "mem-per-cpu", "mem-per-gpu"),
        *("mincpus", "nodelist", "nodes", "ntasks", "ntasks-per-node", "partition", "qos"),
        *("reservation", "threads-per-core", "time", "time-min", "tmp"),
    }
)
"""All that a confined model may ask. Options such as --input act outside its walls."""

log = logging.getLogger(__name__)


class SlurmRunner(Runner):
    """Serves one claim. `run` raises `Stopped` once it has submitted, and `leave` then parks."""

    def __init__(
        self, process: Process, models: ModelCache, job: Definition, assignment: Assignment
    ) -> None:
        model = job.study.model
        assert isinstance(model, ProgramModel)
        assert model.scheduler
        self._process, self._models, self._job, self._model = process, models, job, model
        self._scheduler: Scheduler = model.scheduler
        self._assignment, self._ended = assignment, assignment.batch_job
        self._name = f"gsa-{job.id[:8]}-{assignment.runs[0].id}-{assignment.lease.token[:13]}"
        home = process.crew.settings.slurm_folder / self._name
        if self._ended:
            self._name, home = self._ended.name, Path(self._ended.folder)
        self._folder = BatchFolder(home)
        self._scheduler_job: str | None = None
        self._is_outstanding = self._ended is not None
        self._may_be_queued = False

    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        [request] = requests
        try:
            return [self._collect(request, stop) if self._ended else self._start(request, stop)]
        except RunFailed as error:
            return [error.outcome()]

    def leave(self) -> bool:
        """Park the claim, if its batch job is yet to end or to be read."""
        if self._is_outstanding:
            self._process.transact(scheduled.park, self._assignment.lease, self._scheduler_job)
        return self._is_outstanding

    def close(self) -> None:
        """After the run is recorded. What may still be in the queue is left to the follower."""
        process, token = self._process, self._assignment.lease.token
        is_ours = process.transact(scheduled.is_listed_under, token)
        # If the claim was lost, another slot may be reading the folder.
        if not self._may_be_queued and (is_ours or not self._ended):
            remove_folder(self._folder.home)
            if is_ours:
                process.transact(scheduled.strike_off, self._name, self.seconds_elsewhere)

    def _start(self, request: RunRequest, stop: threading.Event) -> Outcome:
        process, folder = self._process, self._folder
        if process.crew.confinement:
            _require_resource_requests(self._scheduler.options)
        try:
            site = commands.site()
        except FileNotFoundError:
            raise WorkerUnfit(
                "Slurm's commands were not found on the worker; start it on a login node, or set "
                "queue to workers that are"
            ) from None
        except SlurmError as error:
            kind = MustWait if error.may_pass else WorkerUnfit
            raise kind(f"Slurm does not answer: {error}") from None
        if not process.transact(
            scheduled.enlist, self._assignment, self._name, site, str(folder.home)
        ):
            raise Stopped
        folder.home.mkdir(mode=0o700, parents=True)
        workplace = self._workplace()
        with closing(self._program(workplace)) as program:
            if outcome := program.reread(request, stop):
                return outcome
            arguments = program.prepare(request, folder)
            self._write_script(arguments, program.environment, workplace)
        lease = self._assignment.lease
        if stop.is_set() or not process.transact(renew_claim, lease.token, process.claimant.lease):
            raise Stopped
        self._submit()
        self._is_outstanding = True
        ids = {"job": self._job.id, "run": request.id}
        log.info("Submitted as Slurm job %s", self._scheduler_job or self._name, extra=ids)
        raise Stopped

    def _write_script(
        self, arguments: list[str], variables: dict[str, str], workplace: Workplace
    ) -> None:
        if confinement := workplace.confinement:
            self._folder.confined_mark.touch()
            walls = confinement.command(arguments, self._folder.path, workplace.readable)
            arguments = ["env", "-i", *(f"{k}={v}" for k, v in variables.items()), *walls]
        # The rest comes through sbatch, and is not written to a shared disk.
        own = {k: v for k, v in variables.items() if k == "PATH" or k.startswith("DAKOTA_")}
        self._folder.write_script(arguments, own, self._model.timeout, workplace.kill_seconds)

    def _submit(self) -> None:
        folder, options = self._folder, self._scheduler.options
        try:
            self._scheduler_job = commands.submit(
                self._name, folder.script, folder.slurm_log, options
            )
        except SlurmError as error:
            # Slurm may have taken the job although its answer was lost.
            if not folder.forbid_start():
                return
            self._may_be_queued = True
            if error.may_pass:
                raise MustWait(f"Slurm takes no job for now: {error}") from None
            raise RunFailed(f"Slurm refused the job: {error}", retryable=False) from None

    def _collect(self, request: RunRequest, stop: threading.Event) -> Outcome:
        try:
            return self._read(request, stop)
        except OSError as error:
            if blame_for(error) != "disk":
                raise
            # Recording a failure would delete the finished solve, so it stays parked.
            process, reason = self._process, f"it cannot read a finished solve for now: {error}"
            process.transact(note_unread, process.claimant, self._job.id, reason)
            raise Stopped from None

    def _read(self, request: RunRequest, stop: threading.Event) -> Outcome:
        ended, folder = self._ended, self._folder
        assert ended is not None
        self.seconds_elsewhere = folder.seconds()
        try:
            ending = folder.ending(
                ended.ended_as, self._model.timeout, is_withdrawn=ended.is_withdrawn
            )
        except Stopped:
            self._is_outstanding = False
            ids = {"job": self._job.id, "run": request.id}
            log.info("Handed back: its Slurm job ended as %s", ended.ended_as, extra=ids)
            raise
        workplace = self._workplace()
        if folder.confined_mark.exists():
            remove_outward_links(folder.path, workplace.readable)
        with closing(self._program(workplace)) as program:
            try:
                outcome = program.collect(request, folder, ending, stop)
            except Stopped:
                # Unless the worker is leaving, the run is no longer wanted.
                self._is_outstanding = not self._process.is_working
                raise
        if outcome.reason and outcome.blame != "wait" and ended.host:
            outcome.reason += f" (Slurm job {ended.scheduler_job} on {ended.host})"
        return outcome

    def _workplace(self) -> Workplace:
        """Its tools and shared files lie in the batch job's folder, where the node finds them."""
        job, home = self._job, self._folder.home
        return self._models.workplace(self._model, job.bundle_digest, job.team, home, home.parent)

    def _program(self, workplace: Workplace) -> ProgramRunner[Any]:
        program = open_runner(self._model, workplace)
        assert isinstance(program, ProgramRunner)
        return program


def _require_resource_requests(options: Sequence[str]) -> None:
    for name in map(option_name, options):
        if name not in _RESOURCE_REQUESTS:
            raise RunFailed(
                f"this worker confines models, so scheduler.options may only ask for resources, "
                f"by their full names; remove --{name}",
                retryable=False,
            )
