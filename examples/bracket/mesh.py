"""A mesh of quadratic bricks for the bracket: a foot along x, and an upright along z at its end.

`python3 mesh.py 3` cuts each brick into 3 by 3 by 3.
"""

import sys
from itertools import product

COLUMNS, ROWS, ACROSS = 10, 7, 3
SIZE = 12.0  # The edge of a brick in mm, and the thickness of the bracket.
SUPPORT_COLUMN = 5

# The nodes of a C3D20R element in CalculiX's order, in half edges from its first corner.
CORNERS = [(0, 0), (2, 0), (2, 2), (0, 2)]
MIDSIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
RINGS = [(CORNERS, 0), (CORNERS, 2), (MIDSIDES, 0), (MIDSIDES, 2), (CORNERS, 1)]
OFFSETS = [(i, j, k) for ring, k in RINGS for i, j in ring]


def mesh_text(cuts=1):
    nodes, elements = {}, []
    columns, rows, width = cuts * COLUMNS, cuts * ROWS, cuts * ACROSS
    for column, across, row in product(range(columns), range(width), range(rows)):
        if row < cuts or column >= columns - cuts:
            places = [(2 * column + i, 2 * across + j, 2 * row + k) for i, j, k in OFFSETS]
            # Nodes 1 and 2 carry the motion and the rotation of the top face.
            elements.append([nodes.setdefault(place, len(nodes) + 3) for place in places])

    tip = (2 * columns - cuts, width, 2 * rows)
    lines = ["*NODE"]
    for place, number in [(tip, 1), (tip, 2), *nodes.items()]:
        lines.append(joined([number, *(step * SIZE / (2 * cuts) for step in place)]))
    lines.append("*ELEMENT, TYPE=C3D20R, ELSET=BRACKET")
    for number, element in enumerate(elements, start=1):
        lines += [joined([number, *element[:10]]) + ",", joined(element[10:])]
    support = 2 * cuts * SUPPORT_COLUMN
    sets = {
        "TIP": [1],
        "WALL": [n for (i, _, _), n in nodes.items() if i == 0],
        "SUPPORT": [n for (i, _, k), n in nodes.items() if i == support and k == 0],
        "TOP": [n for (_, _, k), n in nodes.items() if k == 2 * rows],
    }
    for name, members in sets.items():
        lines += [f"*NSET, NSET={name}", *map(str, members)]
    return "\n".join(lines) + "\n"


def joined(numbers):
    return ", ".join(map(str, numbers))


if __name__ == "__main__":
    print(mesh_text(*map(int, sys.argv[1:])), end="")
