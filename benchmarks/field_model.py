"""A field of ten inputs on a square plate, whose indices are known at every node."""

from functools import cache

import numpy as np

INPUTS = 10


@cache
def plate(nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, the quadrilaterals, and the weight of each input at each point."""
    side = int(np.ceil(nodes**0.5))
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, side)] * 2, indexing="ij"))
    first = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    centres = np.random.default_rng(0).random((INPUTS, 2))
    weights = np.array([np.exp(-8 * ((x - a) ** 2 + (y - b) ** 2)) for a, b in centres])
    points = np.column_stack([x, y, 0.3 * np.sin(3 * x) * y])
    return points, first + np.array([0, side, side + 1, 1]), weights


def field(nodes: int, **inputs: float) -> dict:
    """Inputs are uniform from -1 to 1. Every other one acts by its cube, and two interact."""
    points, cells, weights = plate(nodes)
    x = np.array(list(inputs.values()))
    terms = np.where(np.arange(INPUTS) % 2, x**3, x)
    values = 5 + terms @ weights + x[0] * x[2] * points[:, 0]
    return {"points": points, "cells": {"quad": cells}, "values": values}


def total_indices(nodes: int) -> np.ndarray:
    points, _, weights = plate(nodes)
    parts = weights**2 * np.where(np.arange(INPUTS) % 2, 1 / 7, 1 / 3)[:, None]
    joint = points[:, 0] ** 2 / 9
    return (parts + np.isin(np.arange(INPUTS), (0, 2))[:, None] * joint) / (
        parts.sum(axis=0) + joint
    )
