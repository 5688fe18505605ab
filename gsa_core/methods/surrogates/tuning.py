"""Every tuned number of `auto` and `gp`; docs/auto-model.md has the equations that they enter.

They were set on the classic and tuning studies of benchmarks/accuracy. Outputs have variance 1, and
a "score" is a standard normal variable. The numbers of gp/basis.py belong to the stored format.
"""

import math
from typing import NamedTuple


class LogNormal(NamedTuple):
    """A value from a score: its log is `centre` + `spread` * score, held within bounds."""

    centre: float
    spread: float
    lowest: float = -math.inf
    highest: float = math.inf

    def at(self, score: float) -> float:
        return math.exp(min(max(self.centre + self.spread * score, self.lowest), self.highest))


class Prior:
    SIZE_TAIL, SIZE_SLOPE = 2.5, 0.8  # An input's log variance: times ln Φ(score), and the score.
    SIZE_SPREAD, LEAST_SIZE = 0.3, -30.0  # Log spread of a shared factor on it; its floor.
    JOINT_OFFSET, MOST_JOINT = -2, 5  # The log interaction weight less that size; its ceiling.
    CURVATURE, CURVATURE_PER_SIZE = -3, 0.25  # The median curvature; large inputs bend more.
    CURVATURE_PER_DECAY = 1.5  # The ceiling of the curvature, for each order of decay.
    # The weights of the shared score and of the input's own, in their sum.
    JOINT_POOL, CURVATURE_POOL, LOGGED_POOL = (2.0, 0.8), (2.2, 1.4), (2.0, 1.0)
    DECAY_FROM = (-0.3, 0.7)  # The scores from which the decay is 1 and 2.
    EVEN_FROM, EVEN_SLOPE, MOST_EVEN = 1, 8, 16  # Evenness grows beyond this |score|, up to a cap.
    ROUGH_FROM, BREAK_FROM = 1.2, 1.5  # Scores beyond which there is a rough part, or a break.
    DETAIL = LogNormal(-3, 8, highest=12)  # Their variance, from the score's excess.
    FREQUENCY = LogNormal(1, 0.7)  # The half waves at which a rough part's spectrum falls.
    JUMP_WIDTH = LogNormal(-4.5, -2.5, -14, -1.5)  # As a probability.
    PLACES = (0.02, 0.98)  # The quantiles between which a break lies.
    ADDITIVE_BELOW = -0.8  # Below this role an input has no interactions.
    MAINLESS_FROM, MAINLESS_SLOPE = 1.3, 10  # From this role its log main weight falls, so fast.
    RIDGE_CURVATURE = 1.0  # The shared curvature score that ridges get.
    DEPTH = LogNormal(-1, 1.5, -4, 3)  # The factor from each order of interaction to the next.
    NOISE, LEAST_NOISE = LogNormal(-15, 7, highest=8), 1e-9  # Over the kernel's scale.
    LOG_FROM, POWER_FROM, SHIFT_FROM = -0.5, 0.3, 1  # Warp scores for ln y, y^p and (y - c)^p.
    POWER_SPREAD = 0.6  # The standard deviation of p.
    LEAST_POWER, LEAST_SHIFTED_POWER = -1.0, -0.5  # Its floor in y^p, and in (y - c)^p.
    LEAST_GAP, GAP = 0.05, 0.5  # From the runs to c: the first, plus the second over score².
    REACH, REACH_PER_POWER = (
        4.0,
        6,
    )  # Log distance trusted beyond the runs; less as p falls below 0.
    LIMIT, WARPED_LIMIT = 2.5, 0.5  # Functions are cut this many ranges beyond the runs.


