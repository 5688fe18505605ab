"""Warnings that single runs raise, and what they mean for the result of all runs."""

from collections.abc import Iterable

from gsa_core.results.document import Finding
from gsa_core.results.verdicts import worst


class RunWarning(Finding):
    """A doubt about a run that succeeded."""

    fingerprint: str | None = None
    """If given, there is cause to warn only where runs differ in this."""


def gather(raised: Iterable[tuple[int, RunWarning]]) -> list[Finding]:
    """One finding for each code and output, from the warnings of runs with their ids."""
    first: dict[tuple[str, str | None], tuple[int, RunWarning]] = {}
    counts, unlike = dict[tuple[str, str | None], int](), set()
    for run, warning in raised:
        kind = warning.code, warning.output
        earliest = first.setdefault(kind, (run, warning))[1]
        earliest.at_best = worst([earliest.at_best, warning.at_best])
        counts[kind] = counts.get(kind, 0) + 1
        if warning.fingerprint != earliest.fingerprint:
            unlike.add(kind)
    findings = []
    for kind, (run, warning) in first.items():
        finding = Finding(**warning.model_dump(exclude={"fingerprint"}))
        if warning.fingerprint is None:
            others = f" and {counts[kind] - 1:,} more" if counts[kind] > 1 else ""
            finding.message = f"Run {run}{others}: {warning.message}"
        if warning.fingerprint is None or kind in unlike:
            findings.append(finding)
    return findings
