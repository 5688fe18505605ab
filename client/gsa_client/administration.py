"""The routes for tokens, the record of changes, limits and notifications."""

from collections.abc import Iterator, Sequence
from typing import Literal

from gsa_client.transport import Transport, given, path_of
from gsa_core.jobs import IssuedToken, Role, TokenInfo
from gsa_core.teams import (
    AuditEntry,
    Event,
    LicencePool,
    NewRecipient,
    QueueAccess,
    Recipient,
    Usage,
)

_Limit = int | Literal["keep"] | None


class Administration:
    """A part of `Client`. Only the service's first token may name another `team`."""

    _transport: Transport

    def create_token(
        self,
        team: str,
        role: Role,
        name: str | None = None,
        *,
        expires_in_days: float | None = None,
    ) -> IssuedToken:
        body = given({"team": team, "role": role, "name": name, "expires_in_days": expires_in_days})
        return IssuedToken(**self._transport.send("POST", "/tokens", json=body, repeatable=False))

    def tokens(self) -> list[TokenInfo]:
        return [TokenInfo(**entry) for entry in self._transport.get("/tokens")]

    def revoke_token(self, token_id: str) -> None:
        self._transport.send("DELETE", path_of("tokens", token_id))

    def audit(self, search: str = "", *, team: str | None = None) -> Iterator[AuditEntry]:
        """Who changed what, newest first. `search` is part of an actor, action or subject."""
        entries = self._transport.items("/audit", search=search, team=team)
        return (AuditEntry(**entry) for entry in entries)

    def usage(self) -> list[Usage]:
        """The team's slots, solver hours and space; for the first token, every team's."""
        return [Usage(**entry) for entry in self._transport.get("/usage")]

    def limit_team(
        self, team: str, *, slots: _Limit = "keep", stored_bytes: _Limit = "keep"
    ) -> Usage:
        """None lifts a limit."""
        limits = {"slot_limit": slots, "byte_limit": stored_bytes}
        body = {key: limit for key, limit in limits.items() if limit != "keep"}
        return Usage(**self._transport.send("PATCH", path_of("teams", team), json=body))

    def limit_queue(self, queue: str, teams: Sequence[str] | None) -> QueueAccess:
        """Keep a queue for these teams, or with None open it to all."""
        body = {"teams": [teams] if isinstance(teams, str) else teams}
        return QueueAccess(**self._transport.send("PUT", path_of("queues", queue), json=body))

    def limited_queues(self) -> list[QueueAccess]:
        return [QueueAccess(**entry) for entry in self._transport.get("/queues")]

    def set_licence(self, pool: str, tokens: int) -> LicencePool:
        """Make a pool of licence tokens that all teams share, or change its size."""
        body = {"tokens": tokens}
        return LicencePool(**self._transport.send("PUT", path_of("licences", pool), json=body))

    def licences(self) -> list[LicencePool]:
        return [LicencePool(**entry) for entry in self._transport.get("/licences")]

    def add_recipient(
        self,
        address: str,
        *,
        events: Sequence[Event] | None = None,
        owner: str | None = None,
        after_minutes: float = 0,
        team: str | None = None,
    ) -> NewRecipient:
        """Have an e-mail address or a webhook told when a job ends, pauses or waits."""
        body = {
            "address": address,
            "events": events,
            "owner": owner,
            "after_minutes": after_minutes,
        }
        request = {"json": given(body), "params": given({"team": team})}
        return NewRecipient(
            **self._transport.send("POST", "/recipients", repeatable=False, **request)
        )

    def recipients(self, *, team: str | None = None) -> list[Recipient]:
        return [Recipient(**entry) for entry in self._transport.get("/recipients", team=team)]

    def test_recipient(self, recipient_id: str, *, team: str | None = None) -> None:
        """Queue a test. `recipients` then shows its delivery or its error."""
        path = f"{path_of('recipients', recipient_id)}/test"
        self._transport.send("POST", path, params=given({"team": team}))

    def remove_recipient(self, recipient_id: str, *, team: str | None = None) -> None:
        path = path_of("recipients", recipient_id)
        self._transport.send("DELETE", path, params=given({"team": team}), repeatable=False)
