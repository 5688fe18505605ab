"""The tuned numbers of a job with a coarse model. Costs are in full runs."""


class Agreement:
    DEAREST = 0.2  # A dearer coarse run teaches less than its cost in full runs.
    TIMED_PAIRS, FEWEST_PAIRS, MOST_PAIRS = 4, 6, 16  # To measure the cost; to judge; to give up.
    CORRELATION = 0.8  # The least that is worth a search.
    MOST_FAILED = 0.1  # The share of coarse runs that may fail where the full model does not.


class Searching:
    FIRST_COST, FEWEST, MOST_FIRST = 4.0, 48, 128  # Of the first sample, and bounds on its runs.
    LEANING_RATIO, EDGE = 3, 0.001  # 1/this of it leans outwards, up to this quantile.
    GROWTH, MOST = (0.6, 1.2), 768  # A later sample adds such a share, up to so many runs.
    AIM = 0.65  # It aims at an error of so many tolerances.
    EFFORT = 0.3  # Of its fits: many runs settle the hyperparameters, and make each step dear.
    POOR_FIT = 0.3  # With a larger leave-one-out error, a fit gets the usual sampling after all.
    BUDGET_SHARE = 0.5  # The most of what is left that one sample takes.
    ENOUGH = 0.35  # With an error of so many tolerances, the coarse model is known well enough.
    CHORDS, WIDENING, BISECTIONS = 512, 1.3, 12  # Chords on which jumps are sought, and how.
    NOTABLE_JUMP = 0.002  # The mean square of their jumps, over the output's variance.


class Correction:
    GRID, POINTS = 256, 2048  # Quantiles of the coarse output, and the sample that gives them.
    ADVANTAGE = 0.7  # It is used if it misses left-out runs by under this share of a plain fit.
    CLEAR_ADVANTAGE, COMPARED_GROWTH = 0.5, 1.5  # With this, that fit stands till the runs grow so.
    COMPARED_EFFORT = 0.4  # Its sampling.
    GIVE_UP_RUNS = 48  # Without that advantage after so many full runs, it is not tried again.
    MOST_RUNS = 256  # Nor after so many in any case.
    MOST_DROPPED = 0.005  # The variance of an element that the coarse shapes may fail to express.
    CONFIRMING = 3  # The full runs that must test a regime of the coarse model.


class Spending:
    FEWEST_FULL, FULL_GROWTH = 4, 0.25  # A batch of full runs, and its share of those made.
    FULL_GAIN, COARSE_GAIN = 0.3, 0.55  # The share of its own squared error that a batch removes.
    TELLING = 2  # Full runs wait while the coarse model errs by more tolerances than this.
    LEAST_WORTH = 0.5  # A batch is made if it gains this much of the other's, for its cost.
