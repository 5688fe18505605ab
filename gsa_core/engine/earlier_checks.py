"""What runs that were made for something else leave untested, and the runs that test it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.surrogates.base import one_thread
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.methods.surrogates.regimes.fitting import learn_regimes
from gsa_core.methods.surrogates.regimes.stored import store_regimes
from gsa_core.methods.surrogates.sample import FEWEST_RUNS, Sample
from gsa_core.methods.surrogates.spans import BULK
from gsa_core.results.document import Finding
from gsa_core.results.runs import Runs
from gsa_core.results.verdicts import Verdict
from gsa_core.wording import listing, percent

_NOTABLE_TAIL, _GRAVE_TAIL = 0.025, 0.25  # Beyond the runs: `rough`, and `unreliable`.
_MOST_LEARNT = 256  # Rows of a table from which the model's own runs are predicted.
_FEWEST_TESTS = 2  # Successful runs of the model itself that test a table.
_MOST_TESTS = 4  # It stays in doubt till then, as two models may agree at some point.
_MISS_IN_ERRORS, _MISS_IN_SPREADS = 4, 0.05  # A miss exceeds the sum of these two.
_MISSED_SHARE = 0.75  # A regime that the table lacks would not hold so many of a batch.


class Tail(NamedTuple):
    """An end of an input's distribution that no run lies in."""

    column: int
    is_upper: bool
    farthest: float
    probability: float


def unreached_tails(space: InputSpace, runs: Runs) -> list[Tail]:
    tails = []
    for column, marginal in enumerate(space.marginals if runs.earlier else ()):
        if not marginal.discrete:
            ends = np.array([runs.asked[:, column].min(), runs.asked[:, column].max()])
            below, up_to = marginal.cdf(ends)
            is_reached = ends[0] <= marginal.lower, ends[1] >= marginal.upper
            for side, probability in enumerate((below, 1 - up_to)):
                if probability > _NOTABLE_TAIL and not is_reached[side]:
                    tails.append(Tail(column, bool(side), float(ends[side]), float(probability)))
    return tails


def reaching_tails(space: InputSpace, runs: Runs, points: Floats) -> Floats:
    """The points, with some moved to where the runs leave an input's distribution untested."""
    moved = points.copy()
    for tail in unreached_tails(space, runs):
        end = space.marginals[tail.column].ppf(BULK)[int(tail.is_upper)]
        column, sign = moved[:, tail.column], 1 if tail.is_upper else -1
        nearest = np.argmax(sign * column)
        column[nearest] = sign * max(sign * column[nearest], sign * end)
    return moved


def tail_findings(space: InputSpace, runs: Runs) -> list[Finding]:
    if not (tails := unreached_tails(space, runs)):
        return []
    places = [
        f"{space.names[tail.column]} {'above' if tail.is_upper else 'below'} {tail.farthest:.4g} "
        f"(probability {percent(tail.probability)})"
        for tail in tails
    ]
    is_grave = max(tail.probability for tail in tails) > _GRAVE_TAIL
    message = (
        f"The distributions reach beyond the runs. No run has {listing(places, 'or')}, so the "
        "surrogate extrapolates there."
    )
    at_best: Verdict = "unreliable" if is_grave else "rough"
    return [Finding(code="beyond_runs", message=message, at_best=at_best)]


def is_table_untested(runs: Runs, end: int | None = None, tests: int = _FEWEST_TESTS) -> bool:
    """Whether the job began with a table, and its own runs before `end` are too few to test it."""
    is_supplied = bool(runs.batches) and runs.batches[0].earlier == "supplied"
    return is_supplied and bool(runs.ok[runs.earlier : end].sum() < tests)


def is_testing_table(runs: Runs) -> bool:
    """Whether the last batch has the first runs of the model that a table must agree with."""
    before_last = sum(batch.size for batch in runs.batches[:-1])
    return len(runs.batches) > 1 and is_table_untested(runs, before_last, _MOST_TESTS)


@one_thread()
def table_findings(space: InputSpace, seed: int, runs: Runs) -> list[Finding]:
    """Whether the job's first own runs contradict the supplied runs that it began with."""
    if not (runs.outputs and is_testing_table(runs)):
        return []
    good = np.flatnonzero(runs.ok)
    table, own = (
        runs.take(good[good < runs.earlier][:_MOST_LEARNT]),
        runs.take(good[good >= runs.earlier]),
    )
    if len(table) < FEWEST_RUNS + space.size or len(own) < _FEWEST_TESTS:
        return []
    sample = Sample.of(space, replace(table, batches=runs.batches[:1]))
    surrogate = store_regimes(sample, learn_regimes(space, seed, sample, None))
    findings = []
    for name, predicted in predict(space, surrogate, own.points).items():
        allowed = _MISS_IN_ERRORS * np.array(predicted.std)
        allowed += _MISS_IN_SPREADS * table.outputs[name].std(axis=0)
        misses = np.abs(own.outputs[name] - predicted.mean) > allowed
        is_missed = misses.reshape(len(own), -1).mean(axis=1) > 0.5
        # An output that the table holds constant may only have been waiting for a rare case.
        if is_missed.mean() >= _MISSED_SHARE and np.ptp(table.outputs[name], axis=0).any():
            message = (
                f"In runs {listing(own.ids[is_missed].tolist())} the model gives another {name} "
                "than the supplied runs lead to expect, so the job stopped. Check that those are "
                "of this model, and in its units; or remove start_from."
            )
            findings.append(
                Finding(code="supplied_values_differ", message=message, at_best="unreliable")
            )
    return findings
