"""What the runs so far say of the probability of failure, and which runs would say more."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.failure.causes import Causes
from gsa_core.methods.surrogates.failure.design import ModeSearch, along_limit
from gsa_core.methods.surrogates.failure.limit_state import LimitState, Probability, probability_of
from gsa_core.methods.surrogates.failure.modes import Mode, modes_of
from gsa_core.methods.surrogates.failure.tuning import NEGLIGIBLE, Search
from gsa_core.methods.surrogates.regimes.design import interleaved
from gsa_core.methods.surrogates.regimes.region import along_edge
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.reporting import add_indices, limits_of
from gsa_core.results import failure as notes
from gsa_core.results.document import DesignPoint, Limit, OutputResult


@dataclass(frozen=True)
class Assessment:
    state: LimitState
    survey: Survey
    limit: Limit
    margins: Floats
    """Of each run, in the output's units; NaN where the solver failed."""
    tolerance: float

    @property
    def _scores(self) -> Floats:
        return self._asked_scores[: len(self.survey.runs)]

    @cached_property
    def _asked_scores(self) -> Floats:
        """A discrete value has a range of scores, of which the likeliest stands for it."""
        space, points = self.state.space, self.survey.runs.asked
        ends = space.to_normal(np.nextafter(points, -math.inf)), space.to_normal(points)
        return space.to_independent(np.clip(0, *ends))

    @cached_property
    def probability(self) -> Probability:
        is_telling = ~(self.margins > max(np.nanmin(self.margins), 0))
        return probability_of(self.state, self._scores[is_telling], self.tolerance)

    @cached_property
    def _search(self) -> ModeSearch:
        return ModeSearch(self.state, self.survey, self.margins >= 0, self.probability.value)

    @cached_property
    def modes(self) -> list[Mode]:
        state, sample = self.state, self.probability.sample
        if self.probability.value < NEGLIGIBLE:
            return []

        def margin(points: Floats) -> Floats:
            return np.asarray(state.typical(state.columns(points))[0])

        return modes_of(state.space, margin, sample, margin(sample.points) < 0)

    @cached_property
    def _unconfirmed(self) -> list[Mode]:
        """The modes that matter, and that no run has come near to."""
        return [
            mode
            for mode in self.modes
            if mode.share > self.tolerance
            and (self._asked_scores @ mode.direction).max()
            < mode.distance - Search.CONFIRMED_WITHIN
        ]

    def next_points(self, size: int, *, is_endless: bool, may_grow: bool) -> Floats:
        """`size` points, or if it `may_grow` all last checks; none if the probability is known."""
        space, survey, found = self.state.space, self.survey, self.probability
        probes = survey.runs.points[:0]
        if found.error < Search.NEARLY * self.tolerance:
            probes = self._search.probes
        if found.error <= self.tolerance:
            scores = np.reshape([mode.scores for mode in self._unconfirmed], (-1, space.size))
            points = space.from_independent(scores)
            points = np.vstack([points[survey.allows(points)], probes])
            if len(points) or not is_endless:
                return points if may_grow else points[:size]
        parts = [along_limit(self.state, found, survey, size), probes]
        if self.state.unsolved and found.unsolved > self.tolerance * found.value / 2:
            parts.append(
                along_edge(space, self.state.unsolved, survey.runs.asked, size, self.state.seed)
            )
        return interleaved(parts, [1.0, 1.0, 3.0][: len(parts)], size)

    def record(self, *, in_full: bool) -> OutputResult:
        """The causes and the modes take longer, and are only given `in_full`."""
        found, runs = self.probability, self.survey.runs
        record = OutputResult(
            verdict="reliable",
            limit=self.limit,
            probability=found.value,
            probability_interval=(found.lower, found.upper),
            reliability_index=-float(ndtri(found.value)) if 0 < found.value < 1 else None,
            diagnostics={
                "probability_error": found.error,
                "sampling_error": found.sampling_error,
                "cross_validation_error": self.state.component.error,
                "failing_runs": float((self.margins < 0).sum()),
            },
        )
        notes.note_error(record, found.error, self.tolerance)
        if not runs.ok.all():
            ids, counted = np.unique(runs.ids[~runs.ok]).tolist(), self.state.counts_unsolved
            region = found.unsolved if self.state.unsolved else None
            notes.note_unsolved(record, ids, region, is_counted=counted)
        if in_full or found.error <= self.tolerance:
            notes.note_search(record, self._search.rarest, self._search.is_complete)
            if self._unconfirmed:
                notes.note_extrapolation(record)
        if in_full:
            self._add_causes(record)
        return record

    def _add_causes(self, record: OutputResult) -> None:
        record.design_points = list(map(self._design_point, self.modes))
        if self.probability.value < NEGLIGIBLE:
            return
        causes = Causes(self.state, self.probability)
        record.responses = causes.responses()
        if indices := causes.indices():
            add_indices(self.state.space, record, limits_of(indices))

    def _design_point(self, mode: Mode) -> DesignPoint:
        space, runs = self.state.space, self.survey.runs
        distances = np.linalg.norm(self._scores - mode.scores, axis=1)
        nearest = int(np.argmin(np.where(runs.ok, distances, math.inf)))
        inputs = space.rows(space.from_independent(mode.scores[None]))[0]
        return DesignPoint(
            inputs={name: inputs[name] for name in space.names},
            distance=mode.distance,
            share=mode.share,
            nearest_run=int(runs.ids[nearest]),
            nearest_run_distance=float(distances[nearest]),
        )
