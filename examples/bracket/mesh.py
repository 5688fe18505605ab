"""A mesh of quadratic bricks for the bracket: a foot along x, and an upright along z at its end."""

from itertools import product

COLUMNS, ROWS, ACROSS = 10, 7, 3
SIZE = 12.0  # The edge of a brick in mm, and the thickness of the bracket.
SUPPORT_COLUMN = 5

# The nodes of a C3D20R element in CalculiX's order, in half edges from its first corner.
CORNERS = [(0, 0), (2, 0), (2, 2), (0, 2)]
MIDSIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
RINGS = [(CORNERS, 0), (CORNERS, 2), (MIDSIDES, 0), (MIDSIDES, 2), (CORNERS, 1)]
OFFSETS = [(i, j, k) for ring, k in RINGS for i, j in ring]


def mesh_text():
    nodes, elements = {}, []
    for column, across, row in product(range(COLUMNS), range(ACROSS), range(ROWS)):
        if row == 0 or column == COLUMNS - 1:
            places = [(2 * column + i, 2 * across + j, 2 * row + k) for i, j, k in OFFSETS]
            # Nodes 1 and 2 carry the motion and the rotation of the top face.
            elements.append([nodes.setdefault(place, len(nodes) + 3) for place in places])

    tip = (2 * COLUMNS - 1, ACROSS, 2 * ROWS)
    lines = ["*NODE"]
    for place, number in [(tip, 1), (tip, 2), *nodes.items()]:
        lines.append(joined([number, *(step * SIZE / 2 for step in place)]))
    lines.append("*ELEMENT, TYPE=C3D20R, ELSET=BRACKET")
    for number, element in enumerate(elements, start=1):
        lines += [joined([number, *element[:10]]) + ",", joined(element[10:])]
    sets = {
        "TIP": [1],
        "WALL": [n for (i, _, _), n in nodes.items() if i == 0],
        "SUPPORT": [n for (i, _, k), n in nodes.items() if i == 2 * SUPPORT_COLUMN and k == 0],
        "TOP": [n for (_, _, k), n in nodes.items() if k == 2 * ROWS],
    }
    for name, members in sets.items():
        lines += [f"*NSET, NSET={name}", *map(str, members)]
    return "\n".join(lines) + "\n"


def joined(numbers):
    return ", ".join(map(str, numbers))


if __name__ == "__main__":
    print(mesh_text(), end="")
