"""Jobs of `auto`, and what they say of its accuracy and honesty."""

from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy.measure import LADDER, Cache
from benchmarks.accuracy.studies import Case
from gsa_core.engine.steps import next_batch
from gsa_core.results.runs import PastBatch, Runs
from gsa_core.results.verdicts import TOLERANCE
from gsa_core.study import parse_study

BUDGET = 256
_KEPT = ("verdict", "first", "total", "intervals", "regimes")


@dataclass(frozen=True)
class Job:
    """A job that goes on as far as it is asked to, and keeps each batch in the cache.

    Its runs do not depend on its budget, so one job tells what any budget would end with.
    """

    cache: Cache
    case: Case
    seed: int

    def after(self, budget):
        """The record that a job with this budget and a tolerance of 0 ends with."""
        return next(record for runs, record in self._records(budget) if runs == budget)

    def by_itself(self):
        """The runs and the record of a job with the default budget and tolerance."""
        budget = self.case.parsed.method.count(self.case.space)
        return next(
            (runs, record)
            for runs, record in self._records(budget)
            if runs == budget or record["verdict"] == "reliable"
        )

    def _records(self, budget):
        points, values, batches = np.empty((0, self.case.space.size)), np.empty(0), ()
        while True:
            runs = Runs(points, {"y": values}, batches)
            key = f"auto {self.case.name} {self.seed} {len(runs)}"
            step = self.cache.get(key, lambda runs=runs: self._step(runs))
            if step["record"]:
                yield len(runs), step["record"]
            if len(runs) == budget:
                return
            new = np.array(step["points"])[: budget - len(runs)]
            found = self.cache.get(f"{key}+{len(new)}", lambda x=new: self.case.run(x).tolist())
            points, values = np.concatenate([points, new]), np.concatenate([values, found])
            batches = (*batches, PastBatch(len(new), step["memo"]))

    def _step(self, runs):
        method = {"name": "auto", "budget": 2 * LADDER[-1], "tolerance": 0}
        study = parse_study(self.case.study | {"seed": self.seed, "method": method})
        batch, past = next_batch(study, runs)
        record = batch.provisional["y"].to_dict() if batch.provisional else {}
        record = {key: record[key] for key in _KEPT if key in record}
        return {"record": record, "points": batch.points.tolist(), "memo": past.memo}


def error(case, record):
    if "first" not in record:
        return 1.0
    return float(np.abs(case.as_array(record) - case.truth).max())


def our_errors(cache, case):
    """The largest error of any index, as a function of runs and seed."""
    return lambda runs, seed: error(case, Job(cache, case, seed).after(runs))


def covered(case, record):
    """For each index above 0.01, whether its interval reaches the reference and its own error."""
    limits, slack = case.as_array(record["intervals"]), 5e-5 + 2 * case.standard_error
    inside = (limits[..., 0] - slack <= case.truth) & (case.truth <= limits[..., 1] + slack)
    return inside[case.truth > 0.01]


def honesty(judged):
    """From (case, record) pairs: the coverage, how many are `reliable`, and how many wrongly."""
    coverage = np.concatenate([covered(case, record) for case, record in judged]).mean()
    errors = [error(case, record) for case, record in judged if record["verdict"] == "reliable"]
    return float(coverage), len(errors), sum(each > TOLERANCE for each in errors)
