"""From the runs of a field to the vector that a method analyses, and from its record to a map."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsa_core.arrays import Floats, Indices
from gsa_core.results.document import FieldSummary, OutputResult, Place, by_name
from gsa_core.results.fields.anchors import SMALL_GAP, Cover, Responses, cover
from gsa_core.results.fields.maps import SIGNED, VERDICTS, WITH_UNITS, FieldMap
from gsa_core.results.fields.solved import Gathered
from gsa_core.results.vectors import NEGLIGIBLE_SHARE
from gsa_core.results.verdicts import TOLERANCE, USELESS_ERROR
from gsa_core.wording import percent

FAINT = 1e-3
"""A place hardly varies if its spread is below this share of the largest."""
_CLEAR_OF_ROUNDING = 10
"""Or if it is below so many rounding errors of the file, which then are 0.3% of the variance."""
_BLOCK_VALUES = 2**21
_MAPPED = ("shapley", "total", "first")
_ROOTS = ("mu_star", "delta", "pawn")
"""Measures that grow like a standard deviation, so that their squares are interpolated."""


@dataclass(frozen=True)
class AnchoredField:
    gathered: Gathered
    mean: Floats
    std: Floats
    responses: Responses
    cover: Cover | None
    """None if no place varies."""
    gains: Floats
    """The factor on each anchor's and check's values that gives it the variance it stands for."""

    def finish(self, record: OutputResult) -> OutputResult:
        """Without the anchors' own records, which mean nothing to a reader."""
        whole = record.model_copy(update={"series": None})
        if self.cover is None:
            whole = OutputResult.undefined(
                "constant_output",
                "No place varies by more than the rounding of the solver's file, so there is no "
                "variance to share out. Check the component, and that the inputs reach the model.",
            )
        # An anchor's values are scaled, so a message that quotes them would mislead.
        whole.warnings = [
            each.model_copy(update={"message": re.sub(r"(run \d+) \(\S+\)", r"\1", each.message)})
            for each in whole.warnings
        ]
        for finding in self.gathered.findings:
            whole.warn(finding.code, finding.message, finding.at_best)
        return whole

    def mapped(self, record: OutputResult, inputs: list[str]) -> tuple[OutputResult, FieldMap]:
        """The finished record, summed over every place, and the map."""
        first, whole, count = self.gathered.first, self.finish(record), len(self.mean)
        kinds = [kind for kind in _MAPPED if kind in whole.measures]
        kinds = list(dict.fromkeys([*list(whole.measures)[:1], *kinds]))
        field = FieldMap(
            first.mesh,
            first.location,
            inputs,
            self.mean.copy(),
            self.std.copy(),
            {kind: np.full((len(inputs), count), np.nan, np.float32) for kind in kinds},
            np.full(count, np.nan, np.float32),
            np.full(count, VERDICTS.index("undefined"), np.uint8),
        )
        if self.cover and record.series and kinds:
            misses = _interpolate(field, self, self.cover, record.series)
            _judge(field, whole, self, self.cover, record.series, misses)
            _sum_up(field, whole)
        whole.field = _summary(field)
        for finding in self.gathered.findings:
            field.limit_verdicts(finding.at_best, whole.field)
        if missing := int(np.isnan(self.mean).sum()):
            whole.warn(
                "places_without_values",
                f"{missing:,} of the {count:,} {first.location} lack a value in some run, and so "
                "have no indices.",
            )
        return whole, field


