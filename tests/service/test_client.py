"""The client over a connection that fails."""

import socket
import threading

import pytest

from gsa_client import Client, ServerError, progress
from gsa_core import Result, StudyError
from tests.cluster import ADMIN_TOKEN, free_port
from tests.service.studies import assert_shares, linear


def test_a_submission_whose_answer_is_lost_makes_one_job(service):
    def relay(listener):
        """Passes two requests on to the server, but hangs up before the first one's answer."""
        for is_answered in (False, True):
            with (
                listener.accept()[0] as near,
                socket.create_connection(("127.0.0.1", service.port)) as far,
            ):
                request = b""
                while not request.endswith(b"}"):
                    request += near.recv(65536)
                far.sendall(request.replace(b"keep-alive", b"close"))
                answer = far.makefile("rb").read()
                if is_answered:
                    near.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=relay, args=(listener,), daemon=True)
        thread.start()
        flaky = Client(f"http://127.0.0.1:{listener.getsockname()[1]}", ADMIN_TOKEN)
        job = flaky.submit(linear(name="sent twice"))
        thread.join(30)
    assert [found.id for found in service.client.jobs(search="sent twice")] == [job.id]


def test_wait_shows_progress_and_returns_the_type_that_analyze_does(service, capsys):
    result = service.client.submit(linear()).wait()
    assert isinstance(result, Result)
    assert_shares(result)
    assert "9 of 9 runs" in capsys.readouterr().err
    table = result.to_dataframe().set_index(["index", "input"])
    assert table.loc[("total", "x2"), "value"] == pytest.approx(0.8)


def test_a_timeout_leaves_the_job_going(service):
    study = linear()
    study["model"]["queue"] = "nobody"
    job = service.client.submit(study)
    with pytest.raises(TimeoutError, match="still queued"):
        job.wait(timeout=0.1, progress=False)
    job.delete()


def test_an_address_with_no_server_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(ServerError, match=f"Cannot reach {url}"):
        Client(url, "token", patience=0.2).workers()


def test_what_cannot_be_sent_is_refused_as_bad_input():
    client = Client(f"http://127.0.0.1:{free_port()}", "token", patience=0)
    with pytest.raises(StudyError, match=r"changes\.t\.spread: must be a finite number, not nan"):
        client.job("any").what_if({"t": {"spread": float("nan")}})
    with pytest.raises(StudyError, match="'' names none of the models"):
        client.model("")


def test_a_solvers_control_codes_do_not_reach_the_terminal(service, monkeypatch, capsys):
    status = service.client.submit(linear()).status()
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    with progress.progress_bar(is_shown=True) as show:
        show(status.model_copy(update={"state": "running", "message": "no \x1b[31mlicence"}))
    assert "no ?[31mlicence" in capsys.readouterr().err
