"""How long a study's runs would take on so many slots, and whether `parallel` would shorten that.

Durations are taken to be lognormal. A batch lasts until its last round of runs has started, and
then as long as the slowest of that round. Times are in mean durations, and leave out the fits.
"""

import math

import numpy as np
from scipy.special import ndtri

from gsa_core.methods.base import Method
from gsa_core.results.document import Record
from gsa_core.study import Study
from gsa_core.wording import duration, percent

USUAL_SPREAD = 0.5
"""The standard deviation of a duration's logarithm, until a model's runs have been timed."""
_WORTH_A_CHANGE = 0.75  # `parallel` is suggested if it takes under this share of the time.
_QUICK_SECONDS = 1  # Quicker runs take less than the fits that `parallel` adds.
_USUAL_PARALLEL, _RUNS_PER_SLOT = 16, 8  # Beyond the first, it takes so many runs for each slot.
_QUANTILES = (np.arange(256) + 0.5) / 256


class WallTime(Record):
    run_lengths: float
    """The wall time, over the mean time of one run."""
    seconds: float | None = None
    """Absent until runs of the model have been timed."""
    busy: float
    """The share of the slots' time that goes into runs."""

    def in_words(self) -> str:
        if self.seconds is not None:
            return duration(self.seconds)
        return f"{self.run_lengths:,.{int(self.run_lengths < 10)}f} times as long as one run"


class Timing(Record):
    """For all the runs that a study may still need."""

    slots: int
    expected: WallTime
    suggested_parallel: int | None = None
    with_parallel: WallTime | None = None

    def lines(self, may_stop_early: bool) -> list[str]:
        slots = f"{self.slots:,} slot{'s' * (self.slots != 1)}"
        about = "up to about" if may_stop_early else "about"
        lines = [f"Expected wall time on {slots}: {about} {self.expected.in_words()}."]
        if self.with_parallel:
            lines.append(
                f"Slots would stand idle {percent(1 - self.expected.busy)} of that time. With "
                f"parallel: {self.suggested_parallel} under method, it is {about} "
                f"{self.with_parallel.in_words()}."
            )
        return lines


def estimate_timing(
    study: Study, done: int, runs: int, slots: int, seconds: float | None, spread: float | None
) -> Timing | None:
    """From `done` runs to `runs`. `seconds` is the mean duration, and `spread` that of its log."""
    method, left = study.method, runs - done
    if left <= 0 or slots <= 0:
        return None
    slots, sigma = min(slots, runs), USUAL_SPREAD if spread is None else spread

    def wall_time(batches: list[int], used: int) -> WallTime:
        lengths = sum(batch_time(size, used, sigma) for size in batches)
        return WallTime(
            run_lengths=lengths, seconds=seconds and lengths * seconds, busy=left / slots / lengths
        )

    if parallel := method.runs_at_once:
        slots = min(slots, parallel)
        return Timing(slots=slots, expected=wall_time([left], slots))
    batches = _batches(method, study, done, runs) if method.is_adaptive else [left]
    timing = Timing(slots=slots, expected=wall_time(batches, slots))
    if method.may_run_in_parallel and (seconds is None or seconds >= _QUICK_SECONDS):
        parallel = min(slots, max(_USUAL_PARALLEL, left // _RUNS_PER_SLOT))
        shorter = wall_time([left], parallel)
        if shorter.run_lengths < _WORTH_A_CHANGE * timing.expected.run_lengths:
            timing.suggested_parallel, timing.with_parallel = parallel, shorter
    return timing


def batch_time(size: int, slots: int, spread: float) -> float:
    last = min(size, slots)
    slowest = np.exp(spread * ndtri(_QUANTILES ** (1 / last)) - spread**2 / 2).mean()
    return max((size - last) / slots + float(slowest), math.ceil(size / slots))


def _batches(method: Method, study: Study, done: int, runs: int) -> list[int]:
    sizes = []
    while done < runs:
        sizes.append(min(method.batch_size(study.space, done), runs - done))
        done += sizes[-1]
    return sizes
