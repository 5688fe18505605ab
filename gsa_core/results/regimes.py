"""What a result says of second regimes, and of a region where the solver fails."""

from gsa_core.results.document import OutputResult, Regime
from gsa_core.results.verdicts import GRAVE_FAILURES, HARMLESS_FAILURES, Verdict
from gsa_core.wording import listing, named_runs, percent

_MOST_NAMED = 6


def note_regime(record: OutputResult, regime: Regime, *, is_learnt: bool, is_listed: bool) -> None:
    """`is_listed` is false for the elements of a vector, which would each repeat the list."""
    if is_listed:
        record.regimes = [*(record.regimes or ()), regime]
    if is_listed or not is_learnt:
        ending = "The indices include it."
        if not is_learnt:
            ending = "These runs are too few to be sure of its inputs, or of any index. Add runs."
        record.warn(
            "second_regime",
            f"The model has a second regime, {_where(regime)}. It holds "
            f"{named_runs(regime.runs)}; check that the model is valid there. {ending}",
            "reliable" if is_learnt else "rough",
        )


def note_search(record: OutputResult, untested: float, is_enough: bool) -> None:
    record.diagnostics = {**(record.diagnostics or {}), "untested_probability": untested}
    if not is_enough:
        record.warn(
            "extremes_untested",
            "The runs have not searched the inputs' extremes. Another regime there, such as a gap "
            f"that closes or a part that yields, could have a probability of up to "
            f"{percent(untested)} and change every index. With more runs, auto looks for one.",
            "rough",
        )


def note_failure_region(record: OutputResult, region: Regime, runs: int) -> None:
    """Its probability counts, since runs that lean to the extremes fail more than their share."""
    at_best: Verdict = "unreliable" if region.probability > GRAVE_FAILURES else "rough"
    record.warn("failed_runs", f"{len(region.runs):,} of {runs:,} runs failed and were left out.")
    record.warn(
        "failures_depend_on_input",
        f"The model fails in a region {_where(region)}. The indices are for the inputs' whole "
        "range, so they extrapolate into that region, and no run tests that. Mend the model there, "
        "or narrow the inputs' range.",
        "reliable" if region.probability_interval[1] <= HARMLESS_FAILURES else at_best,
    )


def search_sentence(record: OutputResult) -> str | None:
    """How far a method that looks for regimes has looked, unless a warning already says it."""
    untested = (record.diagnostics or {}).get("untested_probability")
    if record.regimes is None or not untested or record.has_warning("extremes_untested"):
        return None
    which = "further" if record.has_warning("second_regime") else "second"
    return (
        f"No {which} regime stands out. The runs reach far enough into the inputs' extremes to "
        f"meet one with a probability of {percent(untested)} or more."
    )


def _where(regime: Regime) -> str:
    causes = [f"{regime.directions[name]} {name}" for name in regime.inputs]
    lower, upper = map(percent, regime.probability_interval)
    return (
        f"reached by {listing(causes, most=_MOST_NAMED)}, with a probability of about "
        f"{percent(regime.probability)}" + (f" ({lower} to {upper})" if lower != upper else "")
    )
