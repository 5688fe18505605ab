"""A step of `auto` with a coarse model: test the agreement, search, then correct.

An output that the coarse model does not help is left to plain `auto`, on the full runs alone. If
that is so from the start, the full runs are exactly those of a job without a coarse model.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.base import Analysis, Batch, Method
from gsa_core.methods.surrogates.active.coarse.design import confirming, for_corrections
from gsa_core.methods.surrogates.active.coarse.knowledge import Knowledge, only
from gsa_core.methods.surrogates.active.coarse.pairs import Pairs
from gsa_core.methods.surrogates.active.coarse.search import first_sample, index_error
from gsa_core.methods.surrogates.active.coarse.stored import store_corrected
from gsa_core.methods.surrogates.active.coarse.tuning import (
    Agreement,
    Correction,
    Searching,
    Spending,
)
from gsa_core.methods.surrogates.active.design import spread_out, with_unrun_choices
from gsa_core.methods.surrogates.gp.fitting import Memo, memo_of
from gsa_core.methods.surrogates.regimes.design import interleaved
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.tuning import Splits, Stopping
from gsa_core.results.coarse import note_unconfirmed
from gsa_core.results.document import CoarseOutput, CoarseReport, Hindrance, OutputResult
from gsa_core.results.runs import Runs, merge_points
from gsa_core.results.verdicts import TOLERANCE

_last: dict[tuple[int, int, int, float], Knowledge] = {}
"""That on which a job stopped, for `analyse`. It holds the objects whose ids are in its key."""


@dataclass(frozen=True)
class CoarseJob:
    plain: Method
    """The same `auto` without a coarse model."""
    budget: int
    tolerance: float
    batch_size: int | None
    stated_cost: float | None
    space: InputSpace
    seed: int
    runs: Runs

    def next_batch(self) -> Batch | None:
        if self._left < 1:
            return None
        if self._knowledge:
            return self._looking_closer(self._knowledge) or self._correcting(self._knowledge)
        agreeing = [name for name in self.runs.outputs if self._pairs.agrees(name)]
        size = self._first_search_size() if agreeing else 0
        batch = None
        if not size or len(self.runs) >= self._fewest_full:
            batch = self._plain_batch(list(self.runs.outputs))
            if batch is None:
                return None
        if size:
            return self._searching(agreeing, size, batch)
        assert batch is not None
        points = np.concatenate([self._pairs.untried, batch.points])
        return self._within_budget(batch, points[: self._pairs_wanted()], self._state)

    def analyse(self) -> Analysis:
        knowledge, names = self._knowledge, list(self.runs.outputs)
        outputs = knowledge.records(in_full=True) if knowledge else {}
        is_known, surrogate = not outputs or self._is_known(outputs), None
        if rest := [name for name in names if name not in outputs]:
            others = self.plain.analyse(self.space, self.seed, only(self.runs, rest))
            outputs, surrogate = outputs | others.outputs, others.surrogate
            is_known &= others.stopped_by == "tolerance"
        if knowledge and knowledge.used:
            surrogate = store_corrected(knowledge.sample, knowledge.used, surrogate)
        for name in knowledge.search.fits if knowledge else ():
            if knowledge and not knowledge.is_confirmed(name):
                note_unconfirmed(outputs[name])
                is_known = False
        ordered = {name: outputs[name] for name in names}
        report = self._report()
        return Analysis(ordered, "tolerance" if is_known else "budget", surrogate, coarse=report)

    @cached_property
    def _coarse(self) -> Runs:
        return self.runs.coarse or Runs.none(self.space.size)

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self.runs.take(self.runs.ok), self._coarse)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self.space, self.seed, self.runs)

    @property
    def _memo(self) -> Memo:
        return (self.runs.batches[-1].memo if self.runs.batches else None) or {}

    @property
    def _state(self) -> Memo:
        # Runs that come from another job bring its memo, but not always its coarse runs.
        state: Memo = self._memo.get("coarse", {})
        return state if len(self._coarse) >= state.get("runs", 0) else {}

    @cached_property
    def _knowledge(self) -> Knowledge | None:
        if "runs" not in self._state:
            return None
        key = id(self.space), self.seed, id(self.runs), self.tolerance or TOLERANCE
        if (found := _last.get(key)) is None:
            found = Knowledge(self._survey, self._pairs, self._state, key[-1])
            _last.clear()
            _last[key] = found
        return found

    @cached_property
    def _cost(self) -> float | None:
        """Of a coarse run. None until both forms have been timed."""
        if self.stated_cost:
            return self.stated_cost
        if self._coarse.seconds and self.runs.seconds:
            return self._coarse.seconds / self.runs.seconds
        return self._state.get("cost")

    @property
    def _spent(self) -> float:
        return len(self.runs) + (self._cost or 0) * len(self._coarse)

    @property
    def _left(self) -> float:
        return self.budget - self._spent

    @property
    def _fewest_full(self) -> int:
        return max(Stopping.FEWEST_RUNS, self.space.size + Stopping.SPARE_RUNS)

    def _pairs_wanted(self) -> int:
        if self._cost is None:
            return max(Agreement.TIMED_PAIRS - len(self._coarse), 0)
        if self._cost > Agreement.DEAREST or self._pairs.is_failing:
            return 0
        return max(Agreement.MOST_PAIRS - len(self._coarse), 0)

    def _affordable(self) -> int:
        """The most coarse runs for one sample."""
        return int(Searching.BUDGET_SHARE * self._left / (self._cost or 1))

    def _first_search_size(self) -> int:
        if not self._cost or self._cost > Agreement.DEAREST:
            return 0
        size = min(max(Searching.FIRST_COST / self._cost, Searching.FEWEST), Searching.MOST_FIRST)
        size = min(max(round(size), 2 * len(self.runs)), self._affordable())
        is_useful = size >= Searching.FEWEST and len(self.runs) < Correction.MOST_RUNS
        return size if is_useful else 0

    def _plain_batch(self, names: list[str]) -> Batch | None:
        return self.plain.next_batch(self.space, self.seed, only(self.runs, names))

    def _searching(self, names: list[str], size: int, plain: Batch | None) -> Batch | None:
        """The coarse sample, and beside it the full runs that any `reliable` result needs."""
        sample, probes = first_sample(self.space, self.seed, size), self._survey.probes
        lacking = max(self._fewest_full - len(self._pairs.full) - len(probes), 0)
        full = np.concatenate([probes, sample[:lacking]])[: self.batch_size]
        batch = replace(plain or Batch(full, self._memo), points=full)
        coarse = np.concatenate([self._pairs.untried, sample, probes])
        return self._within_budget(batch, coarse, {"outputs": names}, is_search=True)

    def _looking_closer(self, knowledge: Knowledge) -> Batch | None:
        """With few runs inside it, a kink looks like a jump. One more sample tells them apart."""
        search = knowledge.search
        if "start" in self._state or not search.jumping:
            return None
        coarse = search.next_points(knowledge.tolerance, self._affordable())
        state = self._state | {"start": memo_of(search.fits, len(search.sample.points))}
        batch = Batch(coarse[:0], self._memo)
        return self._within_budget(batch, coarse, state, is_search=True)

    def _correcting(self, knowledge: Knowledge) -> Batch | None:
        search, survey = knowledge.search, self._survey
        records = knowledge.records(in_full=False)
        rest = [name for name in self.runs.outputs if name not in records]
        plain = self._plain_batch(rest) if rest else None
        own = [confirming(search, survey, name, Correction.CONFIRMING) for name in search.fits]
        coarse, state = self._coarse.points[:0], knowledge.to_memo()
        if records and not self._is_known(records):
            own += [confirming(search, survey, name, Splits.KNOWN_RUNS) for name in records]
            own += [survey.probes, survey.along_failures(Spending.FEWEST_FULL)]
            needed = len(self._new(own))
            size, coarse = self._shared(knowledge, records, is_testing=needed > 0)
            size = max(size, self._fewest_full - len(self._pairs.full)) - needed
            own.append(for_corrections(search, survey, list(knowledge.used.values()), size))
            if not len(coarse) and not len(self._new(own)) and not plain:
                own.append(spread_out(self.space, self.seed, self.runs.points, self._full_size))
        parts = [self._new(own), plain.points if plain else coarse[:0]]
        points = self._new(
            [interleaved(parts, [len(part) for part in parts], sum(map(len, parts)))]
        )
        if len(points):
            points = with_unrun_choices(self.space, self.runs, points[: self.batch_size])
        if is_search := bool(len(coarse)):
            state["start"] = memo_of(search.fits, len(search.sample.points))
        if state["given_up"].keys() < search.fits.keys():
            coarse = np.concatenate([self._pairs.untried, points, coarse])
        provisional = records | (plain.provisional or {} if plain else {})
        batch = Batch(points, plain.memo if plain else self._memo)
        if provisional.keys() == self.runs.outputs.keys():
            batch = replace(batch, provisional={n: provisional[n] for n in self.runs.outputs})
        if not len(points) and not is_search:
            return None
        return self._within_budget(batch, coarse, state, is_search=is_search)

    @property
    def _full_size(self) -> int:
        own = len(self.runs) - self.runs.earlier
        return self.batch_size or max(Spending.FEWEST_FULL, int(Spending.FULL_GROWTH * own))

    def _shared(
        self, knowledge: Knowledge, records: dict[str, OutputResult], *, is_testing: bool
    ) -> tuple[int, Floats]:
        """How many full runs, and which coarse ones, by the error each removes for its cost."""
        search, tolerance = knowledge.search, knowledge.tolerance
        name = max(records, key=lambda name: index_error(records[name]))
        whole, own = index_error(records[name]), search.errors[name]
        if whole <= tolerance and self.tolerance and is_testing:
            return 0, search.sample.points[:0]
        correction = math.sqrt(max(whole**2 - own**2, 0))
        price = Searching.GROWTH[0] * len(search.sample.points) * (self._cost or 1)
        by_coarse = Spending.COARSE_GAIN * own**2 / price
        by_full = Spending.FULL_GAIN * correction**2 / self._full_size
        coarse = search.sample.points[:0]
        if by_coarse >= Spending.LEAST_WORTH * by_full and own > Searching.ENOUGH * tolerance:
            coarse = search.next_points(own, self._affordable())
        is_worth = by_full >= Spending.LEAST_WORTH * by_coarse or correction > tolerance
        # Beside a large error of the coarse model, that of the correction is hard to tell.
        is_worth &= own <= Spending.TELLING * tolerance
        return self._full_size * (is_worth or not len(coarse)), coarse

    def _is_known(self, records: dict[str, OutputResult]) -> bool:
        survey = self._survey
        return bool(
            self.tolerance
            and all(record.verdict == "reliable" for record in records.values())
            and not (len(survey.probes) or survey.is_failure_in_doubt)
            and not self.space.missing_choices(self._pairs.full.points)
        )

    def _new(self, parts: list[Floats]) -> Floats:
        points = np.concatenate([self.runs.points[:0], *parts])
        return merge_points(self.runs.points, points)[0]

    def _within_budget(
        self, batch: Batch, coarse: Floats, state: Memo, *, is_search: bool = False
    ) -> Batch | None:
        """With `is_search`, the coarse model is learnt again once these runs are made."""
        cost = self._cost or 0
        if len(coarse):
            coarse = merge_points(self._coarse.points, coarse)[0]
            coarse = coarse[: int((self._left - 1) / cost)] if cost else coarse
        full = batch.points[: max(int(self._left - cost * len(coarse)), 1)]
        state = state | {"cost": self._cost}
        if is_search:
            state["runs"] = len(self._coarse) + len(coarse)
        if not len(full) and not len(coarse):
            return None
        memo = (batch.memo or {}) | {"coarse": state}
        return replace(batch, points=full, coarse=coarse, memo=memo)

    def _report(self) -> CoarseReport:
        knowledge, pairs = self._knowledge, self._pairs
        outputs = {
            name: CoarseOutput(
                correlation=pairs.correlation(name),
                difference=pairs.difference(name),
                unused_because=self._hindrance(name),
            )
            for name in self.runs.outputs
        }
        is_used = all(each.unused_because is None for each in outputs.values())
        return CoarseReport(
            cost=self._cost,
            is_cost_measured=not self.stated_cost,
            pairs=len(pairs),
            total_cost=self._spent - self.runs.earlier,
            plain_runs=(knowledge.plain_runs() if knowledge and is_used else len(self.runs))
            - self.runs.earlier,
            outputs=outputs,
        )

    def _hindrance(self, name: str) -> Hindrance | None:
        knowledge, pairs = self._knowledge, self._pairs
        if pairs.is_failing:
            return "fails"
        if knowledge and name in knowledge.search.fits:
            return knowledge.hindrances.get(name)
        if self._cost and self._cost > Agreement.DEAREST:
            return "too_dear"
        if len(pairs) and not pairs.is_comparable(name):
            return "other_length"
        return (
            "no_gain" if pairs.agrees(name) or len(pairs) < Agreement.FEWEST_PAIRS else "disagrees"
        )
