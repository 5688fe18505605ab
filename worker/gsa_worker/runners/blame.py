"""Whose fault a failure is: the run's, this worker's, or that of something worth waiting for."""

import errno
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from gsa_core.errors import StudyError
from gsa_core.models import RunningModel
from gsa_core.models.outcomes import Blame, Outcome
from gsa_core.models.program import ProgramModel
from gsa_core.models.reading import FailureSign
from gsa_store.errors import StorageOutageError
from gsa_worker.runners.failures import DiskUnusable, MustWait, RunFailed
from gsa_worker.runners.time_limit import bounded_reading

_CANNOT_START = (126, 127)
"""What a shell, and the loader of shared libraries, exit with."""
_NO_SPACE = re.compile("No space left on device|Disk quota exceeded")
_LEAST_FREE_BYTES = 2**16
_OF_THE_DISK = {errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO, errno.ESTALE}


def matching_line(sign: FailureSign, text: str, stop: threading.Event) -> str | None:
    with bounded_reading(stop):
        found = re.search(sign.regex, text, re.MULTILINE)
    if not found:
        return None
    start = max(text.rfind("\n", 0, found.start()) + 1, found.start() - 100)
    return text[start : start + 300].strip().partition("\n")[0]


def blame_for(error: Exception) -> Blame:
    """For an error in the worker's own code."""
    if not isinstance(error, OSError):
        return "run"
    if isinstance(error, StorageOutageError):
        return "wait"
    # Copying a tree gathers its errors as text.
    return "disk" if error.errno in _OF_THE_DISK or _NO_SPACE.search(str(error)) else "suspect"


@contextmanager
def setting_up(*, retryable: bool = True) -> Iterator[None]:
    """Turn what goes wrong while a folder is filled into a `RunFailed` with the right blame."""
    try:
        yield
    except StudyError as error:
        raise RunFailed(str(error), retryable=False) from None
    except RunFailed as error:
        kind = type(error) if retryable else RunFailed
        raise kind(str(error), retryable=retryable and error.retryable) from None
    except OSError as error:
        if blame_for(error) == "wait":
            raise MustWait(f"its files cannot be fetched. {error}") from None
        kind = DiskUnusable if blame_for(error) == "disk" else RunFailed
        raise kind(f"the worker could not set up the run: {error}", retryable=retryable) from None


def is_full(folder: Path) -> bool:
    with suppress(OSError):
        disk = os.statvfs(folder)
        has_no_bytes = disk.f_blocks and disk.f_bavail * disk.f_frsize < _LEAST_FREE_BYTES
        return bool(has_no_bytes or (disk.f_files and not disk.f_favail))
    return False


def with_blame(outcome: Outcome, model: RunningModel, stop: threading.Event) -> Outcome:
    """What the reason and the end of the log say of a failure, for any type of model."""
    if outcome.outputs is not None or outcome.was_reread or outcome.blame == "wait":
        return outcome
    said = f"{outcome.log_tail or ''}\n{outcome.reason}"
    # A program's runner has searched its whole log, and the files that the signs name.
    for sign in () if isinstance(model, ProgramModel) else model.wait_if:
        with suppress(RunFailed):
            if (line := matching_line(sign, said, stop)) is not None:
                waiting = MustWait(f"its error matches wait_if: {line}").outcome()
                return replace(waiting, log_tail=outcome.log_tail)
    lacks = (
        outcome.exit_status in _CANNOT_START
        or _NO_SPACE.search(said)
        or "ModuleNotFoundError" in said
    )
    if outcome.blame == "run" and outcome.retryable and lacks:
        return replace(outcome, blame="suspect")
    return outcome
