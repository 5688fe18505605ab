"""What the places of the runs show: where the solver fails, and where no run has looked yet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaln

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods import reach
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.regimes.region import along_edge, probability_of
from gsa_core.methods.surrogates.sample import combinations
from gsa_core.methods.surrogates.tuning import Design, Failures, Probes
from gsa_core.results.runs import Runs, merge_points
from gsa_core.results.verdicts import HARMLESS_FAILURES, RARE_REGIME


@dataclass(frozen=True)
class Survey:
    space: InputSpace
    seed: int
    runs: Runs
    """Finished ones, in any order and from any design."""

    @cached_property
    def untested(self) -> float:
        """How likely a regime can be that no successful run has met."""
        points = self.runs.points[self.runs.ok]
        if len(merge_points(points[:0], points)[0]) == combinations(self.space):
            return 0.0
        return reach.untested_probability(self.space, points, Probes.CONFIDENCE)

    @cached_property
    def probes(self) -> Floats:
        """The corners still to run in search of a regime, the most useful first."""
        points = self.runs.with_pending(self.runs.points[self.runs.ok])
        if self.untested <= RARE_REGIME:
            return points[:0]
        return reach.corners(self.space, self.seed, points, Probes.MOST, self.allows, Probes.LEFT)

    @cached_property
    def _failing(self) -> tuple[Edge | None, float]:
        """The edge of the failures, and the log of its evidence over that of mere chance."""
        points, failed = self.runs.points[: Design.MOST_CHOSEN], ~self.runs.ok[: Design.MOST_CHOSEN]
        if failed.all() or not failed.any():
            return None, -np.inf
        edge = Edge.fit(self.space.marginals, points, failed)
        chance = betaln(failed.sum() + 0.5, (~failed).sum() + 0.5) - betaln(0.5, 0.5)
        return edge, edge.evidence - float(chance)

    @property
    def failure_edge(self) -> Edge | None:
        """The edge of the region where the solver fails, if the runs show one."""
        edge, gain = self._failing
        return edge if gain > Failures.SHOWN else None

    def allows(self, points: Floats) -> Mask:
        """The points that have not been asked for, and are not likely to fail."""
        if not len(points):
            return np.zeros(0, bool)
        edge, gain = self._failing
        is_new = merge_points(self.runs.asked, points)[1] >= len(self.runs.asked)
        if edge is None or gain < Failures.SUSPECTED:
            return is_new
        return is_new & (edge.probability(points) < Failures.RISK)

    @cached_property
    def is_failure_in_doubt(self) -> bool:
        """Whether a few more runs can tell if there is a region, and if it is harmlessly rare."""
        edge, gain = self._failing
        if edge is None or gain < Failures.SUSPECTED or self.runs.failures >= Failures.MOST_SOUGHT:
            return False
        if self.failure_edge is None:
            return True  # Avoided and never tested, it would stay a suspicion for ever.
        _, lower, upper = probability_of(self.space, edge)
        return lower <= HARMLESS_FAILURES < upper

    def along_failures(self, size: int) -> Floats:
        edge = self._failing[0]
        if edge is None or not self.is_failure_in_doubt:
            return self.runs.points[:0]
        seed = [self.seed, 7, len(self.runs)]
        return along_edge(self.space, edge, self.runs.asked, size, seed)
