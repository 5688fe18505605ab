"""Every tuned number of `failure`. Distances are in independent standard normal scores."""

NEGLIGIBLE = 1e-9
"""Smaller probabilities are not resolved: no distribution is known that far into its tail."""


class Sampling:
    STAGES, POINTS, POINTS_PER_INPUT = 8, 1024, 64  # Of the search for where failures lie.
    ELITE = 0.1  # The share of a stage's points that the next stage moves towards.
    CLUSTERS, CLUSTER_STEPS = 8, 4  # The most centres for a stage, and steps of k-means.
    SEED_SHARE, ORIGIN_SHARE = 0.15, 0.05  # Of the points: around telling runs, and unshifted.
    FARTHEST = 6.5  # No centre lies beyond this.
    SHARED, STREAMS, MOST_STREAMS = 4096, 8, 64  # Points that all draws share; as many a stream.
    ERROR_SHARE, STUDENT = 1 / 3, 2.4  # Of the tolerance, for sampling; its 95% factor.


class Draws:
    EFFORT = 0.4  # Of the sweeps of `auto`, once chains go on from one small batch to the next.
    ROUGH_ERROR, ROUGH_WIDENING = 0.1, 0.6  # At this leave-one-out error, so much more widening.
    STATES, PAIRS = 6, 8  # Sets of hyperparameters, and opposite pairs of functions from each.


class Search:
    MISSED_SHARE = 0.2  # Probes would meet a further mode with this share of the probability.
    DIRECTIONS, LEFT_OPEN = 1024, 51  # In all but so many of so many directions.
    NEAREST, BEYOND = 2.6, 1.02  # They reach at least so far, and so much beyond what is needed.
    CORNERS, NEARLY = 256, 4  # Candidates; they start when the error is under so many tolerances.
    CONFIRMED_WITHIN = 0.3  # A run must come this near to each mode's distance.


class Modes:
    STEPS, DIFFERENCE = 20, 0.05  # Turns towards the gradient; the step of its finite difference.
    RAY, RAY_POINTS, REFINEMENTS = 8.0, 17, 3  # The search along a direction for the limit.
    SEARCHES, STRAY = 4, 1.0  # Further starts, from failures so far outside every known mode.
    LEAST_SHARE = 0.01  # A mode with less of the probability is not listed.
    LEAST_RIDGE = 1.03  # Two modes are one unless the limit between them is this much farther.
    APART = 0.3  # Or unless the cosine between their directions is under this.


class Budget:
    RUNS, RUNS_PER_INPUT = 120, 10  # The default budget.
    FIRST, FIRST_SPARE = 8, 2  # The first batch: at least so many, and so many over the inputs.
    LEAST_BATCH, BATCH_RATIO = 2, 6  # Later ones: at least so many, and 1/this of the runs made.
    TARGETS, NOISE = 192, 0.02  # Candidates along the limit; the share of variance a run leaves.
