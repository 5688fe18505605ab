"""`python -m benchmarks.coarse`: the cost of `reliable` with a coarse model, and without.

SMT has no rule for stopping, so it gets as many runs of each form as `auto` took, and the errors
are compared. Costs are in full runs.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.measure import Cache
from benchmarks.coarse.ours import job
from benchmarks.coarse.smt_peer import smt_error
from benchmarks.coarse.studies import USUAL, cases
from gsa_core.results.verdicts import TOLERANCE

KINDS = ("plain", "coarse", "unrelated")
HEADINGS = ("Study", "Plain", "Full", "Coarse", "Cost", "Cost ÷ plain", "Unrelated ÷ plain")


def measure(cache, case, seed, *, with_peer):
    found = {k: cache.get(f"{k} {case.name} {seed}", partial(job, case, seed, k)) for k in KINDS}
    sizes = found["coarse"]["full"], found["coarse"]["coarse"]
    if with_peer and sizes[1] > sizes[0]:
        found["smt"] = cache.get(f"smt {case.name} {seed}", partial(smt_error, case, seed, *sizes))
    return found


def row(name, seeds):
    def mean(kind, key="cost"):
        return np.mean([each[kind][key] for each in seeds])

    peer = [each["smt"] for each in seeds if "smt" in each]
    return [
        name,
        *(f"{v:.0f}" for v in (mean("plain"), mean("coarse", "full"), mean("coarse", "coarse"))),
        f"{mean('coarse'):.0f}",
        *(f"{mean(kind) / mean('plain'):.2f}" for kind in KINDS[1:]),
        f"{mean('coarse', 'error'):.3f}",
        f"{np.mean(peer):.3f}" if peer else "",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=USUAL)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peer-seeds", type=int, default=10, help="SMT runs on the first so many")
    parser.add_argument(
        "--cache", type=Path, default=Path(tempfile.gettempdir(), "gsa-coarse.jsonl")
    )
    options = parser.parse_args()
    cache, headings, jobs = Cache(options.cache), [*HEADINGS, "Error", "Error, SMT"], []
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for case in (case for case in cases() if case.name in options.studies):
        seeds = [
            measure(cache, case, seed, with_peer=seed < options.peer_seeds)
            for seed in range(options.seeds)
        ]
        jobs += seeds
        print("|", " | ".join(row(case.name, seeds)), "|", flush=True)
    for kind in KINDS:
        errors = [each[kind]["error"] for each in jobs if each[kind]["is_reliable"]]
        coverage = np.concatenate([each[kind]["covered"] for each in jobs]).mean()
        print(
            f"{kind}: {len(errors)} of {len(jobs)} jobs reliable, "
            f"{sum(error > TOLERANCE for error in errors)} wrongly; coverage {coverage:.0%}"
        )


if __name__ == "__main__":
    main()
