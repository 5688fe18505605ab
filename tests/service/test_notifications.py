"""Notifications reach a mail server and a web server that these tests start on loopback."""

import hmac
import json
import socket
import threading
from base64 import b64decode, b64encode
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest
from aiosmtpd.controller import Controller

from gsa_cli.errors import CommandError
from gsa_core import StudyError
from gsa_store.database import connect
from gsa_store.notifications import announce_pauses
from gsa_store.settings import Settings
from tests.cluster import free_port, wait_for
from tests.runners.bench import shell
from tests.service.members import command, join, status_of
from tests.service.studies import ended, finished, linear

EXTERNAL = {"model": {"type": "external", "outputs": ["y"]}}


@contextmanager
def mail_server(service):
    letters = []

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            letters.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    port = urlsplit(service.environment["GSA_SMTP_URL"]).port
    controller = Controller(Inbox(), hostname="127.0.0.1", port=port, ready_timeout=60)
    controller.start()
    try:
        yield letters
    finally:
        controller.stop()


@contextmanager
def web_server(port=0, statuses=()):
    """Answers with these statuses first, and then with 204."""
    answers = iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.calls.append((self.path, self.headers, body))
            self.send_response(next(answers, 204))
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        server.calls, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def admin(service):
    client = join(service, "admin", name="ada")
    yield client
    for recipient in client.recipients():
        client.remove_recipient(recipient.id)


def wait_for_delivery(admin):
    wait_for(lambda: not any(each.undelivered for each in admin.recipients()), "the deliveries")


def news(server, path="/"):
    documents = [json.loads(body) for where, _, body in server.calls if where == path]
    return [(each["type"], each["data"]["job"]["state"]) for each in documents]


def test_both_arrive_after_their_servers_were_down(service, admin):
    port = free_port()
    hook = admin.add_recipient(f"http://127.0.0.1:{port}/hook?key=made-up")
    command(admin, "notify", "add", "ada@example.org")
    job = finished(admin.submit(linear(name="Träger <1>"))).job
    wait_for(lambda: all(each.last_error for each in admin.recipients()), "a failure of each")
    admin.job(job).delete()

    with mail_server(service) as letters, web_server(port) as web:
        wait_for_delivery(admin)
    [letter], [(path, headers, body)] = letters, web.calls
    assert (letter["To"], letter["Subject"]) == ("ada@example.org", "[gsa] Träger <1> is done")
    assert f"https://gsa.example.org/jobs/{job}" in letter.get_content()
    assert "9 of 9 done" in letter.get_content()

    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    signature = hmac.digest(b64decode(hook.secret.removeprefix("whsec_")), signed, "sha256")
    assert headers["webhook-signature"] == f"v1,{b64encode(signature).decode()}"
    told = json.loads(body)["data"]["job"]
    assert (path, told["id"], told["owner"]) == ("/hook?key=made-up", job, "ada")
    assert [each.last_error for each in admin.recipients()] == [None, None]
    assert hook.secret not in admin.http.get("/recipients").text
    assert "key=made-up" not in admin.http.get("/audit").text + service.log()


def test_each_recipient_hears_what_it_asked_for(service, admin):
    with web_server() as web:
        admin.add_recipient(f"{web.url}/")
        command(admin, "notify", "add", f"{web.url}/waits", "--on", "waiting")
        admin.add_recipient(f"{web.url}/bob", owner="bob")
        admin.add_recipient(f"{web.url}/long", after_minutes=60)
        finished(join(service).submit(linear()))
        job = admin.submit(linear() | EXTERNAL)
        job.wait_until(["waiting"], progress=False)
        service.sql("UPDATE jobs SET created_at = now() - interval '3 days' WHERE id = %s", job.id)
        job.cancel()
        bob = join(service, team=admin.issued.team, name="bob")
        ended(bob.submit(linear(formula="sqrt(x1 - 0.5) + x2")))
        wait_for_delivery(admin)
    waiting, cancelled = ("job.waiting", "waiting"), ("job.ended", "cancelled")
    assert news(web) == [waiting, cancelled, ("job.ended", "incomplete")]
    assert news(web, "/waits") == [waiting]
    assert news(web, "/bob") == [("job.ended", "incomplete")]
    assert news(web, "/long") == [cancelled]


