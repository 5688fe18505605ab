"""The interface of every runner."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gsa_core.inputs.types import Value
from gsa_core.models.outcomes import Outcome
from gsa_worker.runners.confinement import Confinement


@dataclass(frozen=True, slots=True)
class RunRequest:
    id: int
    values: dict[str, Value]
    """Every input, constants included, in the study's order."""
    kept_files: bytes | None = None
    """From an earlier solve of this point. If they hold all that is read, nothing is solved."""


@dataclass(frozen=True)
class Workplace:
    model_folder: Path
    """The model's files, unpacked. Slots share it, so nothing may write there."""
    scratch: Path
    """An existing folder of this runner's own."""
    kept_bytes: int
    """The largest archive of output files to keep with a run."""
    confinement: Confinement | None = None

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

    @abstractmethod
    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        """One outcome for each request. Raises `Stopped` within a second of `stop` being set."""

    def close(self) -> None:  # noqa: B027
        """End any process that was kept between runs."""
