"""The sparse regression that `pce` and `shapley` share, against plain least squares."""

import numpy as np
import pytest

from gsa_core.methods.forward_selection import ForwardSelection


def test_gains_and_held_out_errors_are_those_of_fitting_anew():
    rng = np.random.default_rng(0)
    rows, y = rng.standard_normal((5, 40)), rng.standard_normal(40)

    def residual(terms):
        return y - np.linalg.lstsq(rows[terms, :30].T, y[:30])[0] @ rows[terms]

    fit = ForwardSelection(y, most=5, fitted=30)
    fit.offer(rows[:2])
    fit.add(0)
    fit.offer(rows)
    fit.add(3)

    left = (residual([0, 3])[:30] ** 2).sum()
    gains = [left - (residual([0, 3, term])[:30] ** 2).sum() for term in range(5)]
    assert fit.gains(floor=1e-12) == pytest.approx(gains, abs=1e-10)
    assert fit.held_out_error() == pytest.approx(np.mean(residual([0, 3])[30:] ** 2))
