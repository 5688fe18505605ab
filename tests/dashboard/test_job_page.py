import re

import pytest
from playwright.sync_api import expect

from gsa_client import Client
from tests.dashboard.reading import expect_linear_ranking, expect_state, press
from tests.dashboard.studies import MARKUP, external, filled_in, linear, uniform, upload

pytestmark = pytest.mark.needs("chromium")

GATED_MODEL = """
import pathlib, time

def f(a, b):
    folder = pathlib.Path({folder!r})
    while (folder / "hold").exists():
        time.sleep(0.05)
    if a > 0.6 and b > 0.6 and not (folder / "licence").exists():
        print("checking out <a licence>")
        raise RuntimeError("no licence is free")
    return a + 2 * b
"""


@pytest.fixture
def gated_study(tmp_path, monkeypatch):
    """Its runs wait while the file `hold` exists, and one fails until `licence` does."""
    (tmp_path / "hold").touch()
    (tmp_path / "model.py").write_text(GATED_MODEL.format(folder=str(tmp_path)))
    monkeypatch.chdir(tmp_path)
    model = {"type": "python", "function": "model.py:f", "outputs": ["y"]}
    yield linear(model=model, method="urq")
    (tmp_path / "hold").unlink(missing_ok=True)


def test_a_job_is_watched_to_its_failure_and_retried(page, team, gated_study, tmp_path):
    page.goto(f"/jobs/{team.client.submit(gated_study).id}")
    expect_state(page, "running")
    expect(page.locator("#progress")).to_contain_text("0 of 9 runs")
    (tmp_path / "hold").unlink()
    expect_state(page, "incomplete")
    expect(page.locator(".failure")).to_contain_text("no licence is free")
    page.get_by_text("Log", exact=True).click()
    expect(page.locator(".failure pre")).to_contain_text("checking out <a licence>")
    (tmp_path / "licence").touch()
    press(page, "Retry")
    expect_state(page, "done")
    expect_linear_ranking(page)


def test_a_job_is_cancelled_and_deleted_by_keyboard(page, team):
    page.goto(f"/jobs/{team.client.submit(external()).id}")
    expect_state(page, "waiting")
    page.get_by_role("button", name="Cancel job").press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect_state(page, "cancelled")
    page.get_by_text("More", exact=True).press("Enter")
    page.get_by_role("button", name="Delete job").press("Enter")
    page.get_by_role("button", name="Delete for good").press("Enter")
    expect(page.get_by_text("No jobs yet")).to_be_visible()


def test_a_design_is_downloaded_and_its_results_uploaded_in_parts(page, team, console_errors):
    page.goto(f"/jobs/{team.client.submit(external()).id}")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the design").click()
    header, *rows = filled_in(download.value.path())

    def send(lines):
        page.get_by_label("Results (").set_input_files(upload("results.csv", lines))
        press(page, "Upload results")

    send(["run,z", "1,2"])
    expect(page.locator(".outcome.error")).to_contain_text("no column is called 'y'")
    assert "422" in console_errors.pop()
    send([header, *rows[:3:-1]])
    expect(page.get_by_text("Recorded 5, failed 0")).to_be_visible()
    send([header, *rows[:4]])
    expect_linear_ranking(page)


def test_existing_runs_are_uploaded_and_their_columns_shown(page):
    rows = [(n + 1, (n * 0.618) % 1, (n * 0.414) % 1) for n in range(200)]
    lines = [
        "run;a;b;cost;y",
        "0;0.5;0.5;1;-1",
        *(f"{n};{a:.5f};{b:.5f};{n % 7};{a + 2 * b:.5f}" for n, a, b in rows),
    ]
    page.goto("/analyze")
    table = upload("old.csv", [line.replace(".", ",") for line in lines])
    page.get_by_label("CSV, TSV").set_input_files(table)
    page.get_by_label("Use y as").select_option("output")
    page.get_by_label("Use cost as").select_option("ignore")
    page.get_by_role("combobox", name="Method").select_option("rbd_fast")
    page.get_by_label("Values that mark a failed run").fill("-1; -999")
    press(page, "Analyse")
    expect(page.locator("#figure-ranking .ytick")).to_have_text(["b", "a"])
    expect(page.get_by_text("is -1, the failed value").first).to_be_attached()
    expect(page.locator("#columns dl")).to_contain_text(
        re.compile(r"as askedcost.*Inputa, b", re.S)
    )