class Steps:
    """Metropolis proposals. Lengths are in scores."""

    FEWEST, EXTRA, EXTRA_POWER = 2, 6, 0.3  # For an input in a sweep; more by its relative weight.
    SHARED = 2  # Steps of the shared kernel scores in a sweep.
    LEAP = 1.5  # The standard deviation of an independence proposal.
    LEAP_CHANCE, JOINT_LEAP_CHANCE = 0.25, 0.8  # In a move of one score, and of several.
    LONGEST = 1.5  # A random walk's length is log-uniform, up to this.
    SHORTEST, SHORTEST_FOR_PLACE = 0.12, 0.003  # And down to this share of it.
    SHARED_REACH, NOISE_REACH, LEAST_WARP_REACH = 0.4, 0.3, 0.1  # Factors on that length.


class Search:
    """Moves that climb the likelihood, and do not sample the posterior."""

    # Scores (warp, logged, wildness) of the first chains: plain, power law, exponential and rough.
    STARTS = ((-1.0, -1.0, 0.0), (0.0, 1.0, 0.0), (0.0, -1.0, 0.0), (-1.0, -1.0, 1.0))
    START_NOISE = 1.0  # Their noise score.
    STUCK = 3  # A chain restarts if its log likelihood is this + √inputs below the best.
    LINEAR_STARTS = ((-1.0, 0.0), (-1.0, 1.0), (-1.5, -0.5))  # The linear restart's grid of those.
    LINEAR_RUNS, LINEAR_RUNS_PER_INPUT = 16, 4  # It is tried up to so many runs.
    LINEAR_PASSES, LINEAR_FLOOR = 2, 0.003  # Its reweightings, and an idle input's relative weight.
    BREAK_CHAINS, BREAK_INPUTS = 2, 4  # Breaks are sought by so many chains, in so many inputs.
    BREAK_LEAST_WEIGHT = 0.1  # Only in those with this much of the largest weight.
    BREAK_PLACES, BREAK_SCORE, BREAK_COST = 12, 2.2, 3  # Places tried; its score; log odds against.


class Ridges:
    MOST, MOST_INPUTS, LEAST_WEIGHT = 3, 10, 1e-3  # Ridges; inputs in one; their relative weight.
    RUNS, RUNS_PER_INPUT = 12, 2  # The runs needed before one is tried.
    PENALTY, PENALTY_PER_INPUT = 3, 1.2  # The log likelihood that a needless ridge gains.
    POINTS, SHRINKAGE = 1024, 1e-3  # Of the quadratic fit that gives the first directions.
    AXES, OTHER_SCALE_CHANCE = 2, 0.25  # Its Hessian axes tried; the chance to swap x and ln x.
    CALMING, WEIGHT_DROP = 0.7, 0.3  # A new ridge lowers shared scores; it starts below the top.
    CURVATURE, JOINT = 0.5, -1.0  # The scores of a new smooth ridge.
    ROUGHNESS, ROUGH_CURVATURE = 1.7, -1.0  # Those of a rough one.
    BREAK, BROKEN_CURVATURE = 2.1, -2.0  # Those of one with a kink or jump.
    PLACES = (0.15, 0.32, 0.5, 0.68, 0.85)  # The quantiles at which that is tried.
    FIRST_TURNS, TURN_LENGTHS = 6, (2.0, 0.5)  # A turn is a step of up to each of these lengths.
    DAMPING = 20.0  # Added to the Gauss-Newton matrix.
    SLOPE_WIDTH, LEAST_SLOPE_SHARE = 0.3, 0.1  # The range of a finite difference's half width.


