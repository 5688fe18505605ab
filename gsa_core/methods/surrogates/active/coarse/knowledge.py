"""What a job's coarse and full runs say together, once the coarse model has been searched."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsa_core.methods.surrogates.active.coarse.corrected import Corrections, correct
from gsa_core.methods.surrogates.active.coarse.design import confirming
from gsa_core.methods.surrogates.active.coarse.pairs import Pairs
from gsa_core.methods.surrogates.active.coarse.search import Search, index_errors
from gsa_core.methods.surrogates.active.coarse.tuning import Correction
from gsa_core.methods.surrogates.design_checks import design_flaws
from gsa_core.methods.surrogates.gp.fitting import Fits, Memo, memo_of
from gsa_core.methods.surrogates.gp.method import report
from gsa_core.methods.surrogates.regimes.findings import add_regimes, add_survey
from gsa_core.methods.surrogates.regimes.fitting import learn_regimes
from gsa_core.methods.surrogates.regimes.posterior import posterior_of
from gsa_core.methods.surrogates.regimes.survey import Survey
from gsa_core.methods.surrogates.reporting import Reporter
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.results.document import Hindrance, OutputResult
from gsa_core.results.runs import Runs


def only(runs: Runs, names: list[str]) -> Runs:
    if len(names) == len(runs.outputs):
        return runs
    return replace(runs, outputs={name: runs.outputs[name] for name in names})


@dataclass(frozen=True)
class Knowledge:
    survey: Survey
    """Of the full runs. A regime that the coarse mesh lacks can be met by no others."""
    pairs: Pairs
    memo: Memo
    """`outputs` were searched in the first `runs` coarse runs, with a fit that went on from
    `start`. The rest is from `to_memo`."""
    tolerance: float

    @cached_property
    def search(self) -> Search:
        runs = self.pairs.coarse.take(np.arange(min(self.memo["runs"], len(self.pairs.coarse))))
        names = [name for name in self.memo["outputs"] if self.pairs.is_comparable(name)]
        space, seed = self.survey.space, self.survey.seed
        return Search.of(space, seed, only(runs, names), self.memo.get("start"), self.tolerance)

    @cached_property
    def _sample(self) -> Sample:
        return Sample.of(self.survey.space, self.survey.runs)

    @cached_property
    def _tried(self) -> dict[str, Corrections]:
        if self.pairs.is_failing or self._sample.is_complete:
            return {}
        tried, memos = {}, self.memo.get("corrections", {})
        for name in self.search.fits:
            if name not in self.memo.get("given_up", {}) and name not in self.search.jumping:
                twins = self.pairs.coarse_values(name)
                if found := correct(self.search, self._sample, name, twins, memos.get(name, [])):
                    tried[name] = found
        return tried

    @cached_property
    def _alone(self) -> Memo:
        """How well the full runs alone do: what they miss, and the errors of their indices."""
        runs, last = len(self._sample.points), self.memo.get("alone")
        if last and runs < Correction.COMPARED_GROWTH * last["runs"]:
            limits = {n: Correction.CLEAR_ADVANTAGE * each for n, each in last["missed"].items()}
            if all(each.error < limits.get(name, 0) for name, each in self._tried.items()):
                return dict(last)
        space, seed, outputs = self.survey.space, self.survey.seed, self._sample.outputs
        sample = replace(self._sample, outputs={name: outputs[name] for name in self._tried})
        fits = learn_regimes(space, seed, sample, last and last["fits"], Correction.COMPARED_EFFORT)
        squares = {n: outputs[n].shares @ [c.error**2 for c in each] for n, each in fits.items()}
        return {
            "runs": runs,
            "fits": memo_of(fits, runs),
            "missed": {name: float(np.sqrt(square)) for name, square in squares.items()},
            "errors": index_errors(self.survey, sample, fits, self.tolerance),
        }

    @cached_property
    def hindrances(self) -> dict[str, Hindrance]:
        """Why a searched output is learnt from the full runs alone."""
        found: dict[str, Hindrance] = {}
        for name in self.search.fits:
            if hindrance := self.memo.get("given_up", {}).get(name):
                found[name] = hindrance
            elif name not in self._tried:
                found[name] = "jump" if name in self.search.jumping else "no_gain"
            elif self._tried[name].has_own_regime:
                found[name] = "other_regime"
            elif self._tried[name].error > Correction.ADVANTAGE * self._alone["missed"][name]:
                found[name] = "no_gain"
        return found

    @cached_property
    def used(self) -> dict[str, Corrections]:
        return {name: each for name, each in self._tried.items() if name not in self.hindrances}

    @property
    def sample(self) -> Sample:
        return replace(self._sample, outputs={n: each.output for n, each in self.used.items()})

    def records(self, *, in_full: bool) -> dict[str, OutputResult]:
        """Of the outputs for which the coarse model is used."""
        survey, sample = self.survey, self.sample
        fits: Fits = {name: list(each.components) for name, each in self.used.items()}
        flaws = design_flaws(survey.space, survey.runs, sample)
        reporter = Reporter(survey.space, self.tolerance, flaws)
        records = report(
            reporter, survey.seed, sample, fits, in_full=in_full, posterior_of=posterior_of
        )
        add_regimes(survey, sample, fits, records)
        add_survey(survey, records)
        return records

    def is_confirmed(self, name: str) -> bool:
        return not len(confirming(self.search, self.survey, name, Correction.CONFIRMING))

    def plain_runs(self) -> int:
        """An estimate of the full runs that the used outputs would take with no coarse model.

        Errors fall as a power of the runs. Two points give it: the full runs alone, and the coarse.
        """
        few, many = self._alone["runs"], len(self.search.sample.points)
        alone, needs = self._alone["errors"], [float(len(self.survey.runs))]
        for name in (name for name in self.used if alone[name] > self.tolerance):
            fall = np.log(alone[name] / max(self.search.errors[name], 1e-9))
            power = np.clip(fall / np.log(max(many / few, 2)), 0.5, 2)
            needs.append(few * (alone[name] / self.tolerance) ** (1 / power))
        return round(max(needs))

    def to_memo(self) -> Memo:
        runs, given_up = len(self._sample.points), self.memo.get("given_up", {})
        if runs >= Correction.GIVE_UP_RUNS:
            given_up = self.hindrances
        if runs >= Correction.MOST_RUNS:
            given_up = dict.fromkeys(self.search.fits, "no_gain") | given_up
        return self.memo | {
            "corrections": {name: each.memos for name, each in self._tried.items()},
            "alone": self._alone,
            "given_up": given_up,
        }
