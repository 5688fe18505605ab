"""Following a job to its end, and saying how it ended."""

from itertools import islice

import typer

from gsa_cli.display import print_json, say
from gsa_cli.result_view import show_result
from gsa_cli.session import Session
from gsa_client import Job
from gsa_core.jobs import JobStatus, Run
from gsa_core.wording import duration

_MOST_RUNNING = 16


def follow(session: Session, job: Job, *, as_json: bool, no_wait: bool = False) -> None:
    """Print the result, or else why there is none and exit with status 1."""
    if no_wait:
        return print_json(job.status()) if as_json else say(job.id)
    try:
        session.work_on(job)
        status = job.wait_until(["waiting"])
    except KeyboardInterrupt:
        then = "Finished runs are kept, and the same command goes on from them."
        say(f"Interrupted. {then if session.is_private else f'Job {job.id} goes on.'}", aside=True)
        if session.is_private and any(run.scheduler_job for run in job.runs("running")):
            say(f"Its Slurm jobs go on. End them with: gsa cancel {job.id[:8]}", aside=True)
        raise typer.Exit(1) from None
    if status.state == "done":
        return show_result(job.result(), as_json=as_json)
    if as_json:
        print_json({"job": status.id, **status.model_dump(mode="json")})
    explain(job, status, aside=as_json)
    raise typer.Exit(1)


def explain(job: Job, status: JobStatus, *, aside: bool = False) -> None:
    """A job's state, its first failures, and what to do next."""
    runs, short_id = status.progress, status.id[:8]
    lines = [
        f"{status.name} is {status.state}: {runs.done:,} of {runs.at_most:,} runs done, "
        f"{runs.failed:,} failed, {runs.running:,} running. Job {status.id}",
        *filter(None, [status.owner and f"Submitted by {status.owner}.", status.message]),
        *(f"  - {warning.message}" for warning in status.warnings),
    ]
    if runs.coarse:
        lines.append(f"{runs.coarse:,} of the runs are of the coarse model.")
    if status.eta_seconds:
        limit = "Up to" if runs.at_most > runs.total else "About"
        lines.append(f"{limit} {duration(max(status.eta_seconds, 1))} left.")
    if status.verdict:
        lines.append(f"Verdict: {status.verdict}. See it with: gsa result {short_id}")
    if runs.running and (running := list(islice(job.runs("running"), _MOST_RUNNING))):
        lines += [f"Run {run.id} is {run.whereabouts()}." for run in running]
        lines.append(f"Watch one: gsa log {short_id} {running[0].id} --follow")
    if runs.failed and status.has_runs:
        failures = list(islice(job.runs("failed"), 5))
        lines += [f"Run {run.id} failed: {run.reason}{_place(run)}" for run in failures]
        if any("matches the pattern" in (run.reason or "") for run in failures):
            lines.append("Correct the pattern and run the study again; that needs no new solves.")
        if failures and failures[0].log_tail:
            tail = failures[0].log_tail.splitlines()[-12:]
            lines += [f"The log of run {failures[0].id} ends:", *(f"  | {line}" for line in tail)]
        if failures and status.queue:
            where = f"{short_id} {failures[0].id}"
            lines.append(f"Its whole log and its files: gsa log {where}, gsa files {where}")
    if status.state == "waiting":
        lines.append(f"Get the runs to make: gsa export {short_id} --design design.csv")
        lines.append(f"Send their results:   gsa upload {short_id} design.csv")
    elif status.state in ("incomplete", "failed", "cancelled"):
        lines.append(f"Run what is missing: gsa retry {short_id}")
        if runs.done:
            lines.append(f"Use the runs there are: gsa reanalyze {short_id}")
    say("\n".join(lines), aside=aside)


def _place(run: Run) -> str:
    return f" (on {run.worker})" if run.worker else ""
