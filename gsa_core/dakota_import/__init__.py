"""A study from a Dakota input file."""

import io
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from gsa_core.dakota_import.interface import read_interface, read_responses, spell_out_interface
from gsa_core.dakota_import.syntax import Block, parse_blocks
from gsa_core.dakota_import.variables import read_variables
from gsa_core.errors import StudyError
from gsa_core.io.decoding import solver_text
from gsa_core.study import parse_study

_VARY_ALL = ("parameter_study", "dace", "fsu_", "psuade_moat")
"""Dakota's methods that move design and state variables as well as uncertain ones."""
_ADVICE = {
    "file_save": "keep stores a run's files",
    "directory_save": "keep stores a run's files",
    "asynchronous": "workers run side by side, up to max_concurrent",
    "analytic_gradients": "only values are asked for",
}


@dataclass(frozen=True)
class Imported:
    study: dict[str, Any]
    notes: list[str]
    """Choices that the user should check."""
    left_out: list[str]

    def to_yaml(self) -> str:
        yaml, text = YAML(typ="safe", pure=True), io.StringIO()
        yaml.default_flow_style, yaml.width, yaml.allow_unicode = None, 200, True
        yaml.representer.sort_base_mapping_type_on_output = False
        yaml.dump(self.study, text)
        remarks = [*self.notes, *(f"Left out: {each}" for each in self.left_out)]
        lines = [f"# {line}\n" for remark in remarks for line in textwrap.wrap(remark, 98)]
        return "".join(lines) + text.getvalue()


def import_dakota(source: Path, home: Path) -> Imported:
    """`home` is the folder that the study file will be in. Raises `StudyError`."""
    blocks = parse_blocks(solver_text(source.read_bytes()))
    interface, variables, responses = _simulation(blocks)
    methods = [k.name for block in blocks if block.name == "method" for k in block.keywords]
    notes: list[str] = []
    varies_all = any(part in method for method in methods for part in _VARY_ALL)
    study = {"name": source.stem} | read_variables(variables, varies_all=varies_all, notes=notes)
    if "correlation" in study and "sampling" in methods:
        study["correlation_type"] = "spearman"  # Dakota's sampling correlates ranks.
    model = read_interface(interface, source.parent.resolve() / source.name, home.resolve(), notes)
    study["model"] = model | {"outputs": read_responses(responses)}
    try:
        parse_study(study)
    except StudyError as error:
        notes.append(f"Mend this before a run: {' '.join(str(error).split())}")
    return Imported(study, notes, [_left_out(block) for block in blocks if block.keywords])


def _simulation(blocks: list[Block]) -> tuple[Block, Block, Block]:
    """The interface that starts programs, and the variables and responses that go with it."""

    def named(kind: str) -> list[Block]:
        if not (found := [block for block in blocks if block.name == kind]):
            raise StudyError(f"there is no {kind} block; is this a Dakota input file?")
        return found

    def given(block: Block, keyword: str) -> Any:
        return found.values if (found := block.find(keyword)) else None

    interfaces = named("interface")
    interface = next(filter(spell_out_interface, reversed(interfaces)), interfaces[-1])
    own = given(interface, "id_interface")
    models = [block for block in blocks if block.name == "model"]
    direct = [m for m in models if not m.find("surrogate") and not m.find("nested")]
    users = [m for m in direct if given(m, "interface_pointer") == own] or direct

    def partner(kind: str) -> Block:
        wanted = given(users[-1], f"{kind}_pointer") if users else None
        fitting = [block for block in named(kind) if given(block, f"id_{kind}") == wanted]
        return (fitting or named(kind))[-1]

    return interface, partner("variables"), partner("responses")


def _left_out(block: Block) -> str:
    names = list(dict.fromkeys(keyword.name for keyword in block.keywords))
    advice = list(dict.fromkeys(_ADVICE[name] for name in names if name in _ADVICE))
    advice += ["the method is auto unless you set one"] if block.name == "method" else []
    remark = f" ({'; '.join(advice)})" if advice else ""
    return f"{block.name}, line {block.line}: {', '.join(names)}{remark}"
