"""Several chains at once, and fresh starts that challenge them.

A chain seldom crosses from one kind of explanation to another, such as from "a few inputs act in
complicated ways" to "all act simply, on a log scale". So each fit offers the other kinds anew.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Column
from gsa_core.methods.surrogates.gp.likelihood import Likelihood, State
from gsa_core.methods.surrogates.gp.metropolis import Chain
from gsa_core.methods.surrogates.gp.prior import Own, Shared, changed, weight_scores
from gsa_core.methods.surrogates.gp.ridge import Ridge
from gsa_core.methods.surrogates.tuning import Ridges, Search


def first_states(inputs: int) -> list[State]:
    return [plain_state(inputs, *family) for family in Search.STARTS]


def plain_state(inputs: int, warp: float, logged: float, wildness: float) -> State:
    shared = {Shared.WARP: warp, Shared.LOGGED: logged, Shared.NOISE: Search.START_NOISE}
    shared |= {Shared.JOINT: wildness, Shared.CURVATURE: wildness}
    return State([[0.0] * len(Own)] * inputs, changed([0.0] * len(Shared), shared))


def sample(
    likelihood: Likelihood,
    starts: Sequence[State],
    sweeps: int,
    kept: int,
    rng: np.random.Generator,
    *,
    is_settled: bool,
) -> tuple[list[State], list[State]]:
    """About `kept` states from the posterior, and the last state of each chain, best first."""
    chains = [Chain(likelihood, state, rng) for state in starts]
    if not is_settled:
        best = max(chains, key=lambda chain: chain.fit).state
        for chain in chains[: Search.BREAK_CHAINS]:
            chain.seek_breaks()
        chains += _restarts(likelihood, best, rng)
    for _ in range(2):  # Half the sweeps are burn-in, in two rounds of selection.
        chains = _survivors(chains, len(starts), max(1, sweeps // 4), likelihood, rng)
    states, rounds = [], max(1, kept // len(chains))
    for _, chain in itertools.product(range(rounds), chains[::-1]):
        for _ in range(max(1, sweeps // (2 * rounds))):
            chain.sweep()
        states.append(chain.state)
    return states[::-1], [chain.state for chain in sorted(chains, key=lambda c: -c.fit)]


def _survivors(
    chains: list[Chain], count: int, sweeps: int, likelihood: Likelihood, rng: np.random.Generator
) -> list[Chain]:
    """Run the chains and keep the best. One that is stuck far below starts again from the top."""
    fits = []
    for chain in chains:
        trace = []
        for _ in range(sweeps):
            chain.sweep()
            trace.append(chain.fit)
        fits.append(np.mean(trace[sweeps // 2 :]))
    order = np.argsort(fits)[::-1][:count]
    lowest = max(fits) - Search.STUCK - math.sqrt(len(likelihood.columns))
    return [
        chains[i] if fits[i] >= lowest else Chain(likelihood, chains[order[0]].state, rng)
        for i in order
    ]


def _restarts(likelihood: Likelihood, best: State, rng: np.random.Generator) -> Iterator[Chain]:
    inputs, runs = len(likelihood.columns), len(likelihood.values)
    if runs <= Search.LINEAR_RUNS_PER_INPUT * inputs + Search.LINEAR_RUNS:
        yield from _linear_restart(likelihood, rng)
    needed = Ridges.RUNS + Ridges.RUNS_PER_INPUT * min(inputs, Ridges.MOST_INPUTS)
    if runs >= needed and len(best.ridges) < Ridges.MOST:
        yield from _with_ridge(likelihood, best, rng)


def _linear_restart(likelihood: Likelihood, rng: np.random.Generator) -> Iterator[Chain]:
    """The best nearly linear model on any scale, with each input weighted by its slope."""
    families, inputs = itertools.product(*Search.LINEAR_STARTS), len(likelihood.columns)
    state = max((plain_state(inputs, *family) for family in families), key=likelihood.fit)
    for _ in range(Search.LINEAR_PASSES):
        process = likelihood.process(state)
        pairs = zip(process.kernel.terms, process.kernel.features(likelihood.columns), strict=True)
        variances = np.array(
            [term.main**2 * ((f @ process.weights) ** 2).sum() for term, f in pairs]
        )
        scores = weight_scores(variances / max(variances.max(), 1e-300) + Search.LINEAR_FLOOR)
        state = state._replace(own=[changed(state.own[0], {Own.WEIGHT: s}) for s in scores])
    yield Chain(likelihood, state, rng)


def _with_ridge(likelihood: Likelihood, state: State, rng: np.random.Generator) -> Iterator[Chain]:
    """Add a ridge along which the present fit bends, and let it take over from the interactions."""
    calmer = {s: state.shared[s] - Ridges.CALMING for s in (Shared.JOINT, Shared.CURVATURE)}
    shared = changed(state.shared, calmer)
    weight = max(scores[Own.WEIGHT] for scores in state.own) - Ridges.WEIGHT_DROP
    plain = changed([0.0] * len(Own), {Own.WEIGHT: weight, Own.JOINT: Ridges.JOINT})
    broken = changed(plain, {Own.CURVATURE: Ridges.BROKEN_CURVATURE})
    shapes = [
        changed(plain, {Own.CURVATURE: Ridges.CURVATURE}),
        changed(plain, {Own.CURVATURE: Ridges.ROUGH_CURVATURE, Own.ROUGHNESS: Ridges.ROUGHNESS}),
    ]
    for kind, place in itertools.product((-Ridges.BREAK, Ridges.BREAK), Ridges.PLACES):
        shapes.append(changed(broken, {Own.BREAK: kind, Own.PLACE: float(ndtri(place))}))
    finalists = []
    for ridge in _directions(likelihood, state, rng):
        offers = (State([*state.own, own], shared, [*state.ridges, ridge]) for own in shapes)
        finalists.append(Chain(likelihood, max(offers, key=likelihood.fit), rng))
        for _ in range(Ridges.FIRST_TURNS):
            finalists[-1].turn_ridge(len(state.ridges))
    if finalists:
        yield max(finalists, key=lambda chain: chain.fit)


def _directions(likelihood: Likelihood, state: State, rng: np.random.Generator) -> Iterator[Ridge]:
    """The fit's main slope, and its principal Hessian directions (Li 1992)."""
    process = likelihood.process(state)
    sizes = process.kernel.weights * [column.basis.ordered for column in likelihood.columns]
    largest = np.argsort(sizes)[-Ridges.MOST_INPUTS :]
    inputs = sorted(largest[sizes[largest] > Ridges.LEAST_WEIGHT * sizes.max()].tolist())
    if len(inputs) < 2:
        return
    bases = [column.basis for column in likelihood.columns]
    columns = [Column(b, rng.choice(b.grid, Ridges.POINTS, p=b.weights)) for b in bases]
    values = np.clip(process.mean_function()(columns)[0, 0], *likelihood.bounds[:2])
    logged = bool((rng.random() < Ridges.OTHER_SCALE_CHANCE) != (state.shared[Shared.LOGGED] > 0))
    rows = Ridge(inputs, (), logged).design(columns)
    slope, hessian = _quadratic(rows, process.warp.forward(values)[0])
    bends, axes = np.linalg.eigh(hessian)
    for direction in (slope, *axes.T[np.argsort(-np.abs(bends))[: Ridges.AXES]]):
        # The sign of an eigenvector is arbitrary, and must not depend on the machine.
        length = np.linalg.norm(direction) * np.sign(direction[np.abs(direction).argmax()])
        if length:
            yield Ridge(inputs, (direction / length).tolist(), logged)


def _quadratic(rows: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian of the least-squares quadratic."""
    left, right = np.triu_indices(len(rows))
    terms = np.vstack([rows, rows[left] * rows[right], np.ones(len(values))])
    fitted = np.linalg.solve(
        terms @ terms.T + Ridges.SHRINKAGE * np.eye(len(terms)), terms @ values
    )
    half = np.zeros((len(rows), len(rows)))
    half[left, right] = fitted[len(rows) : -1]
    return fitted[: len(rows)], half + half.T
