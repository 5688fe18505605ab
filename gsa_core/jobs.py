"""Jobs, runs, models, tokens and workers as the routes show them and the client reads them."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from gsa_core.results.document import Notice, Record
from gsa_core.results.verdicts import Verdict
from gsa_core.wording import duration

JobState = Literal["queued", "running", "waiting", "incomplete", "done", "failed", "cancelled"]
RunState = Literal["pending", "running", "done", "failed"]
Role = Literal["admin", "member", "viewer"]
JobKind = Literal["study", "table", "reanalysis"]

DEFAULT_QUEUE = "default"
LOG_START_HEADER = "X-Log-Start"
ACTIVE_STATES: tuple[JobState, ...] = ("queued", "running", "waiting")
ENDED_STATES: tuple[JobState, ...] = ("done", "incomplete", "failed", "cancelled")

_Item = TypeVar("_Item")


class Page(Record, Generic[_Item]):
    items: list[_Item]
    total: int
    next: int | None = None
    """What to pass as `start` for the next page; null on the last one."""


class Progress(Record):
    total: int
    """The runs planned so far. An adaptive method adds more as it goes."""
    done: int
    failed: int
    running: int
    reused: int
    """How many were taken from other jobs."""
    at_most: int
    """The most runs that the job may come to. Coarse runs add to it as they are planned."""
    coarse: int = 0
    """How many of `total` are runs of a coarse model."""


class JobStatus(Record):
    id: str
    name: str
    owner: str | None = None
    """The name of the token that made it; null for jobs from before owners were stored."""
    state: JobState
    progress: Progress
    eta_seconds: float | None = None
    """The time that `at_most` runs need at the present pace; null while that is unknown."""
    message: str | None = None
    """Why the job stopped, or what it is waiting for."""
    warnings: list[Notice] = []
    verdict: Verdict | None = None
    kind: JobKind
    """`table` and `reanalysis` jobs analyse existing runs and make none."""
    method: str
    model_name: str | None = None
    model_version: str
    queue: str | None = None
    priority: int
    parent: str | None = None
    """The job that this one continues or analyses again."""
    has_result: bool = False
    """A job that is retried keeps its result until there is a new one."""
    has_provisional: bool
    has_surrogate: bool
    has_runs: bool
    """False once its runs have been pruned."""
    created_at: datetime
    started_at: datetime | None = None
    paused_at: datetime | None = None
    """Since when it has been trying one run at a time; `message` says why."""
    finished_at: datetime | None = None


class Run(Record):
    id: int
    state: RunState
    inputs: dict[str, int | float | str]
    fidelity: Literal["full", "coarse"] | None = None
    """In a job with a coarse model. A coarse run's `inputs` have the constants that it received."""
    outputs: dict[str, float | list[float] | dict[str, Any]] | None = None
    """A curve has `axis` and `values`. Of a field there is its size, `min` and `max`."""
    origin: Literal["executed", "reused", "supplied"] | None = None
    reason: str | None = None
    """Why it failed."""
    exit_status: int | None = None
    log_tail: str | None = None
    warnings: list[Notice] | None = None
    """Doubts about its outputs."""
    attempts: int
    seconds: float | None = None
    worker: str | None = None
    """The host and the start of the id of the worker that tried it last, as in `node7/3f2a9c1e`."""
    host: str | None = None
    """Where it is being solved. This and the next four are null unless it is `running`."""
    started_at: datetime | None = None
    running_seconds: float | None = None
    """Its age, without any time in a scheduler's queue."""
    scheduler_job: str | None = None
    """Its id in Slurm."""
    queued_for: str | None = None
    """Slurm's reason for not having started it, such as `Resources`."""

    def whereabouts(self) -> str:
        """Where a running run is, as in `on node7 for 2.5 h, as Slurm job 4711`."""
        batch_job = f"Slurm job {self.scheduler_job}" if self.scheduler_job else ""
        if self.running_seconds is None:
            reason = f" ({self.queued_for})" if self.queued_for else ""
            return f"queued as {batch_job}{reason}" if batch_job else "on its way to Slurm"
        age = duration(max(round(self.running_seconds), 1))
        return ", as ".join(filter(None, [f"on {self.host} for {age}", batch_job]))


class RunFile(Record):
    path: str
    size: int
    kind: Literal["input", "log", "result", "post"]
    """A filled template, a stream, a file of the solver's, or one of the `post` step's."""


class UploadReceipt(Record):
    recorded: int
    failed: int
    unchanged: int
    job: JobStatus


class RegisteredModel(Record):
    name: str
    version: str
    """A hash of the settings and the files."""
    model: dict[str, Any]
    files: dict[str, int]
    """Sizes in bytes, by path."""
    draft: bool
    """It came with a submitted study, and was not pushed by itself."""
    pushed_at: datetime
    seconds_per_run: float | None = None


class TokenInfo(Record):
    id: str
    team: str
    role: Role
    name: str | None = None
    created_at: datetime
    expires_at: datetime | None = None
    revoked_at: datetime | None = None


class IssuedToken(TokenInfo):
    token: str
    """Shown this once; only its hash is stored."""


class Worker(Record):
    id: str
    host: str
    queues: list[str]
    slots: int
    busy: int
    is_confined: bool = False
    """Whether its models see only their own files."""
    ends_at: datetime | None = None
    """The end of its allocation. It takes no run that would last beyond that."""
    started_at: datetime
    seen_at: datetime
