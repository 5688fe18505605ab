"""What a revised distribution costs when `auto` starts from an earlier job, and how honest it is.

    python -m benchmarks.revisions [--cache FOLDER] [--seeds 10] [--report] [STUDY ...]

The input with the largest total index has its spread halved, or is shifted up by one standard
deviation. The earlier job and the revised one use the defaults, and stop by themselves.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from functools import cache as memoised
from pathlib import Path

import numpy as np

from benchmarks.accuracy.measure import Cache
from benchmarks.accuracy.ours import honesty
from benchmarks.accuracy.studies import FILE, RARE_FILE, Case, load, reference
from gsa_core import analyze
from gsa_core.engine.what_if import revised_study
from gsa_core.methods.sobol_points import sobol

STUDIES = ("ishigami", "borehole", "piston", "steel-column")
REVISIONS = ("halved", "shifted")


def changes(case, revision):
    column = int(case.truth[1].argmax())
    shift = {"shift": case.space.marginals[column].std}
    return {case.space.names[column]: {"spread": 0.5} if revision == "halved" else shift}


def revised(cache, case, revision):
    """The revised study with its exact indices, and its output's standard deviation."""
    new = Case(case.set, revised_study(case.parsed, changes(case, revision)).to_dict())

    def exact():
        indices, error = reference(new, repeats=4, points=2**14)
        std = new.run(new.space.from_unit(sobol(new.space.size, 2**17, 0))).std()
        return [indices.tolist(), float(error), float(std)]

    indices, error, std = cache.get(f"exact {case.name} {revision}", exact)
    maps = [dict(zip(new.space.names, row, strict=True)) for row in indices]
    return replace(new, exact={"first": maps[0], "total": maps[1]}, standard_error=error), std


def measure(cache, case, seed, with_fresh):
    earlier = memoised(lambda: analyze(case.study | {"seed": seed, "method": "auto"}))
    for revision in REVISIONS:
        study = revised(cache, case, revision)[0].study | {"seed": seed}

        def started(study=study, revision=revision):
            before = earlier()
            began = time.process_time()
            answer = before.what_if(changes(case, revision))
            seconds, at_once = time.process_time() - began, answer.outputs["y"].after
            # With no run to offer, the answer is the job's own result.
            job = analyze(study, start_from=before) if answer.next_runs else None
            return {
                "what_if": at_once.to_dict() | {"main_effects": None},
                "job": (job.outputs["y"] if job else at_once).to_dict() | {"main_effects": None},
                "added": job.runs.executed if job else 0,
                "seconds": seconds,
            }

        def fresh(study=study):
            result = analyze(study)
            return {"job": result.outputs["y"].to_dict(), "runs": result.runs.total}

        cache.get(f"started {case.name} {revision} {seed}", started)
        if with_fresh:
            cache.get(f"fresh {case.name} {revision} {seed}", fresh)


def report(cache, cases):
    def found(kind, case, revision):
        start = f"{kind} {case.name} {revision} "
        return [value for key, value in cache.known.items() if key.startswith(start)]

    judged, stds, seconds = {"fresh": [], "job": [], "what_if": []}, [], []
    print("| Study | Revision | Seeds | Runs added, mean | Fresh study, mean | Share |")
    for case in cases:
        for revision in (each for each in REVISIONS if found("fresh", case, each)):
            (new, std), started = revised(cache, case, revision), found("started", case, revision)
            added = np.mean([each["added"] for each in started])
            runs = np.mean([each["runs"] for each in found("fresh", case, revision)])
            row = [case.name, revision, len(started), f"{added:.1f}", f"{runs:.0f}"]
            print("|", " | ".join(map(str, row)), f"| {added / runs:.0%} |")
            judged["fresh"] += [(new, each["job"]) for each in found("fresh", case, revision)]
            for each in started:
                judged["job"].append((new, each["job"]))
                judged["what_if"].append((new, record := each["what_if"]))
                miss = abs(record["variance"] ** 0.5 - std) - 1e-4 * std
                stds.append(miss <= record["diagnostics"]["std_error"])
                seconds.append(each["seconds"])
    for kind, pairs in judged.items():
        coverage, reliable, wrong = honesty(pairs)
        print(f"{kind}: {reliable} of {len(pairs)} reliable, {wrong} wrongly, cover {coverage:.1%}")
    print(f"what_if: the interval of the standard deviation holds it in {np.mean(stds):.0%}")
    print(f"what_if: median {np.median(seconds):.1f} s of processor time, most {max(seconds):.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--cache", type=Path, help="a folder in which to keep what was measured")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--fresh-seeds", type=int, default=10, help="of the fresh studies")
    parser.add_argument("--report", action="store_true", help="only print what the cache holds")
    given = parser.parse_args()
    cache = Cache((given.cache or Path(tempfile.mkdtemp())) / "revisions.jsonl")
    known = {case.name: case for case in (*load(FILE), *load(RARE_FILE))}
    cases = [known[name] for name in given.studies]
    for seed in range(0 if given.report else given.seeds):
        for case in cases:
            measure(cache, case, seed, seed < given.fresh_seeds)
    report(cache, cases)


if __name__ == "__main__":
    main()
