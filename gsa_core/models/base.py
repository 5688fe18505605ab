"""What the service needs to know of any model."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.jobs import DEFAULT_QUEUE
from gsa_core.models.derived import Derived
from gsa_core.models.outcomes import DEFAULT_RETRIES, Outcome, outcome_of
from gsa_core.models.reading import FailureSigns
from gsa_core.models.resources import MAX_SCHEDULED_RUNS, Licence, Scheduler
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
FormulaText = Annotated[str, BeforeValidator(lambda v: repr(v) if type(v) in (int, float) else v)]
"""YAML reads a formula that is only a number as a number."""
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
    def solved_names(self) -> list[str]:
        """The outputs that the model itself gives."""
        return list(self.outputs)

    @property
    def output_names(self) -> list[str]:
        return self.solved_names

    @property
    def paths(self) -> list[str]:
        """The files and folders that travel with the model, relative to the study file."""
        return []

    @property
    def shared_paths(self) -> list[str]:
        """Files of any size and from anywhere, which are stored and cached apart from those."""
        return []

    def is_only_for_post(self, path: str) -> bool:
        """Whether the solve never sees this file, so that it can change without a new one."""
        return False

    def texts(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """All that could name another file, by where it stands."""
        return dict(files)

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        """Raise `StudyError` if the model cannot take these inputs, and return any warnings.

        Fields are relative to the model. `files` is its bundle, or None if that is not at hand.
        """
        return []

    def solver_identity(self) -> Any:
        """The settings that decide what a solve does. With the files, they key reuse."""
        # The bundle's hash stands for the files, however they are listed.
        ignored = _OPERATING_KEYS | {"files", "shared_files"}
        return self.model_dump(mode="json", exclude_defaults=True, exclude=ignored)

    def reader_identity(self) -> Any:
        """The settings that decide how outputs are read from a finished solve, in order."""
        return self.solved_names

    def derived_identity(self) -> Any:
        """The settings that decide what is made of those outputs; empty if nothing is."""
        return []


class RunningModel(Model):
    """A model that workers run."""

    timeout: float | None = Field(None, gt=0, le=1e8)
    """Seconds that one run may take."""
    retries: int = Field(DEFAULT_RETRIES, ge=0, le=100)
    """Further tries of a run that failed."""
    wait_if: FailureSigns = []
    """Patterns that show a passing obstacle, such as a missing licence. The run is tried later."""
    queue: QueueName = DEFAULT_QUEUE
    """Only workers that serve this queue run the model."""
    max_concurrent: int | None = Field(None, ge=1, le=1_000_000)
    """The most runs at one time, over all workers."""
    licence: Licence | None = None
    """The tokens that each run takes from a pool."""
    scheduler: Scheduler | None = None
    """Submits each solve of a `command` or `dakota` model as a batch job."""
    cache: bool = True
    """Whether runs are shared with other jobs."""
    derived: dict[Name, FormulaText] = Field({}, max_length=MAX_OUTPUTS)
    """Further outputs, as formulas of the inputs and outputs. They change without a new solve."""

    can_be_scheduled: ClassVar[bool] = False

    @field_validator("scheduler")
    @classmethod
    def _require_program(cls, scheduler: Scheduler | None) -> Scheduler | None:
        if scheduler and not cls.can_be_scheduled:
            raise ValueError(
                "only command and dakota models can be batch jobs; call your code from a command, "
                "or start workers inside allocations"
            )
        return scheduler

    @property
    def output_names(self) -> list[str]:
        return [*self.solved_names, *self.derived]

    @cached_property
    def derivation(self) -> Derived:
        return Derived(self.derived)

    def derived_identity(self) -> Any:
        return list(self.derived.items())

    def runs_at_once(self, slots: int) -> int:
        """How many of its runs can be made at a time by workers with so many slots."""
        slots = MAX_SCHEDULED_RUNS if self.scheduler and slots else slots
        return min(slots, self.max_concurrent or slots)

    def with_derived(self, outcome: Outcome, values: Mapping[str, Value]) -> Outcome:
        """The outcome of a run at these values, with the derived outputs after the model's own."""
        if not (self.derived and outcome.outputs) or self.derived.keys() <= outcome.outputs.keys():
            return outcome
        try:
            found = outcome_of(self._derive({**values, **outcome.outputs}), list(self.derived))
        except StudyError as error:
            found = Outcome(reason=str(error))
        if found.outputs:
            return replace(outcome, outputs=outcome.outputs | found.outputs)
        # Another solve would give the same numbers; a corrected formula can use these.
        return replace(
            outcome, outputs=None, reason=found.reason, retryable=False, solved=outcome.outputs
        )

    def _derive(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return self.derivation.of_run(values)


_OPERATING_KEYS = RunningModel.model_fields.keys() - {"type"}


class ExternalModel(Model):
    """The job waits while people run its design and upload the results."""

    type: Literal["external"]
    outputs: OutputNames