class Effort:
    """How much sampling a fit gets."""

    CHAINS = ((64, 4, 12), (128, 3, 9), (math.inf, 2, 6))  # Up to runs: chains, and states kept.
    SWEEPS, FEWEST_SWEEPS = 36, 4  # For each chain in a fit.
    FULL_RUNS, RUNS_POWER = 64, 0.6  # Beyond these runs the sweeps fall by this power.
    SHARE_POWER, LEAST_FOR_SHARE = 0.25, 0.3  # They follow a component's share of variance.
    COMPONENTS_POWER = 0.3  # They fall with the number of components.
    FULL_ERROR, LEAST_FOR_ERROR = 0.03, 0.2  # They fall with a leave-one-out error below this.
    SETTLED_ERROR = 0.02  # Below this error, there is no search.
    SEARCHED_RUNS, SEARCHED_PER_INPUT = 512, 5  # Nor beyond both these numbers of runs.
    WARM_STAGES, WARM_GROWTH, WARM_RUNS = 12, 1.5, 20  # A cold start's subsets, and the smallest.
    CENTRES = 1024  # More runs than this are regressed on, not interpolated.
    SUBSET, SUBSET_PER_INPUT = 384, 10  # Then hyperparameters come from the larger of these.
    VALIDATED_STATES, VALIDATED_ROWS = 6, 8192  # The most that cross-validation uses.
    STORED_WEIGHTS, STORED_STATES = 6000, 8  # The most that a stored surrogate keeps.
    MOST_COMPONENTS, DROPPED_VARIANCE = 16, 2e-5  # Of a vector's principal components.
    RAW_ELEMENTS = 3  # A vector of up to so many elements is learnt element by element.


class Intervals:
    WIDENING, MOST_SURPRISE = 1.2, 4  # The factor on posterior errors, times √surprise up to this.
    DRAWS, MOST_PAIRS = 96, 24  # Functions drawn in all, and opposite pairs from one state.
    PRIOR_PRODUCTS = 24  # The random products that stand for the interactions in a draw.
    FEW_POINTS, FEW_POINTS_RUNS = 512, 128  # The draws' integration points, up to so many runs.
    CLOSE, CLOSER_POINTS = (0.4, 3.0), 4096  # Their points with an error of so many tolerances.
    CLOSER_WORK = 150_000  # The most of those points, times inputs, times components.
    POINTS, STREAMS = 1024, 4  # A block of further points, and independent Sobol' sequences.
    CURVE_POINTS = 256  # Integration points of a main effect.
    SPREAD_RATIO, TOLERANCE_RATIO = 5, 6  # Integrate to 1/this of the draws' IQR or the tolerance.
    WORK, OVERHEAD = 3e8, 100  # The most kernel values for it; a point's fixed cost in centres.
    COMPLETE_TOLERANCE = 0.001  # The tolerance when every possible point has been run.
    JUMP_GAPS, NEAR_JUMP = (
        (1e-4, 0.01),
        4,
    )  # A jump's size: taken so far off, at 1/this of the runs.


class Design:
    FIRST_BATCH, LEAST_BATCH_RATIO = 8, 32  # A batch is at least 1/this of the runs made.
    FIRST_ADDED, EARLIER_RATIO = 4, 16  # After earlier runs, a batch is this, or 1/this of them.
    MOST_CHOSEN = 1024  # Later runs only fill the space: choosing costs more than it gains.
    POOL, POOL_PER_RUN, REFERENCE = 1024, 4, 512  # Candidates, and integration points.
    MOST_LISTED = 4096  # Up to so many combinations of discrete inputs are all candidates.
    CENTRAL_RATIO, EDGE = 2, 0.002  # All but 1/this of them lean outwards, up to this quantile.
    LEAST_KEPT_RATIO = 32  # Likely failures are avoided while 1/this of the candidates are left.
    STATES, RANK_DISCOUNT = 4, 4  # States that score candidates; each further chain counts less.
    EXPLORATION = 0.01  # The weight of the surrogate's own squared error, beside the indices'.
    SHUFFLES, LEAST_VARIANCE = 4, 0.01  # Permutations for a total effect; floor of the variance.
    MAIN_CURVATURE, MAIN_SHRINKAGE = -1.0, 1e-3  # The smoother that gives a main effect.
    COMMITTEE_EVERY = 3  # Up to one run in so many goes where the states disagree.
    DISAGREEMENT, LEAST_DISAGREEMENT = 3, 1e-3  # By so many predictive variances, and by this.
    # The kernel behind the first batch; its interaction weight is divided by √inputs.
    FIRST_JOINT, FIRST_CURVATURE, FIRST_DEPTH, FIRST_NOISE = 0.3, -2.0, 0.3, 1e-3


