"""One run's curve, as the solver gave it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gsa_core.arrays import Floats

MAX_STEPS = 2_000_000
_FEWEST_FOR_SPLINE = 4


@dataclass(frozen=True, eq=False)
class SolvedCurve:
    axis: Floats
    values: Floats
    axis_name: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {"axis": self.axis.tolist(), "values": self.values.tolist()}

    def rising(self) -> "SolvedCurve":
        """The part before the axis first turns back, in the order of a rising axis."""
        steps = np.sign(np.diff(self.axis))
        direction = steps[np.argmax(steps != 0)] if steps.any() else 1
        turns = np.flatnonzero(steps == -direction)
        kept = np.arange(turns[0] + 1 if len(turns) else len(self.axis))[:: int(direction)]
        return SolvedCurve(self.axis[kept], self.values[kept], self.axis_name)

    def at(self, places: Floats, *, is_smooth: bool = False) -> Floats:
        """Its values between the ends of a rising axis, by straight lines or by a cubic spline.

        A repeated axis value is a jump: the first of its rows ends the piece before it, and the
        last holds from there on.
        """
        values = np.interp(places, self.axis, self.values)
        if not is_smooth:
            return values
        from scipy.interpolate import make_interp_spline

        jumps = np.flatnonzero(np.diff(self.axis) == 0) + 1
        for start, end in pairwise([0, *jumps.tolist(), len(self.axis)]):
            if end - start >= _FEWEST_FOR_SPLINE:
                x, y = self.axis[start:end], self.values[start:end]
                inside = (places > x[0]) & (places < x[-1])
                # Less its first value, a constant curve stays exactly constant.
                values[inside] = y[0] + make_interp_spline(x, y - y[0])(places[inside])
        return values
