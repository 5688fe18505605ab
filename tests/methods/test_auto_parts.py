"""Each part of `auto` that benchmarks/ablation turns off has a test here that fails without it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from gsa_core import analyze
from gsa_core.methods.surrogates.active import acquisition, adaptive, design, method
from gsa_core.methods.surrogates.gp import chains
from gsa_core.methods.surrogates.gp.basis import Shape, columns_of
from gsa_core.methods.surrogates.gp.fitting import Component, learn, memo_of
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.likelihood import Likelihood, State
from gsa_core.methods.surrogates.gp.metropolis import Chain
from gsa_core.methods.surrogates.gp.pick_freeze import Blocks, Moments
from gsa_core.methods.surrogates.gp.posterior import Posterior
from gsa_core.methods.surrogates.gp.prior import Own, Shared, changed
from gsa_core.methods.surrogates.gp.process import Process
from gsa_core.methods.surrogates.gp.warp import Warp
from gsa_core.methods.surrogates.sample import Sample
from gsa_core.results.runs import PastBatch, Runs
from gsa_core.study import parse_study
from tests.methods.studies import LINEAR, outputs_at, study_of, uniforms

SMOOTH, STRAIGHT = Shape(curvature=-1.0), Shape(curvature=-30.0)


class Problem:
    """Runs of a formula on uniform inputs: a number of them that fill the space, or given ones."""

    def __init__(self, formula, inputs, points, lower=0.0):
        self.study = study_of(formula, uniforms(inputs, lower))
        self.space = parse_study(self.study).space
        points = self.filling(points, 0) if isinstance(points, int) else points
        self.runs = Runs(points, {"y": outputs_at(self.study, points)}, (PastBatch(len(points)),))
        self.sample = Sample.of(self.space, self.runs)
        self.output = self.sample.outputs["y"]
        self.values = self.output.scores[:, 0]
        bounds = (self.values.min(), self.values.max(), self.output.zeros[0])
        self.likelihood = Likelihood(self.columns(points), self.values, bounds)

    def filling(self, count, seed=1):
        return design.spread_out(self.space, seed, np.empty((0, self.space.size)), count)

    def columns(self, points):
        return columns_of(self.space.marginals, points)

    def process(self, shape=SMOOTH, joint=0.0, noise=1e-8):
        kernel = Kernel((Term(1.0, joint, shape),) * self.space.size, 1.0, noise)
        return Process.fit(kernel, Warp(), self.likelihood.columns, self.values)

    def state(self, **scores):
        """The plain start, with other scores for the first input."""
        state = chains.first_states(self.space.size)[0]
        return state.with_own(0, changed(state.own[0], {Own[k]: v for k, v in scores.items()}))

    def chain(self, state):
        return Chain(self.likelihood, state, np.random.default_rng(0))

    def restarts(self, state):
        return list(chains._restarts(self.likelihood, state, np.random.default_rng(0)))

    def posterior(self, process, surprise=1.0):
        component = Component([process], [], self.values, 0.0, surprise)
        return Posterior(self.space, 0, self.output, [component])

    def shares(self, process, surprise=1.0):
        return self.posterior(process, surprise).estimate(0.02, in_full=False).shares


def test_the_next_runs_go_where_the_model_is_unknown():
    points = np.random.default_rng(0).random((12, 2)) * [0.5, 1]
    problem = Problem("sin(6*x1) + x2", 2, points)
    batch = method.Auto(name="auto").next_batch(problem.space, 0, problem.runs)
    assert (batch.points[:, 0] > 0.5).sum() >= 3  # Of four; a filling design has two there.


def test_the_first_runs_tell_the_slopes_better_than_a_filling_design():
    problem = Problem("x1", 10, 12)
    chosen = method.Auto(name="auto").next_batch(problem.space, 0, Runs.none(10)).points
    errors = [np.trace(np.linalg.inv(np.cov(each.T))) for each in (chosen, problem.runs.points)]
    assert errors[0] < errors[1] / 2


def test_candidates_lean_to_the_edges():
    pool = design._pool(Problem("x1", 2, 8).space, 0, np.empty((0, 2)), 4)
    assert (np.abs(pool - 0.5) > 0.45).mean() > 0.15  # The inputs have 0.1.


def test_the_influence_function_is_the_derivative_of_an_index():
    problem = Problem("x1 + 2*x2", 2, 16)
    process, points = problem.process(), problem.filling(512)
    reference = problem.columns(points)
    found = acquisition._influence(process, reference, process.predict(reference).mean)[0]
    # S1 = V1 / V changes by 2 (f1 - S1 f) / V, here in units of the standard deviation.
    exact = 2 * (points - 0.5) @ [1 - 0.2, -0.2 * 2] / (5 / 12) ** 0.5
    assert np.std(found - exact) < 0.15 * np.std(exact)


def test_a_flat_surrogate_is_explored_far_from_its_runs():
    problem = Problem("x1", 1, np.linspace(0, 0.3, 4)[:, None])
    flat, points = replace(problem.process(), weights=np.zeros(4), mean=0.0), problem.filling(64)
    gains = acquisition.Acquisition(flat, 1.0, *[problem.columns(points)] * 2).gains()
    assert gains[points[:, 0] > 0.7].min() > gains[points[:, 0] < 0.3].min() > 0


def test_a_run_goes_between_the_places_where_the_chains_put_a_jump():
    points = np.r_[np.linspace(0, 0.4, 8), np.linspace(0.6, 1, 8)][:, None]
    problem = Problem("where(x1 > 0.5, 1, 0)", 1, points)
    jumps = [STRAIGHT._replace(jump=9.0, place=place, width=1e-4) for place in (0.48, 0.52)]
    candidates = problem.filling(256)
    found = design._by_committee(list(map(problem.process, jumps)), problem.columns(candidates))
    assert sorted(found) == np.flatnonzero(np.abs(candidates - 0.5) < 0.02).tolist()


@pytest.mark.parametrize(
    ("formula", "inputs", "runs", "lower", "limit"),
    [
        pytest.param("log(x1) + log(x2) - log(x3)", 3, 10, 0.01, 0.01, id="logarithms"),
        pytest.param("exp(4*x1 + 3*x2)", 2, 12, 0.0, 0.01, id="warp"),
        pytest.param("abs(x1 - 0.3) + x2", 2, 15, 0.0, 0.01, id="kink"),
        pytest.param("abs(x1 + x2 - x3 - 0.4)", 3, 32, 0.0, 0.05, id="ridge"),
    ],
)
def test_few_runs_are_enough_to_learn(formula, inputs, runs, lower, limit):
    problem = Problem(formula, inputs, runs, lower)
    processes = learn(problem.space, 0, problem.sample, None)["y"][0].processes
    points, output = problem.filling(256), problem.output
    exact = (outputs_at(problem.study, points) - output.offset) / output.spread
    found = np.median([p.mean_function()(problem.columns(points))[0, 0] for p in processes], axis=0)
    assert np.std(found - exact) < limit


@pytest.mark.parametrize(
    ("formula", "scores"),
    [
        pytest.param("cos(50*x1)", {"ROUGHNESS": 2.0, "FREQUENCY": 2.0}, id="roughness"),
        pytest.param("cos(9*(x1 - 0.5)) + x2/9", {"EVENNESS": 2.5}, id="evenness"),
        pytest.param("sin(4*x1) + sin(4*x2)", {"ROLE": -1.0}, id="additive"),
    ],
)
def test_the_likelihood_prefers_the_shape_that_the_model_has(formula, scores):
    problem = Problem(formula, 2, 48)
    plain, suited = problem.state(CURVATURE=2), problem.state(CURVATURE=2, **scores)
    assert problem.likelihood.fit(suited) > problem.likelihood.fit(plain) + 3


def test_the_search_finds_a_jump():
    problem = Problem("x2 + where(x1 > 0.7, 2, 0)", 2, 24)
    chain = problem.chain(problem.state())
    chain.seek_breaks()
    shape = problem.likelihood.kernel(chain.state).terms[0].shape
    assert shape.jump > 0
    assert shape.place == pytest.approx(0.7, abs=0.07)


def test_a_kink_with_no_run_beyond_it_is_dropped():
    problem = Problem("x1", 1, np.linspace(0.5, 1, 8)[:, None])
    within, beyond = (
        problem.likelihood.kernel(problem.state(BREAK=2.3, PLACE=ndtri(place))).terms[0].shape
        for place in (0.6, 0.4)
    )
    assert (within.kink > 0, beyond.kink) == (True, 0)


def test_a_restart_weights_the_inputs_by_their_slopes():
    problem = Problem("x1 + 3*x2", 6, 12)
    (chain,) = problem.restarts(problem.state())
    weights = problem.likelihood.kernel(chain.state).weights
    assert weights[1] > weights[0] > 5 * weights[2:].max()


def test_a_chain_that_is_stuck_starts_again_from_the_best():
    problem = Problem("x2 + where(x1 > 0.7, 2, 0)", 2, 32)
    best = problem.state(BREAK=-2.3, PLACE=ndtri(0.7), FREQUENCY=2.0)
    pair = [problem.chain(best), problem.chain(problem.state())]
    kept = chains._survivors(pair, 2, 1, problem.likelihood, np.random.default_rng(0))
    assert kept[1].state == kept[0].state


def test_what_all_inputs_have_in_common_moves_to_the_shared_score():
    problem = Problem("x1", 20, 8)
    own = [changed([0.0] * len(Own), {Own.CURVATURE: 2.0})] * 20
    chain = problem.chain(State(own, [0.0] * len(Shared)))
    before = problem.likelihood.kernel(chain.state).terms[0].shape.curvature
    chain._pool()
    assert chain.state.shared[Shared.CURVATURE] == pytest.approx(2 * 1.4 / 2.2, abs=0.5)
    assert problem.likelihood.kernel(chain.state).terms[0].shape.curvature == pytest.approx(before)


def test_a_batch_that_misses_its_prediction_doubles_the_widening():
    points = np.r_[np.random.default_rng(0).random((10, 2)) * 0.8, [[0.9, 0.9], [0.95, 0.2]]]
    before, after = (Problem("x1 + x2 + 9*max(x1 - 0.8, 0)", 2, p) for p in (points[:10], points))
    fits = learn(before.space, 0, before.sample, None)
    assert len({process.kernel.depth for process in fits["y"][0].processes}) > 3  # Several chains.
    surprised = learn(after.space, 0, after.sample, memo_of(fits, 10))["y"][0]
    assert surprised.widening == pytest.approx(2 * fits["y"][0].widening)


@pytest.mark.parametrize(("surprise", "factor"), [(0.5, 1.2), (9.0, 2.4)])
def test_intervals_are_wider_than_the_posterior(surprise, factor):
    problem = Problem("sin(5*x1) + x2", 2, 8)
    posterior = problem.posterior(problem.process(), surprise)
    shares = posterior.estimate(0.02, in_full=False).shares
    lower, upper = np.quantile(posterior._shares[0], [0.025, 0.975], axis=0, method="weibull")
    assert shares.below + shares.above == pytest.approx(factor * (upper - lower), rel=0.05)


def test_intervals_allow_for_the_place_of_a_jump_between_two_runs():
    problem = Problem("3*x2 + where(x1 > 0.5, 1, 0)", 2, 16)
    shares = problem.shares(problem.process(STRAIGHT._replace(jump=9.0, width=1e-4)))
    assert shares.above.min() > 0.03  # The process itself has no doubt.


def test_a_function_is_cut_off_far_beyond_the_runs():
    problem = Problem("x1", 1, np.linspace(0, 0.01, 5)[:, None])
    far = problem.process(STRAIGHT).mean_function()(problem.columns(np.ones((1, 1))))
    assert far.item() == pytest.approx(problem.values.max() + 2.5 * np.ptp(problem.values))


def test_few_points_integrate_a_sum_of_many_inputs():
    problem = Problem("+".join(f"x{i + 1}" for i in range(20)), 20, 32)
    block = Blocks(problem.space, np.ones(20), [0]).next(128)
    shares = Moments.of([problem.process(STRAIGHT).mean_function()], block).shares(np.eye(1))
    assert np.abs(shares - 1 / 20).max() < 0.012


def test_the_error_of_few_integration_points_is_taken_off():
    problem = Problem("x1*x2*x3*x4", 4, 32, lower=-1.0)
    shares = problem.shares(problem.process(STRAIGHT, joint=1.0)).value
    assert shares[..., 0] == pytest.approx(np.array([[0] * 4, [1] * 4]), abs=0.01)


def test_rough_draws_are_integrated_more_finely_near_a_verdict():
    problem = Problem("max(x1, x2, x3)", 3, 96)
    components = learn(problem.space, 0, problem.sample, None)["y"]
    near, far = (
        Posterior(problem.space, 0, problem.output, components).estimate(each, in_full=False).shares
        for each in (0.03, 0.003)
    )
    assert (near.below + near.above).max() < 0.8 * (far.below + far.above).max()


@pytest.mark.parametrize("options", [{"name": "auto"}, {"name": "failure", "below": 0.3}])
def test_the_fit_on_which_a_job_stops_is_not_made_again(monkeypatch, options):
    sizes = []

    def counted(space, seed, sample, memo, _effort):
        sizes.append(len(sample.points))
        return learn(space, seed, sample, memo)

    monkeypatch.setattr(adaptive, "learn_regimes", counted)
    result = analyze(LINEAR | {"method": {"batch": 24, **options}})
    assert (result.stopped_by, sizes) == ("tolerance", [each.runs for each in result.history])
