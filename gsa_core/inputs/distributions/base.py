"""What a method may ask of an input's distribution."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from gsa_core.arrays import Floats
from gsa_core.errors import StudyError
from gsa_core.inputs.distributions.orthogonal import Recurrence

# Probabilities stay this far from 0 and 1, so that every quantile is finite.
TAIL = 2.0**-53


class Distribution(ABC):
    """A subclass gives quantiles, probabilities and atoms. Everything else follows from those."""

    lower: float
    upper: float
    discrete = False
    """The model may only see values that `ppf` returns."""
    ordered = True
    """False for text choices, whose coordinate is a position in a list."""
    heavy_tailed = False
    """Some moments are infinite, perhaps the skewness and the kurtosis."""
    span: tuple[float, float] | None = None
    """The range over which a surrogate is learnt, if that is wider than the distribution."""

    @abstractmethod
    def ppf(self, probabilities: Floats) -> Floats: ...

    @abstractmethod
    def cdf(self, values: Floats) -> Floats: ...

    @abstractmethod
    def atoms(self) -> tuple[Floats, Floats]:
        """Values and weights whose sums stand in for integrals under the distribution."""

    def from_normal(self, scores: Floats) -> Floats:
        """The values at the quantiles of standard normal scores."""
        return self.ppf(ndtr(scores))

    def to_normal(self, values: Floats) -> Floats:
        return np.asarray(ndtri(np.clip(self.cdf(values), TAIL, 1 - TAIL)))

    def learnt_over(self, span: tuple[float, float]) -> "Distribution":
        spanning = copy(self)
        spanning.span, spanning.stated = span, self.stated
        return spanning

    @cached_property
    def stated(self) -> "Distribution":
        """The same without a `span`."""
        return self

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def std(self) -> float:
        return self._moments[1]

    @property
    def skewness(self) -> float:
        return self._moments[2]

    @property
    def kurtosis(self) -> float:
        """3 for a normal distribution."""
        return self._moments[3]

    @property
    def max_degree(self) -> int:
        """The highest degree that has an orthonormal polynomial."""
        return 100

    def gauss_rule(self, points: int) -> tuple[Floats, Floats]:
        """Ascending nodes, and weights that sum to 1. With symmetry the middle node is the mean."""
        nodes, weights = self._recurrence(points - 1).gauss_rule()
        return np.clip(self._from_standard(nodes), self.lower, self.upper), weights

    def polynomials(self, values: Floats, degree: int) -> Floats:
        """Orthonormal polynomials of degrees 0 to `degree`, along a new last axis."""
        return self._recurrence(degree).evaluate(self._to_standard(np.asarray(values, float)))

    @cached_property
    def _moments(self) -> tuple[float, float, float, float]:
        return self._find_moments()

    def _find_moments(self) -> tuple[float, float, float, float]:
        values, weights = self.atoms()
        mean = float(weights @ values)
        std = float(np.sqrt(weights @ (values - mean) ** 2))
        scaled = (values - mean) / std
        return mean, std, float(weights @ scaled**3), float(weights @ scaled**4)

    def _to_standard(self, values: Floats) -> Floats:
        return (values - self.mean) / self.std

    def _from_standard(self, standard: Floats) -> Floats:
        return self.mean + self.std * standard

    @cached_property
    def _recurrences(self) -> dict[int, Recurrence]:
        return {}

    def _recurrence(self, degree: int) -> Recurrence:
        if degree > self.max_degree:
            raise StudyError(
                f"an input's distribution allows at most {self.max_degree + 1} Gauss points "
                f"(degree {self.max_degree}), not {degree + 1}; ask for fewer",
                "method",
            )
        if degree not in self._recurrences:
            with np.errstate(all="ignore"):
                recurrence = self._find_recurrence(degree)
            if not (recurrence.off_diagonal > 0).all():
                raise StudyError(
                    f"an input's values are too bunched to tell {degree + 1} Gauss points apart; "
                    "ask for fewer, or check it for a value in other units",
                    "method",
                )
            self._recurrences[degree] = recurrence
        return self._recurrences[degree]

    def _find_recurrence(self, degree: int) -> Recurrence:
        values, weights = self.atoms()
        return Recurrence.of_atoms(self._to_standard(values), weights, degree)
