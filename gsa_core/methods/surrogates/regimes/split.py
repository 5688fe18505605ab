"""A component with two regimes: a base process, an edge, and the excess over the base inside it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.methods.surrogates.gp.basis import Column
from gsa_core.methods.surrogates.gp.fitting import Component, Memo
from gsa_core.methods.surrogates.gp.process import Move, Process, Surfaces
from gsa_core.methods.surrogates.regimes.edge import Edge
from gsa_core.methods.surrogates.tuning import Splits

_FEW_ROWS_RATIO = 2  # Of more points than 1/this, a copy costs more than it saves.
_ROUND_OFF = 1e-6  # A warp that ends at zero leaves this much beyond its end.


@dataclass(frozen=True)
class Piecewise:
    """Functions that are `base` outside the edge, and `anchor` + `excess` inside it."""

    base: Surfaces
    anchor: Surfaces | None
    """The one function from which the runs' excess was measured. None if that is zero."""
    excess: Surfaces
    edge: Edge
    weights: Floats
    """Of each function's own edge."""
    sign: int
    """Of the excess, if all runs agree on it; otherwise 0."""
    is_kink: bool
    """The excess starts from zero, and that zero is a better edge than the classifier's."""

    def __call__(self, base: Sequence[Column], moves: Sequence[Move] = ()) -> Floats:
        return self.with_base(base, moves)[0]

    def with_base(
        self, base: Sequence[Column], moves: Sequence[Move] = ()
    ) -> tuple[Floats, Floats]:
        """The values, and those that there would be without the regime."""
        usual = self.base(base, moves)
        tables = [
            [move.get(i, each).values for i, each in enumerate(base)] for move in [{}, *moves]
        ]
        terms = self.edge.terms.at(self.edge.marginals, np.concatenate(tables, axis=1).T)
        levels = (self.edge.draws if self.is_kink else self.weights) @ terms
        inside = (levels > 0).reshape(len(levels), len(usual), -1).swapaxes(0, 1)
        # Only the points that a move takes inside need the other side.
        reached = np.flatnonzero(inside.any(axis=(0, 1)))
        rows: Indices | slice = slice(None)
        if not len(reached):
            return usual, usual
        if len(reached) < usual.shape[-1] / _FEW_ROWS_RATIO:
            rows = reached
            base = [Column(each.basis, each.values[rows]) for each in base]
            moves = [{i: Column(c.basis, c.values[rows]) for i, c in m.items()} for m in moves]
        excess, inside, values = self.excess(base, moves), inside[..., rows], usual.copy()
        if self.is_kink:
            inside = np.asarray(inside.any(axis=1, keepdims=True))
        other = self.anchor(base, moves) + excess if self.anchor else excess
        if self.sign:
            added = excess if self.anchor else other - usual[..., rows]
            inside = inside & (self.sign * added > 0)
        values[..., rows] = np.where(inside, other, usual[..., rows])
        return values, usual


@dataclass(frozen=True)
class Split(Component):
    """As a `Component` it has the base's processes and states, and the errors of all runs."""

    base: Component
    excess: Component
    """Learnt from the runs inside. It may be split again."""
    inside: Mask
    edge: Edge
    sign: int
    is_kink: bool
    is_anchored: bool
    """If not, `excess` is the whole output inside. That suits the parts of an envelope, each of
    which is simple by itself."""
    size: float
    """The largest excess of a run, in standard deviations of the whole output."""
    single: Memo
    """What one process for all the runs last found, and the `lead` that the split had over it."""

    @property
    def state_count(self) -> int:
        return max(self.base.state_count, self.excess.state_count, Splits.SETTLED_CHAINS[1])

    def draw(self, state: int, pairs: int, rng: np.random.Generator) -> Surfaces:
        rows = (2 * pairs * state + np.arange(2 * pairs)) % len(self.edge.draws)
        sides = self.base.draw(state, pairs, rng), self.excess.draw(state, pairs, rng)
        return self._joined(*sides, self.edge.draws[rows])

    def mean_function(self, state: int) -> Surfaces:
        sides = self.base.mean_function(state), self.excess.mean_function(state)
        return self._joined(*sides, self.edge.weights[None])

    def _joined(self, base: Surfaces, excess: Surfaces, weights: Floats) -> Piecewise:
        anchor = anchor_of(self.base) if self.is_anchored else None
        return Piecewise(base, anchor, excess, self.edge, weights, self.sign, self.is_kink)

    def noise_variance(self, values: Floats) -> float:
        """The base's alone. What the excess leaves unexplained is weighed by its probability."""
        return self.base.noise_variance(values[: len(self.inside)][~self.inside])

    def to_memo(self) -> Memo:
        sides: Memo = {"base": self.base.to_memo(), "excess": self.excess.to_memo()}
        sides |= {"inside": np.flatnonzero(self.inside).tolist(), "is_anchored": self.is_anchored}
        return self.single | {"split": sides}

    def drawn_excess(self, columns: Sequence[Column], rng: np.random.Generator) -> Floats:
        """What the regime would add to the base at each point, shaped (draws, points)."""
        drawn = some_draws(self.excess, columns, rng)
        return drawn if self.is_anchored else drawn - anchor_of(self.base)(columns)[0]

    def drawn_inside(self, columns: Sequence[Column]) -> Mask:
        """Whether each drawn edge has each point inside, shaped (draws, points)."""
        inside = self.edge.drawn_levels(np.transpose([each.values for each in columns])) > 0
        if not self.is_kink:
            return inside
        excess = self.drawn_excess(columns, np.random.default_rng(0))
        return np.asarray(inside.any(axis=0) & (self.sign * excess > _ROUND_OFF))


def some_draws(component: Component, columns: Sequence[Column], rng: np.random.Generator) -> Floats:
    """Shaped (draws, points)."""
    return np.concatenate([component.draw(state, 8, rng)(columns)[0] for state in range(3)])


def anchor_of(base: Component) -> Surfaces:
    return base.mean_function(0)


def scaled(component: Component, offset: float, spread: float) -> Component:
    """The component of `offset` + `spread` * the values that it was learnt from."""
    processes: list[Process] = [each.scaled(offset, spread) for each in component.processes]
    left_out = offset + spread * component.left_out
    if isinstance(component, Split):
        excess = scaled(component.excess, 0 if component.is_anchored else offset, spread)
        component = replace(component, base=scaled(component.base, offset, spread), excess=excess)
    return replace(component, processes=processes, left_out=left_out)
