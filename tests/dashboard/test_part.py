import json

import pytest
from playwright.sync_api import expect

from tests.dashboard.studies import uniform

pytestmark = pytest.mark.needs("chromium")

NAME = "<i>b"
MODEL = """import numpy as np
def f(**inputs):
    a, b = inputs.values()
    points = [(x, y) for x in range(7) for y in range(2)]
    cells = {"quad": [(n, n + 2, n + 3, n + 1) for n in range(0, 12, 2)]}
    values = [0 if x < 2 else 3 * a if x < 5 else a + 2 * b for x, _ in points]
    history = {"axis": [0, 0.5 + a, 2], "values": [b, b, b], "name": "time"}
    return {"stress": {"points": points, "cells": cells, "values": values}, "history": history}
"""
BLUE, ORANGE = (0, 114, 178), (230, 159, 0)
PIXEL = """(canvas, share) => [...canvas.getContext("2d")
    .getImageData(share * canvas.width, canvas.height / 2, 1, 1).data.slice(0, 3)]"""


def check_part(page):
    canvas, place = page.locator("canvas"), page.locator(".place")
    expect(page.locator(".legend li")).to_have_text(["a", NAME, "hardly varies"])
    assert canvas.evaluate(PIXEL, 0.5) == pytest.approx(BLUE, abs=12)
    assert canvas.evaluate(PIXEL, 0.9) == pytest.approx(ORANGE, abs=12)
    size = canvas.bounding_box()
    canvas.click(position={"x": 0.93 * size["width"], "y": size["height"] / 2 + 20})
    expect(place.locator("h4")).to_have_text("The node at (6, 0, 0)")
    rows = [f"{NAME} 0.800 0.800", "a 0.200 0.200"]
    expect(place.locator("tbody tr")).to_have_text(rows, use_inner_text=True)
    canvas.click(position={"x": 0.1 * size["width"], "y": size["height"] / 2})
    expect(place).to_contain_text("It hardly varies here")
    page.get_by_label("Colour by").select_option("Mean")
    expect(page.locator(".legend li")).to_have_text(["01.5"])


def test_the_part_in_the_dashboard_and_in_the_report(page, team, tmp_path):
    model = {"type": "python", "function": "m.py:f", "outputs": ["stress", "history"]}
    (tmp_path / "m.py").write_text(MODEL)
    document = {"inputs": [uniform("a"), uniform(NAME)], "model": model, "method": "urq"}
    (tmp_path / "study.yaml").write_text(json.dumps(document))
    job = team.finish(tmp_path / "study.yaml")
    page.goto(f"/jobs/{job.id}")
    check_part(page)
    expect(page.locator("#runs")).to_contain_text("14 nodes")
    page.get_by_role("button", name="history").click()
    expect(page.locator("#figure-series .xtitle")).to_have_text("time")
    expect(page.locator("canvas")).to_have_count(0)
    page.goto("about:blank")  # The job page would go on polling.
    page.context.set_offline(True)
    page.goto(job.save_report(tmp_path / "report.html").as_uri())
    check_part(page)