def test_check_runs_make_a_job_that_can_be_compared_with_the_first(page, team):
    page.goto(f"/jobs/{team.finish(linear()).id}")
    expect(page.locator(".verdict .badge")).to_have_text("unchecked")
    press(page, "Add check runs")
    expect(page.get_by_role("dialog")).to_contain_text("Up to 35 runs in all; this job has 9.")
    press(page, "Run the checks")
    expect(page.locator(".verdict .badge")).to_have_text("reliable")
    press(page, "Continue")
    expect(page.get_by_label("Level")).to_have_value("2")
    press(page, "Back")
    page.get_by_role("link", name="compare").click()
    expect(page.locator("#differences tbody tr")).to_have_text(re.compile("checks 0.*checks 10"))
    expect(page.locator("#measure-1 tbody td")).to_have_text(
        ["0.800", "0.800", "0.000", "0.200", "0.200", "0.000"]
    )
    expect(page.locator("#measure-1 .legendtext")).to_have_text(["A: linear", "B: linear"])


def test_decisions_and_the_threshold_follow_what_is_asked(page, team):
    model = {"type": "formula", "outputs": {"y": "a + 2*b", "z": "b"}}
    page.goto(f"/jobs/{team.finish(linear(model=model, method='rbd_fast')).id}")
    page.get_by_label("Cut variance by").fill("95")
    expect(page.locator(".advice")).to_contain_text("by 95%, pin down b and a")
    expect(page.get_by_label("Cut variance by")).to_be_focused()
    press(page, "z")
    expect(page.locator(".verdict h2")).to_contain_text("z: b matters most")
    page.get_by_label("Limit", exact=True).fill("high")
    press(page, "Find the drivers")
    expect(page.locator("#threshold .error")).to_contain_text("must be a number")
    page.get_by_label("Limit", exact=True).fill("0.75")
    press(page, "Find the drivers")
    page.reload()
    expect(page.locator("#threshold .message")).to_contain_text("above 0.75 with probability 25%")
    expect(page.locator("#threshold tbody th")).to_have_text(["b"])
    press(page, "Next")
    expect(page.locator("#run-pages")).to_contain_text("16–30 of 1,024")


def test_an_adaptive_job_shows_what_it_knows_so_far(page, team, tmp_path):
    job = team.client.submit(external(method={"name": "auto", "tolerance": 0, "budget": 20}))
    page.goto(f"/jobs/{job.id}")
    expect_state(page, "waiting")
    results = filled_in(job.save_design(tmp_path / "design.csv"))
    page.get_by_label("Results (").set_input_files(upload("results.csv", results))
    press(page, "Upload results")
    expect(page.locator("#provisional")).to_be_visible()
    expect(page.locator("#figure-convergence .legendtext")).to_have_text(["b", "a"])


def test_markup_in_names_stays_text_and_fits_a_narrow_window(page, team):
    inputs = [uniform("a"), uniform("b"), uniform("<i>c</i> &lt; $x$ %{y}"), uniform("w" * 200)]
    model = {"type": "formula", "outputs": {MARKUP: "a + 2*b"}}
    job = team.finish(linear(name=MARKUP, description=MARKUP, inputs=inputs, model=model))
    page.set_viewport_size({"width": 380, "height": 700})
    for path in ("/", f"/new?job={job.id}", f"/jobs/{job.id}"):
        page.goto(path, wait_until="networkidle")
        expect(page.locator("main :is(b, i, img)")).to_have_count(0)
        assert page.evaluate("() => document.documentElement.scrollWidth") == 380
    expect(page.locator("h1")).to_contain_text(MARKUP)
    expect(page.locator("#indices th", has_text="idle so far")).to_have_count(2)
    expect(
        page.locator("#figure-ranking .ytick", has_text="<i>c</i> &lt; $x$ %{y}")
    ).to_be_visible()


def test_a_viewer_sees_results_and_no_way_to_change_anything(stranger, team, service):
    done, waiting = team.finish(linear()), team.client.submit(external())
    stranger.goto(Client(service.url, team.token_for("viewer")).sign_in_link())
    for path, state in (
        ("/", None),
        (f"/jobs/{waiting.id}", "waiting"),
        (f"/jobs/{done.id}", "done"),
    ):
        stranger.goto(path)
        if state:
            expect_state(stranger, state)
        writing = "main [data-send], [data-opens], a[href^='/new'], a[href='/analyze']"
        expect(stranger.locator(writing)).to_have_count(0)
    expect_linear_ranking(stranger)
