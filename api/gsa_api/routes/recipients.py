"""Who is told when a team's jobs end, pause or wait."""

from typing import Annotated, get_args

from fastapi import APIRouter
from pydantic import Field

from gsa_api.auth import Admin, OtherTeam
from gsa_api.notifying.addresses import checked_channel, host_of
from gsa_api.services import Service
from gsa_core.schema import Label, Strict, Text
from gsa_core.teams import Event, NewRecipient, Recipient
from gsa_store import audit, notifications

router = APIRouter(tags=["teams"])


class RecipientRequest(Strict):
    address: Annotated[Text, Field(max_length=2000)]
    """An e-mail address, or the URL of a webhook."""
    events: list[Event] = Field(list(get_args(Event)), min_length=1)
    owner: Label | None = None
    """Only the jobs made with a token of this name."""
    after_minutes: float = Field(0, ge=0, le=10**7)
    """Only jobs that were submitted at least so long ago."""


@router.post("/recipients", status_code=201)
def add_recipient(
    caller: Admin, services: Service, body: RecipientRequest, team: OtherTeam = None
) -> NewRecipient:
    """Have an address told about the team's jobs. A webhook's key is in the answer, once."""
    team, address = caller.team_or(team), body.address.strip()
    channel = checked_channel(address, caller, services.settings)
    values = body.model_dump() | {"address": address, "events": sorted(set(body.events))}
    with services.engine.begin() as db:
        added = notifications.add_recipient(db, team, channel, **values)
        audit.record(db, caller, team, "recipient.add", added.id, name=_name_of(added))
    return added


@router.get("/recipients")
def list_recipients(caller: Admin, services: Service, team: OtherTeam = None) -> list[Recipient]:
    """The team's recipients, with what waits for each and why."""
    with services.engine.connect() as db:
        return notifications.list_recipients(db, caller.team_or(team))


@router.post("/recipients/{recipient_id}/test", status_code=204)
def send_test(caller: Admin, services: Service, recipient_id: str, team: OtherTeam = None) -> None:
    """Send a test, and try at once whatever else waits for this address."""
    team = caller.team_or(team)
    with services.engine.begin() as db:
        found = notifications.find_recipient(db, team, recipient_id)
        notifications.queue_test(db, found.id)
        audit.record(db, caller, team, "recipient.test", found.id, name=_name_of(found))


@router.delete("/recipients/{recipient_id}", status_code=204)
def remove_recipient(
    caller: Admin, services: Service, recipient_id: str, team: OtherTeam = None
) -> None:
    """Tell an address no more, not even what still waits for it."""
    team = caller.team_or(team)
    with services.engine.begin() as db:
        found = notifications.find_recipient(db, team, recipient_id)
        notifications.remove_recipient(db, found.id)
        audit.record(db, caller, team, "recipient.remove", found.id, name=_name_of(found))


def _name_of(recipient: Recipient) -> str:
    return recipient.address if recipient.channel == "email" else host_of(recipient.address)
