"""What sampling noise and failed runs do to a verdict."""

import math

from gsa_core.arrays import Floats
from gsa_core.errors import IncompleteError
from gsa_core.inputs.space import InputSpace
from gsa_core.methods.correlated import correlated_columns
from gsa_core.results.document import OutputResult
from gsa_core.results.verdicts import TOLERANCE, USELESS_ERROR
from gsa_core.wording import listing

_FEWEST_TELLING_RUNS = 100
_FEW_VALUES = 30


def note_error(record: OutputResult, error: float, code: str, message: str) -> None:
    """Judge a record whose indices may be off by `error`, with a warning if that is too much."""
    record.diagnostics = {**(record.diagnostics or {}), "error_bound": error}
    if error > TOLERANCE:
        record.warn(code, message, "unreliable" if error > USELESS_ERROR else "rough")


def note_noise(record: OutputResult, error: float, samples: int) -> None:
    needed = 2 ** math.ceil(math.log2(samples * max(1, error / TOLERANCE) ** 2))
    note_error(
        record,
        error,
        "sampling_noise",
        f"Sampling noise may put an index off by {error:.2g}, which also explains any value "
        f"below 0 or above 1. Use more samples (it may take {needed:,}) or the method auto.",
    )


def note_heavy_tail(record: OutputResult, y: Floats) -> None:
    """A sample that has seen few of the values which make the variance understates its error."""
    squares = ((y - y.mean()) / y.std()) ** 2
    telling = squares.sum() ** 2 / (squares @ squares)
    if record.verdict == "reliable" and telling < _FEWEST_TELLING_RUNS:
        record.warn(
            "few_telling_runs",
            f"About {telling:.0f} runs make most of the variance, too few to trust the intervals. "
            "Raise samples.",
            "rough",
        )


def note_hidden_scores(record: OutputResult, space: InputSpace) -> None:
    """Holding a normal score fixed tells more about other inputs than holding its step does."""
    degrees = [marginal.max_degree for marginal in space.marginals]
    names = [space.names[i] for i in correlated_columns(space) if degrees[i] < _FEW_VALUES]
    if names:
        record.warn(
            "correlated_discrete_input",
            f"{listing(names)}: a correlated input with few values is credited with the effect "
            "of the normal variable behind it, which may be larger. rbd_fast gives the "
            "first-order index of the values themselves.",
            "rough",
        )


def require_runs(usable: int, fewest: int, what: str) -> None:
    if usable < fewest:
        raise IncompleteError(
            f"The method needs at least {fewest} {what} and has {usable}. Retry the failed runs "
            "or add more."
        )
