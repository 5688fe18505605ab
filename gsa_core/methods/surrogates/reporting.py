"""From a surrogate's estimate to records with intervals, warnings and a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_UP, Context

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace, model_values
from gsa_core.methods.surrogates.design_checks import DesignFlaw
from gsa_core.methods.surrogates.estimate import Estimate, Uncertain, curve_points
from gsa_core.methods.surrogates.sample import Output
from gsa_core.methods.surrogates.tuning import Stopping
from gsa_core.results.document import Curve, GroupIndices, OutputResult, set_with_limits
from gsa_core.results.vectors import aggregate
from gsa_core.results.verdicts import USELESS_ERROR


@dataclass(frozen=True)
class Reporter:
    space: InputSpace
    tolerance: float
    flaws: Sequence[DesignFlaw]

    def record(self, output: Output, estimate: Estimate | None) -> OutputResult:
        """`estimate` is None if no element varies."""
        varying = iter(self._elements(output, estimate) if estimate else ())
        series = [flat or next(varying) for flat in output.flat]
        return aggregate(series) if output.is_vector else series[0]

    def _elements(self, output: Output, estimate: Estimate) -> list[OutputResult]:
        unexplained = estimate.noise + output.dropped + output.scatter
        variance = estimate.variance + unexplained
        unexplained = unexplained / variance
        hidden = max((flaw.hidden for flaw in self.flaws), default=0.0)
        shares = limits_of(estimate.shares, unexplained, hidden)
        second = limits_of(estimate.second, unexplained, hidden) if estimate.second else None
        errors = np.sqrt(estimate.missed + output.dropped)
        reach = np.maximum(estimate.shares.below, estimate.shares.above).max(axis=(0, 1))
        records = []
        for element, (offset, spread) in enumerate(zip(output.offset, output.spread, strict=True)):
            record = OutputResult(
                verdict="reliable",
                mean=offset + spread * estimate.mean[element],
                variance=float(spread) * float(spread) * float(variance[element]),
                intervals={},
            )
            add_indices(self.space, record, shares[..., element])
            if second is not None:
                names = [",".join(self.space.names[i] for i in pair) for pair in estimate.pairs]
                set_with_limits(record, "second", names, second[..., element])
            if estimate.curves:
                record.main_effects = self._curves(estimate.curves, element, offset, spread)
            error = float(np.abs(shares[1:, ..., element] - shares[0, ..., element]).max())
            record.diagnostics = {
                "cross_validation_error": float(errors[element]),
                "unexplained_variance": float(unexplained[element]),
                "index_error": error,
            }
            if estimate.variance_error is not None and not output.is_vector:
                share = estimate.variance_error[element] + unexplained[element] + hidden
                record.diagnostics["std_error"] = float(
                    spread * variance[element] ** 0.5 * share / 2
                )
            self._set_verdict(record, reach[element], errors[element], unexplained[element], error)
            records.append(record)
        return records

    def _curves(
        self, curves: Sequence[Uncertain], element: int, offset: float, spread: float
    ) -> dict[str, Curve]:
        result = {}
        for each, curve in zip(self.space.inputs, curves, strict=True):
            y = offset + spread * curve.value[:, element]
            result[each.name] = Curve(
                x=model_values(each, curve_points(each.marginal)).tolist(),
                y=y.tolist(),
                lower=(y - spread * curve.below[:, element]).tolist(),
                upper=(y + spread * curve.above[:, element]).tolist(),
            )
        return result

    def _set_verdict(
        self, record: OutputResult, reach: float, missed: float, unexplained: float, error: float
    ) -> None:
        """`reach` is the surrogate's own error of an index, before noise widens it."""
        for flaw in self.flaws:
            record.warn(flaw.code, flaw.message, flaw.at_best)
        if unexplained > Stopping.NOTABLE_NOISE:
            record.warn(
                "unexplained_variance",
                f"No input explains {unexplained:.0%} of the variance: it is noise, a "
                "missing input, or detail finer than the runs resolve. The indices are shares of "
                "the whole variance, and their intervals allow for that part being any input's.",
            )
        if missed > Stopping.POOR_FIT and reach > USELESS_ERROR:
            record.warn(
                "poor_surrogate",
                f"The surrogate misses runs left out of it by {missed:.0%} of the "
                "output's standard deviation, so even the ranking is in doubt. Make more runs, or "
                "use saltelli if they are cheap.",
                "unreliable",
            )
        elif error > self.tolerance:
            # Rounded up, so that an error just over the tolerance does not read as equal to it.
            shown = float(Context(2, ROUND_UP).create_decimal(error))
            record.warn(
                "wide_intervals",
                f"An index may be off by {shown:g}, which is more than the "
                f"tolerance of {self.tolerance:g}. More runs narrow the intervals, as far as noise "
                "allows.",
                "rough",
            )


def add_indices(space: InputSpace, record: OutputResult, shares: Floats) -> None:
    sets = space.size + len(space.groups)
    record.groups = GroupIndices(intervals={}) if space.groups else None
    for kind, table in zip(("first", "total"), shares.swapaxes(0, 1), strict=True):
        full = table[:, : space.size]
        set_with_limits(record, kind, space.names, full)
        if record.groups:
            set_with_limits(record.groups, kind, list(space.groups), table[:, space.size : sets])
        if space.is_correlated:
            own = table[:, sets : sets + space.size]
            set_with_limits(record, f"{kind}_uncorrelated", space.names, own)
            set_with_limits(record, f"{kind}_correlated", space.names, full - own[[0, 2, 1]])


def limits_of(shares: Uncertain, unexplained: Floats | float = 0.0, hidden: float = 0.0) -> Floats:
    """Values, lower and upper limits along a new first axis, as shares of the whole variance."""
    value = np.clip(shares.value, 0, 1)
    lower = np.maximum(value - shares.below, 0) * (1 - unexplained) * (1 - hidden)
    upper = 1 - np.maximum(1 - value - shares.above, 0) * (1 - unexplained) * (1 - hidden)
    return np.stack([value * (1 - unexplained), lower, upper])
