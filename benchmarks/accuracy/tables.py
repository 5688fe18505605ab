"""The benchmark's results as Markdown."""

from statistics import geometric_mean, median

from benchmarks.accuracy.measure import advantage, ladder
from benchmarks.accuracy.ours import BUDGET, first_reliable, honesty, job
from benchmarks.accuracy.peers import PEERS

_SEEDS = 10
_SHORT_BUDGET = 48


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _measured_advantage(case, needed):
    peers = [needed[case.name][tool] for tool in PEERS]
    return advantage(case, min(filter(None, peers), default=None), needed[case.name]["auto"])


def runs_table(cases, needed):
    tools = [*PEERS, "auto"]
    rows = [
        [
            case.name,
            case.set,
            case.space.size,
            *(
                f"{runs:,}"
                if (runs := needed[case.name][tool])
                else f"> {ladder(case, tool)[-1]:,}"
                for tool in tools
            ),
            f"{_measured_advantage(case, needed):.1f}",
        ]
        for case in cases
    ]
    return _table(["Study", "Set", "Inputs", *tools, "Best peer ÷ auto"], rows)


def lead_table(cases, best, ours):
    """`best` has each study's best peer with its runs, and `ours` the runs of `auto`."""
    leads = [advantage(case, best[case.name][1], ours[case.name]) for case in cases]
    rows = [
        [
            case.name,
            *(each or "none" for each in (*best[case.name], ours[case.name])),
            f"{lead:.2f}",
        ]
        for case, lead in zip(cases, leads, strict=True)
    ]
    rows.append(["Geometric mean", "", "", "", f"{geometric_mean(leads):.2f}"])
    return _table(["Study", "Best peer", "Its runs", "auto", "Lead"], rows)


def score_table(cases, needed):
    ratios = {}
    for case in cases:
        if case.best_peer:
            ratio = advantage(case, case.best_peer, needed[case.name]["auto"])
            ratios.setdefault((case.set, "as recorded"), []).append(ratio)
        ratios.setdefault((case.set, "in this run"), []).append(_measured_advantage(case, needed))
    rows = [
        [*key, len(each), f"{geometric_mean(each):.2f}", f"{min(each):.2f}"]
        for key, each in ratios.items()
    ]
    return _table(["Set", "Peers", "Studies", "Score", "Lowest ratio"], rows)


def honesty_table(cases, cache, full_seeds):
    budgets = [BUDGET if seed < full_seeds else _SHORT_BUDGET for seed in range(_SEEDS)]
    jobs = [(case, job(cache, case, *each)) for each in enumerate(budgets) for case in cases]
    groups = {
        budget: [(case, records[budget]) for case, records in jobs if budget in records]
        for budget in (16, 24, 32, 48, 64, 128, BUDGET)
    }
    groups["all these"] = [pair for group in groups.values() for pair in group]
    groups["all these, held-out only"] = [p for p in groups["all these"] if p[0].set == "held-out"]
    stops = [(case, *first_reliable(records)) for case, records in jobs if BUDGET in records]
    label = f"stopping by itself (median {median(runs for _, runs, _ in stops):.0f} runs)"
    groups[label] = [(case, record) for case, _, record in stops]
    rows = []
    for name, judged in ((name, judged) for name, judged in groups.items() if judged):
        coverage, given, wrong = honesty(judged)
        rows.append(
            [
                name,
                len(judged),
                f"{coverage:.1%}",
                f"{given / len(judged):.0%}",
                f"{wrong} of {given}",
            ]
        )
    return _table(["Budget", "Jobs", "Indices covered", "`reliable`", "Wrongly `reliable`"], rows)
