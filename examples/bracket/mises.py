"""Print the peak von Mises stress from CalculiX's table of stresses."""

import math
from pathlib import Path


def von_mises(xx, yy, zz, xy, xz, yz):
    normal = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
    return math.sqrt(normal / 2 + 3 * (xy**2 + xz**2 + yz**2))


# Each row has an element, one of its integration points and the six components of stress.
table = Path("bracket.dat").read_text().partition("stresses")[2].splitlines()[1:]
peak = max(von_mises(*map(float, row.split()[2:8])) for row in table if row.strip())
print("peak von Mises stress:", peak)
