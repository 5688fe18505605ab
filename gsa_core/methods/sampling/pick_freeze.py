"""Pick-freeze designs and estimators (Saltelli et al. 2010, with Jansen's total index)."""

from itertools import chain

import numpy as np
from scipy.special import stdtrit

from gsa_core.arrays import Floats, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.correlated import CorrelatedMoves, correlated_columns
from gsa_core.methods.input_sets import inputs_and_groups, set_names, strongest, subsets
from gsa_core.results.document import GroupIndices, OutputResult, set_with_reach

_UNEVEN_ROWS = 512
_STRETCHES = 16
_RESAMPLES = 500


class Block:
    """The runs of one base sample: A, B, then B with something taken from A, once for each move.

    The moves are the inputs, the groups of several, and what is a correlated input's own.
    For second order there follows A with each input from B.
    """

    def __init__(self, space: InputSpace, second_order: bool) -> None:
        self.space, self.second_order = space, second_order
        self.sets = inputs_and_groups(space)
        self.correlated = correlated_columns(space)
        self.moves = len(self.sets) + len(self.correlated)
        self.size = 2 + self.moves + second_order * space.size

    def points(self, unit_a: Floats, unit_b: Floats) -> Floats:
        a, b = self.space.from_unit(unit_a), self.space.from_unit(unit_b)
        points = np.repeat(b[:, None], self.size, axis=1)
        points[:, 0] = a
        if self.correlated:
            towards_a = CorrelatedMoves(self.space, unit_b, unit_a)
            own_parts = (towards_a.own_part([column]) for column in self.correlated)
            for move, values in enumerate(chain(map(towards_a.partners, self.sets), own_parts), 2):
                for column, moved in values.items():
                    points[:, move, column] = moved
        for move, columns in enumerate(self.sets, start=2):
            points[:, move, columns] = a[:, columns]
        if self.second_order:
            own = np.eye(self.space.size, dtype=bool)
            points[:, 2 + self.moves :] = np.where(own, b[:, None], a[:, None])
        return points


class Bootstrap:
    """Resamples whole stretches of the Sobol' sequence, each of which is evenly spread itself.

    Resampling single rows would give the far wider intervals of plain Monte Carlo. But the
    stretches of a short sequence can share an error, so those intervals set a floor that fades as
    it grows. `variances` has each row's term of the variance; `allowance` widens every interval.
    """

    def __init__(self, variances: Floats, complete: Mask, seed: int, allowance: float = 0) -> None:
        self._allowance, self._row_variances = allowance, variances[:, None]
        self._floor = 1.96 * min(1.0, _UNEVEN_ROWS / len(complete))
        length = 2 ** max(0, (len(complete) // _STRETCHES).bit_length() - 1)
        starts = np.arange(0, len(complete), length)
        self._starts = starts[np.add.reduceat(complete, starts, dtype=int) > 0]
        count = len(self._starts)
        # Random weights (Rubin 1981) never leave a resample without variance, as draws can.
        draws = np.random.default_rng([seed, 2]).exponential(size=(_RESAMPLES, count))
        self._weights = np.vstack([np.ones(count), draws])
        self._variances = self._sums(variances[:, None])
        freedom = max(count - 1, 1)
        self._reach = stdtrit(freedom, 0.975) * np.sqrt((count + 1) / freedom)

    def _sums(self, terms: Floats) -> Floats:
        return np.asarray(self._weights @ np.add.reduceat(terms, self._starts))

    def shares(self, terms: Floats) -> Floats:
        """The mean of each column over the variance, and the half-width of its 95% interval."""
        ratios = self._sums(terms) / self._variances
        by_rows = (
            np.linalg.norm(terms - ratios[0] * self._row_variances, axis=0) / self._variances[0]
        )
        reach = np.maximum(self._reach * ratios[1:].std(axis=0), self._floor * by_rows)
        return np.array([ratios[0], reach + self._allowance])


def add_indices(record: OutputResult, block: Block, y: Floats, bootstrap: Bootstrap) -> float:
    """Fill in the indices from centred outputs, and return the widest half-width."""
    space, a, b = block.space, y[:, :1], y[:, 1:2]
    change, back = y[:, 2 : 2 + block.moves] - b, y[:, 2 + block.moves :] - a
    terms = {"first": a * change, "total": change**2 / 2}
    if block.second_order:
        for kind, mirrored in {"first": b * back, "total": back**2 / 2}.items():
            terms[kind][:, : space.size] = (terms[kind][:, : space.size] + mirrored) / 2
    shares = {kind: bootstrap.shares(values) for kind, values in terms.items()}
    record.groups = GroupIndices() if space.groups else None
    own = np.arange(space.size)
    own[block.correlated] = range(len(block.sets), block.moves)
    for kind, values in shares.items():
        set_with_reach(record, kind, space.names, values[:, : space.size])
        if record.groups:
            moves = [block.sets.index(columns) for columns in space.groups.values()]
            set_with_reach(record.groups, kind, list(space.groups), values[:, moves])
        if block.correlated:
            shared = bootstrap.shares(terms[kind][:, : space.size] - terms[kind][:, own])
            set_with_reach(record, f"{kind}_uncorrelated", space.names, values[:, own])
            set_with_reach(record, f"{kind}_correlated", space.names, shared)
    if block.second_order and space.size > 1:
        # The changes from swapping i one way and j the other covary only through their interaction.
        products, pairs = change[:, : space.size].T @ back, subsets(space.size, 2)
        pairs = pairs[strongest((products + products.T)[tuple(pairs.T)])]
        joint = (change[:, pairs] * back[:, pairs[:, ::-1]]).mean(axis=2)
        set_with_reach(record, "second", set_names(space.names, pairs), bootstrap.shares(joint))
    return max(float(values[1].max()) for values in shares.values())