def test_a_pause_that_lasts_is_told_once(service, admin, tmp_path):
    (tmp_path / "down").touch()
    script = f"test -e {tmp_path}/down && echo No licence; echo y={{{{x1}}}} {{{{x2}}}}"
    model = shell(script, {"y": {"regex": r"y=(\S+)"}}, wait_if="licence")
    with web_server() as web:
        admin.add_recipient(web.url)
        job = admin.submit(linear() | {"model": model})
        wait_for(lambda: job.status().paused_at)
        assert web.calls == []
        service.sql("UPDATE jobs SET paused_at = now() - interval '2 min' WHERE id = %s", job.id)
        wait_for(lambda: web.calls)
        engine = connect(Settings(database_url=service.postgres.url))
        with engine.begin() as db:
            announce_pauses(db)
        engine.dispose()
        (tmp_path / "down").unlink()
        finished(job)
        wait_for_delivery(admin)
    assert news(web) == [("job.paused", "running"), ("job.ended", "done")]
    assert "No licence" in json.loads(web.calls[0][2])["data"]["job"]["message"]


def test_a_job_that_is_held_for_space_says_so(service, admin):
    with web_server() as web:
        admin.add_recipient(web.url, events=["paused"])
        service.client.limit_team(admin.issued.team, slots=0)
        job = admin.submit(linear())
        service.client.limit_team(admin.issued.team, stored_bytes=1)
        wait_for(lambda: web.calls)
        job.delete()
    assert "used up its space" in json.loads(web.calls[0][2])["data"]["job"]["message"]


def test_a_silent_receiver_holds_up_no_job_and_no_other_receiver(admin):
    with socket.create_server(("127.0.0.1", 0)) as silent, web_server() as web:
        admin.add_recipient(f"http://127.0.0.1:{silent.getsockname()[1]}")
        finished(admin.submit(linear()))
        with silent.accept()[0]:
            admin.add_recipient(web.url)
            finished(admin.submit(linear()))
            wait_for(lambda: web.calls)
            assert admin.recipients()[0].undelivered == 2


def test_a_refusal_is_shown_and_repeated_under_one_id_and_no_redirect_is_followed(admin):
    with web_server(statuses=[307]) as web:
        admin.add_recipient(web.url)
        with pytest.raises(CommandError, match="answered 307"):
            command(admin, "notify", "test", web.url)
        wait_for_delivery(admin)
        assert "Delivered" in command(admin, "notify", "test", web.url)
    assert [path for path, *_ in web.calls] == ["/"] * 3
    first, again, other = (headers["webhook-id"] for _, headers, _ in web.calls)
    assert first == again != other
    assert web.url in command(admin, "notify", "list")
    command(admin, "notify", "remove", web.url)
    assert admin.recipients() == []


def test_only_an_admin_sets_addresses_and_only_on_allowed_hosts(service, admin):
    team, stranger = admin.issued.team, join(service, "admin")
    member = join(service, team=team)
    assert status_of(lambda: member.add_recipient("bob@example.org")) == 403
    assert status_of(member.recipients) == 403
    assert status_of(lambda: stranger.add_recipient("eve@example.org", team=team)) == 403
    with web_server() as web:
        unlisted = f"http://localhost:{web.server_port}"
        assert status_of(lambda: admin.add_recipient(unlisted)) == 403
        added = service.client.add_recipient(unlisted, team=team)
    assert [each.id for each in admin.recipients()] == [added.id]
    assert status_of(lambda: stranger.remove_recipient(added.id)) == 404
    for address in ("", "ada", "a@example.org, b@example.org", "a@example.org\nBcc: b", "http://"):
        with pytest.raises(StudyError, match="address"):
            admin.add_recipient(address)