def anchor(gathered: Gathered) -> tuple[Floats, AnchoredField]:
    """A row for each run, with a column for each anchor and then for each check."""
    table, first = gathered.table, gathered.first
    blocks = np.array_split(table, -(-table.size // _BLOCK_VALUES), axis=1)
    mean, std = table.mean(axis=0), np.concatenate([block.std(axis=0) for block in blocks])
    rounding = max(first.resolution, 64 * np.finfo(float).eps) * np.abs(mean) + first.round_off
    largest = std[std > _CLEAR_OF_ROUNDING * rounding].max(initial=0)
    places = np.flatnonzero(std > np.maximum(FAINT * largest, _CLEAR_OF_ROUNDING * rounding))
    responses = Responses(table, places, mean[places], std[places])
    if not len(places):
        return np.zeros((len(table), 1)), AnchoredField(
            gathered, mean, std, responses, None, mean[:0]
        )
    chosen = cover(responses)
    rows = _analysed(chosen)
    relative = (responses.std / largest) ** 2
    stood_for = np.bincount(chosen.nearest, relative, len(rows))
    gains = np.sqrt(np.maximum(stood_for / relative[rows], 1))
    return table[:, places[rows]] * gains, AnchoredField(
        gathered, mean, std, responses, chosen, gains
    )


def _analysed(chosen: Cover) -> Indices:
    return np.concatenate([chosen.anchors.rows, chosen.checks])


def _interpolate(
    field: FieldMap, anchored: AnchoredField, chosen: Cover, records: Sequence[OutputResult]
) -> Floats:
    """Fill in the means, spreads and indices, and return the error at each check."""
    responses, rows, size = anchored.responses, _analysed(chosen), len(chosen.anchors.rows)
    scales = anchored.gains * responses.std[rows]
    # In units of each place's spread in the runs, which is all that a method without its own has.
    stated = np.array([record.variance or 0.0 for record in records])
    variances = np.maximum(stated / scales**2, 1e-12) if stated.any() else np.ones(len(rows))
    means = np.array([np.nan if record.mean is None else record.mean for record in records])
    shifts = np.nan_to_num((means / anchored.gains - responses.mean[rows]) / responses.std[rows])
    known = {kind: _table(records, kind, field.inputs) for kind in field.measures}
    weights = {}
    for kind, table in known.items():
        table /= scales[:, None] if kind in WITH_UNITS else 1
        fit = chosen.anchors.linear if kind in SIGNED else chosen.anchors.quadratic
        forms = table**2 if kind in _ROOTS else table * _per(kind, variances)
        weights[kind] = fit(np.nan_to_num(forms)[:size])
    for_variance = chosen.anchors.quadratic(variances[:size])
    for_mean = chosen.anchors.linear(shifts[:size])
    for block, own in responses.blocks():
        cosines, places = own @ chosen.anchors.responses.T, responses.places[block]
        squares, like = cosines**2, variances[chosen.nearest[block]]
        # Far from every anchor the interpolant falls to 0, which must not be divided by.
        variance = np.maximum(squares @ for_variance, 1e-3 * like)
        field.mean[places] += responses.std[block] * (cosines @ for_mean)
        field.std[places] *= np.sqrt(np.where(chosen.gaps[block] > 0.5, like, variance))
        for kind, table in known.items():
            values = (cosines if kind in SIGNED else squares) @ weights[kind] / _per(kind, variance)
            if kind in _ROOTS:
                values = np.sqrt(values.clip(0))
            if kind not in SIGNED:
                highest = np.inf if kind in WITH_UNITS else max(np.nanmax(table), 1)
                values = values.clip(min(np.nanmin(table), 0), highest)
            field.measures[kind][:, places] = values.T
    misses = np.zeros(len(chosen.checks))
    for kind, table in known.items():
        everywhere = field.measures[kind]
        missed = np.abs(everywhere[:, responses.places[chosen.checks]].T - table[size:])
        size_there = np.linalg.norm(table[size:], axis=1) if kind in WITH_UNITS else 1
        misses = np.fmax(misses, missed.max(axis=1) / size_there)
        everywhere[:, responses.places[rows]] = table.T
        if kind in WITH_UNITS:
            everywhere[:, responses.places] *= responses.std.astype(np.float32)
    return misses


def _per(kind: str, variances: Floats) -> Floats | float:
    """What turns a measure into a part of the variance, if it is a share of that."""
    return variances[:, None] if kind in _MAPPED else 1.0


def _table(records: Sequence[OutputResult], kind: str, inputs: list[str]) -> Floats:
    maps = (getattr(record, kind) or {} for record in records)
    return np.array([[each.get(name, np.nan) for name in inputs] for each in maps])


def _judge(
    field: FieldMap,
    whole: OutputResult,
    anchored: AnchoredField,
    chosen: Cover,
    records: Sequence[OutputResult],
    misses: Floats,
) -> None:
    """A place has the verdict and the error of the anchor most like it, and the interpolation's."""
    places, rows = anchored.responses.places, _analysed(chosen)
    tested_gap = chosen.gaps[chosen.checks].max(initial=SMALL_GAP)
    # The checks show the error up to their own gap; beyond that the gap itself stands for it.
    gaps = np.maximum(chosen.gaps, SMALL_GAP)
    per_gap = np.quantile(misses / gaps[chosen.checks], 0.9) if len(misses) else 0.0
    added = np.minimum(per_gap * gaps, misses.max(initial=0)) + np.maximum(gaps - tested_gap, 0)
    like = chosen.nearest.copy()
    like[rows], added[rows] = np.arange(len(rows)), 0
    own_errors = np.array([_own_error(record) for record in records])[like]
    verdicts = np.array([VERDICTS.index(record.verdict) for record in records])[like]
    errors = np.hypot(np.nan_to_num(own_errors), added)
    # A method may have been given a wider tolerance, which its own verdicts then show.
    tolerance = errors[(verdicts == 0) & (added == 0)].max(initial=TOLERANCE)
    is_too_far = (errors > tolerance) & (added > TOLERANCE / 4)
    lowered = np.where(added > USELESS_ERROR, VERDICTS.index("unreliable"), is_too_far)
    field.verdict[places] = np.maximum(verdicts, lowered)
    field.error[places] = np.where(np.isnan(own_errors), np.nan, errors)
    for values in field.measures.values():
        values[:, field.verdict == VERDICTS.index("undefined")] = np.nan
    variances = field.std[places] ** 2
    typical = float(np.average(added, weights=variances))
    whole.diagnostics = {**(whole.diagnostics or {}), "interpolation_error": typical}
    share, useless = (variances[lowered > level].sum() / variances.sum() for level in (0, 1))
    if share > NEGLIGIBLE_SHARE:
        whole.warn(
            "field_interpolated",
            f"The method analysed {len(rows)} of the {field.location}, and the others' indices "
            f"follow from those with an error of about {typical:.2g}. With the method's own, that "
            f"exceeds the tolerance for {percent(share)} of the variance; the map shows where.",
            "unreliable" if useless > NEGLIGIBLE_SHARE else "rough",
        )


def _own_error(record: OutputResult) -> float:
    if bound := (record.diagnostics or {}).get("error_bound"):
        return bound
    reaches = [
        abs(end - getattr(record, kind)[name])
        for kind, limits in (record.intervals or {}).items()
        if kind in _MAPPED
        for name, ends in limits.items()
        for end in ends
    ]
    return max(reaches, default=np.nan)


def _sum_up(field: FieldMap, whole: OutputResult) -> None:
    """The anchors' weighted indices give way to those of all places. Intervals keep their reach."""
    has_indices = field.verdict != VERDICTS.index("undefined")
    variances = field.std[has_indices] ** 2
    whole.variance = whole.variance and float(variances.sum())
    for kind, table in field.measures.items():
        values = [row[has_indices] @ variances / variances.sum() for row in table]
        earlier, summed = getattr(whole, kind), by_name(field.inputs, values)
        setattr(whole, kind, summed)
        for name, (lower, upper) in (limits := (whole.intervals or {}).get(kind, {})).items():
            shift = summed[name] - earlier[name]
            limits[name] = (max(lower + shift, min(lower, 0)), upper + shift)


def _summary(field: FieldMap) -> FieldSummary:
    governing, places = field.governing, field.mesh.places(field.location)

    def place(sizes: Floats) -> Place | None:
        if not (governing >= 0).any():
            return None
        at = int(np.where(governing >= 0, sizes, -np.inf).argmax())
        return Place(
            position=places[at].tolist(),
            mean=field.mean[at],
            std=field.std[at],
            verdict=VERDICTS[field.verdict[at]],
            **{kind: by_name(field.inputs, table[:, at]) for kind, table in field.measures.items()},
        )

    governed = np.bincount(governing[governing >= 0], minlength=len(field.inputs)).tolist()
    return FieldSummary(
        location=field.location,
        places=len(field.mean),
        verdicts=field.verdict_counts,
        governed={name: count for name, count in zip(field.inputs, governed, strict=True) if count},
        largest_mean=place(np.abs(field.mean)),
        largest_spread=place(field.std),
    )
