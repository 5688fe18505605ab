"""A job on a server."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import quote, urlencode

from gsa_client.errors import JobError
from gsa_client.progress import progress_bar
from gsa_client.transport import FilePath, Transport, given, upload_of
from gsa_core.errors import StudyError, suggestion
from gsa_core.jobs import (
    ENDED_STATES,
    JobState,
    JobStatus,
    Run,
    RunFile,
    RunState,
    UploadReceipt,
)
from gsa_core.results.document import Prediction, RunSample
from gsa_core.results.result import Result
from gsa_core.results.what_if import Changes, WhatIf

if TYPE_CHECKING:
    from gsa_core.results.threshold import ThresholdDrivers

_LOG_POLL_SECONDS = 0.5


class Job:
    def __init__(self, transport: Transport, job_id: str) -> None:
        self.id = job_id
        self._transport, self._path = transport, f"/jobs/{job_id}"

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def status(self) -> JobStatus:
        return JobStatus(**self._transport.get(self._path))

    def wait(self, timeout: float | None = None, *, progress: bool = True) -> Result:
        """The result. Raises `JobError` if the job ends without one, and `TimeoutError`."""
        status = self.wait_until(ENDED_STATES, timeout, progress=progress)
        if status.state != "done":
            raise JobError(status)
        return self.result()

    def wait_until(
        self, states: Collection[JobState], timeout: float | None = None, *, progress: bool = True
    ) -> JobStatus:
        """The status, once the job is in one of these states or has ended."""
        began = time.monotonic()
        with progress_bar(is_shown=progress) as show:
            while True:
                status = self.status()
                show(status)
                waited = time.monotonic() - began
                if status.state in states or status.state in ENDED_STATES:
                    return status
                if timeout is not None and waited >= timeout:
                    raise TimeoutError(f"Job {self.id} is still {status.state}, and goes on.")
                time.sleep(min(0.05 + waited / 30, 1))

    def result(self, *, provisional: bool = False) -> Result:
        """The result; with `provisional`, also what an unfinished `auto` job says so far."""
        document = self._transport.get(f"{self._path}/result", provisional=provisional)
        return Result(**document).with_source(_RemoteRuns(self._transport, self))

    def study(self) -> dict[str, Any]:
        return dict(self._transport.get(f"{self._path}/study"))

    def runs(self, state: RunState | None = None) -> Iterator[Run]:
        entries = self._transport.items(f"{self._path}/runs", state=state, limit=1000)
        return (Run(**entry) for entry in entries)

    def run(self, run: int) -> Run:
        return Run(**self._transport.get(f"{self._path}/runs/{run:d}"))

    def files(self, run: int, *patterns: str) -> list[RunFile]:
        """A run's filled templates, log and kept files, or those that match, as in `*.frd`."""
        found = [RunFile(**f) for f in self._transport.get(f"{self._path}/runs/{run:d}/files")]
        for pattern in patterns:
            if not any(fnmatchcase(file.path, pattern) for file in found):
                hint = suggestion(pattern, [file.path for file in found])
                raise StudyError(f"no file of run {run} matches {pattern!r}; {hint}")
        return [f for f in found if any(fnmatchcase(f.path, each) for each in patterns or "*")]

    def save_files(self, run: int, folder: FilePath, *patterns: str) -> list[Path]:
        """Write those files into a folder, which is made if need be."""
        saved, top = [], Path(folder).resolve()
        for file in self.files(run, *patterns):
            if not (top / file.path).resolve().is_relative_to(top):
                raise StudyError(f"{file.path!r} would be written outside {top}")
            target = Path(folder, file.path)
            target.parent.mkdir(parents=True, exist_ok=True)
            address = f"{self._path}/runs/{run:d}/files/{quote(file.path)}"
            saved.append(self._transport.download(address, target))
        return saved

    def log(self, run: int) -> str:
        """All that a run printed."""
        content = bytearray()
        self.stream_log(run, content.extend)
        return content.decode(errors="replace")

    def stream_log(self, run: int, write: Callable[[bytes], object]) -> None:
        """Hand a log of any size to `write`, in pieces."""
        self._transport.stream(f"{self._path}/runs/{run:d}/log", write)

    def follow_log(self, run: int, write: Callable[[bytes], object]) -> Run:
        """Hand on what a run prints, through all its tries, until it or its job has ended."""
        path, shown_try, shown_start = f"{self._path}/runs/{run:d}/log", 0, None
        ends: dict[str, int] = {}
        while True:
            found = self.run(run)
            is_running = found.state == "running"
            this_try, began = found.attempts + is_running, found.started_at
            is_restarted = began and shown_start and (began - shown_start).total_seconds() > 2
            if this_try > shown_try or is_restarted:
                if any(ends.values()):
                    write(b"\n[The run has started again]\n")
                shown_try, shown_start, ends = this_try, None, {}
            shown_start = began or shown_start
            for stream in ("stdout", "stderr") if this_try == shown_try else ():
                ends[stream] = self._transport.stream(
                    path, write, ends.get(stream, 0), stream=stream
                )
            if found.state in ("done", "failed") or (
                not is_running and self.status().state not in ("queued", "running")
            ):
                return found
            time.sleep(_LOG_POLL_SECONDS)

    def cancel_run(self, run: int) -> Run:
        """End one run's solver. It counts as failed, and the job goes on."""
        path = f"{self._path}/runs/{run:d}/cancel"
        return Run(**self._transport.send("POST", path, repeatable=False))

    def cancel(self) -> JobStatus:
        return JobStatus(**self._transport.send("POST", f"{self._path}/cancel"))

    def retry(self) -> "Job":
        """Run again what failed, and go on with what never started."""
        self._transport.send("POST", f"{self._path}/retry", repeatable=False)
        return self

    def delete(self) -> None:
        self._transport.send("DELETE", self._path, repeatable=False)

    def continue_with(self, /, **options: Any) -> "Job":
        """A new job that starts from this one's runs, such as `continue_with(budget=200)`."""
        return self._follow_up("continue", {"options": options})

    def reanalyze(self, method: Mapping[str, Any] | str = "auto") -> "Job":
        """A new job that analyses this one's runs by another method, and makes none."""
        return self._follow_up("reanalyze", {"method": method})

    def what_if(self, changes: Changes) -> WhatIf:
        """The answer under other distributions, as in `{"t": {"spread": 0.5}}`. Nothing is run."""
        body = {"changes": changes}
        return WhatIf(**self._transport.send("POST", f"{self._path}/what-if", json=body))

    def revise(self, changes: Changes) -> "Job":
        """A new job for those distributions, which adds to this one's runs what they lack."""
        return self._follow_up("revise", {"changes": changes})

    def upload(
        self, table: FilePath, *, skip_blank: bool = False, **reading: str | None
    ) -> UploadReceipt:
        """Give results for runs that wait or failed. `reading`: `sheet`, `decimal`, `encoding`."""
        form = given({"skip_blank": skip_blank, **reading})
        answer = self._transport.send(
            "POST", f"{self._path}/runs", files=upload_of(table), data=form
        )
        return UploadReceipt(**answer)

    def save_design(self, path: FilePath) -> Path:
        """Write the runs that await a value, as CSV to fill in and `upload`."""
        return self._transport.download(f"{self._path}/design.csv", path)

    def save_runs(self, path: FilePath) -> Path:
        return self._transport.download(f"{self._path}/runs.csv", path)

    def save_indices(self, path: FilePath) -> Path:
        return self._transport.download(f"{self._path}/indices.csv", path)

    def save_field(self, path: FilePath, output: str | None = None) -> Path:
        """Write a field's mesh with the indices at every place, as VTU for ParaView."""
        query = f"?{urlencode({'output': output})}" if output else ""
        return self._transport.download(f"{self._path}/field.vtu{query}", path)

    def save_report(self, path: FilePath) -> Path:
        return self._transport.download(f"{self._path}/report.html", path)

    def _follow_up(self, action: str, body: dict[str, Any]) -> "Job":
        return Job(
            self._transport, self._transport.create(f"{self._path}/{action}", json=body)["id"]
        )


