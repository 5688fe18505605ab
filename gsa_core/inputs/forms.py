"""The ways to state a distribution that several families share, as classes to inherit from."""

from gsa_core.errors import StudyError
from gsa_core.inputs.base import VaryingInput
from gsa_core.inputs.spreads import Percentiles, Tolerance, tolerance_limits
from gsa_core.schema import Number, Positive

BOUNDS, MOMENTS, TOLERANCE = "lower upper", "mean std|cov", "nominal tolerance"


def checked_width(lower: float, upper: float) -> float:
    if lower > upper:
        raise StudyError(f"lower ({lower:g}) is above upper ({upper:g}); swap them", "lower")
    if lower == upper:
        raise StudyError("lower equals upper; use the distribution 'constant'", "lower")
    return upper - lower


class ByBounds(VaryingInput):
    lower: Number | None = None
    upper: Number | None = None

    def _bounds(self) -> tuple[float, float]:
        assert self.lower is not None
        assert self.upper is not None
        checked_width(self.lower, self.upper)
        return self.lower, self.upper


class ByMoments(VaryingInput):
    mean: Number | None = None
    std: Positive | None = None
    cov: Positive | None = None
    """The coefficient of variation: std divided by the size of the mean."""

    def _mean_and_std(self) -> tuple[float, float]:
        assert self.mean is not None
        if self.cov is None and self.std is not None:
            return self.mean, self.std
        if self.cov is None or self.std is not None:
            raise StudyError("give exactly one of std and cov", "std")
        if self.mean == 0:
            raise StudyError("means nothing when the mean is 0; give std instead", "cov")
        return self.mean, self.cov * abs(self.mean)


class ByTolerance(VaryingInput):
    nominal: Number | None = None
    tolerance: Tolerance | None = None
    """About the nominal value: 0.2, 5% or +0.2/-0.1. For a normal, three standard deviations."""

    def _limits(self) -> tuple[float, float, float]:
        assert self.nominal is not None
        assert self.tolerance is not None
        lower, upper = tolerance_limits(self.nominal, self.tolerance)
        return lower, self.nominal, upper


class ByPercentiles(VaryingInput):
    percentiles: Percentiles | None = None
    """Two values by the percentage that lies below each, such as 10: 8 and 90: 12."""