class Stopping:
    BUDGET, BUDGET_PER_INPUT = 80, 12  # The default number of runs.
    FEWEST_RUNS, SPARE_RUNS = 24, 12  # `reliable` takes so many runs, and so many over the inputs.
    CONSTANT_RUNS = 48  # The runs after which an output that has not varied is called constant.
    POOR_FIT, NOTABLE_NOISE = 0.7, 0.01  # The leave-one-out error and noise share that warn.
    MOST_EXPANDED = 128  # Up to so many runs, an exact polynomial is looked for.


class Checks:
    """Of runs that were made for something else."""

    GRID_LEVELS, GRID_MOVES = 9, 4  # A grid has at most so many levels, or moves fewer inputs.
    HIDDEN_BY_AXES, HIDDEN_BY_GRID = 0.6, 0.1  # The share of variance that such runs leave open.
    ROWS, FALSE_ALARM = 5000, 0.002  # Of the test for correlations that the study does not state.
    CORRELATION_GAPS, GRAVE_GAP = (0.1, 0.95), 0.7  # Bounds on its threshold; `unreliable` above.


class Probes:
    """The search for a second regime."""

    CONFIDENCE = 0.99  # The share of directions that the runs must reach.
    MOST, LEFT = 32, 0.008  # Corners planned at once, and the share of directions they may leave.
    FROM_RUNS, SPARE_RUNS = 12, 4  # It starts no sooner, nor with fewer runs over the inputs.
    NEARLY, ANYWAY_RUNS = 1.5, 64  # It starts within so many tolerances, or after so many runs.
    STEP = 4  # A batch of nothing but probes is a multiple of this.


class Edges:
    """The classifier. Its level has slopes whose squares sum to about 1."""

    # The curvature, the weight of waves, and the blur of each kind of edge, the simplest first.
    KINDS = ((0.03, 0.0, 0.003), (0.15, 0.0, 0.005), (0.6, 0.0, 0.01), (1.0, 1.5, 0.02))
    BLURRED = (0.15, 0.0, 0.25)  # The same of an edge that some runs contradict.
    MOST_FACES, BOX_LEAD = 3, 2.0  # Of a box; the log evidence by which it must beat the others.
    OFFSET = 2.5  # The standard deviation of the level at the centre.
    MOST_INPUTS, CROSSED, WAVES, FREQUENCY = 48, 8, 48, 2.0  # Inputs; those in products; cosines.
    ROUNDS, STEPS, DAMPING = 3, 10, 0.6  # Of reweighting the inputs; EP steps in each; their size.
    PULL, TRUST_RUNS, LEAST_RELEVANCE = 0.3, 8, 1e-3  # What keeps an input's weight from zero.
    TIE, HOPELESS = 1.0, 4.0  # In log evidence: a more flexible edge still wins; the search ends.
    DRAWS = 48  # Edges drawn from the posterior, in opposite pairs.
    POINTS, TARGETS, BAND = 4096, 256, 0.15  # To choose runs: a sample, those near, and how near.
    DISPUTED = 96  # Further candidates, from where the drawn edges disagree.
    BISECTIONS, SCATTER, LABEL_NOISE = 11, 0.8, 0.6  # Runs go on drawn edges, pulled in by SCATTER.
    FARTHEST_SHIFT = 4.5  # Of importance sampling towards a region, in standard deviations.


