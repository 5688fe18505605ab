"""Numbers such as -1 or -999 that a script writes in place of the output of a failed run."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.io.columns import Column
from gsa_core.results.document import TableFindings
from gsa_core.tables.curves import axis_name_of
from gsa_core.wording import listing

_FEWEST_VALUES = 12
"""With fewer different values the output is a count or a class, which repeats by nature."""
_NEIGHBOURS = 10
_MOST_MARKS = 3
_MOST_ELEMENTS = 10
_CUSTOMARY = re.compile(r"-1|-?9{3,}(\.9+)?|-?(1|9\.9+)e\+\d+|-?10{6,}")


def marked_rows(outputs: Mapping[str, Sequence[Column]], values: Sequence[float]) -> dict[int, str]:
    """Why each row with one of the values failed. A curve may well touch 0, but not throughout."""
    reasons: dict[int, str] = {}
    for name, group in outputs.items():
        for value in values:
            numbers = np.array([c.numbers for c in group if not axis_name_of(name, c)])
            equal = np.isclose(numbers, value, rtol=1e-12, atol=0)
            is_throughout = (equal | np.isnan(numbers)).all(axis=0)
            for row in np.flatnonzero(equal.any(axis=0) & (is_throughout | (value != 0))).tolist():
                reasons.setdefault(row, f"output {name!r} is {value:.15g}, the failed value")
    return reasons


def note_suspected_values(
    outputs: Mapping[str, Floats], points: Floats, rows: Indices, findings: TableFindings
) -> None:
    found: dict[float, tuple[str, Mask]] = {}
    for name, values in outputs.items():
        elements = values.reshape(len(values), -1)
        for column in elements.T[:: -(-elements.shape[1] // _MOST_ELEMENTS)]:
            known = np.isfinite(column)
            for value in _suspects(column[known], points[known]):
                marked = column == value if value else (elements == 0).all(axis=1)
                if marked.any():
                    found.setdefault(value, (name, marked))
    for value, (name, marked) in list(found.items())[:_MOST_MARKS]:
        findings.warn(
            "suspected_failed_value",
            f"{name} is exactly {value:.15g} in {marked.sum():,} of the runs (rows "
            f"{listing(rows[marked].tolist())}), far from what the others suggest. They were used "
            f"as results. If they failed, give --failed-value {value:.15g}; if they are real, give "
            "--failed-value nan.",
            "unreliable" if value else "rough",
        )


def _suspects(values: Floats, points: Floats) -> list[float]:
    """A real floor or ceiling is approached by other runs, and lies where they point to."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < _FEWEST_VALUES:
        return []
    usual = np.median(counts)
    is_common = counts >= 3 * usual

    def may_mark(at: int) -> bool:
        is_round = float(f"{levels[at]:.2g}") == levels[at]
        is_customary = _CUSTOMARY.fullmatch(f"{levels[at]:.15g}")
        return bool(is_common[at] or is_customary or (is_round and counts[at] >= 2 * usual))

    found = []
    for order in (np.arange(len(levels)), np.arange(len(levels))[::-1]):
        for size in range(1, _MOST_MARKS + 1):
            if not may_mark(order[size - 1]):
                break
            last, nearest, further = levels[
                order[[size - 1, size, min(size + _NEIGHBOURS, len(order) - 1)]]
            ]
            # Among evenly dense values, one gap in 60,000 is twice as wide as the next ten.
            if abs(nearest - last) > 2 * abs(further - nearest):
                found += order[:size].tolist()
    common = [at for at in np.argsort(-counts)[:_MOST_MARKS] if is_common[at] and at not in found]
    sound = ~np.isin(values, levels[[*found, *common]])
    found += [at for at in common if _is_off_the_trend(values, points, sound, levels[at])]
    return [float(levels[at]) for at in dict.fromkeys(found)]


def _is_off_the_trend(values: Floats, points: Floats, sound: Mask, value: float) -> bool:
    scaled = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)
    terms = np.column_stack([np.ones(len(points)), scaled, scaled**2])
    fitted = np.flatnonzero(sound)[:5000]
    if len(fitted) < 3 * terms.shape[1]:
        return False
    trend = terms @ np.linalg.lstsq(terms[fitted], values[fitted])[0]
    scatter, spread = (values - trend)[sound].std(), values[sound].std()
    ends = min(value, values[sound].min()), max(value, values[sound].max())
    # However sharply the output bends at a floor, its runs lie where the trend is lowest.
    rank = (trend[sound] < np.median(trend[values == value])).mean()
    if (value == ends[0] and rank < 0.1) or (value == ends[1] and rank > 0.9):
        return False
    miss = np.median(np.abs(np.clip(trend[values == value], *ends) - value))
    return bool(miss > 3 * scatter + spread / 4)
