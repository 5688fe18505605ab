"""Dakota's dimension-adaptive sparse grid, run by Dakota itself: `pip install -e '.[peers]'`."""

import bisect
import multiprocessing
import os
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from gsa_core.inputs.distributions import Uniform

_INPUT = """
environment output_file 'study.out' error_file 'study.err'
method polynomial_chaos sparse_grid_level 0 askey
    p_refinement dimension_adaptive generalized
    max_refinement_iterations {iterations} convergence_tolerance 1e-14
    variance_based_decomp
    output quiet
variables {variables}
interface python analysis_drivers = 'f' deactivate restart_file
responses response_functions 1 no_gradients no_hessians
"""
_INDEX = re.compile(r"^\s*(\S+)\s+(\S+)\s+x(\d+)\s*$", re.MULTILINE)
_refinements = {}


def dakota(case, runs, seed):
    """The most refinements that stay within `runs`. Nothing in it is random."""

    def refined(iterations):
        if (case.name, iterations) not in _refinements:
            # Dakota writes files where it stands, and ends its process on an error.
            with (
                tempfile.TemporaryDirectory() as folder,
                ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as child,
            ):
                # A fresh copy, since a parsed formula cannot be pickled.
                found = child.submit(_study, replace(case), iterations, folder).result()
            _refinements[case.name, iterations] = found
        return _refinements[case.name, iterations]

    most = 1
    while most < runs and refined(most)[0] <= runs:
        most *= 2
    fitting = bisect.bisect(range(most), runs, lo=most // 2, key=lambda count: refined(count)[0])
    return refined(fitting - 1)[1] if fitting else np.zeros_like(case.truth)


def _study(case, iterations, folder):
    """The runs made and the indices. Dakota sees quantiles of flat inputs, else normal scores."""
    from dakota.environment import study

    marginals, seen = case.space.marginals, set()
    is_flat = [isinstance(each, Uniform) or each.discrete for each in marginals]

    def model(asked):
        given = dict(zip(asked["cv_labels"], asked["cv"], strict=True))
        point = [
            (each.ppf if is_flat[i] else each.from_normal)(np.array([given[f"x{i}"]]))[0]
            for i, each in enumerate(marginals)
        ]
        seen.add(tuple(point))
        return {"fns": case.run(np.array([point]))}

    os.chdir(folder)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    text = _INPUT.format(iterations=iterations, variables=_variables(is_flat))
    study(callback=model, input_string=text).execute()
    table = Path("study.out").read_text().rpartition("Sobol' indices")[2].split("Interaction")[0]
    indices = np.zeros((2, len(marginals)))
    for first, total, column in _INDEX.findall(table):
        indices[:, int(column)] = float(first), float(total)
    return len(seen), indices


def _variables(is_flat):
    kinds = {
        False: ("normal_uncertain", "means", "std_deviations"),
        True: ("uniform_uncertain", "lower_bounds", "upper_bounds"),
    }
    lines = []
    for flat, (kind, zeros, ones) in kinds.items():
        if names := [f"'x{i}'" for i, each in enumerate(is_flat) if each == flat]:
            count = len(names)
            lines.append(f"{kind} {count} {zeros} {'0 ' * count} {ones} {'1 ' * count}")
            lines.append(f"descriptors {' '.join(names)}")
    return "\n".join(lines)
