"""The accuracy, honesty and cost of `failure`, beside its peers.

Results are kept in the folder --cache; delete failure.jsonl there after changing the method.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.accuracy.measure import Cache
from benchmarks.failure.peers import PEERS
from benchmarks.failure.studies import load
from gsa_core import analyze

WITHIN = 0.1


def ours(case, seed):
    result = analyze(case.study | {"seed": seed, "method": {"name": "failure", "below": 0}})
    record, truth = result.outputs["y"], case.exact["probability"]
    steps = [(step.runs, step.outputs["y"].probability / truth) for step in result.history or ()]
    lower, upper = record.probability_interval
    job = {"steps": steps or [(result.runs.total, record.probability / truth)]}
    job |= {"holds": lower <= truth <= upper, "verdict": record.verdict}
    if "total" in case.exact:
        job["index_error"] = float(np.abs(case.as_array(record.to_dict()) - case.truth).max())
    return job


def at_stop(traces):
    """The median runs at a tool's own stop, if its median error is then within 10%."""
    runs, ratios = np.transpose([trace[-1] for trace in traces])
    return np.median(runs) if np.median(np.abs(ratios - 1)) <= WITHIN else np.inf


def needed(traces):
    """The fewest runs from which the median error stays within 10%."""
    fewest = np.inf
    for budget in sorted({runs for trace in traces for runs, _ in trace}, reverse=True):
        ratios = [[0, *(ratio for runs, ratio in trace if runs <= budget)][-1] for trace in traces]
        if np.median(np.abs(np.subtract(ratios, 1))) > WITHIN:
            break
        fewest = budget
    return fewest


def shown(runs):
    return "never" if np.isinf(runs) else f"{runs:,.0f}"


def honesty_row(name, jobs):
    runs, ratios = np.transpose([job["steps"][-1] for job in jobs])
    errors = np.abs(ratios - 1)
    is_reliable = np.array([job["verdict"] == "reliable" for job in jobs])
    holds, wrong = sum(job["holds"] for job in jobs), (is_reliable & (errors > 2 * WITHIN)).sum()
    return (
        f"| {name} | {len(jobs)} | {np.median(runs):.0f} | {np.median(errors):.1%} | {holds} "
        f"| {is_reliable.sum()} | {wrong} |"
    )


def print_runs(title, measure, traces):
    print(f"\n{title}\n\n| Study | {' | '.join(PEERS)} | failure | Best peer ÷ failure |")
    print("|---" * (len(PEERS) + 3) + "|")
    ratios = []
    for name, tools in traces.items():
        # Subset sampling has no rule to stop by: its user chooses a size.
        *peers, own = [(needed if k == "Subset" else measure)(v) for k, v in tools.items()]
        ratios.append(min(peers) / own)
        print(f"| {name} | {' | '.join(map(shown, [*peers, own]))} | {ratios[-1]:.1f} |")
    print(f"\nGeometric mean: {gmean([r for r in ratios if np.isfinite(r)]):.2f}")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.failure", description=__doc__)
    parser.add_argument("studies", nargs="*", help="names or sets; all by default")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", choices=["failure", "peers"])
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "gsa-failure"))
    options = parser.parse_args()
    cases = [c for c in load() if not options.studies or {c.name, c.set} & set(options.studies)]
    jobs, traces = {}, {case.name: {} for case in cases}

    def measured(file, tool, case, seeds):
        cache = Cache(options.cache / f"{file}.jsonl")
        keys = {seed: f"{tool.__name__} {case.name} {seed}" for seed in range(seeds)}
        return [cache.get(key, partial(tool, case, seed)) for seed, key in keys.items()]

    for case in cases if options.only != "failure" else ():
        for name, peer in PEERS.items():
            seeds = 1 if name == "FORM" else options.seeds
            traces[case.name][name] = measured("peers", peer, case, seeds)
    if options.only == "peers":
        return
    print("| Study | Jobs | Runs | Error | Intervals that hold | `reliable` | Wrongly |")
    print("|---" * 7 + "|")
    for case in cases:
        jobs[case.name] = measured("failure", ours, case, options.seeds)
        traces[case.name]["failure"] = [job["steps"] for job in jobs[case.name]]
        print(honesty_row(f"{case.name} ({case.set})", jobs[case.name]), flush=True)
    every = [job for each in jobs.values() for job in each]
    print(honesty_row("all", every))
    if errors := [job["index_error"] for job in every if "index_error" in job]:
        print(f"\nLargest error of an index, where they are known: {max(errors):.3f}")
    if not options.only:
        print_runs("Runs at each tool's own stop", at_stop, traces)
        print_runs("Runs from which the error stays within 10%", needed, traces)


if __name__ == "__main__":
    main()
