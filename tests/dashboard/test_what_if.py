import pytest
from playwright.sync_api import expect

from tests.dashboard.reading import press
from tests.service.studies import linear

pytestmark = pytest.mark.needs("chromium")


def test_a_changed_spread_is_answered_and_can_be_settled(page, team):
    job = team.finish(linear("auto"))
    page.goto(f"/jobs/{job.id}")
    card = page.locator("#what_if")
    expect(card.get_by_label("Input to change")).to_have_value("x2")
    card.get_by_role("button", name="Show the effect").click()
    # The variance of x1 + 2·x2 goes from 5/12 to 2/12.
    expect(card).to_contain_text("The standard deviation falls by 37%")
    expect(card.locator(".badge")).to_have_text("reliable")
    card.get_by_label("Spread").fill("1.5")
    card.get_by_role("button", name="Show the effect").click()
    expect(card).to_contain_text("reach beyond the runs")
    card.get_by_role("button", name="Make the runs that settle it").click()
    expect(page.locator("#indices")).to_contain_text("24 there at the start")
    expect(page.locator("main")).to_contain_text(f"the runs of job {job.id}")
    press(page, "Continue")
    expect(page.get_by_role("dialog")).to_contain_text("beside the 24 that it started from")
