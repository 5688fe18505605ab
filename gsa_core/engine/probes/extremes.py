"""Holding a verdict to the regimes that its runs could have met, and testing a fit at corners."""

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.methods import reach
from gsa_core.methods.base import Analysis, Batch
from gsa_core.methods.surrogates.prediction import predict
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import with_elements
from gsa_core.results.verdicts import RARE_REGIME, TOLERANCE, USELESS_ERROR
from gsa_core.study import Study
from gsa_core.wording import named_runs, percent

_KIND = "extremes"
_EXTRAPOLATION = 0.1
"""A sound fit may miss a corner by this share of the corner's distance from the mean output."""
_NOISE_DEVIATIONS = 3
_BEYOND_DOUBT = 1e3


def next_batch(study: Study, runs: Runs) -> Batch | None:
    method, design = study.method, runs.designed
    if not method.most_corners or len(runs.probes(_KIND)):
        return None
    points = reach.corners(study.space, study.seed, design.points[design.ok], method.most_corners)
    is_wanted = len(points) and method.needs_corners(study.space, study.seed, design)
    return Batch(points, {"probe": _KIND}) if is_wanted else None


def weigh(study: Study, runs: Runs, analysis: Analysis) -> None:
    # Ranks hardly feel a rare regime, and screening or slopes claim no share of the variance.
    corners, design = runs.probes(_KIND), runs.designed
    if not len(corners) and not any(record.first for record in analysis.outputs.values()):
        return
    untested = _untested(study, design, runs)
    if corners.ok.any():
        _weigh_corners(study, corners.take(corners.ok), analysis, _untested(study, design, design))
    advice = _advice(study, runs, corners)
    for whole in analysis.outputs.values():
        for record in (each for each in (*(whole.series or ()), whole) if each.first):
            record.diagnostics = {**(record.diagnostics or {}), "untested_probability": untested}
            # The method auto judges for itself; the figure still qualifies its advice.
            is_claimed = record.verdict in ("reliable", "rough") and not study.method.is_adaptive
            if untested > RARE_REGIME and is_claimed:
                record.warn(
                    "extremes_untested",
                    "The runs do not reach the inputs' extremes. Another regime there, such as a "
                    "gap that closes or a part that yields, could have a probability of up to "
                    f"{percent(untested)} and change every index. {advice}",
                    "rough",
                )


def _untested(study: Study, design: Runs, runs: Runs) -> float:
    sample = study.method.random_sample(study.space, design) if design.batches else None
    if sample and sample.ok.any():
        bound = reach.untested_by_sample(int(sample.ok.sum()))
        if bound <= RARE_REGIME:
            return bound
    return reach.untested_probability(study.space, runs.points[runs.ok])


def _advice(study: Study, runs: Runs, corners: Runs) -> str:
    auto = "the method auto, which looks for one"
    if corners.failures:
        return f"{corners.failures} runs there failed. Retry them, or use {auto}."
    if not runs.batches or "checks" not in type(study.method).model_fields:
        return f"Add runs, or run the study with {auto}."
    if study.method.most_corners >= reach.ENOUGH_CORNERS:
        return f"Corners are run only to confirm a close fit. Use {auto}."
    return f"To settle it, continue with checks={reach.ENOUGH_CORNERS}, or use {auto}."


def _weigh_corners(study: Study, corners: Runs, analysis: Analysis, probability: float) -> None:
    """A miss matters if a regime of that size, as likely as the design allows, would."""
    for name, expected in _predictions(study, analysis, corners.points).items():
        whole = analysis.outputs[name]
        found, expected = (y.reshape(len(corners), -1) for y in (corners.outputs[name], expected))
        elements = zip(whole.series or [whole], found.T, expected.T, strict=True)
        misses = np.column_stack([_misses(*each) for each in elements])
        for record, stake in with_elements(whole, probability * misses.max(axis=0) ** 2):
            if stake > TOLERANCE:
                column = 0 if whole.series is None else int(misses.max(axis=0).argmax())
                column = next((i for i, e in enumerate(whole.series or ()) if e is record), column)
                _note_surprise(record, corners, misses[:, column], stake)


def _predictions(study: Study, analysis: Analysis, points: Floats) -> dict[str, Floats]:
    if analysis.predict:
        return analysis.predict(points)
    predictions = predict(study.space, analysis.surrogate or {}, points)
    return {name: np.array(each.mean) for name, each in predictions.items()}


def _misses(record: OutputResult, found: Floats, expected: Floats) -> Floats:
    """In standard deviations of the output, beyond what noise and extrapolation explain."""
    if not record.variance or record.mean is None:
        # The design saw no variance, so any change is all the variance that there is.
        is_flat = record.has_warning("constant_output") or record.has_warning("round_off")
        differs = ~np.isclose(found, record.mean or 0.0, rtol=1e-9, atol=1e-9)
        return np.where(is_flat & differs, _BEYOND_DOUBT, 0.0)
    noise = (record.diagnostics or {}).get("unexplained_variance", 0.0) ** 0.5
    miss = np.abs(found - expected) - _EXTRAPOLATION * np.abs(expected - record.mean)
    return np.asarray(np.maximum(miss / record.variance**0.5 - _NOISE_DEVIATIONS * noise, 0))


def _note_surprise(record: OutputResult, corners: Runs, misses: Floats, stake: float) -> None:
    order = np.argsort(-misses)
    named = corners.ids[order[misses[order] > misses.max() / 2]].tolist()
    size = f" by over {misses.max():.2g} standard deviations" if record.variance else ""
    record.warn(
        "extremes_differ",
        f"At the inputs' extremes the fit misses the model{size}, most in "
        f"{named_runs(named)}. The model may have another "
        "regime there, which these indices leave out. Use the method auto, which can learn it.",
        "unreliable" if stake > USELESS_ERROR else "rough",
    )
