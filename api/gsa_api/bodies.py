"""Request bodies that are read only after sign-in, and parsed off the event loop."""

import json
from typing import Annotated, Any

from fastapi import Depends, Request

from gsa_api.auth import Viewer
from gsa_core.errors import StudyError
from gsa_core.study.file import read_study_document


async def _content(request: Request, _: Viewer) -> bytes:
    return await request.body()


def _study_document(content: Annotated[bytes, Depends(_content)]) -> dict[str, Any]:
    return read_study_document(content, "the request")


def _json_document(content: Annotated[bytes, Depends(_content)]) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise StudyError(f"the request is not valid JSON: {error}") from None


StudyDocument = Annotated[dict[str, Any], Depends(_study_document)]
JsonDocument = Annotated[Any, Depends(_json_document)]
