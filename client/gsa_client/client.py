"""The routes that are not about one job."""

import json
import os
import re
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from gsa_client.administration import Administration
from gsa_client.job import Job
from gsa_client.transport import FilePath, Transport, given, path_of, upload_of
from gsa_core.errors import StudyError
from gsa_core.jobs import (
    JobState,
    JobStatus,
    RegisteredModel,
    Worker,
)

if TYPE_CHECKING:
    from gsa_client.starting import TableStart
    from gsa_core.models.bundle import Bundle
    from gsa_core.study.cost import Plan
    from gsa_core.study.file import LoadedStudy, StudyLike


class Client(Administration):
    """A server and a token, which default to GSA_URL and GSA_TOKEN.

    While the server is away, requests are repeated for up to `patience` seconds.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, patience: float = 600
    ) -> None:
        url, token = url or os.environ.get("GSA_URL"), token or os.environ.get("GSA_TOKEN")
        if not url or not token:
            raise StudyError("give a server's address and a token, or set GSA_URL and GSA_TOKEN")
        if not url.startswith(("http://", "https://")):
            raise StudyError(f"the address {url!r} must start with http:// or https://")
        self._transport = Transport(url, token, patience)
        self.url = self._transport.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def plan(self, study: "StudyLike") -> "Plan":
        """Check a study, and count its runs and those of them that are there already."""
        from gsa_core.study.cost import Plan

        loaded = _load(study)
        document, bundle = loaded.study.to_dict(), loaded.bundle
        if table := self._table_start(loaded):
            fresh = loaded.study.model_copy(update={"start_from": None})
            planned = self.plan(replace(loaded, study=fresh))
            planned.runs -= planned.start.free if planned.start else 0
            planned.reuse = None
            planned.begin_with(table.summary())
            return planned
        if not (bundle.files or bundle.shared):
            return Plan(**self._transport.send("POST", "/plans", json=document))
        self._require_room_for(bundle)
        body = {"study": document, "manifest": bundle.manifest(loaded.own_model()).model_dump()}
        planned = Plan(**self._transport.send("POST", "/plans/manifest", json=body))
        planned.warnings = loaded.warnings or planned.warnings
        return planned

    def submit(self, study: "StudyLike", *, priority: int = 0, resume: bool = False) -> Job:
        """Start a study, given as a dict or a path. A model that is code is pushed first.

        With `resume`, an unfinished job for the same study is returned instead of a new one.
        """
        loaded = _load(study)
        document, model = loaded.study.to_dict(), loaded.study.model
        if table := self._table_start(loaded):
            document["start_from"] = table.send(self._transport)
        if not isinstance(model, str) and model.brings_code:
            self._transport.send("POST", "/plans", json=document)
            pushed = self.push_model(loaded, draft=True)
            document["model"] = f"{pushed.name}@{pushed.version}"
        query = {"priority": priority, "resume": resume}
        return self.job(self._transport.create("/jobs", json=document, params=query)["id"])

    def analyze_table(
        self,
        table: FilePath,
        outputs: str | Sequence[str],
        *,
        inputs: Sequence[str] = (),
        ignore: Sequence[str] = (),
        study: Mapping[str, Any] | FilePath | None = None,
        method: Mapping[str, Any] | str | None = None,
        seed: int | None = None,
        failed_value: float | Sequence[float] | None = None,
        **reading: str | None,
    ) -> Job:
        """Start a job on existing runs. `reading`: `sheet`, `decimal`, `encoding`.

        A row whose output is a `failed_value` is a failed run.
        """
        from gsa_core.study.file import read_document

        form = {
            "output": [outputs] if isinstance(outputs, str) else list(outputs),
            "input": list(inputs),
            "ignore": list(ignore),
            "seed": seed,
            "failed_value": list(failed_value)
            if isinstance(failed_value, Sequence)
            else failed_value,
            "study": None if study is None else json.dumps(read_document(study)),
            "method": method if method is None or isinstance(method, str) else json.dumps(method),
        }
        answer = self._transport.create(
            "/analyses", files=upload_of(table), data=given(form | reading)
        )
        return self.job(answer["id"])

    def job(self, job_id: str) -> Job:
        return Job(self._transport, quote(job_id, safe=""))

    def jobs(self, state: JobState | None = None, search: str = "") -> Iterator[JobStatus]:
        """The team's jobs, newest first. `search` is part of a name or the start of an id."""
        entries = self._transport.items("/jobs", state=state, search=search)
        return (JobStatus(**entry) for entry in entries)

    def prune(self, older_than_days: float, *, keep_results: bool = True) -> int:
        """Delete the runs of old jobs, or the whole jobs. Returns how many jobs that touched."""
        body = {"older_than_days": older_than_days, "keep_results": keep_results}
        return int(self._transport.send("POST", "/jobs/prune", json=body)["jobs"])

    def push_model(
        self,
        study: "StudyLike",
        *,
        name: str | None = None,
        team: str | None = None,
        draft: bool = False,
    ) -> RegisteredModel:
        """Register a study's model with its files, by default under the study's name.

        A `draft` does not change what the bare name means, unless the name has only drafts.
        """
        loaded = _load(study)
        self._require_room_for(loaded.bundle)
        self._send_shared(loaded.bundle, team)
        body = {
            "name": name
            or re.sub(r"[^\w.-]+", "-", loaded.study.name).strip(".-")[:100]
            or "model",
            "model": loaded.own_model().model_dump(mode="json", exclude_none=True),
            "files": {path: b64encode(data).decode() for path, data in loaded.bundle.files.items()},
            "executables": sorted(loaded.bundle.executables),
            "team": team,
            "draft": draft,
        }
        if shared := {path: facts.model_dump() for path, facts in loaded.bundle.shared.items()}:
            body["shared"] = shared
        return RegisteredModel(**self._transport.send("POST", "/models", json=body))

    def _table_start(self, loaded: "LoadedStudy") -> "TableStart | None":
        from gsa_core.study import parse_model
        from gsa_core.study.file import table_at

        if not table_at(loaded.study.start_from):
            return None
        from gsa_client.starting import TableStart

        model = loaded.study.model
        written = parse_model(self.model(model).model) if isinstance(model, str) else model
        return TableStart(loaded.study, written)

    def _require_room_for(self, bundle: "Bundle") -> None:
        from gsa_core.models.bundle import FileLimits

        bundle.require_within(FileLimits(**self._transport.get("/files/limits")))

    def _send_shared(self, bundle: "Bundle", team: str | None) -> None:
        sources = {bundle.shared[path].digest: file for path, file in bundle.shared_sources.items()}
        if sources:
            wanted = {"digests": list(sources), "team": team}
            for digest in self._transport.send("POST", "/files/missing", json=wanted):
                self._transport.upload(f"/files/{digest}", sources[digest], team=team)

    def models(self) -> list[RegisteredModel]:
        return [RegisteredModel(**entry) for entry in self._transport.get("/models")]

    def model(self, name: str) -> RegisteredModel:
        """The newest version of a model, or the one that `name@version` gives."""
        return RegisteredModel(**self._transport.get(path_of("models", name)))

    def model_versions(self, name: str) -> list[RegisteredModel]:
        versions = self._transport.get(f"{path_of('models', name)}/versions")
        return [RegisteredModel(**entry) for entry in versions]

    def delete_model(self, name: str) -> None:
        self._transport.send("DELETE", path_of("models", name), repeatable=False)

    def workers(self) -> list[Worker]:
        return [Worker(**entry) for entry in self._transport.get("/workers")]

    def sign_in_link(self) -> str:
        """A link that opens the dashboard as this token's holder, once and within a day."""
        return self.url + str(self._transport.send("POST", "/sign-in-links")["path"])


def _load(study: "StudyLike") -> "LoadedStudy":
    # Imported late because it loads SciPy, which watching a job does not need.
    from gsa_core.study.file import load_study

    return load_study(study)
