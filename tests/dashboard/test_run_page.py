import pytest
from playwright.sync_api import expect

from tests.dashboard.studies import MARKUP, linear

pytestmark = pytest.mark.needs("chromium")


def test_a_run_is_reached_from_the_table_and_from_a_dot(page, team):
    script = 'echo "$0"; echo {{a + 2*b}} > "r #1.dat"'
    model = {
        "type": "command",
        "command": ["sh", "-c", script, MARKUP],
        "outputs": {"y": {"file": "r #1.dat"}},
    }
    job = team.finish(linear(model=model, method="urq"))
    page.goto(f"/jobs/{job.id}")
    page.get_by_role("link", name="Run 2").click()
    expect(page.locator("h1")).to_contain_text("Run 2 of")
    expect(page.locator("#log")).to_have_text(MARKUP)
    with page.expect_download() as download:
        page.get_by_role("link", name="r #1.dat").click()
    assert float(download.value.path().read_text()) == job.run(2).outputs["y"]

    page.goto(f"/jobs/{job.id}")
    dot = page.locator("#plots .scatterlayer .point").nth(2)
    dot.scroll_into_view_if_needed()
    dot.hover(force=True)
    expect(page.locator(".hovertext")).to_contain_text("Run 3:")
    dot.click(force=True)
    expect(page.locator("h1")).to_contain_text("Run 3 of")
