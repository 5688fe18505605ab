"""Run `auto` beside its peers; print the tables and draw the plot.

The peers are SALib, OpenTURNS, Dakota, and scikit-learn's Gaussian process with and without
logarithms; install them with `pip install -e '.[dev,peers]'`. It takes hours of one core. Results
are kept in the folder given by --cache, so it can be stopped and started again; delete auto.jsonl
there after changing the method.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.accuracy.measure import Cache, ladder, runs_needed
from benchmarks.accuracy.ours import our_errors
from benchmarks.accuracy.peers import PEERS, best_peer, peer_errors
from benchmarks.accuracy.plot import draw
from benchmarks.accuracy.studies import RARE_FILE, load
from benchmarks.accuracy.tables import lead_table, runs_table, score_table, stopping_table


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("studies", nargs="*", help="names of studies or sets; all by default")
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "gsa-accuracy"))
    parser.add_argument("--plot", type=Path, default=Path("accuracy.png"))
    parser.add_argument("--seeds", type=int, default=10, help="of the jobs that stop by themselves")
    parser.add_argument(
        "--stopping",
        action="store_true",
        help="measure only what those jobs cost and how honest they are; it needs no peers",
    )
    parser.add_argument(
        "--lead",
        action="store_true",
        help="measure only the lead over each study's best peer, which is far quicker",
    )
    options = parser.parse_args()
    asked = set(options.studies)
    chosen = [c for c in load() + load(RARE_FILE) if not asked or asked & {c.name, c.set}]
    cases = [case for case in chosen if not case.is_rare]
    if not chosen:
        parser.error("no study or set has such a name")
    ours, theirs = Cache(options.cache / "auto.jsonl"), Cache(options.cache / "peers.jsonl")
    if options.lead:
        best = {case.name: best_peer(theirs, case) for case in cases}
        own = {c.name: runs_needed(our_errors(ours, c), ladder(c, "auto")) for c in cases}
        print(lead_table(cases, best, own))
        return
    for group in filter(None, (cases, [case for case in chosen if case.is_rare])):
        print(stopping_table(group, ours, range(options.seeds)), end="\n\n", flush=True)
    if options.stopping or not cases:
        return
    errors = {
        case.name: {"auto": our_errors(ours, case)}
        | {tool: peer_errors(theirs, case, tool) for tool in PEERS}
        for case in cases
    }
    needed = {
        case.name: {
            tool: runs_needed(error_of, ladder(case, tool))
            for tool, error_of in errors[case.name].items()
        }
        for case in cases
    }
    print(runs_table(cases, needed), score_table(cases, needed), sep="\n\n")
    draw(cases, errors, needed, options.plot)


if __name__ == "__main__":
    main()
