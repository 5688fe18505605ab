"""Error against runs, for each study and tool."""

import math

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy.measure import ACCURACY, ladder

_COLOURS = {
    "auto": "#0b5cad",
    "OpenTURNS": "#d9822b",
    "scikit-learn": "#3f9c6b",
    "log-aware GP": "#8e5bb5",
    "Dakota": "#c0392b",
    "SALib": "#888888",
}
_COLUMNS = 6
_SEEDS = range(3)


def draw(cases, errors, needed, path):
    rows = math.ceil(len(cases) / _COLUMNS)
    figure = Figure(figsize=(14, 1.9 * rows + 0.8), layout="constrained")
    panels = figure.subplots(rows, _COLUMNS, sharex=True, sharey=True, squeeze=False).ravel()
    for case, panel in zip(cases, panels, strict=False):
        for tool, colour in _COLOURS.items():
            rungs, error_of = ladder(case, tool), errors[case.name][tool]
            rungs = rungs[: rungs.index(needed[case.name][tool] or rungs[-1]) + 2]
            medians = [np.median([error_of(runs, seed) for seed in _SEEDS]) for runs in rungs]
            width = 2.2 if tool == "auto" else 1.2
            panel.loglog(rungs, np.clip(medians, 1e-3, 1), ".-", c=colour, lw=width, label=tool)
        panel.axhline(ACCURACY, c="black", lw=0.6, ls=":")
        panel.set_title(case.name + " (held out)" * (case.set == "held-out"), fontsize=10)
        panel.set(xlim=(10, 30_000), ylim=(8e-4, 1.1))
        panel.xaxis.set_tick_params(labelbottom=True)
    for panel in panels[len(cases) :]:
        panel.set_visible(False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.supxlabel("Runs")
    figure.supylabel("Largest error of any first or total index (median of 3 seeds)")
    figure.savefig(path, dpi=90)
