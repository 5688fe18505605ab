"""CalculiX's result file, as text or binary.

Numbers in the text form run together (`5-1.87836E-04`), so they are read by position.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gsa_core.arrays import Floats, Indices
from gsa_core.errors import StudyError, suggestion
from gsa_core.io.meshes.mesh import SYMMETRIC, VECTOR, Mesh, MeshResult
from gsa_core.wording import listing

# By CalculiX's number: meshio's name, and where each of its nodes stands in the file.
_ELEMENTS: dict[int, tuple[str, list[int]]] = {
    1: ("hexahedron", [*range(8)]),
    2: ("wedge", [*range(6)]),
    3: ("tetra", [*range(4)]),
    4: ("hexahedron20", [*range(12), *range(16, 20), *range(12, 16)]),
    5: ("wedge15", [*range(9), *range(12, 15), *range(9, 12)]),
    6: ("tetra10", [*range(10)]),
    7: ("triangle", [*range(3)]),
    8: ("triangle6", [*range(6)]),
    9: ("quad", [*range(4)]),
    10: ("quad8", [*range(8)]),
    11: ("line", [0, 1]),
    12: ("line3", [0, 1, 2]),
}
_SHORT, _LONG, _SINGLE, _DOUBLE = range(4)  # The format flag at the end of a block's first line.
_NUMBER_WIDTH, _NUMBERS_IN_LINE = 12, 6
_RESOLUTIONS = {_SHORT: 5e-6, _LONG: 5e-6, _SINGLE: 6e-8, _DOUBLE: 2e-16}
_DIRECTIONS: dict[tuple[int, int], tuple[str, ...]] = {(2, 3): VECTOR, (4, 6): SYMMETRIC}
_UNTIMED = (2, 4)  # Analyses whose "time" is a result: a frequency, or a buckling factor.
_CUT_SHORT = "it ends in the middle of a block; the solver may have stopped early"


@dataclass(frozen=True)
class _Block:
    name: str
    count: int
    form: int
    body: memoryview
    components: tuple[str, ...] = ()
    kind: int = 0
    """1 for scalars, 2 for a vector and 4 for a tensor."""
    step: int = 0
    time: float | None = None


def read_frd(content: bytes, field: str, step: int | None, increment: int | None) -> MeshResult:
    """`increment` counts the times that the step wrote the field. Both default to the last."""
    try:
        blocks = list(_blocks(content))
        block = _chosen([each for each in blocks if each.components], field, step, increment)
        parts = {each.name: each for each in blocks if not each.components}
        if parts.keys() != {"nodes", "elements"}:
            raise StudyError("it holds no mesh")
        numbers, points = _table(parts["nodes"], 3)
        order = np.argsort(numbers)
        numbers, points = numbers[order], points[order]
        cells = [(kind, _rows(numbers, nodes)) for kind, nodes in _elements(parts["elements"])]
        written, values = _table(block, len(block.components))
    except StudyError:
        raise
    except (ValueError, IndexError, KeyError) as error:
        raise StudyError(f"it is not a CalculiX result file, or is damaged ({error})") from None
    table, is_known = np.full((len(points), values.shape[1]), np.nan), np.isin(written, numbers)
    table[_rows(numbers, written[is_known])] = values[is_known]
    directions = _DIRECTIONS.get((block.kind, values.shape[1]), block.components)
    names = [(direction, own) for direction, own in zip(directions, block.components, strict=True)]
    resolution = _RESOLUTIONS[block.form]
    return MeshResult(Mesh(points, cells), "nodes", table, [*names], resolution, block.time)


def _chosen(blocks: list[_Block], field: str, step: int | None, increment: int | None) -> _Block:
    if not blocks:
        raise StudyError("it holds no results; ask for them with *NODE FILE or *EL FILE")
    found = [block for block in blocks if block.name.lower() == field.lower()]
    if not found:
        names = dict.fromkeys(block.name for block in blocks)
        raise StudyError(f"there is no field {field!r}; {suggestion(field, names)}", "field")
    steps = sorted({block.step for block in found})
    found = [block for block in found if block.step == (step or steps[-1])]
    if not found:
        raise StudyError(f"step {step} has no {field}; the steps with it are {listing(steps)}")
    if increment and increment > len(found):
        raise StudyError(f"step {found[0].step} has only {len(found)} increment(s) of {field}")
    return found[(increment or len(found)) - 1]


def _blocks(content: bytes) -> Iterator[_Block]:
    at, step = 0, 1

    def next_line() -> str:
        nonlocal at
        start, at = at, content.find(b"\n", at) + 1 or len(content)
        return content[start:at].decode("latin-1").rstrip()

    def body(form: int, binary_size: int) -> memoryview:
        nonlocal at
        start = at
        at = at + binary_size if form >= _SINGLE else content.find(b"\n -3", at - 1) + 1
        if not start <= at <= len(content):
            raise StudyError(_CUT_SHORT)
        return memoryview(content)[start:at]

    while at < len(content):
        line = next_line()
        if line.startswith("    1PSTEP"):
            step = int(line.split()[-1])
        if not line.startswith(("    2C", "    3C", "  100C")):
            continue
        count, form = int(line[24:36]), int(line[73:75].strip() or _SHORT)
        size = 8 if form == _DOUBLE else 4
        if line.startswith("    2C"):
            yield _Block("nodes", count, form, body(form, count * (4 + 3 * size)))
        elif line.startswith("    3C"):
            words = _element_starts(_words(content, at), count)[-1] if form >= _SINGLE else 0
            yield _Block("elements", count, form, body(form, 4 * words))
        else:
            title = next_line()
            listed = [next_line() for _ in range(int(title[13:18]))]
            # A component marked 1, such as ALL, is left for the viewer to work out.
            names = tuple(each[5:13].strip() for each in listed if each[33:38].strip() != "1")
            time = None if int(line[56:58]) in _UNTIMED else float(line[12:24])
            values = body(form, count * (4 + len(names) * size))
            kind = int(listed[0][18:23])
            yield _Block(title[5:13].strip(), count, form, values, names, kind, step, time)


def _table(block: _Block, columns: int) -> tuple[Indices, Floats]:
    """The node numbers of a block, and its values."""
    if block.form >= _SINGLE:
        number = "<f8" if block.form == _DOUBLE else "<f4"
        records = np.frombuffer(block.body, [("node", "<i4"), ("values", number, (columns,))])
        return records["node"].astype(np.intp), records["values"].astype(float)
    # Some Windows builds print three digits of exponent, which makes a negative number too wide.
    text, start = bytes(block.body), 13 if block.form == _LONG else 8
    if re.match(rb"[^E]*E[-+]\d{3}(?![.\d])", text):
        text = re.sub(rb" ?(\d\.\d{5}E[-+])0(\d\d)", rb" \1\2", text).replace(b"- ", b"-")
    width, lines = start + _NUMBERS_IN_LINE * _NUMBER_WIDTH, -(-columns // _NUMBERS_IN_LINE)
    letters = np.array(text.splitlines(), f"S{width}").view(np.uint8).reshape(-1, lines, width)
    nodes = letters[:, 0, 3:start].copy().view(f"S{start - 3}")[:, 0].astype(np.intp)
    words = letters[:, :, start:].copy().view(f"S{_NUMBER_WIDTH}").reshape(len(nodes), -1)
    return nodes, words[:, :columns].astype(float)


def _elements(block: _Block) -> Iterator[tuple[str, Indices]]:
    """Each is its number, type, group and material, and then its nodes."""
    if block.form >= _SINGLE:
        words = _words(block.body, 0)
    elif block.form == _LONG:
        words = np.array(bytes(block.body).split(), np.intp)
        words = words[words >= 0]
    else:
        lines = bytes(block.body).splitlines()
        cut = [line[at : at + 5] for line in lines for at in range(3, len(line.rstrip()), 5)]
        words = np.array(cut, np.intp)
    starts = np.array(_element_starts(words, block.count)[:-1], np.intp)
    for number in np.unique(words[starts + 1]).tolist():
        kind, order = _ELEMENTS[number]
        yield kind, words[starts[words[starts + 1] == number, None] + 4 + np.array(order)]


def _words(content: bytes | memoryview, start: int) -> Indices:
    return np.frombuffer(content, "<i4", (len(content) - start) // 4, start)


def _element_starts(words: Indices, count: int) -> list[int]:
    """Where each element begins, and where the last one ends."""
    starts = [0]
    while len(starts) <= count and starts[-1] + 1 < len(words):
        starts.append(starts[-1] + 4 + len(_ELEMENTS[int(words[starts[-1] + 1])][1]))
    return starts


def _rows(numbers: Indices, wanted: Indices) -> Indices:
    rows = np.searchsorted(numbers, wanted)
    if not np.array_equal(numbers[rows], wanted):
        raise ValueError("an element names a node that the file lacks")
    return rows
