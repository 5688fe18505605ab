"""A model behind an UM-Bridge server."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, JsonValue

from gsa_core.errors import StudyError
from gsa_core.inputs.space import InputSpace
from gsa_core.models.base import OutputNames, RunningModel
from gsa_core.results.document import Notice
from gsa_core.schema import Label

MAX_CONFIG_BYTES = 100_000


def _server_address(url: str) -> str:
    parts = urlsplit(url)
    has_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    if not has_address or parts.query or parts.fragment or " " in url or not url.isprintable():
        raise ValueError("must be the address of a server, as in http://localhost:4242")
    if parts.username is not None:
        raise ValueError("must hold no password, since everyone in the team can read a study")
    return url.rstrip("/")


def _sendable(config: dict[str, JsonValue]) -> dict[str, JsonValue]:
    if len(json.dumps(config, allow_nan=False)) > MAX_CONFIG_BYTES:
        raise ValueError(f"is over {MAX_CONFIG_BYTES:,} bytes; keep large data on the server")
    return config


class UmbridgeModel(RunningModel):
    """A server that takes the inputs, constants included, in the order of the study."""

    type: Literal["umbridge"]
    url: Annotated[str, Field(max_length=2000), AfterValidator(_server_address)]
    """The server's address, as the workers reach it."""
    name: Label = "forward"
    """The model's name on that server."""
    config: Annotated[dict[str, JsonValue], AfterValidator(_sendable)] = {}
    """Sent with every request."""
    outputs: OutputNames
    """One name for each number that the server returns, or for each of its vectors."""

    brings_code: ClassVar[bool] = True
    takes_inputs_by_position: ClassVar[bool] = True

    def check(self, space: InputSpace, files: Mapping[str, bytes] | None = None) -> list[Notice]:
        if text := space.text_names:
            raise StudyError(f"{text[0]!r} is text, and UM-Bridge takes numbers; put it in config")
        return []

    def solver_identity(self) -> Any:
        return super().solver_identity() | {"config": json.dumps(self.config, sort_keys=True)}
