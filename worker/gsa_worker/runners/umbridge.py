"""Calls a model on an UM-Bridge server (protocol 1.0)."""

import asyncio
import threading
import time
from collections.abc import Sequence
from itertools import islice
from typing import Any

import httpx

from gsa_core.io.decoding import solver_text
from gsa_core.models import UmbridgeModel
from gsa_core.models.outcomes import Outcome
from gsa_worker.runners.base import Runner, RunRequest, Stopped, Workplace
from gsa_worker.runners.failures import RunFailed, WorkerUnfit, judged, timeout_reason
from gsa_worker.runners.processes import POLL_SECONDS
from gsa_worker.runners.readers import parse_json

CONNECT_SECONDS = 10
MAX_ANSWER_BYTES = 64 * 2**20


class UmbridgeRunner(Runner):
    """Requests are asynchronous only so that one can be dropped while the server is silent."""

    def __init__(self, model: UmbridgeModel, workplace: Workplace) -> None:
        self._model = model
        self._has_network = not workplace.confinement or workplace.confinement.has_network
        self._loop = asyncio.new_event_loop()
        self._client = httpx.AsyncClient(
            base_url=model.url,
            timeout=httpx.Timeout(None, connect=CONNECT_SECONDS),
            # Loading the certificates takes longer than many a run.
            verify=model.url.lower().startswith("https"),
            trust_env=httpx.URL(model.url).host not in ("localhost", "127.0.0.1", "::1"),
        )
        self._input_sizes: list[int] | None = None

    def run(self, requests: Sequence[RunRequest], stop: threading.Event) -> list[Outcome]:
        return [self._loop.run_until_complete(self._watch(each, stop)) for each in requests]

    def close(self) -> None:
        if not self._loop.is_closed():
            self._loop.run_until_complete(self._client.aclose())
            self._loop.run_until_complete(self._loop.shutdown_asyncgens())
            self._loop.close()

    async def _watch(self, request: RunRequest, stop: threading.Event) -> Outcome:
        deadline = time.monotonic() + (self._model.timeout or float("inf"))
        task = asyncio.create_task(self._evaluate([float(v) for v in request.values.values()]))
        try:
            while not task.done():
                if stop.is_set():
                    raise Stopped
                if (left := deadline - time.monotonic()) <= 0:
                    raise RunFailed(f"the server {timeout_reason(self._model.timeout)}")
                await asyncio.wait([task], timeout=min(left, POLL_SECONDS))
            return task.result()
        except RunFailed as error:
            self._input_sizes = None  # The server may be mended before the next run.
            return error.outcome()
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    async def _evaluate(self, numbers: list[float]) -> Outcome:
        if not self._has_network:  # The worker itself would call whatever address a team gives.
            raise WorkerUnfit("it confines models, and an UM-Bridge model needs --confine-network")
        if self._input_sizes is None:
            sizes = await self._post("InputSizes", "inputSizes")
            if not all(isinstance(size, int | float) and 0 <= size < 1e9 for size in sizes):
                raise RunFailed(f"the server gave the input sizes {sizes!r:.100}")
            self._input_sizes = [int(size) for size in sizes]
        if sum(self._input_sizes) != len(numbers):
            raise RunFailed(
                f"the server's model takes {sum(self._input_sizes)} numbers, but the study has "
                f"{len(numbers)} inputs, constants included",
                retryable=False,
            )
        remaining = iter(numbers)
        vectors = [list(islice(remaining, size)) for size in self._input_sizes]
        return self._named(await self._post("Evaluate", "output", input=vectors))

    def _named(self, vectors: list[Any]) -> Outcome:
        names = self._model.outputs
        if not all(isinstance(vector, list) for vector in vectors):
            raise RunFailed(f"the server's output is {vectors!r:.100}, not a list of vectors")
        values = [value for vector in vectors for value in vector]
        if None in values:
            raise RunFailed(
                "the server's output holds null, which stands for NaN or infinity", retryable=False
            )
        if len(names) not in (len(values), len(vectors)):
            raise RunFailed(
                f"the server gave {len(values)} numbers in {len(vectors)} vectors for "
                f"{len(names)} outputs; name each number or each vector",
                retryable=False,
            )
        if len(names) != len(values):
            values = [vector[0] if len(vector) == 1 else vector for vector in vectors]
        return judged(dict(zip(names, values, strict=True)), names)

    async def _post(self, route: str, key: str, **more: Any) -> list[Any]:
        body = {"name": self._model.name, "config": self._model.config, **more}
        content = bytearray()
        try:
            async with self._client.stream("POST", route, json=body) as response:
                async for chunk in response.aiter_bytes():
                    content += chunk
                    if len(content) > MAX_ANSWER_BYTES:
                        raise RunFailed(f"the server's answer is over {MAX_ANSWER_BYTES >> 20} MB")
        except httpx.HTTPError as error:
            cause = str(error) or type(error).__name__
            is_unreached = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            kind = WorkerUnfit if is_unreached else RunFailed
            raise kind(f"no answer from the server at {self._model.url}: {cause}") from None
        return _answer(solver_text(bytes(content)), response.status_code, route, key)


def _answer(text: str, status: int, route: str, key: str) -> list[Any]:
    try:
        document = parse_json(text, "the answer")
    except RunFailed:
        document = None
    if isinstance(document, dict):
        if isinstance(error := document.get("error"), dict):
            raise RunFailed(
                f"the server answered {status}, {error.get('type')}: {error.get('message')}",
                retryable=status != httpx.codes.BAD_REQUEST,
            )
        if status == httpx.codes.OK and isinstance(answer := document.get(key), list):
            return answer
    raise RunFailed(f"the server answered /{route} with {status}: {' '.join(text[:300].split())}")
