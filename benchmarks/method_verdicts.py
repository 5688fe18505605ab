"""How often `reliable` is wrong and intervals hold the truth, on the published models.

python -m benchmarks.method_verdicts
"""

from collections import Counter

import numpy as np

from gsa_core import analyze
from gsa_core.results.verdicts import TOLERANCE
from tests.methods.studies import PUBLISHED, with_method

SEEDS = range(3)
METHODS = [
    ("urq", {"checks": 10}),
    ("mdrm", {"checks": 10}),
    ("sparse_grid", {"checks": 10}),
    ("pdd", {"checks": 10}),
    ("saltelli", {"samples": 128}),
    ("saltelli", {"samples": 1024}),
    ("saltelli", {"samples": 8192}),
    ("rbd_fast", {"samples": 1024}),
    ("rbd_fast", {"samples": 16_384}),
    ("shapley", {"samples": 2048}),
]
MODELS = {
    case["study"]["model"]["outputs"]["y"]: case
    for case in PUBLISHED
    if "correlation" not in case["study"]
}.values()


def measure(name, options):
    verdicts, wrong, covered = Counter(), 0, []
    for case in MODELS:
        for seed in SEEDS:
            record = analyze(with_method(case["study"], name, seed, **options)).outputs["y"]
            kinds = [kind for kind in ("first", "total") if getattr(record, kind)]
            exact = [(kind, *item) for kind in kinds for item in case["exact"][kind].items()]
            errors = [abs(getattr(record, kind)[key] - value) for kind, key, value in exact]
            verdicts[record.verdict] += 1
            wrong += record.verdict == "reliable" and max(errors) > TOLERANCE
            # An idle input's interval has no width and always covers, so it is left out.
            covered += [
                record.intervals[kind][key][0] <= value <= record.intervals[kind][key][1]
                for kind, key, value in exact
                if record.intervals and value > 0.005
            ]
    coverage = f"; intervals cover {np.mean(covered):.1%}" if covered else ""
    print(f"{name} {options}: {dict(verdicts)}; wrongly reliable {wrong}{coverage}")


if __name__ == "__main__":
    print(f"{len(MODELS)} models, {len(SEEDS)} seeds each")
    for method in METHODS:
        measure(*method)