class Splits:
    """Dividing the runs between two regimes. Evidence is a log."""

    FEWEST_RUNS, SPARE_RUNS = 16, 8  # A split takes so many runs, and so many over the inputs.
    DEPTH, LEAST_SHARE = 2, 0.01  # Splits within splits; the least variance of a component.
    LEAST_MISS = 0.08  # None is sought while no run is missed by this.
    ALWAYS_SEARCHED, STANDING_OUT = 256, 2.0  # Beyond these runs, a new miss must be so much worse.
    STARTS = ((-1.0, -1.0), (0.0, 1.0))  # Warp and logged scores of the quick search's kernels.
    WILDNESS, CORE, TRIMS, GROWTHS, OUTLYING = (-1.5, -0.3), 0.55, 2, 5, 4.0  # And its steps.
    TIED_SHARE, TIED_RUNS, EXACT = 0.12, 4, 11.0  # A flat side: its runs, and the evidence of each.
    QUICK_GAIN, ALLOWANCE, ALLOWANCE_PER_RUN = 4.0, 6.0, 0.3  # When a quick split gets a full fit.
    COST, COST_PER_RUN = 4.0, 0.15  # The evidence by which a split must win.
    PROOF_PER_RUN, PROVING_RUNS = 0.65, 16  # It grows by this, until so many runs lie inside.
    FAR_OFF, DOUBT = 2.0, 10.0  # With a few runs of such an excess, it may even lose by this.
    SETTLED_LEAD = 1.0  # With this lead for each run, one process for all is no longer fitted.
    EFFORT, LEAST_SPREAD = 0.6, 0.25  # The sampling of a side; its error counts against this.
    FITTED_RUNS, LEAST_SIZE = 5, 0.1  # Fewer runs get a vague process; a smaller excess is none.
    TAILS, STRAY, STRAY_SIZE = 5, 0.03, 0.02  # Student's degrees; share and size of stray misses.
    SURE, RELABELS = 2.0, 2  # The log odds of a run that places the edge; rounds of labelling.
    KINK_GAP = 0.1  # At a kink the excess is under this share of its median,
    KINK_RUNS, KINK_QUANTILE = 8, 0.7  # at this share of so many runs just outside.
    CHAINS, SETTLED_CHAINS = (3, 6), (2, 4)  # The most chains and states of a side.
    KNOWN_RUNS, NEGLIGIBLE = 8, 2e-4  # `reliable` takes so many runs in a regime that is likelier.
    POINTS, MOST_BLOCKS = 2048, 8  # Importance samples, and blocks of them.
    HOPELESS = 0.1  # With a wider IQR of the draws, integrating more finely would not show.
    TOLERANCE_RATIO, CURVE_POINTS = 4, 2048  # Integrate to 1/this of the tolerance; for curves.
    PICK_NOISE = 1e-3  # Assumed of runs inside, so that a large batch does not chase round-off.
    SERVED = 2  # The most splits that get runs in one batch.
    LEAST_PART, BASE_WEIGHT = 0.12, 0.5  # The least share of a batch for a part; the base's weight.


class Envelopes:
    """The search for the largest or smallest of several smooth parts."""

    MOST_PARTS, SPARE_RUNS = 5, 4  # A part takes so many runs over the inputs that matter.
    LEAST_WEIGHT, FLOOR = 0.02, 0.05  # Those have this much of the largest weight; added to each.
    AWAY = 0.5  # An input is logged if its 1% quantile is so many standard deviations above zero.
    STARTS, START_OFFSET, ROUNDS, SHRINKAGE = 24, 0.3, 10, 0.01  # Of the planes.
    LEVEL, BEND, NOISE, BENT_ROUNDS = 4.0, 0.01, 1e-4, 6  # The quadratics' kernel, and rounds.
    LEAST_ERROR = 0.02  # None is sought while the present fit misses by less.
    PROOF_PER_RUN = 0.15  # In place of that of other splits.
    PROMISE = 1.5  # It gets a full fit if it misses by under so many times the present fit.


class Breaks:
    """When the kink or jump of a single process is reported as a regime."""

    MOST_ERROR, AGREEMENT = 0.05, 0.7  # The leave-one-out error; the share of states, and of runs.
    LEAST_SIZE, LEAST_WEIGHT = 0.3, 0.05  # Over the input's smooth part; over the largest input.
    MOST_PROBABILITY = 0.35  # Of the rarer side. A kink in the middle is just the model's shape.


class Failures:
    RISK = 0.1  # No run is made where failure is likelier than this.
    SUSPECTED, SHOWN = -1.0, 1.0  # Log evidence for a region over chance: to avoid, to report it.
    MOST_SOUGHT, BATCH_SHARE = 12, 0.25  # Failures spent on placing the edge; of a batch.
