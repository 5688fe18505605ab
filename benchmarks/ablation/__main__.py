"""Turn off each part of `auto` in turn, and print what that costs.

It takes about fifteen minutes of one core. Results are kept in the file given by --cache; delete
it after changing the method.
"""

import argparse
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from benchmarks.ablation.parts import PARTS
from benchmarks.accuracy.measure import Cache
from benchmarks.accuracy.ours import covered, error
from benchmarks.accuracy.studies import RARE_FILE, load
from gsa_core import analyze

FLOOR = 0.001
"""Smaller errors count as this, which is how well the exact indices are known."""


def last_records(cache, case, seed, budget, part=None):
    """The records after the last two batches; two are less noisy than one."""

    def run():
        method = {"name": "auto", "budget": budget, "tolerance": 0}
        with PARTS[part].turned_off() if part else nullcontext():
            result = analyze(case.study | {"seed": seed, "method": method})
        return [each.outputs["y"].to_dict() for each in (result.history or [result])[-2:]]

    return cache.get(f"{part} {case.name} {budget} {seed}", run)


def row(cache, cases, part, seeds):
    logs, inside = [], ([], [])
    for name, budget in PARTS[part].budgets.items():
        for seed in seeds:
            case = cases[name]
            pair = [last_records(cache, case, seed, budget, off) for off in (None, part)]
            logs.append([np.log([max(error(case, r), FLOOR) for r in rs]).mean() for rs in pair])
            for found, records in zip(inside, pair, strict=True):
                found.extend(np.concatenate([covered(case, record) for record in records]))
    gains = np.diff(logs).ravel()
    spread = gains.std() / max(len(gains) - 1, 1) ** 0.5
    low, ratio, high = np.exp(gains.mean() + spread * np.array([-1, 0, 1]))
    studies = ", ".join(f"{name} ({runs})" for name, runs in PARTS[part].budgets.items())
    return (
        f"| {part} | {studies} | {len(gains)} | {ratio:.2f} | {low:.2f} to {high:.2f} "
        f"| {np.mean(inside[0]):.0%} | {np.mean(inside[1]):.0%} |"
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"all by default: {', '.join(PARTS)}")
    parser.add_argument("--seeds", type=int, nargs="+", help="by default each part's own")
    parser.add_argument(
        "--cache", type=Path, default=Path(tempfile.gettempdir(), "gsa-ablation.jsonl")
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    cache, cases = Cache(options.cache), {case.name: case for case in load() + load(RARE_FILE)}
    print(
        "| Part | Studies (runs) | Jobs | Error without ÷ with | ± 1 standard error "
        "| Covered with | Covered without |\n" + "|---" * 7 + "|"
    )
    for part in options.parts or PARTS:
        seeds = options.seeds or range(PARTS[part].seeds)
        print(row(cache, cases, part, seeds), flush=True)


if __name__ == "__main__":
    main()
