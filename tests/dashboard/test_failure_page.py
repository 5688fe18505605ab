"""From a threshold on a finished job to a `failure` job, its page and its report."""

from contextlib import suppress

import pytest
from playwright.sync_api import expect

from gsa_client import ServerError
from tests.dashboard.reading import press
from tests.methods.studies import normals, study_of

pytestmark = pytest.mark.needs("chromium")


def test_a_rare_threshold_leads_to_a_failure_job(page, team, tmp_path):
    study = study_of("3*x1 + 4*x2", normals(2), method={"name": "pce", "samples": 16})
    page.goto(f"/jobs/{team.finish(study).id}?side=above&limit=20")
    # The exact probability is that of four standard deviations, 3.17e-5.
    expect(page.locator("#threshold")).to_contain_text("rests on extrapolation", timeout=60_000)
    expect(page.locator("#threshold .message")).to_contain_text("above 20 with probability 3.")

    press(page, "Settle it with runs along the limit")
    expect(page.locator(".verdict.reliable .numbers")).to_contain_text("index4", timeout=120_000)
    expect(page.locator("#indices")).to_contain_text("Most likely failure", timeout=60_000)
    expect(page.locator("#figure-probability")).to_be_visible()

    job = team.client.job(page.url.rpartition("/")[2].partition("?")[0])
    assert job.result().runs.reused == 16
    report = job.save_report(tmp_path / "r.html").read_text()
    assert "above 20 with a probability of 3." in report
    assert 'id="figure-1-histogram"' not in report

    compared = page.request.get(f"/compare?job={job.status().parent}&job={job.id}").text()
    assert "no difference is shown" in compared
    assert "B − A" not in compared

    page.goto(f"/jobs/{job.id}?side=below&limit=-40")
    press(page, "Settle it with runs along the limit")
    expect(page.locator("main")).to_contain_text("output y, below -40")
    with suppress(ServerError):  # It may have ended already.
        team.client.job(page.url.rpartition("/")[2]).cancel()
