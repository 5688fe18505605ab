"""A large result is read in pieces, and gives what the whole would."""

import tracemalloc

import pytest

from gsa_core.models.reading import Reading
from gsa_worker.runners import logs
from gsa_worker.runners.failures import RunFailed
from gsa_worker.runners.readers import read_output

NODES = range(1, 41)
TABLE = "Results\nnode,u\n" + "".join(f"{n},{n / 8}\n" for n in NODES)
STEPS = "".join(
    f"\n forces at step {step}\n\n node u\n"
    + "".join(f"{n:5}{step * n / 8:9.3f}\n" + "\n node u\n" * (n == 20) for n in NODES)
    + f"\n total\n   {step}.5\n"
    for step in (1, 2, 3)
)
EIGHTHS = [n / 8 for n in NODES]


def in_pieces(text, size):
    lines = text.splitlines(keepends=True)
    return ["".join(lines[at : at + size]) for at in range(0, len(lines), size)]


def read(text, **reading):
    return read_output("y", Reading(file="out", **reading), text)


@pytest.mark.parametrize(
    ("text", "reading", "expected"),
    [
        (TABLE, {"column": "u", "match": "all"}, EIGHTHS),
        (TABLE, {"column": 2, "match": 33}, 33 / 8),
        ("A title\n" * 30 + TABLE, {"column": "u", "match": "all"}, EIGHTHS),
        (TABLE, {"regex": r"^\d+,(\S+)$", "match": "all"}, EIGHTHS),
        (STEPS, {"regex": r"total\s+(\S+)", "match": "all"}, [1.5, 2.5, 3.5]),
        (STEPS, {"regex": r"(?s)step 2.*?total\s+(\S+)"}, 2.5),
        (STEPS, {"regex": r"step 1[\s\S]*total\s+(\S+)"}, 3.5),
        (STEPS, {"regex": r"step 2(?:.*\n)+? total\s+(\S+)"}, 2.5),
        (STEPS, {"regex": r"step 3[^t]*total\s+(\S+)"}, 3.5),
        (STEPS, {"regex": r"(\S+)\s*\Z", "match": "all"}, [3.5]),
        (STEPS, {"after": "forces", "regex": r"total\s+(\S+)"}, 3.5),
        (STEPS, {"after": "forces", "block": "first", "column": "u", "match": "all"}, EIGHTHS),
        (STEPS, {"after": r"\s+forces", "column": 1, "match": "all"}, list(NODES)),
        (STEPS, {"after": "forces", "block": "all", "column": 2, "match": 81}, 3 / 8),
        (STEPS, {"after": "step 1", "characters": [6, 14], "match": "all"}, EIGHTHS),
        (STEPS, {"after": "total", "block": "all"}, [1.5, 2.5, 3.5]),
    ],
)
def test_it_does_not_matter_where_the_pieces_end(text, reading, expected):
    for size in (*range(5, 13), 1000):
        assert read(in_pieces(text, size), **reading) == expected


def test_a_title_at_the_very_end_has_no_rows():
    with pytest.raises(RunFailed, match="no rows of numbers follow"):
        read(TABLE, after="^$", column=2)


def test_a_fault_in_a_later_piece_is_named_by_its_line():
    with pytest.raises(RunFailed, match="row 32 has 1 columns"):
        read(in_pieces(TABLE.replace("30,3.75", "30"), 7), column="u", match="max")


@pytest.mark.parametrize(
    "reading", [{"regex": r"^7 (\S+)"}, {"after": "forces", "column": 2}, {"column": 2}]
)
def test_a_large_file_is_never_held_whole(tmp_path, monkeypatch, reading):
    monkeypatch.setattr(logs, "_PIECE_BYTES", 20_000)
    path = tmp_path / "out"
    path.write_text("forces\n" + f"1 2.5 {'0' * 2000}\n" * 600 + "7 -3.5 0\n")
    tracemalloc.start()
    try:
        value = read(logs.FileText([path]), match="absmax", **reading)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (value, peak < path.stat().st_size / 2) == (3.5, True)
