"""From indices to advice: what to measure, what to fix, and what to pin down."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from gsa_core.errors import StudyError
from gsa_core.results.document import ByName, OutputResult, Record
from gsa_core.results.failure import mean_advice, probability_sentence, spread_advice
from gsa_core.results.figures.measures import TITLES
from gsa_core.results.regimes import search_sentence
from gsa_core.results.verdicts import RARE_REGIME, Verdict, supports_advice
from gsa_core.wording import listing, percent

_WORTH_MEASURING = 0.05
_IGNORED_TOGETHER = 5
"""The inputs to fix may together ignore this many times `fix_below`."""
_SEARCHED_INPUTS = 10


class Advice(Record):
    inputs: list[str] = []
    sentence: str


class MeasureFirst(Advice):
    """The inputs most worth knowing better, the best first."""

    variance_removed: ByName | None = None
    """The share of the variance that knowing each exactly is expected to remove."""


class Fixable(Advice):
    """The inputs that can be made constant."""

    variance_ignored: float | None = None
    """The largest share of the variance that they are involved in, together."""
    untested_probability: float | None = None
    """How likely a regime can be that no run met. In it these inputs may matter."""

    @property
    def is_tested(self) -> bool:
        return (self.untested_probability or 0.0) <= RARE_REGIME


class PinDown(Advice):
    """The smallest set whose exact values the indices show to cut the variance by `reduce_by`."""

    variance_removed: float | None = None
    """The least share that knowing them all is expected to remove."""


class Decisions(Record):
    verdict: Verdict
    headline: str
    caveat: str | None = None
    """Why the advice may be wrong, unless the verdict is `reliable`."""
    search: str | None = None
    """How far `auto` looked for a second regime."""
    fix_below: float
    reduce_by: float
    measure_first: MeasureFirst
    fixable: Fixable
    pin_down: PinDown


def decide(record: OutputResult, *, fix_below: float = 0.01, reduce_by: float = 0.5) -> Decisions:
    """Advice from one output's indices. A result that cannot be trusted names no inputs."""
    if not 0 < fix_below < 1:
        raise StudyError("must be a share above 0 and below 1, such as 0.01", "fix_below")
    if not 0 < reduce_by <= 1:
        raise StudyError("must be a share above 0 and at most 1, such as 0.5", "reduce_by")
    usable = supports_advice(record.verdict) and bool(record.measures)
    none = "This result does not support any advice."
    return Decisions(
        verdict=record.verdict,
        headline=headline(record),
        caveat=_caveat(record),
        search=search_sentence(record),
        fix_below=fix_below,
        reduce_by=reduce_by,
        measure_first=_measure_first(record) if usable else MeasureFirst(sentence=none),
        fixable=_fixable(record, fix_below) if usable else Fixable(sentence=none),
        pin_down=_pin_down(record, reduce_by) if usable else PinDown(sentence=none),
    )


def headline(record: OutputResult) -> str:
    """The answer in one sentence."""
    if record.limit and supports_advice(record.verdict):
        return probability_sentence(record) + _HEDGES[record.verdict]
    if record.limit:
        return "These runs do not show reliably how likely failure is."
    if record.verdict == "undefined" or not record.measures:
        return "This output has no sensitivity indices."
    if record.verdict == "unreliable":
        return "These runs do not show reliably which inputs matter."
    kind, values = next(iter(record.measures.items()))
    ranked = record.ranking()
    leaders = [name for name in ranked if abs(values[name]) >= abs(values[ranked[0]]) / 2]
    leaders = leaders or ranked[:1]
    if len(leaders) > 4:
        finding = f"No input dominates: {len(leaders)} matter about as much, led by {ranked[0]}"
    else:
        verb = "matters" if len(leaders) == 1 else "matter"
        finding = f"{listing(leaders)} {verb} most"
        if kind in _SHARE_WORDS:
            shares = listing([percent(values[name]) for name in leaders])
            finding += f", {_SHARE_WORDS[kind]} {shares} of the variance"
    return finding + (" near the means" if "derivative" in kind else "") + _HEDGES[record.verdict]


