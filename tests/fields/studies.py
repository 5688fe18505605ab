"""Curves and fields whose indices are known."""

import numpy as np


def uniform(name, lower=0, upper=1):
    return {"name": name, "distribution": "uniform", "lower": lower, "upper": upper}


def study(method, *inputs, **more):
    return {"inputs": list(inputs or map(uniform, "ab")), "method": method, **more}


def along(record, kind, name):
    return np.array([(getattr(each, kind) or {}).get(name, np.nan) for each in record.series])


def codes(record):
    return {notice.code: notice.message for notice in record.warnings}


def plate(columns, rows=3):
    """The unit square in quadrilaterals."""
    x, y = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows), indexing="ij")
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    cells = {"quad": first + np.array([0, rows, rows + 1, 1])}
    return np.column_stack([x.ravel(), y.ravel()]), cells


def ramps(x, a, b):
    """At x, the input a has the share `ramp_share(x)` of the variance."""
    return a * x + b * (1 - x)


def ramp_share(x):
    return x**2 / (x**2 + (1 - x) ** 2)
