"""The studies, each of which fails where y is below 0, and their exact probabilities.

`python -m benchmarks.failure.studies` works out any that is missing, from 2^23 weighted points.
"""

import json
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.accuracy.studies import Case

FILE = Path(__file__).with_name("studies.jsonl")


def load():
    return [Case(**json.loads(line)) for line in FILE.read_text().splitlines()]


def at_scores(case, scores):
    """The output at independent standard normal scores."""
    factor = np.linalg.cholesky(case.space.normal_correlation)
    return case.run(case.space.from_normal(np.clip(scores @ factor.T, -8, 8)))


def widened_sample(case, size, seed):
    """Scores with a spread that suits the number of inputs, and their weights."""
    inputs = case.space.size
    spread = (1 + 16 / inputs) ** 0.5
    scores = spread * stats.norm.ppf(stats.qmc.Sobol(inputs, rng=seed).random(size) + 1e-12)
    weights = spread**inputs * np.exp((scores**2).sum(axis=1) * (spread**-2 - 1) / 2)
    return scores, weights / size


def reference(case, repeats=32, size=2**18):
    samples = (widened_sample(case, size, seed) for seed in range(repeats))
    found = [weights @ (at_scores(case, scores) < 0) for scores, weights in samples]
    error = np.std(found, ddof=1) / repeats**0.5 / np.mean(found)
    return {"probability": float(f"{np.mean(found):.4g}"), "relative_error": round(error, 4)}


def main():
    rows = [json.loads(line) for line in FILE.read_text().splitlines()]
    for row in (row for row in rows if "exact" not in row):
        row["exact"] = reference(Case(**row))
    FILE.write_text("".join(json.dumps(row) + "\n" for row in rows))


if __name__ == "__main__":
    main()