_SHARE_WORDS = {"shapley": "accounting for", "total": "involved in", "first": "alone explaining"}
_HEDGES = {"reliable": ".", "rough": " (a rough estimate).", "unchecked": " (not checked)."}


def _caveat(record: OutputResult) -> str | None:
    if record.verdict == "reliable":
        return None
    reasons = [n.message for n in record.warnings if n.code != "indistinguishable_from_zero"]
    return " ".join([record.verdict_meaning, *reasons[:2]])


def _is_correlated(record: OutputResult) -> bool:
    return bool(record.total_uncorrelated) or record.has_warning("correlated_inputs")


def _limits(record: OutputResult, kind: str, name: str) -> tuple[float, float]:
    value = getattr(record, kind)[name]
    return (record.intervals or {}).get(kind, {}).get(name, (value, value))


def _measure_first(record: OutputResult) -> MeasureFirst:
    if record.limit:
        names, sentence = spread_advice(record)
        return MeasureFirst(inputs=names, sentence=sentence)
    first, strongest = record.first, record.ranking()
    if not first:
        measure = TITLES[next(iter(record.measures))]
        return MeasureFirst(
            inputs=strongest[:1],
            sentence=f"Measure {strongest[0]} first: it ranks highest by {measure}, "
            "which does not say how much variance that removes.",
        )
    best, *others = sorted(first, key=lambda name: -first[name])
    worth = [best, *(name for name in others if first[name] >= _WORTH_MEASURING)]
    sentence = (
        f"Measure {best} first: knowing it exactly would remove {percent(first[best])} of the "
        "variance on average."
    )
    if first[best] < _WORTH_MEASURING:
        sentence = f"No single input is worth measuring alone: the best, {best}, would remove "
        sentence += f"{percent(first[best])} of the variance."
    elif rivals := [
        name for name in others if _limits(record, "first", name)[1] >= first[best] - 1e-6
    ]:
        sentence += f" {listing(rivals)} may be just as good."
    if _is_correlated(record):
        sentence += " That includes what it reveals of the inputs correlated with it."
    return MeasureFirst(
        inputs=worth, variance_removed={name: first[name] for name in worth}, sentence=sentence
    )


def _fixable(record: OutputResult, below: float) -> Fixable:
    if record.has_warning("extremes_differ"):
        return Fixable(
            sentence="Fix no input: any may lead into what the fit misses at the extremes."
        )
    if not record.total:
        return _screened_out(record, below)
    # An input with no effect of its own may still stand for a partner, and the reverse.
    kinds = ["total", "total_uncorrelated"] if record.total_uncorrelated else ["total"]
    most = {name: max(0, *(_limits(record, k, name)[1] for k in kinds)) for name in record.total}
    names = _smallest(most, below)
    ignored = min(1.0, sum(most[name] for name in names))
    untested = (record.diagnostics or {}).get("untested_probability")
    if names:
        sentence = _fixing(listing(names), ignored, untested)
        if _is_correlated(record):
            sentence += " Fix inputs that are strongly correlated together or not at all."
    else:
        sentence = f"No input is known to be involved in under {percent(below)} of the variance."
    if doubtful := [
        name
        for name in most
        if max(getattr(record, kind)[name] for kind in kinds) < below <= most[name]
    ]:
        sentence += f" More runs may clear {listing(doubtful)}."
    return Fixable(
        inputs=names, variance_ignored=ignored, untested_probability=untested, sentence=sentence
    )


def _fixing(names: str, ignored: float, untested: float | None) -> str:
    if untested is not None and untested > RARE_REGIME:
        return (
            f"Do not fix {names} yet: that ignores at most {percent(ignored)} of the variance "
            f"where the runs lie, but they could have missed a regime with a probability of up to "
            f"{percent(untested)}. Check runs or the method auto can settle it."
        )
    sentence = f"{names} can be fixed, which ignores at most {percent(ignored)} of the variance."
    if untested is not None:
        sentence += f" A regime rarer than {percent(untested)} could have been missed."
    return sentence


