"""The server that a command talks to: a named one, a running `gsa serve`, or one of its own."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from gsa_cli.systems import require_unix
from gsa_client import Client, Job
from gsa_core.errors import StudyError


@dataclass
class Session:
    client: Client
    is_private: bool = False
    """The server lasts only as long as this command, and has no workers but this command's."""
    start_worker: Callable[[Job], None] | None = None

    def find_job(self, given: str, *, newest: bool = True) -> Job:
        """By its id, the start of its id, or its name. `newest` settles equal names."""
        found = list(self.client.jobs(search=given[:200])) if given else []
        by_id = [job for job in found if job.id.startswith(given.lower())]
        by_name = [job for job in found if job.name == given]
        matches = (by_name[:1] if newest else by_name) or by_id
        if len(matches) != 1:
            count = "several jobs match" if matches else "no job matches"
            raise StudyError(f"{count} {given!r}; gsa list shows the ids", "JOB")
        return self.client.job(matches[0].id)

    def work_on(self, job: Job) -> None:
        """Put this command's own worker, if it has one, to this job alone."""
        start_worker, self.start_worker = self.start_worker, None
        if start_worker:
            start_worker(job)


@contextmanager
def open_session(
    *,
    will_work: bool = False,
    slots: int | None = None,
    first: Callable[[], object] = lambda: None,
) -> Iterator[Session]:
    """With `will_work`, a private server gets a worker, as does a joined one given `slots`.

    `first` is called while that worker imports, and before anything else starts or is stored.
    """
    if os.environ.get("GSA_URL"):
        first()
        with Client() as client:
            yield Session(client)
        return
    require_unix("No server is named, and the embedded one")
    from gsa_cli.local_server import reach_local_server

    with ExitStack() as stack:
        yield Session(*reach_local_server(stack, will_work, slots, first))
