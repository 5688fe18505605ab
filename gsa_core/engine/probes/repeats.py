"""Noticing a noisy model: from the design's own runs if they can tell, else by repeating one."""

import numpy as np

from gsa_core.arrays import Floats, Indices
from gsa_core.methods import noise
from gsa_core.methods.base import Batch, Needs
from gsa_core.models import FormulaModel, Model, RunningModel
from gsa_core.results.document import OutputResult
from gsa_core.results.runs import Runs
from gsa_core.results.vectors import with_elements
from gsa_core.results.verdicts import USELESS_ERROR
from gsa_core.study import Study
from gsa_core.wording import percent

_KIND = "repeats"


def next_batch(study: Study, runs: Runs) -> Batch | None:
    """One repeat if the design leaves room for noise, and a few more only if that one differs."""
    if not _can_repeat(study):
        return None
    design, made = runs.designed, runs.probes(_KIND)
    if not len(made):
        shares, is_measured = _evidence(study, design)
        wanted = int(not is_measured and _largest(shares) > noise.NOTABLE_SHARE)
    else:
        differs = not made.ok.any() or _largest(_measured(runs)) > noise.SHARE_OF_A_NUDGE
        wanted = noise.REPEATS if differs else 0
    if wanted <= len(made):
        return None
    originals = _originals(design)[len(made) : wanted]
    points = noise.nudged(study.space, design.points[originals])
    return Batch(points, {"probe": _KIND, "of": originals.tolist()}) if len(points) else None


def weigh(study: Study, runs: Runs, outputs: dict[str, OutputResult]) -> None:
    if not runs.batches:
        return
    # Designs that compare pairs of runs credit the noise to the inputs; the others leave it out.
    is_credited = study.method.needs == Needs.OWN_DESIGN
    if runs.probes(_KIND).ok.any():
        shares, is_measured = _measured(runs), True
    elif isinstance(study.model, FormulaModel) or not is_credited:
        return
    else:
        shares, is_measured = _evidence(study, runs.designed)
    for name, each in shares.items():
        for record, share in with_elements(outputs[name], each):
            if share <= noise.NOTABLE_SHARE or record.verdict == "undefined":
                continue
            if is_measured:
                _note_noise(record, min(share, 1.0), is_credited)
            elif record.verdict != "reliable":
                _note_doubt(record, share, study)


def _can_repeat(study: Study) -> bool:
    """A formula has no noise, and a person who makes the runs elsewhere expects one list."""
    model = study.model
    is_run_here = isinstance(model, RunningModel) or not isinstance(model, Model)
    return (
        is_run_here
        and not isinstance(model, FormulaModel)
        and study.method.may_repeat_runs
        and not all(each.discrete for each in study.space.marginals)
    )


def _evidence(study: Study, design: Runs) -> tuple[dict[str, Floats], bool]:
    """The share of noise, and True; or the most that it can be, and False."""
    if study.method.needs == Needs.ANY_RUNS:
        return {}, True  # A surrogate learns the noise, and reports it.
    if pairs := study.method.close_runs(study.space, design):
        ok = design.ok
        tables = {name: noise.standardised(y, y[ok]) for name, y in design.outputs.items()}
        return {name: noise.share_in_every_input(y, pairs) for name, y in tables.items()}, True
    return noise.most_noise(study.space, design), False


def _originals(design: Runs) -> Indices:
    good = np.flatnonzero(design.ok)
    distinct = good[np.unique(design.ids[good], return_index=True)[1]]
    return np.random.default_rng(0).permutation(distinct)[: noise.REPEATS]


def _measured(runs: Runs) -> dict[str, Floats]:
    design, made = runs.designed, runs.probes(_KIND)
    memos = [batch.memo for batch in runs.batches if batch.memo and batch.probe == _KIND]
    originals = np.array([position for memo in memos for position in memo["of"]])[made.ok]
    shares = {}
    for name, y in design.outputs.items():
        pairs = np.concatenate([y[originals], made.outputs[name][made.ok]])
        before, after = np.split(noise.standardised(pairs, y[design.ok]), 2)
        shares[name] = noise.share_between(after - before)
    return shares


def _largest(shares: dict[str, Floats]) -> float:
    return max((float(each.max()) for each in shares.values()), default=0.0)


def _note_noise(record: OutputResult, share: float, is_credited: bool) -> None:
    record.diagnostics = {**(record.diagnostics or {}), "noise_share": share}
    effect = (
        "This method takes the noise for effects of the inputs, idle ones included."
        if is_credited
        else "That lowers every input's value."
    )
    record.warn(
        "noisy_model",
        "The model is noisy: runs with almost equal inputs differ, which makes roughly "
        f"{percent(share)} of the variance. {effect} Fix the model's random seed or tighten its "
        "tolerances, or use the method auto, which sets noise apart.",
        "unreliable" if is_credited and share > USELESS_ERROR else "rough",
    )


def _note_doubt(record: OutputResult, share: float, study: Study) -> None:
    record.warn(
        "noise_not_excluded",
        f"A quadratic leaves {percent(share)} of the variance of these runs unexplained, so the "
        f"model is either far from one or noisy, and {study.method.name} would take noise for "
        "effects of the inputs. Make one run again and compare, or use the method auto.",
    )
