"""People with tokens of their own."""

import uuid

import pytest
from typer.testing import CliRunner

from gsa_cli.main import app
from gsa_client import Client, ServerError
from tests.cluster import ADMIN_TOKEN


def join(service, role="member", team=None, **options):
    """A client of a new team, or of a named one, with an HTTP session as `.http`."""
    issued = service.client.create_token(team or uuid.uuid4().hex, role, **options)
    client = Client(service.url, issued.token)
    client.issued, client.http = issued, service.http_as(issued.token)
    return client


def status_of(action):
    with pytest.raises(ServerError) as refusal:
        action()
    return refusal.value.status


def command(who, *words):
    """What `gsa` prints, run in this process by a client from `join` or by a cluster's operator."""
    token = who.issued.token if hasattr(who, "issued") else ADMIN_TOKEN
    environment = {"GSA_URL": who.url, "GSA_TOKEN": token}
    done = CliRunner().invoke(app, list(words), env=environment, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout
