"""What the service needs to know of any model."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from gsa_core.inputs.space import InputSpace
from gsa_core.jobs import DEFAULT_QUEUE
from gsa_core.models.outcomes import DEFAULT_RETRIES
from gsa_core.results.document import Notice
from gsa_core.schema import Name, Strict

MAX_OUTPUTS = 200


def _distinct(names: list[str]) -> list[str]:
    for position, name in enumerate(names):
        if name in names[:position]:
            raise ValueError(f"{name!r} is used twice; rename one")
    return names


OutputNames = Annotated[
    list[Name], Field(min_length=1, max_length=MAX_OUTPUTS), AfterValidator(_distinct)
]
QueueName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,60}$")]


class Model(Strict):
    type: str
    if TYPE_CHECKING:
        # Each type declares this field itself, since the order of its fields is in its run keys.
        outputs: Collection[str]

    brings_code: ClassVar[bool] = False
    """It runs a program or calls a URL, which only an admin may set up."""
    takes_inputs_by_position: ClassVar[bool] = False
    """The order of the inputs is part of what a run means."""

    @property
    def output_names(self) -> list[str]:
        return list(self.outputs)

    @property
    def paths(self) -> list[str]:
        """The files and folders that travel with the model, relative to the study file."""
        return []

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        """Raise `StudyError` if the model cannot take these inputs, and return any warnings.

        Fields are relative to the model. `files` is its bundle, or None if that is not at hand.
        """
        return []

    def solver_identity(self) -> Any:
        """The settings that decide what a solve does. With the files, they key reuse."""
        # The bundle's hash stands for `files`, however they are listed.
        ignored = _OPERATING_KEYS | {"files"}
        return self.model_dump(mode="json", exclude_defaults=True, exclude=ignored)

    def reader_identity(self) -> Any:
        """The settings that decide how outputs are read from a finished solve, in order."""
        return self.output_names


class RunningModel(Model):
    """A model that workers run."""

    timeout: float | None = Field(None, gt=0, le=1e8)
    """Seconds that one run may take."""
    retries: int = Field(DEFAULT_RETRIES, ge=0, le=100)
    """Further tries of a run that failed."""
    queue: QueueName = DEFAULT_QUEUE
    """Only workers that serve this queue run the model."""
    max_concurrent: int | None = Field(None, ge=1, le=1_000_000)
    """The most runs at one time, over all workers."""
    cache: bool = True
    """Whether runs are shared with other jobs."""


_OPERATING_KEYS = RunningModel.model_fields.keys() - {"type"}


class ExternalModel(Model):
    """The job waits while people run its design and upload the results."""

    type: Literal["external"]
    outputs: OutputNames
