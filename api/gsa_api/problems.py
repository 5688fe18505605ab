"""Errors as application/problem+json (RFC 9457)."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from gsa_core.errors import Problem, StudyError
from gsa_core.schema import problems_of
from gsa_store.database import is_outage
from gsa_store.errors import (
    ConflictError,
    ForbiddenError,
    NotFoundError,
    QuotaError,
    StorageError,
    StorageOutageError,
)

MEDIA_TYPE = "application/problem+json"
OUTAGE = "The database is not answering. Nothing is lost; try again shortly."

_STATUSES: dict[type[Exception], int] = {
    ForbiddenError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    QuotaError: 429,
    StorageError: 507,
    StorageOutageError: 507,
}

log = logging.getLogger(__name__)


class FieldError(BaseModel):
    field: str
    message: str


class ProblemDocument(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []


def problem(
    status: int,
    detail: str,
    errors: Sequence[Problem] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "errors": [error._asdict() for error in errors],
    }
    retry = {"Retry-After": "2"} if status == 503 else {}
    content = json.dumps(document, ensure_ascii=False).encode(errors="replace")
    return Response(content, status, {**retry, **(headers or {})}, MEDIA_TYPE)


def problem_for(error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = StudyError.of(_request_problems(error))
    if isinstance(error, StudyError):
        return problem(422, str(error), error.problems)
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, headers=error.headers)
    if type(error) in _STATUSES:
        return problem(_STATUSES[type(error)], str(error))
    if is_outage(error):
        log.warning("Postgres is unreachable: %s", error)
        return problem(503, OUTAGE)
    log.error("A request failed", exc_info=error)
    return problem(500, "The server failed on this request; its log has the cause.")


def install_handlers(app: FastAPI) -> None:
    """Replace FastAPI's own answers. All other errors reach the guard middleware."""

    async def handle(_: Request, error: Exception) -> Response:
        return problem_for(error)

    app.add_exception_handler(HTTPException, handle)
    app.add_exception_handler(RequestValidationError, handle)


def _request_problems(error: RequestValidationError) -> list[Problem]:
    found = []
    for each in error.errors():
        source, *location = each["loc"]
        is_json = source == "body" and isinstance(error.body, dict | list)
        document: Any = error.body if is_json else dict.fromkeys(location[:1])
        found += problems_of([{**each, "loc": location}], document)
    return found