class _RemoteRuns:
    """Answers a result's questions from the server. The import waits because it loads SciPy."""

    def __init__(self, transport: Transport, job: Job) -> None:
        self._transport, self._job = transport, job

    def predict(self, points: Sequence[Mapping[str, Any]]) -> dict[str, Prediction]:
        body = {"points": list(points)}
        answer = self._transport.send("POST", f"/jobs/{self._job.id}/predictions", json=body)
        return {name: Prediction(**values) for name, values in answer.items()}

    def threshold_drivers(
        self, output: str, threshold: float, side: Literal["above", "below"]
    ) -> "ThresholdDrivers":
        from gsa_core.results.threshold import ThresholdDrivers

        path = f"/jobs/{self._job.id}/threshold"
        return ThresholdDrivers(**self._transport.get(path, output=output, **{side: threshold}))

    def reanalyze(self, method: Mapping[str, Any] | str) -> Result:
        return self._job.reanalyze(method).wait(progress=False)

    def save_field(self, path: Path, output: str) -> Path:
        return self._job.save_field(path, output)

    def what_if(self, before: Result, changes: Changes) -> WhatIf:
        return self._job.what_if(changes)

    def plotting_sample(self, size: int) -> RunSample | None:
        if not self._job.status().has_runs:
            return None
        return RunSample(**self._transport.get(f"/jobs/{self._job.id}/sample", size=size))
