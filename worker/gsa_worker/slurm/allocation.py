"""The time that is left to a worker which itself runs in an allocation."""

import logging
import os

from gsa_store.settings import Settings
from gsa_worker.slurm import commands

log = logging.getLogger(__name__)


def allocation_seconds(settings: Settings) -> float | None:
    """None for a worker that may run for ever."""
    job_id = os.environ.get("SLURM_JOB_ID")
    if settings.allocation_seconds or not job_id:
        return settings.allocation_seconds
    try:
        return commands.seconds_left(job_id)
    except (commands.SlurmError, OSError) as error:
        log.warning("The allocation's end is not known; set GSA_ALLOCATION_SECONDS: %s", error)
        return None
