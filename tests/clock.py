"""A job's planning steps on simulated slots and a simulated clock, for tests and benchmarks."""

import heapq
from dataclasses import dataclass

import numpy as np

from gsa_core.engine.steps import assemble
from gsa_core.engine.under_way import next_step
from gsa_core.results.document import ResultDocument, RunCounts
from gsa_core.results.runs import Runs


@dataclass
class Simulated:
    result: ResultDocument
    runs: Runs
    """As they would be stored: in the order asked for."""
    starts: np.ndarray
    durations: np.ndarray
    seconds: float

    def busy(self, slots):
        return float(self.durations.sum() / slots / self.seconds)


def simulate(study, model, duration, slots, fit_seconds=0.0):
    """`model` maps points to values of `y`, and `duration` a run's number and point to seconds."""
    slots = min(slots, study.method.runs_at_once or slots)
    points, values = np.empty((0, study.space.size)), np.empty(0)
    starts, durations, batches, free_at, now = [], [], (), [0.0] * slots, 0.0
    while True:
        ends, ids = np.add(starts, durations), np.arange(len(points)) + 1
        seen = {"y": np.where(ends <= now, values, np.nan)} if len(points) else {}
        stored = Runs(points, seen, batches, ids)
        step = next_step(study, stored, ids[ends > now], fit_seconds / np.mean(durations or [1]))
        now += fit_seconds
        if step.is_last:
            break
        if step.planned:
            batch, past = step.planned
            for point in batch.points:
                starts.append(max(now, heapq.heappop(free_at)))
                durations.append(duration(len(durations), point))
                heapq.heappush(free_at, starts[-1] + durations[-1])
            points, batches = np.vstack([points, batch.points]), (*batches, past)
            values = np.append(values, model(batch.points))
        if step.refill_at < len(points):
            now = max(now, np.sort(np.add(starts, durations))[-1 - step.refill_at])
    counts = RunCounts(total=len(points), executed=len(points), reused=0, failed=stored.failures)
    result = assemble(study, step.runs, counts).result
    return Simulated(result, stored, np.array(starts), np.array(durations), now)


def lognormal(seed, sigma=0.7):
    """Durations with a median of 1, the same for the nth run of any job."""
    drawn = np.exp(sigma * np.random.default_rng([seed, 17]).standard_normal(10_000))
    return lambda number, _point=None: float(drawn[number])
