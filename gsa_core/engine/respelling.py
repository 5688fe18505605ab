"""The inputs of a table's runs under a study's names and values, however the table spells them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import ChoiceInput, Value
from gsa_core.io.cells import folded
from gsa_core.io.columns import loosely
from gsa_core.io.spellings import TRUTH_VALUES


def respelled(columns: Mapping[str, NDArray[Any]], space: InputSpace) -> dict[str, NDArray[Any]]:
    """Letter case counts only where it tells two apart. TRUE and FALSE stand for 1 and 0."""
    stated: dict[str, list[Value]] = {name: [value] for name, value in space.constants.items()}
    stated |= {each.name: each.values for each in space.inputs if isinstance(each, ChoiceInput)}
    absent = [name for name in space.all_names if name not in columns]
    found = dict(columns)
    for name in absent:
        spare = [each for each in found if each not in space.all_names]
        if written := _alike(name, spare):
            found[name] = found.pop(written)
    return {name: _values(column, stated.get(name, [])) for name, column in found.items()}


def _alike(text: str, among: Iterable[str]) -> str | None:
    matches = [each for each in among if loosely(each) == loosely(text)]
    return matches[0] if len(matches) == 1 else None


def _values(column: NDArray[Any], stated: list[Value]) -> NDArray[Any]:
    if column.dtype.kind in "if":
        return column
    cells, texts = column.tolist(), [each for each in stated if isinstance(each, str)]
    words = {cell for cell in cells if isinstance(cell, str) and cell not in texts}
    if not texts and all(folded(str(cell)) in TRUTH_VALUES for cell in cells):
        return np.array([TRUTH_VALUES[folded(cell)] for cell in cells], float)
    known = {word: _alike(word, texts) or word for word in words}
    return np.array([known.get(cell, cell) for cell in cells], object)
