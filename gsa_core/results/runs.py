"""Finished runs as methods see them, and the merging of equal points."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.results.document import OutputResult, Snapshot


@dataclass(frozen=True)
class PastBatch:
    size: int
    """How many design positions it had."""
    memo: dict[str, Any] | None = None
    snapshot: Snapshot | None = None

    @property
    def probe(self) -> str | None:
        """What it tests, if it follows a finished design."""
        return (self.memo or {}).get("probe")

    @property
    def earlier(self) -> str | None:
        """`solved` or `supplied`, if it holds runs that were made before the job."""
        return (self.memo or {}).get("earlier")

    @property
    def pending(self) -> list[int]:
        """The positions whose runs had not ended when it was chosen."""
        return list((self.memo or {}).get("pending", ()))


@dataclass(frozen=True)
class Ragged:
    """An output whose length differs between runs."""

    lengths: Indices
    """For each position: 0 for a plain number, and -1 if the run failed."""
    usual: Floats
    """The values of the commonest length, and NaN in the other rows."""

    def take(self, positions: Indices | Mask | slice) -> "Ragged":
        return Ragged(self.lengths[positions], self.usual[positions])


class Layout(Protocol):
    """What the elements of a vector stand for, if it was made from a curve or a field."""

    def finish(self, record: OutputResult) -> OutputResult:
        """The record of the curve or field, from that of the vector."""


@dataclass(frozen=True)
class Runs:
    """One row for each design position, in the order asked for. Equal points repeat their row."""

    points: Floats
    outputs: Mapping[str, Floats] = field(default_factory=dict)
    """By name, shaped (positions,) or (positions, elements). A failed run is NaN throughout."""
    batches: tuple[PastBatch, ...] = ()
    """Empty when the runs were not made for this method: an upload, or another job's."""
    labels: Indices | None = None
    """What users call each position's run, if not its position: a run id or a table row."""
    pending: Floats = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)
    """The points of runs that are under way. They have no row here yet."""
    room: int | None = field(default=None, kw_only=True)
    """How many more runs can start soon; None if the next batch will be waited for as a whole."""
    ragged: Mapping[str, Ragged] = field(default_factory=dict)
    """These are not among `outputs`, and methods do not see them."""
    layouts: Mapping[str, Layout] = field(default_factory=dict)
    coarse: "Runs | None" = None
    """The job's runs of the model's coarse form, which are no part of these."""
    seconds: float | None = None
    """The median time of a run, where it is needed to price a coarse one."""

    @classmethod
    def none(cls, inputs: int) -> Self:
        return cls(np.empty((0, inputs)))

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def ok(self) -> Mask:
        """The positions whose run succeeded."""
        ok = np.ones(len(self), bool)
        for values in self.outputs.values():
            ok &= np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        for ragged in self.ragged.values():
            ok &= ragged.lengths >= 0
        return ok

    @cached_property
    def asked(self) -> Floats:
        """Every point that has run or is under way."""
        return self.with_pending(self.points)

    def with_pending(self, points: Floats) -> Floats:
        return np.concatenate([points, self.pending]) if len(self.pending) else points

    @property
    def ids(self) -> Indices:
        """The label of every position."""
        return np.arange(len(self)) if self.labels is None else self.labels

    @property
    def failures(self) -> int:
        """How many distinct runs failed."""
        return len(np.unique(self.ids[~self.ok]))

    @property
    def earlier(self) -> int:
        """How many of the first positions hold runs that were made for something else."""
        return self.batches[0].size if self.batches and self.batches[0].earlier else 0

    @property
    def designed(self) -> "Runs":
        """The method's own runs, without the probes that follow them."""
        own = tuple(batch for batch in self.batches if not batch.probe)
        if len(own) == len(self.batches):
            return self
        return replace(self.take(np.arange(sum(batch.size for batch in own))), batches=own)

    def probes(self, kind: str) -> "Runs":
        is_kind = np.array([batch.probe == kind for batch in self.batches], bool)
        return self.take(np.flatnonzero(is_kind.repeat([batch.size for batch in self.batches])))

    def take(self, positions: Indices | Mask) -> "Runs":
        """Some of the rows, as runs that belong to no design."""
        outputs = {name: values[positions] for name, values in self.outputs.items()}
        ragged = {name: each.take(positions) for name, each in self.ragged.items()}
        points, labels = self.points[positions], self.ids[positions]
        return replace(
            self, points=points, outputs=outputs, batches=(), labels=labels, ragged=ragged
        )

    def without(self, ids: Indices) -> "Runs":
        return self.take(~np.isin(self.ids, ids))

    def distinct(self) -> "Runs":
        """Each run once, however many positions share it."""
        return self.take(np.unique(self.ids, return_index=True)[1])


def merge_points(known: Floats, asked: Floats) -> tuple[Floats, Indices]:
    """The asked points that are new, and for each asked point its row in `known` + the new."""
    if not len(asked):
        return asked, np.empty(0, np.intp)
    points = np.concatenate([known, asked]) if len(known) else asked
    earliest = _earliest_equal_rows(points)
    is_first = earliest == np.arange(len(points))
    is_first[: len(known)] = True
    rows = (np.cumsum(is_first) - 1)[earliest[len(known) :]]
    is_new = is_first[len(known) :]
    return (asked if is_new.all() else asked[is_new]), rows


def _earliest_equal_rows(points: Floats) -> Indices:
    # Sorting whole rows would copy a design that may fill half the memory; hashes do not.
    hashes = np.empty(len(points), np.uint64)
    step = max(1, 2**17 // points.shape[1])
    for salt in range(8):
        rng = np.random.default_rng(salt)
        factors = rng.integers(0, 2**64, (2, points.shape[1]), np.uint64) | np.uint64(1)
        for start in range(0, len(points), step):
            bits = (points[start : start + step] + 0.0).view(np.uint64)  # -0.0 becomes 0.0
            bits ^= bits >> np.uint64(32)
            bits *= factors[0]
            bits ^= bits >> np.uint64(29)
            hashes[start : start + step] = bits @ factors[1]
        _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
        earliest = first[inverse]
        repeats = np.flatnonzero(earliest != np.arange(len(points)))
        chunks = np.split(repeats, range(step, len(repeats), step))
        if all(np.array_equal(points[rows], points[earliest[rows]]) for rows in chunks):
            return earliest
    raise ValueError("the design holds points that are not numbers")
