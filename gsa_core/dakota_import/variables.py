"""A study's inputs and correlation from Dakota's `variables` block."""

import math
import re
from itertools import accumulate, pairwise
from typing import Any

from gsa_core.dakota_import.distributions import (
    ALEATORY,
    DESIGN,
    KINDS,
    STATE,
    TYPES,
    Given,
    Spec,
    bounds,
)
from gsa_core.dakota_import.syntax import Block, Keyword, spelled_out
from gsa_core.errors import StudyError
from gsa_core.models.dakota import IMPORTED_KIND
from gsa_core.wording import listing

_CORRELATION = "uncertain_correlation_matrix"
_HEADS = {*(name.split()[0] for name in KINDS), _CORRELATION, "active", "id_variables"}
_OLD_PREFIX = re.compile(r"^[a-z]{1,3}[dus]v_(bin_)?")
_OLD_NAMES = {
    "interval_uncertain": "continuous_interval_uncertain",
    "initial_state": "initial_point",
    "num_set_values": "elements_per_variable",
    "set_values": "elements",
    "set_probs": "set_probabilities",
    "num_pairs": "pairs_per_variable",
    "prob_per_trial": "probability_per_trial",
    **dict.fromkeys(
        ("interval_probs", "range_probabilities", "range_probs"), "interval_probabilities"
    ),
}
_SIZES = ("elements_per_variable", "pairs_per_variable", "num_intervals")
_ONE_EACH = ("descriptors", "initial_point")
_WHOLE = ("lower_bounds", "upper_bounds", "elements", "abscissas", "initial_point")
_HEADINGS = ("parameters", "option_1", "option_2", "option_3", "categorical")
"""These change nothing in what a variable is."""
_VIEWS = ("all", "design", "uncertain", "aleatory", "epistemic", "state")

_Group = tuple[Keyword, dict[str, Keyword]]


def read_variables(block: Block, *, varies_all: bool, notes: list[str]) -> dict[str, Any]:
    """`inputs` and `correlation`. Beside uncertain variables, others vary only if active."""
    groups, view = _groups(block)
    is_uncertain = any(kind not in DESIGN | STATE for kind in groups)
    view = view or ("all" if varies_all or not is_uncertain else "uncertain")
    inputs, aleatory, fixed, ranged = [], [], [], []
    for kind in (each for each in KINDS if each in groups):
        category = "design" if kind in DESIGN else "state" if kind in STATE else None
        for name, given in _variables(kind, *groups[kind]):
            spec = _spec(kind, groups[kind][0], name, given)
            if spec is None or (category and view not in ("all", category)):
                spec = {"distribution": "constant", "value": _initial(kind, given)}
                fixed.append(name)
            elif category or "interval" in kind:
                ranged.append(name)
            inputs.append({"name": name, **spec, "description": f"{kind}{IMPORTED_KIND}"})
            aleatory += [name] if kind in ALEATORY else []
    if fixed:
        notes.append(
            f"Constant at the initial point, being inactive or without a range: {listing(fixed)}. "
            "Give a distribution to each that is uncertain."
        )
    if ranged:
        notes.append(f"Taken as evenly spread over what Dakota allows: {listing(ranged)}.")
    pairs = _correlation(block.take(_CORRELATION), aleatory)
    return {"inputs": inputs} | ({"correlation": pairs} if pairs else {})


