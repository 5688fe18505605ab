"""The interface of every runner."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from gsa_core.inputs.types import Value
from gsa_core.models.kept import Kept
from gsa_core.models.outcomes import Outcome
from gsa_worker.runners.confinement import Confinement


@dataclass(frozen=True, slots=True)
class RunRequest:
    id: int
    values: dict[str, Value]
    """Every input, constants included, in the study's order."""
    kept: Kept | None = None
    """From an earlier solve of this point. If they hold all that is read, nothing is solved."""
    keep: Callable[[Kept], None] | None = None
    """Stores the run's files. They are on disk only until it returns."""
    solved: Outcome | None = None
    """What the model gave at this point before, if only the derived outputs have changed."""
    is_retry: bool = False
    """A user asked for it again, so it is solved if the kept files fail once more."""
    on_output: Callable[[str, bytes], None] | None = None
    """Is told of each piece that a program prints, with the name of its stream."""


@dataclass(frozen=True)
class SharedFiles:
    names: Collection[str] = ()
    place: Callable[[Path], None] = lambda folder: None
    """Puts them all into a folder."""


@dataclass(frozen=True)
class Workplace:
    model_folder: Path
    """The model's files, unpacked. Slots share it, so nothing may write there."""
    scratch: Path
    """An existing folder of this runner's own."""
    kept_bytes: int
    """The largest archive of the output files that `keep` does not name."""
    confinement: Confinement | None = None
    shared: SharedFiles = SharedFiles()
    kill_seconds: float = 0.5
    """Between SIGTERM and SIGKILL, for a solver to write a checkpoint or hand back its licence."""

    @property
    def shared_folder(self) -> Path:
        """Where a confined model finds the shared files, which it cannot write to."""
        return self.scratch / "shared"

    @property
    def readable(self) -> list[Path]:
        """What a confined process of this model may read beside its own folder."""
        return [self.tools, self.shared_folder] if self.shared.names else [self.tools]

    def place_shared(self, folder: Path) -> None:
        self.shared.place(self.shared_folder if self.confinement else folder)
        # Through a hard link in its own folder, a model could rewrite another team's mesh.
        for name in self.shared.names if self.confinement else ():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).symlink_to(self.shared_folder / name)

    @property
    def tools(self) -> Path:
        """Fallbacks for programs that the worker may lack."""
        return self.scratch / "tools"


class Stopped(Exception):
    """The run was given up because `stop` was set. No process of it is left."""


class Runner(ABC):
    """Runs one model version for one slot, many times. A failed run is an `Outcome`, not an error.

    Retries are the caller's business; the model's `timeout` is the runner's.
    """

    vectorized = False
    """If false, `run` is given one request at a time."""
    seconds_elsewhere = 0.0
    """The time that the last run took before `run` was called, on a scheduler's node."""

    @abstractmethod
    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        """One outcome for each request. Raises `Stopped` within a second of `stop` being set."""

    def close(self) -> None:  # noqa: B027
        """End any process that was kept between runs."""