def _smallest(shares: ByName, below: float) -> list[str]:
    small = sorted((name for name in shares if shares[name] < below), key=shares.__getitem__)
    sums = itertools.accumulate(shares[name] for name in small)
    return small[: sum(total <= _IGNORED_TOGETHER * below for total in sums)]


def _screened_out(record: OutputResult, below: float) -> Fixable:
    if not record.mu_star:
        return Fixable(
            sentence="Only total indices show that an input can be fixed, as it may act through "
            "others. Use the method auto, saltelli or morris."
        )
    scale = sum(value**2 for value in record.mu_star.values()) or 1.0
    shares = {name: _limits(record, "mu_star", name)[1] ** 2 / scale for name in record.mu_star}
    if names := _smallest(shares, below):
        sentence = f"{listing(names)} barely moved the output and can probably be fixed; "
        return Fixable(inputs=names, sentence=sentence + "screening cannot say what that ignores.")
    return Fixable(sentence="Every input moved the output too much to be fixed.")


def _pin_down(record: OutputResult, target: float) -> PinDown:
    if record.limit:
        names, sentence = mean_advice(record)
        return PinDown(inputs=names, sentence=sentence)
    if not record.first:
        return PinDown(sentence="This needs shares of the variance; use the method auto.")
    removed = _Removed(record)
    best = max(removed.candidates(1), key=removed)
    while removed(best) < target - 1e-6:
        best = max(removed.candidates(len(best) + 1, best), key=removed)
    names = sorted(best, key=lambda name: -removed.first[name])
    share = removed.first[names[0]] if len(names) == 1 else removed(best)
    sentence = (
        f"To cut the variance by {percent(target)}, pin down {listing(names)}: on average that "
        f"removes {'at least ' if len(names) > 1 else ''}{percent(share)}."
    )
    if _is_correlated(record) and len(names) > 2:
        sentence += " Fewer may do: correlated indices do not add, so group inputs to find out."
    elif _Removed(record, cautious=True)(best) < target - 1e-6:
        sentence += " Within the intervals it may fall short."
    return PinDown(inputs=names, variance_removed=share, sentence=sentence)


class _Removed:
    """A lower bound on the share of variance that knowing a set of inputs removes."""

    def __init__(self, record: OutputResult, *, cautious: bool = False) -> None:
        def table(kind: str, end: int) -> ByName:
            return {
                name: max(0.0, _limits(record, kind, name)[end] if cautious else value)
                for name, value in (getattr(record, kind) or {}).items()
            }

        self.is_correlated = _is_correlated(record)
        self.first = table("first", 0)
        self.total = table("total_uncorrelated" if self.is_correlated else "total", 1)
        joint = {**table("second", 0), **table("third", 0)}
        if record.has_warning("second_order_inaccurate"):
            joint = {}
        self.joint = {frozenset(key.split(",")): value for key, value in joint.items()}
        self.orders = [sorted(t, key=lambda name: -t[name]) for t in (self.first, self.total) if t]

    def __call__(self, names: Iterable[str]) -> float:
        inside = set(names)
        outside = [name for name in self.first if name not in inside]
        own = [value for name, value in self.first.items() if name in inside]
        if self.is_correlated:
            known = max(own)
        else:
            known = sum(own) + sum(share for key, share in self.joint.items() if key <= inside)
        if not outside or (self.total and (len(outside) == 1 or not self.is_correlated)):
            known = max(known, 1 - sum(self.total[name] for name in outside))
        return min(known, 1.0)

    def candidates(self, size: int, smaller: Sequence[str] = ()) -> Iterator[Sequence[str]]:
        """The leaders by each index, every set of the strongest few, and the last best grown."""
        yield from (order[:size] for order in self.orders)
        strongest = self.orders[-1]
        yield from itertools.combinations(strongest[:_SEARCHED_INPUTS], size)
        others = (name for name in strongest if name not in smaller)
        yield from ([*smaller, name] for name in itertools.islice(others, 3))