def _groups(block: Block) -> tuple[dict[str, _Group], str | None]:
    """Takes each kind of variable out of the block, with the keywords that belong to it."""
    groups: dict[str, _Group] = {}
    keywords, block.keywords = block.keywords, []
    head = kind = previous = ""
    view = None
    for keyword in keywords:
        word = _OLD_PREFIX.sub("", keyword.name)
        own = [*KINDS[kind].keywords.split(), *_ONE_EACH] if kind in KINDS else []
        old = [name for name, new in _OLD_NAMES.items() if new in own]
        if previous == "active":
            view = spelled_out(word, _VIEWS)
        elif name := spelled_out(word, own) or _OLD_NAMES.get(spelled_out(word, old) or ""):
            if groups[kind][1].setdefault(name, keyword) is not keyword:
                raise keyword.error(f"is given twice for {kind}")
        elif f"{head} {spelled_out(word, TYPES)}" in KINDS:
            kind = f"{head} {spelled_out(word, TYPES)}"
        elif name := spelled_out(_OLD_NAMES.get(word, word), _HEADS):
            head = kind = keyword.name = name
            block.keywords += [keyword] if name == _CORRELATION else []
        elif word not in _HEADINGS:
            block.keywords.append(keyword)
        if kind in KINDS:
            groups.setdefault(kind, (keyword, {}))
        previous = keyword.name
    return groups, view


def _variables(kind: str, head: Keyword, keywords: dict[str, Keyword]) -> list[tuple[str, Given]]:
    count = head.count
    is_listed = any(size in KINDS[kind].keywords for size in _SIZES)
    sizes = next((keywords[name].values for name in _SIZES if name in keywords), None)
    variables: list[Given] = [{} for _ in range(count)]
    for name, keyword in keywords.items():
        values: list[Any] = keyword.values
        is_text = name == "descriptors" or ("string" in kind and name in _WHOLE)
        if any(isinstance(value, str) != is_text for value in values):
            raise keyword.error("takes text in quotation marks" if is_text else "takes numbers")
        if name in _SIZES:
            continue
        if _is_whole(kind) and name in _WHOLE:
            values = [int(value) if value.is_integer() else value for value in values]
        if is_listed and name not in _ONE_EACH:
            each = [int(size) for size in sizes or [len(values) // max(count, 1)]]
            ends = list(accumulate(each * count if len(each) == 1 else each, initial=0))
            if ends[-1] != len(values):
                raise keyword.error(f"has {len(values)} values, where {ends[-1]} are needed")
            values = [values[start:end] for start, end in pairwise(ends)]
        if len(values) != count:
            raise keyword.error(f"has {len(values)} values for {count} variables")
        for variable, value in zip(variables, values, strict=True):
            variable[name] = value
    prefix = KINDS[kind].prefix
    return [(v.get("descriptors", f"{prefix}_{n}"), v) for n, v in enumerate(variables, 1)]


def _is_whole(kind: str) -> bool:
    return kind.endswith(("integer", "range")) or kind == "discrete_interval_uncertain"


def _spec(kind: str, head: Keyword, name: str, given: Given) -> Spec | None:
    try:
        return KINDS[kind].spec(given)
    except KeyError as missing:
        raise head.error(f"needs {missing.args[0]}") from None
    except (ArithmeticError, ValueError) as error:
        raise head.error(f"gives no usable distribution for {name!r}: {error}") from None


def _initial(kind: str, given: Given) -> Any:
    if "elements" in given:
        return given.get(
            "initial_point", sorted(given["elements"])[(len(given["elements"]) - 1) // 2]
        )
    lower, upper = bounds(given)
    usual = 0.0 if lower is None or upper is None else (lower + upper) / 2
    value = given.get("initial_point", usual)
    value = value if lower is None else max(value, lower)
    value = value if upper is None else min(value, upper)
    return math.floor(value) if _is_whole(kind) else value


def _correlation(matrix: Keyword | None, names: list[str]) -> list[list[Any]]:
    if matrix is None:
        return []
    if len(matrix.values) != len(names) ** 2:
        raise StudyError(
            f"line {matrix.line}: {matrix.name} has {len(matrix.values)} values, where "
            f"{len(names)} uncertain variables need {len(names) ** 2}"
        )
    return [
        [names[row], names[column], value]
        for row in range(len(names))
        for column in range(row + 1, len(names))
        if (value := matrix.values[row * len(names) + column])
    ]
