"""A study's model from Dakota's `interface` and `responses` blocks."""

import os
import re
import shlex
from itertools import pairwise
from pathlib import Path
from typing import Any

from gsa_core.dakota_import.syntax import Block, Keyword
from gsa_core.errors import StudyError
from gsa_core.wording import listing

_NOT_NEEDED = (
    *("fork", "system", "id_interface", "named", "directory_tag", "dir_tag", "replace"),
    *("results_format", "standard", "labeled", "json_format", "deactivate", "active_set_vector"),
)
_INTERFACE = (
    *_NOT_NEEDED,
    *("analysis_drivers", "input_filter", "output_filter", "parameters_file", "results_file"),
    *("parameters_format", "aprepro", "file_tag", "file_save", "work_directory", "link_files"),
    *("copy_files", "verbatim", "analysis_components", "failure_capture", "retry", "batch"),
    *("asynchronous", "evaluation_concurrency", "direct"),
)
_RESPONSES = {
    "objective_functions": "obj_fn",
    "calibration_terms": "least_sq_term",
    "least_squares_terms": "least_sq_term",
    "response_functions": "response_fn",
    "nonlinear_inequality_constraints": "nln_ineq_con",
    "nonlinear_equality_constraints": "nln_eq_con",
}
_LONGEST_SCRIPT = 200_000
_OUTPUT_SUFFIXES = (".out", ".log", ".tmp", ".rst")


def read_responses(block: Block) -> list[str]:
    for keyword in block.keywords:
        keyword.name = re.sub(r"^num_|^response_(?=d)", "", keyword.name)
    block.spell_out([*_RESPONSES, "descriptors", "lengths", "no_gradients", "no_hessians"])
    names = []
    for name, prefix in _RESPONSES.items():
        count = found.count if (found := block.take(name)) else 0
        names += [f"{prefix}_{n}" for n in range(1, count + 1)]
    if not names:
        raise StudyError(f"line {block.line}: responses gives no count of response_functions")
    if (given := block.take("descriptors")) and len(given.values) != len(names):
        raise given.error(f"has {len(given.values)} values for {len(names)} responses")
    names = list(map(str, given.values)) if given else names
    if lengths := block.take("lengths"):
        # The fields are the last responses, and the driver writes each element as one.
        fields = zip(names[-len(lengths.values) :], lengths.values, strict=False)
        sizes = {name: Keyword("lengths", lengths.line, [size]).count for name, size in fields}
        names = [n for n in names if n not in sizes]
        names += [f"{name}_{n}" for name, size in sizes.items() for n in range(1, size + 1)]
    block.keywords = [k for k in block.keywords if not k.name.startswith(("no_", "id_responses"))]
    return names


def spell_out_interface(block: Block) -> bool:
    """Returns whether it starts programs."""
    block.spell_out(_INTERFACE)
    others = ("direct", "python", "matlab", "scilab", "grid", "plugin", "batch")
    return bool(block.find("analysis_drivers")) and not any(map(block.find, others))


