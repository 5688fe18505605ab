"""What a fixed design cannot show of its model, and the few further runs that find it out.

Probes come as batches after the design, so the design stays as it is. A method never sees them.
"""

from gsa_core.engine.probes import extremes, repeats
from gsa_core.methods.base import Analysis, Batch
from gsa_core.results.runs import Runs
from gsa_core.study import Study


def next_probes(study: Study, runs: Runs) -> Batch | None:
    if study.method.is_adaptive or not len(runs):
        return None
    return repeats.next_batch(study, runs) or extremes.next_batch(study, runs)


def weigh_probes(study: Study, runs: Runs, analysis: Analysis) -> None:
    """Lower the verdicts to what the runs have tested."""
    if not (study.method.is_adaptive and runs.batches):
        repeats.weigh(study, runs, analysis.outputs)
        extremes.weigh(study, runs, analysis)
