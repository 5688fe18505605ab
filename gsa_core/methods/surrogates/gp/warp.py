"""Transforms of the output that may make it easier to learn (Box & Cox 1964)."""

from typing import NamedTuple

import numpy as np

from gsa_core.arrays import Floats

_NOTABLE_BLUR = 0.03  # Less relative noise biases the inverse too little to correct.


class Warp(NamedTuple):
    """A power of the distance from an origin, for values with mean 0 and variance 1.

    The origin lies at -1 / `bend`. Written so, a distant origin loses no digits.
    """

    bend: float = 0.0
    power: float = 1.0
    ceiling: float = 0.0
    """The log of the farthest distance from the origin that the inverse gives."""
    blur: float = 0.0
    """The standard deviation of noise in the warped values, which the inverse averages over."""
    offset: float = 0.0
    spread: float = 1.0
    """With `offset`, what standardises the values, if they are only part of an output's."""

    def forward(self, values: Floats) -> tuple[Floats, float]:
        """The transformed values, and the log of the Jacobian."""
        values = self._standard(values)
        if not self.bend:
            return values, 0.0
        logs = np.log1p(self.bend * values)
        bent = np.expm1(self.power * logs) / self.power if self.power else logs
        return bent / self.bend, (self.power - 1) * float(logs.sum())

    def inverse(self, warped: Floats) -> Floats:
        standard = self._standard_inverse(warped)
        return self.offset + self.spread * standard if self.is_scaled else standard

    @property
    def is_scaled(self) -> bool:
        return self.offset != 0 or self.spread != 1

    def _standard(self, values: Floats) -> Floats:
        return (values - self.offset) / self.spread if self.is_scaled else values

    def _standard_inverse(self, warped: Floats) -> Floats:
        if not self.bend:
            return warped
        if self.blur * abs(self.bend) > _NOTABLE_BLUR:
            return (self._unbend(warped - self.blur) + self._unbend(warped + self.blur)) / 2
        return self._unbend(warped)

    def _unbend(self, warped: Floats) -> Floats:
        logs = self.bend * warped
        if self.power:
            logs = np.log1p(np.maximum(self.power * logs, 1e-12 - 1)) / self.power
        return np.expm1(np.minimum(logs, self.ceiling)) / self.bend

    def slope(self, values: Floats) -> Floats:
        """The derivative of the inverse where it gives `values`."""
        distance = np.maximum(1 + self.bend * self._standard(values), 1e-3)
        return self.spread * distance ** (1 - self.power)
