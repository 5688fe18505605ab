"""Sets of inputs, and the maps of bounded size that results hold for them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from gsa_core.arrays import Floats, Indices, Mask
from gsa_core.inputs.space import InputSpace
from gsa_core.results.document import ByName

MAX_LISTED = 200


def subsets(count: int, size: int) -> Indices:
    """Every choice of `size` out of `count` columns, one ascending row each."""
    members = itertools.chain.from_iterable(itertools.combinations(range(count), size))
    return np.fromiter(members, np.intp).reshape(math.comb(count, size), size)


def strongest(values: Floats) -> Indices:
    """The positions of the values that a result has room for, in their own order."""
    return np.sort(np.argsort(-np.abs(values), kind="stable")[:MAX_LISTED])


def set_names(names: Sequence[str], sets: Indices) -> list[str]:
    return [",".join(names[column] for column in row) for row in sets.tolist()]


def by_set(names: Sequence[str], sets: Indices, values: Floats) -> ByName | None:
    kept = strongest(values)
    return dict(zip(set_names(names, sets[kept]), values[kept].tolist(), strict=True)) or None


def group_members(space: InputSpace) -> Mask:
    """One row for each group, true in the columns of its inputs."""
    return np.array([np.isin(range(space.size), columns) for columns in space.groups.values()])


def inputs_and_groups(space: InputSpace) -> list[list[int]]:
    """The columns of each input alone, then of each group of several."""
    several = [columns for columns in space.groups.values() if len(columns) > 1]
    return [*([column] for column in range(space.size)), *several]
