"""Planning while runs are under way, for a method with `parallel`.

A job keeps `parallel` runs going and a few more waiting, so that no slot waits for a fit. Runs that
end early are no fair sample, so the job ends only when all have ended and the method, shown them
all, asks for no more.
"""

from dataclasses import dataclass, replace

import numpy as np

from gsa_core.arrays import Indices, Mask
from gsa_core.engine.earlier_checks import is_testing_table
from gsa_core.engine.steps import next_batch
from gsa_core.methods.base import Batch
from gsa_core.models import ExternalModel
from gsa_core.results.runs import PastBatch, Runs
from gsa_core.study import Study

_RESERVE_RATIO = 4  # The next runs are chosen when 1/this of those chosen ahead still wait.
_LOOK_RATIO = 3  # With enough under way, it looks again when 1/this of them have ended.


@dataclass(frozen=True)
class Step:
    runs: Runs
    """The finished ones, in the order in which the method has learnt them."""
    planned: tuple[Batch, PastBatch] | None
    refill_at: int
    """The next step is due when at most so many runs have not ended."""

    @property
    def is_last(self) -> bool:
        return self.planned is None and not len(self.runs.pending)


def next_step(study: Study, stored: Runs, unfinished: Indices, lag: float = 0.0) -> Step:
    """`stored` has a row for every position, also for the runs with the ids `unfinished`.

    `lag` is the time that a step takes, over that of a run.
    """
    is_pending = np.isin(stored.ids, unfinished)
    runs, pending = _as_they_ended(stored, is_pending), int(is_pending.sum())
    parallel = study.method.runs_at_once
    if not parallel:
        return Step(runs, None if pending else next_batch(study, runs), 0)
    if pending and (is_pending[: stored.earlier].any() or is_testing_table(stored)):
        return Step(runs, None, 0)
    usual, full = _levels(study, parallel, len(runs), lag)
    if pending > usual:
        return Step(runs, None, usual)
    runs = replace(runs, room=full - pending)
    planned = next_batch(study, runs)
    if planned:
        batch, past = planned
        if pending:
            memo = (past.memo or {}) | {"pending": np.flatnonzero(is_pending).tolist()}
            planned = batch, replace(past, memo=memo)
        pending += len(batch.points)
    elif len(stored) - stored.earlier >= study.method.count(study.space):
        return Step(runs, None, 0)
    return Step(runs, planned, usual if pending >= full else min(usual, _next_look(pending)))


def _levels(study: Study, parallel: int, done: int, lag: float) -> tuple[int, int]:
    """With how many unfinished runs the next are chosen, and how many there are afterwards."""
    if isinstance(study.model, ExternalModel):
        return parallel - 1, parallel  # People start these runs, and would start all that wait.
    ahead, meanwhile = study.method.runs_ahead(done), round(parallel * min(lag, 1))
    reserve = ahead // _RESERVE_RATIO
    usual = parallel + reserve + meanwhile
    return usual, usual + max(ahead - reserve, meanwhile)


def _next_look(pending: int) -> int:
    return max(pending - max(pending // _LOOK_RATIO, 1), 0)


def _as_they_ended(stored: Runs, is_pending: Mask) -> Runs:
    """A fit goes on from the last one, whose runs must come first; the others then test it.

    Each batch records what was pending when it was chosen, so a repeated job finds the same order.
    """
    if not is_pending.any() and not any(batch.pending for batch in stored.batches):
        return stored
    sizes = [batch.size for batch in stored.batches]
    last_unseen = np.repeat(np.arange(len(sizes)), sizes)
    for number, batch in enumerate(stored.batches[1:], 1):
        last_unseen[batch.pending] = number
    order = np.argsort(last_unseen, kind="stable")
    finished = stored.take(order[~is_pending[order]])
    return replace(finished, batches=stored.batches, pending=stored.points[is_pending])
