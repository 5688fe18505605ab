"""HTTP requests that ride out a restart of the server."""

import math
import os
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

import httpx

from gsa_client.errors import ServerError
from gsa_core.errors import Problem, StudyError
from gsa_core.jobs import LOG_START_HEADER

_FIRST_CONTACT_SECONDS = 10
_PASSING = (502, 503, 504)

_Answer = TypeVar("_Answer")
FilePath = str | os.PathLike[str]


class Transport:
    def __init__(self, url: str, token: str, patience: float) -> None:
        self.url, self._patience = url.rstrip("/"), patience
        self._has_answered = False
        self._http = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers={b"Authorization": f"Bearer {token.strip()}".encode()},
            timeout=httpx.Timeout(300, connect=5),
            # A site's proxy cannot reach this machine's own server.
            trust_env=urlsplit(url).hostname not in ("127.0.0.1", "localhost", "::1"),
        )

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, **query: Any) -> Any:
        return self.send("GET", path, params=given(query))

    def items(self, path: str, **query: Any) -> Iterator[Any]:
        """The items of every page of a list. A page is fetched only when it is reached."""
        page = self.get(path, **query)
        yield from page["items"]
        while (start := page.get("next")) is not None:
            page = self.get(path, start=start, **query)
            yield from page["items"]

    def create(self, path: str, **request: Any) -> Any:
        """POST something that makes a job. The key makes it safe to send again."""
        return self.send("POST", path, headers={"Idempotency-Key": str(uuid.uuid4())}, **request)

    def send(self, method: str, path: str, *, repeatable: bool = True, **request: Any) -> Any:
        _require_finite(request.get("json"))

        def attempt() -> Any:
            response = self._checked(self._http.request(method, path, **request))
            try:
                return response.json() if response.content else None
            except ValueError:
                raise ServerError(f"{self.url} does not answer like gsa-service.") from None

        return self._persist(attempt, repeatable=repeatable)

    def download(self, path: str, target: FilePath) -> Path:
        """Write a response to a file, which is replaced only once all of it has come."""
        partial = Path(f"{os.fspath(target)}.partial")

        if not partial.parent.is_dir():
            raise StudyError(f"cannot write {os.fspath(target)}: its folder does not exist")

        def attempt() -> Path:
            with self._http.stream("GET", path) as response:
                chunks = self._checked(response).iter_bytes()
                with partial.open("wb") as file:
                    file.writelines(chunks)
            return partial.replace(target)

        try:
            return self._persist(attempt, repeatable=True)
        finally:
            partial.unlink(missing_ok=True)

    def stream(
        self, path: str, write: Callable[[bytes], object], start: int = 0, **query: Any
    ) -> int:
        """Hand on a log in pieces, and say where it ends. After a break it goes on from there."""

        def attempt() -> int:
            nonlocal start
            with self._http.stream("GET", path, params={"start": start, **query}) as response:
                chunks = self._checked(response).iter_bytes()
                if gap := int(response.headers.get(LOG_START_HEADER, start)) - start:
                    write(f"\n[{gap:,} bytes are left out until the run has ended]\n".encode())
                    start += gap
                for chunk in chunks:
                    write(chunk)
                    start += len(chunk)
            return start

        return self._persist(attempt, repeatable=True)

    def upload(self, path: str, source: Path, **query: Any) -> None:
        """PUT a file of any size, without holding it in memory."""

        def attempt() -> None:
            with source.open("rb") as file:
                self._checked(self._http.put(path, content=file, params=given(query)))

        self._persist(attempt, repeatable=True)

    def _persist(self, attempt: Callable[[], _Answer], *, repeatable: bool) -> _Answer:
        # A server that has never answered is more likely a wrong address than a restart.
        began, pause = time.monotonic(), 0.1
        while True:
            try:
                return attempt()
            except _TryAgain as refusal:
                error = refusal.error
                may_repeat = repeatable or error.status == 429
            except httpx.TransportError as failure:
                error = ServerError(f"Cannot reach {self.url}: {failure}")
                may_repeat = repeatable or isinstance(failure, httpx.ConnectError)
            patience = min(
                self._patience, self._patience if self._has_answered else _FIRST_CONTACT_SECONDS
            )
            if not may_repeat or time.monotonic() - began + pause > patience:
                raise error
            time.sleep(pause)
            pause = min(2 * pause, 2)

    def _checked(self, response: httpx.Response) -> httpx.Response:
        self._has_answered = True
        if response.is_success:
            return response
        response.read()
        status = response.status_code
        is_ours = response.headers.get("Content-Type") == "application/problem+json"
        problem: Any = response.json() if is_ours else {"detail": f"{self.url} answered {status}."}
        if status == 422 and problem.get("errors"):
            raise StudyError.of(Problem(e["field"], e["message"]) for e in problem["errors"])
        error = ServerError(problem["detail"], status)
        if status in _PASSING or (status == 429 and "Retry-After" in response.headers):
            raise _TryAgain(error)
        raise error


class _TryAgain(Exception):
    def __init__(self, error: ServerError) -> None:
        self.error = error


def _require_finite(value: Any, field: str = "") -> None:
    """JSON has no way to write the other numbers, so the server cannot be the one to refuse."""
    if isinstance(value, float) and not math.isfinite(value):
        raise StudyError(f"must be a finite number, not {value}", field.lstrip("."))
    if isinstance(value, dict):
        for key, each in value.items():
            _require_finite(each, f"{field}.{key}")
    elif isinstance(value, list):
        for at, each in enumerate(value):
            _require_finite(each, f"{field}[{at}]")


def path_of(collection: str, name: str) -> str:
    """The address of one thing, such as a model or a token."""
    if not name.strip("."):
        raise StudyError(f"{name!r} names none of the {collection}")
    return f"/{collection}/{quote(name, safe='')}"


def given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def upload_of(table: FilePath) -> dict[str, tuple[str, bytes]]:
    path = Path(table)
    try:
        return {"table": (path.name, path.read_bytes())}
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None
