"""What a result says of the probability of failure, its modes and its causes."""

import math

from gsa_core.results.document import OutputResult
from gsa_core.results.verdicts import Verdict
from gsa_core.wording import chance, named_runs, percent

_USELESS_FACTOR = 10
"""With an interval that reaches farther than this, not even the order of magnitude is known."""


def note_error(record: OutputResult, error: float, tolerance: float) -> None:
    if error <= tolerance:
        return
    value, (lower, upper) = record.probability or 0.0, record.probability_interval or (0.0, 1.0)
    is_useless = upper > _USELESS_FACTOR * value or value > _USELESS_FACTOR * lower
    record.warn(
        "wide_intervals",
        f"The probability may lie anywhere from {chance(lower)} to {chance(upper)}, which is more "
        f"than the tolerance of {percent(tolerance)} allows. More runs narrow the interval.",
        "unreliable" if is_useless else "rough",
    )


def note_search(record: OutputResult, rarest: float, is_complete: bool) -> None:
    if is_complete:
        record.diagnostics = {**(record.diagnostics or {}), "untested_probability": rarest}
    else:
        record.warn(
            "extremes_untested",
            "Runs have not searched every direction for another mode of failure, which would add "
            "to the probability. With more runs, failure looks for one.",
            "rough",
        )


def note_extrapolation(record: OutputResult) -> None:
    record.warn(
        "extrapolated",
        "No run lies as far out as the likeliest failures, so the probability rests on "
        "extrapolation. With more runs, failure tests it there.",
        "rough",
    )


def note_unsolved(
    record: OutputResult, runs: list[int], region: float | None, *, is_counted: bool
) -> None:
    """`region` is the probability that the solver's failures add, if they show a region."""
    at_best: Verdict = "reliable"
    meaning = "They show no region of their own, and were left out."
    if region is not None and is_counted:
        meaning = "The region in which they lie counts as failure."
    elif region is not None:
        meaning = (
            "The estimate extrapolates into the region in which they lie. The interval allows for "
            f"all of it being failure, which adds up to {chance(region)}. If a failed solve means "
            "that the part has failed, set unsolved_fails: true."
        )
    record.warn("failed_runs", f"The solver failed in {named_runs(runs)}. {meaning}", at_best)


def probability_sentence(record: OutputResult) -> str:
    """The answer of a record that has a limit, with no full stop."""
    assert record.limit
    lower, upper = record.probability_interval or (0.0, 1.0)
    event = f"It is {record.limit.side} {record.limit.value:g} with a probability"
    if not record.design_points and not lower:
        return f"{event} of at most {chance(upper)}"
    return f"{event} of {chance(record.probability or 0)} ({chance(lower)} to {chance(upper)})"


def spread_advice(record: OutputResult) -> tuple[list[str], str]:
    """The input whose spread matters most to the probability, and a sentence on it."""
    if not (responses := record.responses):
        return [], "No input has a spread that moves the probability."
    name = max(responses, key=lambda name: responses[name].std_factor)
    return [name], (
        f"Measure {name} first: if its spread is 10% larger than stated, the probability is "
        f"{responses[name].std_factor:.3g} times as large."
    )


def mean_advice(record: OutputResult) -> tuple[list[str], str]:
    """The same for the means."""
    if not (responses := record.responses):
        return [], "No input has a mean that moves the probability."
    name = max(responses, key=lambda name: abs(math.log(responses[name].mean_factor)))
    factor = responses[name].mean_factor
    return [name], (
        f"To make failure rarer, {'lower' if factor > 1 else 'raise'} the mean of {name}: a tenth "
        f"of its standard deviation changes the probability {max(factor, 1 / factor):.3g} times."
    )
