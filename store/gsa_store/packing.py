"""The stored forms of points and outputs, and the keys under which runs are shared.

These formats are permanent: changing one strands or misreads what users have stored.
"""

import hashlib
import json
import struct
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gsa_core.arrays import Floats
from gsa_core.inputs.space import InputSpace
from gsa_core.inputs.types import Value
from gsa_core.models.outcomes import Outputs, as_plain
from gsa_core.results.curves.solved import SolvedCurve
from gsa_core.results.fields.solved import SolvedField, StoredField

KEY_BYTES = 16


def chunk_rows(values_in_a_row: int) -> int:
    """How many runs to read or write with one statement, which keeps it to a few megabytes."""
    return max(10, 200_000 // (values_in_a_row + 10))


def pack_points(points: Floats) -> bytes:
    return points.astype("<f8", copy=False).tobytes()


def unpack_points(packed: Sequence[bytes], inputs: int) -> Floats:
    return np.frombuffer(b"".join(packed), "<f8").reshape(len(packed), inputs)


def pack_outputs(outputs: Outputs) -> bytes:
    """A uint16 length for each output (0 for a scalar), then all the numbers as doubles.

    A curve or a field counts as a vector of one element there. For each, there follow a uint32
    size, JSON of that size, and for a curve its axis and its values as doubles.
    """
    lengths, numbers = [], []
    for value in as_plain(outputs).values():
        lengths.append(len(value) if isinstance(value, list) else 0)
        numbers += value if isinstance(value, list) else [value]
    packed = struct.pack(f"<{len(lengths)}H{len(numbers)}d", *lengths, *numbers)
    return packed + b"".join(_pack_shaped(outputs))


def _pack_shaped(outputs: Outputs) -> Iterator[bytes]:
    for position, value in enumerate(outputs.values()):
        if isinstance(value, SolvedCurve):
            about = {"output": position, "steps": len(value.axis), "axis": value.axis_name}
            yield _sized(about) + pack_points(np.array([value.axis, value.values]))
        elif isinstance(value, StoredField):
            yield _sized({"output": position, "field": asdict(value)})
        elif isinstance(value, SolvedField):
            raise TypeError("a field must be put in the file store first")


def _sized(about: dict[str, Any]) -> bytes:
    text = json.dumps(about).encode()
    return struct.pack("<I", len(text)) + text


def _end_of_numbers(packed: bytes, outputs: int) -> int:
    return 2 * outputs + 8 * sum(n or 1 for n in struct.unpack_from(f"<{outputs}H", packed))


def unpack_shaped(packed: bytes, names: Sequence[str]) -> dict[str, SolvedCurve | StoredField]:
    """Only the curves and the fields."""
    at, found = _end_of_numbers(packed, len(names)), dict[str, SolvedCurve | StoredField]()
    while at < len(packed):
        start = at + 4
        at = start + int.from_bytes(packed[at:start], "little")
        about = json.loads(packed[start:at])
        if "field" in about:
            found[names[about["output"]]] = StoredField(**about["field"])
        else:
            axis, values = np.frombuffer(packed, "<f8", 2 * about["steps"], at).reshape(2, -1)
            found[names[about["output"]]] = SolvedCurve(axis, values, about["axis"])
            at += 16 * about["steps"]
    return found


def layout_of(packed: bytes, outputs: int) -> bytes:
    """The part that says how long each output is."""
    return packed[: 2 * outputs]


def unpack_columns(packed: Sequence[bytes], names: Sequence[str]) -> dict[str, Floats]:
    """The outputs of one or more runs that have the same layout."""
    lengths = struct.unpack_from(f"<{len(names)}H", packed[0])
    end = _end_of_numbers(packed[0], len(names))
    rows = np.frombuffer(b"".join([run[:end] for run in packed]), np.uint8).reshape(len(packed), -1)
    numbers = rows[:, 2 * len(names) :].copy().view("<f8")
    ends = np.cumsum(np.maximum(lengths, 1))
    return {
        name: numbers[:, end - length : end] if length else numbers[:, end - 1]
        for name, length, end in zip(names, lengths, ends, strict=True)
    }


def unpack_outputs(packed: bytes, names: Sequence[str]) -> Outputs:
    lengths = struct.unpack_from(f"<{len(names)}H", packed)
    doubles = packed[2 * len(names) : _end_of_numbers(packed, len(names))]
    numbers = (number for (number,) in struct.iter_unpack("<d", doubles))
    plain: Outputs = {
        name: [next(numbers) for _ in range(length)] if length else next(numbers)
        for name, length in zip(names, lengths, strict=True)
    }
    return plain | unpack_shaped(packed, names)


def digest_of(*parts: Any) -> bytes:
    return hashlib.sha256(json.dumps(parts).encode()).digest()[:KEY_BYTES]


def run_keys(solver_key: bytes, space: InputSpace, points: Floats) -> bytes:
    """A key for each point, joined. It depends on what the model sees, not on the distributions."""
    columns = sorted(space.columns(points).items())
    values = np.column_stack([_as_doubles(column) for _, column in columns]) + 0.0
    packed, width = pack_points(values), 8 * len(columns)
    prefix = digest_of(solver_key.hex(), [name for name, _ in columns])
    return b"".join(
        hashlib.blake2b(prefix + packed[start : start + width], digest_size=KEY_BYTES).digest()
        for start in range(0, len(packed), width)
    )


def _as_doubles(column: Any) -> Floats:
    if column.dtype.kind == "f" or (column.dtype.kind == "i" and abs(column).max() < 2**53):
        return np.asarray(column, float)
    values: list[Value] = column.tolist()
    codes = {value: float(int.from_bytes(digest_of(value)[:6])) + 0.5 for value in set(values)}
    return np.array([codes[value] for value in values])
