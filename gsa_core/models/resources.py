"""What a model's runs need from their site: a batch scheduler, and licence tokens."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from gsa_core.schema import Label, Strict, Whole

MAX_SCHEDULED_RUNS = 1000
"""The `max_concurrent` of a scheduled model that sets none, so that no design floods a queue."""

PoolName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,59}$")]

_SET_BY_THE_WORKER = (
    *("array", "chdir", "clusters", "error", "job-name", "open-mode", "output"),
    *("parsable", "quiet", "test-only", "wait", "wrap"),
)
_LONG_NAMES = {
    **{"A": "account", "a": "array", "C": "constraint", "c": "cpus-per-task", "D": "chdir"},
    **{"e": "error", "G": "gpus", "H": "hold", "J": "job-name", "L": "licenses", "M": "clusters"},
    **{"N": "nodes", "n": "ntasks", "o": "output", "p": "partition", "Q": "quiet", "q": "qos"},
    **{"t": "time", "W": "wait", "w": "nodelist", "x": "exclude"},
}
_OPTION = re.compile(r"--(?P<long>[a-z][a-z0-9-]*)(?:[= ] *(.*))?|-(?P<short>[A-Za-z])[= ]? *(.*)")


def option_name(option: str) -> str:
    return option.lstrip("-").partition("=")[0]


def _as_options(given: Any) -> Any:
    """One word for each option, however it was split. sbatch would run a bare word as a script."""
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list) or any(type(word) not in (str, int, float) for word in given):
        return given
    options: list[str] = []
    for word in (part for each in given for part in re.split(r" +(?=--?[A-Za-z])", str(each))):
        if found := _OPTION.fullmatch(word.strip()):
            name, value = found["long"] or _LONG_NAMES.get(found["short"]), found[2] or found[4]
            if not name:
                raise ValueError(f"write -{found['short']} by its long name, as in --time=12:00:00")
            options.append(f"--{name}={value}" if value else f"--{name}")
        elif options and "=" not in options[-1]:
            options[-1] += f"={word}"
        else:
            raise ValueError(
                f"{word!r:.60} is no option of sbatch; write --name=value, in quotes if it holds a "
                "comma"
            )
    for name in map(option_name, options):
        # sbatch takes any unambiguous start of a name.
        if any(taken.startswith(name) for taken in _SET_BY_THE_WORKER):
            raise ValueError(f"--{name} would keep the worker from following the run; remove it")
    return options


class Scheduler(Strict):
    """Each solve is a batch job, which outlives the worker that submits it."""

    type: Literal["slurm"]
    options: Annotated[list[Label], Field(max_length=100), BeforeValidator(_as_options)] = []
    """Options for sbatch, such as `--time=12:00:00`."""


class Licence(Strict):
    """What one run takes from a pool that all teams and models share."""

    pool: PoolName
    tokens: Annotated[Whole, Field(ge=1, le=1_000_000)] = 1
