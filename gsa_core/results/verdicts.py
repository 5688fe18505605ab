"""The verdicts, and the rules for them that hold for every method.

A method starts a record at the best verdict that it can support. Checks then lower it with
`OutputResult.warn`: the method's own, and those of `checks.py` that apply to all.
"""

from collections.abc import Iterable
from typing import Literal

TOLERANCE = 0.02
"""The largest error of an index in a `reliable` result."""
USELESS_ERROR = 0.25
"""With a larger error of an index, even the ranking is in doubt."""
RARE_REGIME = 0.005
"""The runs of a `reliable` result reach far enough to meet a regime of this probability."""
HARMLESS_FAILURES, GRAVE_FAILURES = 0.01, 0.05
"""The probabilities of a region of failures that still allow `reliable`, and `rough`."""

Verdict = Literal["reliable", "rough", "unchecked", "unreliable", "undefined"]
VERDICT_MEANINGS: dict[Verdict, str] = {
    "reliable": "The evidence puts every first and total index within the tolerance.",
    "rough": "Usable for ranking; the error may exceed the tolerance.",
    "unchecked": "Nothing has tested the method's assumption.",
    "unreliable": "A diagnostic failed. Do not rely on these indices.",
    "undefined": "No indices exist.",
}
"""From the best verdict to the worst."""
FAILURE_MEANINGS: dict[Verdict, str] = {
    "reliable": "The evidence puts the probability within the tolerance.",
    "rough": "The error of the probability may exceed the tolerance.",
    "unreliable": "A diagnostic failed. Do not rely on this probability.",
}


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=list(VERDICT_MEANINGS).index)


def supports_advice(verdict: Verdict) -> bool:
    return verdict not in ("unreliable", "undefined")
