"""Arguments and options that several commands share."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="A study file, YAML or JSON.")]
JobName = Annotated[str, Argument(metavar="JOB", help="A job's id, the start of it, or its name.")]
AsJson = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]
Slots = Annotated[
    int | None,
    Option("--workers", min=0, max=1024, help="Runs at a time here.", show_default="one a core"),
]
Priority = Annotated[int, Option(help="Within the team, higher priorities run first.")]
OutputName = Annotated[str | None, Option("--output", help="The output, if there are several.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, if the file leaves it open.")]
Encoding = Annotated[str | None, Option(help="The text encoding, if the file leaves it open.")]
MethodText = Annotated[
    str, Option("--method", help="A name, or options too, as in '{name: delta}'.")
]
OtherTeam = Annotated[str | None, Option(help="Another team; only for the service's first token.")]
NoWait = Annotated[bool, Option("--no-wait", help="Print the job's id and return at once.")]


def _sets(variable: str, separator: str = "") -> Callable[[Any], Any]:
    """An option that stands for a setting, and so reaches the workers that a command starts."""

    def callback(given: Any) -> Any:
        if given:
            os.environ[variable] = separator.join(given) if separator else "true"
        return given

    return callback


_confining = partial(Option, rich_help_panel="Confinement")
Confine = Annotated[
    bool,
    _confining(
        "--confine",
        callback=_sets("GSA_CONFINE"),
        help="Models see only their own files and the system's programs.",
    ),
]
ConfinePaths = Annotated[
    list[str] | None,
    _confining(
        "--confine-path",
        callback=_sets("GSA_CONFINE_PATHS", os.pathsep),
        help="A path that they may also read, such as a solver's; repeat for several.",
    ),
]
ConfineVariables = Annotated[
    list[str] | None,
    _confining(
        "--confine-variable",
        callback=_sets("GSA_CONFINE_VARIABLES", ","),
        help="An environment variable that they get, such as 'LM_*'; repeat for several.",
    ),
]
ConfineNetwork = Annotated[
    bool,
    _confining(
        "--confine-network",
        callback=_sets("GSA_CONFINE_NETWORK"),
        help="Leave them the network, as for a licence server.",
    ),
]
