"""Sampling the hyperparameters by Metropolis steps, one input at a time.

With few runs their uncertainty is most of the error, so they are averaged over and not optimised.
A step needs one Cholesky factor and no gradient, and can switch a kink or a transform on or off.
The search for breaks and the turning of ridges climb rather than sample, so the posterior is
approximate; the benchmark measures what that does to the intervals.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import ndtri

from gsa_core.arrays import Floats
from gsa_core.methods.surrogates.gp.basis import Column, Shape
from gsa_core.methods.surrogates.gp.kernel import Kernel, Term
from gsa_core.methods.surrogates.gp.likelihood import Likelihood, State, WarpedValues, try_factor
from gsa_core.methods.surrogates.gp.prior import POOLED, Own, Scores, Shared, changed, noise_of
from gsa_core.methods.surrogates.tuning import Ridges, Search, Steps

_Move = tuple[int, ...]
_Offer = tuple[Scores, float]
"""Other scores, and the log of their odds before the runs are looked at."""

# Most steps leave an input's shape alone, so a small chain keeps its latest matrices.
_KEPT_PER_INPUT, _MOST_KEPT_VALUES = 6, 2**16

_OWN_MOVES: tuple[_Move, ...] = (
    *[(Own.WEIGHT,), (Own.CURVATURE,)] * 3,
    *[(Own.JOINT,), (Own.ROLE,), (Own.EVENNESS,), (Own.PLACE,)] * 2,
    (Own.WEIGHT, Own.CURVATURE),
    (Own.WEIGHT, Own.JOINT, Own.ROLE),
    (Own.DECAY,),
    (Own.DECAY, Own.CURVATURE),
    (Own.LOGGED,),
    (Own.BREAK,),
    (Own.BREAK, Own.PLACE),
    (Own.ROUGHNESS,),
    (Own.FREQUENCY,),
    (Own.FREQUENCY,),
)
_KERNEL_MOVES: tuple[_Move, ...] = (
    *[(Shared.JOINT,), (Shared.CURVATURE,), (Shared.DEPTH,)] * 2,
    (Shared.SPREAD,),
    (Shared.JOINT, Shared.CURVATURE),
    (Shared.LOGGED,),
    (Shared.LOGGED, Shared.WARP),
)
_WARP_MOVES: tuple[_Move, ...] = (
    (Shared.WARP,),
    (Shared.POWER,),
    (Shared.ORIGIN,),
    (Shared.WARP, Shared.POWER, Shared.ORIGIN),
)


class Chain:
    def __init__(self, likelihood: Likelihood, state: State, rng: np.random.Generator) -> None:
        self._likelihood, self._rng = likelihood, rng
        self._uniform = _stream(rng.random).__next__
        self._normal = _stream(rng.standard_normal).__next__
        self.state, self._kernel = state, likelihood.kernel(state)
        self._columns = self._kernel.with_ridges(likelihood.columns)
        self._warped = likelihood.warped(state.shared)
        is_small = len(self._columns) * len(likelihood.values) ** 2 <= _MOST_KEPT_VALUES
        self._gram = lru_cache(_KEPT_PER_INPUT * len(self._columns) * is_small)(_gram)
        self._matrix, self._product = self._build(self._kernel)
        self._factor = try_factor(self._matrix)
        self._fit = self._warped.log_likelihood(self._factor)

    @property
    def fit(self) -> float:
        return self._fit - self.state.penalty

    def sweep(self) -> None:
        """Offer a change to every input and to what they share."""
        for index, size in enumerate(self._sizes()):
            count = Steps.FEWEST + round(Steps.EXTRA * size**Steps.EXTRA_POWER)
            moves = [self._pick(_OWN_MOVES) for _ in range(count)]
            self._move_input(index, (self._propose(self.state.own[index], m) for m in moves))
        for number in range(len(self.state.ridges)):
            self.turn_ridge(number)
        for _ in range(Steps.SHARED):
            self._move_shared(self._pick(_KERNEL_MOVES))
        self._move_noise()
        for move in _WARP_MOVES:
            self._move_warp(move)
        self._pool()

    def seek_breaks(self) -> None:
        """Try kinks and jumps all along the main inputs; random steps seldom hit the place."""
        sizes = self._sizes()
        for index in np.argsort(sizes)[-Search.BREAK_INPUTS :].tolist():
            if sizes[index] > Search.BREAK_LEAST_WEIGHT and self._columns[index].basis.has_detail:
                self._move_input(index, self._breaks(index))

    def _breaks(self, index: int) -> Iterator[_Offer]:
        start = changed(self.state.own[index], {Own.ROUGHNESS: 0.0, Own.FREQUENCY: 0.0})
        count = Search.BREAK_PLACES
        odds = -math.log(count) - Search.BREAK_COST
        for place in ndtri((np.arange(count) + self._uniform()) / count).tolist():
            for kind in (-Search.BREAK_SCORE, Search.BREAK_SCORE):
                yield changed(start, {Own.BREAK: kind, Own.PLACE: place}), odds

    def _sizes(self) -> Floats:
        sizes = np.array([term.main + term.joint for term in self._kernel.terms])
        return np.asarray(sizes / sizes.max())

    def _move_input(self, index: int, offers: Iterable[_Offer]) -> None:
        column, term = self._columns[index], self._kernel.terms[index]
        gram = self._gram(column, term.shape)
        rest, partners = self._without(term, gram)
        for scores, odds in offers:
            offered = self._likelihood.term(index, scores, self.state.shared)
            if offered == term:
                if self._accepts(odds):
                    self.state = self.state.with_own(index, scores)
                continue
            its_gram = gram if offered.shape == term.shape else self._gram(column, offered.shape)
            if self._takes(_with(rest, partners, offered, its_gram), self._warped, odds):
                self.state, term, gram = self.state.with_own(index, scores), offered, its_gram
        if term is not self._kernel.terms[index]:
            self._keep(index, term, gram, partners)

    def _without(self, term: Term, gram: Floats) -> tuple[Floats, Floats]:
        """The matrix is linear in one input's kernel: rest + gram * (main + joint * partners)."""
        depth = self._kernel.depth
        others = self._product / (1 + depth * term.joint * gram) if term.joint else self._product
        partners = (others - 1) / depth
        return self._matrix - gram * (term.main + term.joint * partners), partners

    def _keep(self, index: int, term: Term, gram: Floats, partners: Floats) -> None:
        terms, depth = self._kernel.terms, self._kernel.depth
        self._kernel = self._kernel._replace(terms=(*terms[:index], term, *terms[index + 1 :]))
        self._product = (1 + depth * partners) * (1 + depth * term.joint * gram)

    def turn_ridge(self, number: int) -> None:
        """Change a ridge's direction, and with it the place of its kink or jump."""
        index = len(self._likelihood.columns) + number
        term = self._kernel.terms[index]
        rest, partners = self._without(term, self._gram(self._columns[index], term.shape))
        for length in [longest * self._uniform() for longest in Ridges.TURN_LENGTHS]:
            if self._factor is None:
                return
            ridges, scores = list(self.state.ridges), self.state.own[index]
            slopes, residuals = self._linearised(index, self._factor, partners)
            design = ridges[number].tangents(self._likelihood.columns) * slopes
            step = length * _newton_step(_whiten(self._factor, design.T), residuals, self._rng)
            ridges[number], shift = ridges[number].turned(step[:-1]), float(step[-1])
            place = scores[Own.PLACE]
            scores = changed(scores, {Own.PLACE: place - shift})
            term = self._likelihood.term(index, scores, self.state.shared)
            column = ridges[number].column(self._likelihood.columns)
            gram, odds = self._gram(column, term.shape), (place**2 - scores[Own.PLACE] ** 2) / 2
            if self._takes(_with(rest, partners, term, gram), self._warped, odds):
                self.state = self.state.with_own(index, scores)._replace(ridges=ridges)
                self._columns[index] = column
                self._keep(index, term, gram, partners)

    def _linearised(self, index: int, factor: Floats, partners: Floats) -> tuple[Floats, Floats]:
        """The fit's slope along a column at each run, and the whitened runs, in units of noise."""
        column, term = self._columns[index], self._kernel.terms[index]
        ones, solved = cho_solve((factor, True), self._warped.columns, check_finite=False).T
        weights = solved - ones * solved.sum() / ones.sum()
        # Wide, so that a jump has a slope too.
        width = Ridges.SLOPE_WIDTH * Ridges.LEAST_SLOPE_SHARE ** self._uniform()
        up, down = (Column(column.basis, column.values + by) for by in (width, -width))
        change = (up.features(term.shape) - down.features(term.shape)) / (2 * width)
        matrix = change.T @ column.features(term.shape) * (term.main + term.joint * partners)
        residuals = np.tril(factor).T @ weights
        size = math.sqrt(np.mean(residuals**2)) + 1e-300
        return matrix @ weights / size, residuals / size

    def _move_shared(self, move: _Move) -> None:
        scores, odds = self._propose(self.state.shared, move, Steps.SHARED_REACH)
        state = self.state._replace(shared=scores)
        kernel, warped = self._likelihood.kernel(state), self._likelihood.warped(scores)
        matrix, product = self._build(kernel)
        if self._takes(matrix, warped, odds):
            self.state, self._kernel, self._product, self._warped = state, kernel, product, warped

    def _move_noise(self) -> None:
        scores, odds = self._propose(self.state.shared, (Shared.NOISE,), Steps.NOISE_REACH)
        noise = noise_of(scores)
        matrix = self._matrix + (noise - self._kernel.noise) * self._likelihood.identity
        if self._takes(matrix, self._warped, odds):
            self.state = self.state._replace(shared=scores)
            self._kernel = self._kernel._replace(noise=noise)

    def _move_warp(self, move: _Move) -> None:
        reach = Steps.LEAST_WARP_REACH + self._uniform() ** 2
        scores, odds = self._propose(self.state.shared, move, reach)
        warped = self._likelihood.warped(scores)
        fit = warped.log_likelihood(self._factor)
        if self._accepts(odds + fit - self._fit):
            self.state, self._warped, self._fit = self.state._replace(shared=scores), warped, fit

    def _pool(self) -> None:
        """Redraw each shared score given the sums it is part of, which leaves the kernel alone."""
        own, shared = np.array(self.state.own), list(self.state.shared)
        inputs = len(self._likelihood.columns)
        for (common, which), (common_weight, own_weight) in POOLED.items():
            ratio = common_weight / own_weight
            precision = 1 + inputs * ratio**2
            mean = ratio * float((own[:inputs, which] + ratio * shared[common]).sum()) / precision
            shift = mean + self._normal() / math.sqrt(precision) - shared[common]
            shared[common] += shift
            own[:inputs, which] -= ratio * shift
        self.state = self.state._replace(own=own.tolist(), shared=shared)

    def _propose(self, scores: Scores, move: _Move, reach: float = 1.0) -> _Offer:
        """A step from where the scores are, or a leap to anywhere."""
        offered, odds = list(scores), 0.0
        is_leap = self._uniform() < (
            Steps.JOINT_LEAP_CHANCE if len(move) > 1 else Steps.LEAP_CHANCE
        )
        shortest = Steps.SHORTEST_FOR_PLACE if move[0] == Own.PLACE else Steps.SHORTEST
        step = reach * Steps.LONGEST * shortest ** self._uniform()
        for which in move:
            old = scores[which]
            offered[which] = Steps.LEAP * self._normal() if is_leap else old + step * self._normal()
            odds += (old**2 - offered[which] ** 2) / 2 * (1 - Steps.LEAP**-2 if is_leap else 1)
        return offered, odds

    def _pick(self, moves: Sequence[_Move]) -> _Move:
        return moves[int(self._uniform() * len(moves))]

    def _accepts(self, log_odds: float) -> bool:
        return log_odds > math.log(self._uniform() + 1e-300)

    def _takes(self, matrix: Floats, warped: WarpedValues, odds: float) -> bool:
        factor = try_factor(matrix)
        fit = warped.log_likelihood(factor)
        if not self._accepts(odds + (fit - self._fit)):
            return False
        self._matrix, self._factor, self._fit = matrix, factor, fit
        return True

    def _build(self, kernel: Kernel) -> tuple[Floats, Floats]:
        """The kernel's matrix, and the product over the inputs that is part of it."""
        matrix = kernel.noise * self._likelihood.identity
        product = np.ones(matrix.shape)
        for column, term in zip(self._columns, kernel.terms, strict=True):
            gram = self._gram(column, term.shape)
            matrix += kernel.own(term) * gram
            if term.joint:
                product *= 1 + kernel.depth * term.joint * gram
        return matrix + (product - 1) / kernel.depth**2, product


def _gram(column: Column, shape: Shape) -> Floats:
    features = column.features(shape)
    # The copy keeps NumPy from its routine for symmetric products, which is slower here.
    return np.asarray(np.dot(features.T, features.copy()))


def _with(rest: Floats, partners: Floats, term: Term, gram: Floats) -> Floats:
    matrix = term.joint * partners
    matrix += term.main
    matrix *= gram
    matrix += rest
    return matrix


def _whiten(factor: Floats, values: Floats) -> Floats:
    return np.asarray(solve_triangular(factor, values, lower=True, check_finite=False))


def _newton_step(design: Floats, residuals: Floats, rng: np.random.Generator) -> Floats:
    """A damped Gauss-Newton step, with noise up to the size of its own error."""
    sizes, axes = np.linalg.eigh(design.T @ design)
    root = axes / np.sqrt(np.maximum(sizes, 0) + Ridges.DAMPING) @ axes.T
    noise = rng.standard_normal(len(sizes)) * rng.random()
    return np.asarray(root @ (root @ (design.T @ residuals) + noise))


def _stream(draw: Callable[[int], Floats]) -> Iterator[float]:
    while True:
        yield from draw(512).tolist()
