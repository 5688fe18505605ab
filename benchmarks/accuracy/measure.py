"""The measure: the fewest runs that put every first and total index within 0.01."""

import json
import math
from pathlib import Path

LADDER = (12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
ACCURACY = 0.01
SEEDS = range(10)


def ladder(case, tool):
    if tool == "SALib":
        return [(case.space.size + 2) * 2**power for power in range(3, 18)]
    top = LADDER[-1] if case.set == "classic" else 256
    return [runs for runs in LADDER if case.space.size + 1 < runs <= top]


def passes(error_of, runs):
    """Whether most seeds are accurate. It asks for no more seeds than it takes to tell."""
    accurate = 0
    for tried, seed in enumerate(SEEDS, 1):
        accurate += error_of(runs, seed) <= ACCURACY
        if accurate > len(SEEDS) / 2 or tried - accurate >= len(SEEDS) / 2:
            break
    return accurate > len(SEEDS) / 2


def runs_needed(error_of, rungs, below=math.inf):
    """The first rung that passes, as does the next if there is one; None if none `below` does."""
    failed = None
    for runs, following in zip(rungs, [*rungs[1:], rungs[-1]], strict=True):
        if runs >= below:
            break
        # The higher rung is tried first, since its failure rules out both.
        if runs != failed and not passes(error_of, following):
            failed = following
        elif runs != failed and passes(error_of, runs):
            return runs
    return None


def advantage(case, theirs, ours):
    """A peer's runs over ours. A miss counts as the rung after the last."""
    miss = 1.5 * ladder(case, "auto")[-1]
    return min(theirs or miss, miss) / (ours or miss)


class Cache:
    """Results by key, in a file that lets a stopped benchmark go on."""

    def __init__(self, path: Path):
        self._path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = path.read_text().splitlines() if path.exists() else []
        self.known = dict(map(json.loads, lines))

    def get(self, key, compute):
        if key not in self.known:
            self.known[key] = compute()
            with self._path.open("a") as file:
                file.write(json.dumps([key, self.known[key]]) + "\n")
        return self.known[key]
