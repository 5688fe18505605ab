"""The Gaussian process on a fixed sample, and the algebra under it."""

import numpy as np
import pytest

from gsa_core.inputs.distributions import Normal, Uniform
from gsa_core.methods.surrogates.gp.basis import Shape, columns_of
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.gp.ridge import Ridge
from gsa_core.methods.surrogates.gp.warp import Warp
from tests.methods.studies import ISHIGAMI, ISHIGAMI_TOTAL, LINEAR, design, run, values

DISTRIBUTIONS = [Uniform(1, 3), Normal(0, 2), Uniform(0, 1)]
KERNEL = Kernel(
    (
        Term(1.0, 0.4, Shape(logged=True, curvature=-1)),
        Term(0.5, 0.2, Shape(curvature=-2, kink=0.5, place=0.3)),
        Term(0.3, 0.0, Shape(curvature=-1, roughness=0.2)),
        Term(0.2, 0.1, Shape(curvature=-1, decay=1)),
    ),
    depth=0.5,
    noise=1e-3,
    ridges=[Ridge([0, 1], [0.6, 0.8], logged=False)],
)


def random_points(count, seed):
    unit = np.random.default_rng(seed).random((3, count))
    return np.column_stack(
        [marginal.ppf(each) for marginal, each in zip(DISTRIBUTIONS, unit, strict=True)]
    )


def fitted(points):
    return Process.fit(
        KERNEL, Warp(), columns_of(DISTRIBUTIONS, points), np.sin(points).sum(axis=1)
    )


def test_intervals_hold_the_truth_and_shrink_as_the_surrogate_improves():
    few = [run(ISHIGAMI, "gp", seed, samples=12) for seed in range(40)]
    record = run(ISHIGAMI, "gp", samples=96, checks=16)
    lower, upper = np.array([values(each.intervals["total"]) for each in [*few, record]]).T
    holds, widths = ((lower.T <= ISHIGAMI_TOTAL) & (upper.T >= ISHIGAMI_TOTAL)), (upper - lower).T
    assert holds[:-1].mean() > 0.8  # A 95% interval may miss on any one seed.
    assert holds[-1].all()
    assert np.median(widths[:-1].max(axis=1)) > 0.2
    assert widths[:10].max(axis=1).min() > 0.2 > 0.03 > widths[-1].max()
    assert record.verdict == "reliable"


@pytest.mark.parametrize("name", ["gp", "pce"])
def test_a_larger_sample_starts_with_the_smaller_one(name):
    assert (design(LINEAR, name, samples=50)[:21] == design(LINEAR, name, samples=21)).all()


def test_drawn_functions_have_the_posterior_mean_and_covariance():
    process, columns = fitted(random_points(15, 0)), columns_of(DISTRIBUTIONS, random_points(4, 1))
    rng, view = np.random.default_rng(0), process.predict(columns)
    drawn = np.concatenate([process.draw(20, rng)(columns)[0] for _ in range(300)])
    assert drawn.mean(axis=0) == pytest.approx(view.mean)
    assert np.cov(drawn.T) == pytest.approx(view.covariance(view), abs=0.08 * view.variance.max())


def test_moving_inputs_equals_evaluating_at_the_moved_points():
    function = fitted(random_points(15, 0)).draw(2, np.random.default_rng(0))
    base, other = (columns_of(DISTRIBUTIONS, random_points(9, seed)) for seed in (1, 2))
    moved = function(base, [{0: other[0], 2: other[2]}])[1]
    assert moved == pytest.approx(function([other[0], base[1], other[2]])[0])


def test_the_leave_one_out_formula_equals_fitting_again():
    points = random_points(15, 0)
    again = fitted(points[1:]).predict(columns_of(DISTRIBUTIONS, points[:1])).mean[0]
    assert fitted(points).left_out(np.sin(points).sum(axis=1))[0] == pytest.approx(again)


@pytest.mark.parametrize("warp", [Warp(0.4, 0, 9), Warp(-0.3, -0.7, 9), Warp(1e-9, 0.5, 9)])
def test_a_warp_is_undone_by_its_inverse_and_knows_its_jacobian(warp):
    given = np.linspace(-2, 2, 9)
    warped, jacobian = warp.forward(given)
    slopes = (warp.forward(given + 1e-6)[0] - warped) / 1e-6
    assert warp.inverse(warped) == pytest.approx(given)
    assert jacobian == pytest.approx(np.log(slopes).sum(), abs=1e-4)
    assert warp.slope(given) == pytest.approx(1 / slopes, rel=1e-4)
