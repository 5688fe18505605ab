"""Jobs of `auto` with one form of a model, or with two."""

import time

from benchmarks.accuracy.ours import covered, error
from benchmarks.coarse.studies import COST
from gsa_core import analyze

BUDGET = 256


def job(case, seed, kind):
    """`kind` is `plain`, or the name of the case's cheap form: `coarse` or `unrelated`."""
    mesh = {"name": "mesh", "distribution": "constant", "value": "run"}
    method = {"name": "auto", "budget": BUDGET}
    if kind != "plain":
        method |= {"coarse": {"mesh": kind}, "coarse_cost": COST}

    def model(mesh, **row):
        return float(getattr(case, mesh)(case.space.points([row]))[0])

    began = time.process_time()
    study = {"inputs": [*case.study["inputs"], mesh], "method": method, "seed": seed}
    result = analyze(study, model)
    record, coarse = result.outputs["y"].to_dict(), result.runs.to_dict().get("coarse", 0)
    return {
        "full": result.runs.total - coarse,
        "coarse": coarse,
        "cost": result.runs.total - coarse + COST * coarse,
        "is_reliable": record["verdict"] == "reliable",
        "error": error(case, record),
        "covered": covered(case, record).tolist(),
        "estimated_plain": result.to_dict().get("coarse", {}).get("plain_runs"),
        "seconds": time.process_time() - began,
    }
