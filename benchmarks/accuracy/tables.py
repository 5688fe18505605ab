"""The benchmark's results as Markdown."""

from statistics import geometric_mean

from benchmarks.accuracy.measure import advantage, ladder
from benchmarks.accuracy.ours import BUDGET, Job, error, honesty
from benchmarks.accuracy.peers import PEERS

_RARE_ACCURACY = 0.03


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


def stopping_table(cases, cache, seeds):
    """Each job counts once: with the default budget and tolerance, stopping by itself."""
    jobs = {case.name: [Job(cache, case, seed) for seed in seeds] for case in cases}
    groups = jobs | {f"all {case.set}": [] for case in cases} | {"all": []}
    for case in cases:
        groups[f"all {case.set}"] += jobs[case.name]
        groups["all"] += jobs[case.name]
    has_rare = any(case.is_rare for case in cases)
    rows = [[name, *_stopping_row(group, has_rare)] for name, group in groups.items()]
    header = ["Study", "Jobs", "Runs", "Indices covered", "`reliable`", "Wrongly `reliable`"]
    header += ["Regime named", *[f"Within {_RARE_ACCURACY} at {BUDGET} runs"] * has_rare]
    return _table(header, rows)


def _stopping_row(jobs, has_rare):
    runs, records = zip(*(job.by_itself() for job in jobs), strict=True)
    coverage, given, wrong = honesty([(j.case, r) for j, r in zip(jobs, records, strict=True)])
    named = sum(bool(record.get("regimes")) for record in records)
    row = [len(jobs), f"{geometric_mean(runs):.0f}", f"{coverage:.0%}", given, wrong, named]
    errors = [error(job.case, job.after(BUDGET)) for job in jobs if job.case.is_rare]
    return row + [sum(each <= _RARE_ACCURACY for each in errors) if errors else ""] * has_rare
