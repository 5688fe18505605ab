"""The interface of every method."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, Literal

from gsa_core.arrays import Floats, Indices
from gsa_core.inputs.space import Feature, InputSpace
from gsa_core.inputs.types import Value
from gsa_core.results.document import CoarseReport, OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import estimate_outputs
from gsa_core.schema import Strict


class Needs(IntEnum):
    """Which runs a method can analyse."""

    ANY_RUNS = 0
    RANDOM_SAMPLE = 1
    OWN_DESIGN = 2


@dataclass(frozen=True)
class Batch:
    points: Floats
    """One row for each design position. Equal rows, here or in earlier batches, run once."""
    memo: dict[str, Any] | None = None
    """Strict JSON that comes back in `Runs.batches`, to save working something out again."""
    provisional: dict[str, OutputResult] | None = None
    """What the runs before this batch say."""
    coarse: Floats | None = None
    """New points at which to run the model's coarse form. They come back in `Runs.coarse`."""


@dataclass(frozen=True)
class Analysis:
    outputs: dict[str, OutputResult]
    stopped_by: Literal["tolerance", "budget"] | None = None
    surrogate: dict[str, Any] | None = None
    """Strict JSON from which `surrogates.prediction.predict` answers, with no other data."""
    predict: Callable[[Floats], dict[str, Floats]] | None = None
    """The outputs at other points, by the function that the indices rest on, if none is stored."""
    coarse: CoarseReport | None = None


class Method(Strict):
    """A method's options are its fields. It keeps no state and never calls the model.

    `next_batch` and `analyse` are pure functions of their arguments, with all randomness drawn
    from `seed`. That is what lets a job resume from the database on any worker.
    """

    name: str

    supports: ClassVar[frozenset[Feature]] = frozenset()
    needs: ClassVar[Needs] = Needs.OWN_DESIGN
    tolerates_failures: ClassVar[bool] = False
    """If false, `analyse` is only called when every run succeeded."""
    is_adaptive: ClassVar[bool] = False
    """It may stop before `count` runs."""
    extrapolates: ClassVar[bool] = False
    """Where runs failed, it fills in from the others instead of leaving that region out."""

    @property
    def may_repeat_runs(self) -> bool:
        """Whether a run may be added to its design, to tell if the model is noisy."""
        return True

    @property
    def coarse_constants(self) -> Mapping[str, Value] | None:
        """The values of constant inputs in its coarse runs, if it may ask for any."""
        return None

    @property
    def most_corners(self) -> int:
        """How many runs at the inputs' extremes may follow its design, to test its fit."""
        return 0

    def needs_corners(self, space: InputSpace, seed: int, runs: Runs) -> bool:
        """Whether those runs could change what the design's runs say."""
        return True

    @property
    def may_run_in_parallel(self) -> bool:
        """Whether it can choose points while runs are under way."""
        return False

    @property
    def runs_at_once(self) -> int | None:
        """How many runs it keeps under way; None if it waits for each batch."""
        return None

    def runs_ahead(self, done: int) -> int:
        """How many more it then chooses, so that no slot waits while it does."""
        return 0

    def batch_size(self, space: InputSpace, done: int) -> int:
        """How many runs it usually asks for after so many, if it waits for each batch."""
        return self.count(space)

    def close_runs(self, space: InputSpace, runs: Runs) -> list[Indices] | None:
        """For each continuous input, pairs of positions that differ only by a hair in it."""
        return None

    def check(self, space: InputSpace) -> None:
        """Raise `StudyError` if the options do not suit these inputs. It must be quick."""

    def check_outputs(self, names: Sequence[str]) -> None:
        """Raise `StudyError` if the options do not suit a model with these outputs."""

    @abstractmethod
    def count(self, space: InputSpace) -> int:
        """The most distinct runs of its design, worked out without building the design."""

    @abstractmethod
    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        """Which points to run next, or None when no more are needed than have been asked for."""

    @abstractmethod
    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        """What the runs say. Raise `IncompleteError` if too few of them succeeded."""

    def random_sample(self, space: InputSpace, runs: Runs) -> Runs | None:
        """This design's runs that are a sample of the inputs' joint distribution, if any are."""
        return runs if self.needs < Needs.OWN_DESIGN else None


class OneShotMethod(Method):
    """A method with a fixed design that judges each output element by itself."""

    @abstractmethod
    def design(self, space: InputSpace, seed: int) -> Floats: ...

    @abstractmethod
    def estimate(self, space: InputSpace, seed: int, runs: Runs, y: Floats) -> OutputResult:
        """The indices of `y`, which has a value for each position and is not constant."""

    def next_batch(self, space: InputSpace, seed: int, runs: Runs) -> Batch | None:
        return None if len(runs) else Batch(self.design(space, seed))

    def analyse(self, space: InputSpace, seed: int, runs: Runs) -> Analysis:
        return Analysis(estimate_outputs(runs, lambda y: self.estimate(space, seed, runs, y)))
