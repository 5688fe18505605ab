"""What each method is for, in the order in which the forms offer them."""

PURPOSES = {
    "auto": "Recommended. Chooses each run, and stops when it knows which inputs matter",
    "failure": "How often a limit is passed, and which inputs cause that",
    "pce": "A fixed number of runs of a smooth model",
    "gp": "A fixed number of runs; inputs may be correlated",
    "urq": "Few runs, if inputs hardly interact or only moments are known",
    "mdrm": "Very few runs, if the model is close to a product",
    "sparse_grid": "A fixed grid for a smooth model; inputs may be correlated",
    "pdd": "A fixed grid for a smooth model with interactions",
    "saltelli": "A cheap model, or one too rough for a surrogate",
    "fast": "A cheap, smooth model; no error estimate",
    "rbd_fast": "First-order indices of many inputs from one sample",
    "morris": "Many inputs, of which you want to drop the idle ones",
    "shapley": "Shares that sum to 1, also for correlated inputs",
    "delta": "How an input shifts the output's density, as with two modes",
    "pawn": "How an input shifts the distribution of a skewed output",
    "cramer_von_mises": "Dependence that outliers cannot distort",
    "chatterjee": "Whether the output depends on an input, in any shape",
    "local": "The slopes at one point",
}
