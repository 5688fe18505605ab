"""The middleware around every request: size limits, outages, errors, logs and metrics."""

import asyncio
import logging
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gsa_api.metrics import Metrics
from gsa_api.problems import OUTAGE, problem, problem_for
from gsa_api.routes import PREFIX
from gsa_store.database import is_reachable
from gsa_store.settings import Settings

_PATIENCE_SECONDS = 3

log = logging.getLogger(__name__)


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app, self._settings, self._metrics = app, settings, metrics
        self._probe: asyncio.Future[bool] | None = None
        self._abandoned: set[asyncio.Task[None]] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, reply = time.perf_counter(), _Reply(send)
        handling = asyncio.create_task(self._handle(scope, receive, reply))
        # A frozen Postgres never answers its old connections, so a slow request checks on it.
        while not (await asyncio.wait([handling], timeout=_PATIENCE_SECONDS))[0]:
            if not reply.status and not await self._is_database_up() and not reply.status:
                reply.status, reply.is_muted = 503, True
                self._abandoned.add(handling)
                handling.add_done_callback(self._abandoned.discard)
                await problem(503, OUTAGE)(scope, receive, send)
                break
        self._note(scope, reply.status, time.perf_counter() - began)
        return handling.result() if handling.done() else None

    async def _handle(self, scope: Scope, receive: Receive, reply: "_Reply") -> None:
        try:
            if "\0" in scope["path"] or b"%00" in scope["query_string"]:
                raise HTTPException(422, "The address holds a NUL character; remove it.")
            await self._app(scope, self._limited(scope, receive), reply)
        except Exception as error:
            if reply.status and not reply.is_muted:
                raise
            await problem_for(error)(scope, receive, reply)

    def _limited(self, scope: Scope, receive: Receive) -> Receive:
        limit, setting = _body_limit(scope["path"], self._settings)
        declared = Headers(scope=scope).get("content-length", "")
        received = 0

        def check(size: int) -> None:
            if size > limit:
                raise HTTPException(413, f"The request is over {limit:,} bytes ({setting}).")

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        check(int(declared) if declared.isdecimal() else 0)
        return counted

    async def _is_database_up(self) -> bool:
        if self._probe is None or self._probe.done():
            self._probe = asyncio.ensure_future(asyncio.to_thread(is_reachable, self._settings))
        return await asyncio.shield(self._probe)

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, never the address: a sign-in link carries a secret in its query.
        route = f"{scope['method']} {getattr(scope.get('route'), 'path', '(other)')}"
        self._metrics.observe(route, status, seconds)
        is_routine = scope["method"] == "GET" and status < 500
        fields = {"route": route, "status": status, "milliseconds": round(1000 * seconds)}
        if job_id := scope.get("path_params", {}).get("job_id"):
            fields["job"] = job_id[:36]
        if caller := scope.get("state", {}).get("caller"):
            fields |= {"team": caller.team, "token": caller.name, "token_id": caller.token_id}
        log.log(logging.DEBUG if is_routine else logging.INFO, "Answered", extra=fields)


class _Reply:
    def __init__(self, send: Send) -> None:
        self._send = send
        self.status, self.is_muted = 0, False

    async def __call__(self, message: Message) -> None:
        if self.is_muted:
            return
        if message["type"] == "http.response.start":
            self.status = message["status"]
            MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
        await self._send(message)


def _body_limit(path: str, settings: Settings) -> tuple[int, str]:
    if path.startswith(f"{PREFIX}/files/") and len(path.rpartition("/")[2]) == 64:
        return settings.max_shared_bytes, "GSA_MAX_SHARED_BYTES"
    if path.endswith("/models"):
        # Files travel as base64, which is a third larger.
        return settings.max_bundle_bytes * 4 // 3 + settings.max_body_bytes, "GSA_MAX_BUNDLE_BYTES"
    if path.endswith(("/analyses", "/runs")):
        return settings.max_upload_bytes, "GSA_MAX_UPLOAD_BYTES"
    return settings.max_body_bytes, "GSA_MAX_BODY_BYTES"