def read_interface(block: Block, source: Path, home: Path, notes: list[str]) -> dict[str, Any]:
    """The model, less its outputs. Its paths lead from `home` to the folder of `source`."""
    drivers = block.find("analysis_drivers")
    if not spell_out_interface(block) or not drivers or len(drivers.values) != 1:
        notes.append(
            "Only an interface with one fork or system driver, and without batch, is imported. "
            "The model is external for now; write a script that makes one run, and set "
            "type: dakota and driver."
        )
        return {"type": "external"}
    model: dict[str, Any] = {"type": "dakota"}
    for key in ("input_filter", "analysis_drivers", "output_filter"):
        for command in block.texts(key):
            model["driver" if key == "analysis_drivers" else key] = _words(command, block)
    commands = [words for words in model.values() if isinstance(words, list)]
    # Drivers cut the evaluation's number from a tagged name. Here each run has its own folder.
    tag = ".1" if block.take("file_tag") else ""
    for key, usual in (("parameters_file", "params.in"), ("results_file", "results.out")):
        if (name := Path(next(iter(block.texts(key)), usual)).name + tag) != usual:
            model[key] = name
    names = [keyword.name for keyword in block.keywords]
    if block.take("aprepro"):
        model["parameters_format"] = "aprepro"
    elif ("parameters_format", "json_format") in pairwise(names):
        model["parameters_format"] = "json"
    if block.take("verbatim"):
        model["verbatim"] = True
    if components := block.texts("analysis_components"):
        model["analysis_components"] = components
    if retry := block.take("retry"):
        model["retries"] = retry.count
        block.take("failure_capture")
    listed = [*block.texts("link_files"), *block.texts("copy_files")]
    has_folder = bool(block.take("work_directory"))
    model |= _files(source, home, commands, listed, has_folder, notes)
    unneeded = (*_NOT_NEEDED, "parameters_format")
    block.keywords = [keyword for keyword in block.keywords if keyword.name not in unneeded]
    return model


def _words(command: str, block: Block) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError as error:
        raise StudyError(f"line {block.line}: the command {command!r:.80}: {error}") from None


def _files(
    source: Path,
    home: Path,
    commands: list[list[str]],
    listed: list[str],
    has_folder: bool,
    notes: list[str],
) -> dict[str, list[str]]:
    """Everything goes to the top of a run's folder, as in Dakota's work directory."""
    project, paths = source.parent, []
    for pattern in listed:
        whole = project / pattern
        found = sorted(Path(whole.anchor).glob(str(whole.relative_to(whole.anchor))))
        notes += [] if found else [f"Nothing matches {pattern!r}, which Dakota links or copies."]
        paths += found
    for words in commands:
        for at, word in enumerate(words):
            if not Path(word).is_absolute() and os.path.isfile(project / word):  # noqa: PTH113
                paths.append(project / word)
                words[at] = Path(word).name
    if named := _named_by(paths, source, only_programs=has_folder):
        notes.append(
            f"Added because the driver's scripts name them: {listing([p.name for p in named])}. "
            "Remove any that is a result of an earlier run, and add what is missing."
        )
    files: dict[str, list[str]] = {"files": [], "shared_files": []}
    for path in dict.fromkeys(Path(os.path.normpath(each)) for each in paths + named):
        folder = path.parent
        if folder == home and not path.is_symlink():
            files["files"].append(path.name)
        elif home in folder.parents and set(folder.iterdir()) <= set(paths):
            files["files"].append(f"{folder.relative_to(home).as_posix()}/.")
        else:
            files["shared_files"].append(Path(os.path.relpath(path, home)).as_posix())
    return {key: list(dict.fromkeys(found)) for key, found in files.items() if found}


def _named_by(scripts: list[Path], source: Path, *, only_programs: bool) -> list[Path]:
    """What these scripts name in the project's folder, and what that names in turn."""
    taken = {source.name, *(path.name for path in scripts)}
    others = [
        path
        for path in sorted(source.parent.iterdir())
        if path.name not in taken and path.suffix not in _OUTPUT_SUFFIXES
    ]
    found, unread = [], list(scripts)
    while unread:
        script = unread.pop()
        if not script.is_file() or script.stat().st_size > _LONGEST_SCRIPT:
            continue
        text = re.sub(r"(?m)^\s*#.*|>+ *\S+", "", script.read_bytes().decode(errors="replace"))
        words = set(re.findall(r"[\w.-]+", text))
        modules = set(re.findall(r"(?m)^\s*(?:from|import) +(\w+)", text))
        for path in list(others):
            is_reached = not only_programs or (path.is_file() and os.access(path, os.X_OK))
            if (path.name in words and is_reached) or path.name.removesuffix(".py") in modules:
                others.remove(path)
                found.append(path)
                unread.append(path)
    return found
