"""What a result says of a coarse model: how well it agrees with the full one, and what it saved."""

from gsa_core.results.document import CoarseOutput, Hindrance, OutputResult, ResultDocument

_REASONS: dict[Hindrance, str] = {
    "too_dear": "a coarse run costs too much",
    "fails": "coarse runs fail where full ones succeed",
    "other_length": "its length differs between the two",
    "disagrees": "the two agree too little",
    "jump": "it jumps, and only full runs can tell where",
    "other_regime": "the full model has a regime that the coarse one lacks or misplaces",
    "no_gain": "the full runs say as much without it",
}


def note_unconfirmed(whole: OutputResult) -> None:
    for record in (*(whole.series or ()), whole):
        record.warn(
            "regime_unconfirmed",
            "The coarse model has a second regime that too few full runs have tested. If the full "
            "model has it too, it may change every index. Raise the budget.",
            "rough",
        )


def coarse_sentences(result: ResultDocument) -> list[str]:
    report, coarse = result.coarse, result.runs.coarse or 0
    if report is None:
        return []
    price = "of unknown cost"
    if report.cost is not None:
        price = f"at {report.cost:.2g} of a full run each" + " (measured)" * report.is_cost_measured
    saved = round(report.plain_runs - report.total_cost)
    outcome = "saved nothing"
    if saved > 0 and result.stopped_by != "tolerance":
        outcome = "helped, but no saving is known before the tolerance is reached"
    elif saved > 0:
        outcome = f"saved about {saved:,} of an estimated {report.plain_runs:,} full runs"
    full = result.runs.total - coarse - (result.runs.earlier or 0)
    new = "new " if result.runs.earlier else ""
    return [
        f"{full:,} {new}full runs, and {coarse:,} coarse ones {price}, cost as "
        f"much as {report.total_cost:,.0f} full runs. The coarse model {outcome}.",
        *(_agreement(name, each, report.pairs) for name, each in report.outputs.items()),
    ]


def _agreement(name: str, output: CoarseOutput, pairs: int) -> str:
    found = ""
    if output.correlation is not None:
        found = (
            f" on {pairs:,} points run in both forms, the correlation is {output.correlation:.3f}, "
            f"and they differ by {output.difference:.2g} standard deviations."
        )
    if output.unused_because is None:
        return f"{name}:{found} The full runs correct that, so the indices are the full model's."
    reason = _REASONS[output.unused_because]
    return f"{name}:{found} The indices rest on the full runs alone, because {reason}."
