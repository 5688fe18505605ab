import json
import re

import pytest
from playwright.sync_api import expect

from gsa_core.methods import ALL_METHODS
from gsa_core.study import parse_study
from tests.dashboard.reading import expect_linear_ranking, expect_state, press
from tests.dashboard.studies import linear, uniform, upload

pytestmark = pytest.mark.needs("chromium")


def row(page, position):
    return page.locator("#inputs > *").nth(position)


def submitted_study(page, team):
    press(page, "Run study")
    page.wait_for_url("**/jobs/*")
    return team.client.job(page.url.rpartition("/")[2]).study()


def test_a_newcomer_signs_in_builds_a_study_and_reads_the_ranking(stranger, team):
    page = stranger
    page.goto("/")
    page.get_by_label("Token").fill(team.token)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Build a study").click()
    for position, name in enumerate("ab"):
        row(page, position).get_by_label("name").focus()
        for key in (name, "Tab", "u", "Tab", "0", "Tab", "1"):
            page.keyboard.press(key)
        expect(row(page, position).locator(".density")).to_have_text("mean 0.5, std 0.2887")
    page.get_by_label("Outputs, one a line").fill("y = a + 2*b")
    expect(page.locator("#methods label", has_text="saltelli")).to_contain_text("4,096 runs")
    page.get_by_role("radio", name="urq").check()
    expect(page.locator("#plan")).to_have_text("urq: 9 runs")
    press(page, "Run study")
    expect_state(page, "done")
    expect(page.locator(".verdict h2")).to_contain_text("b matters most, involved in 80%")
    expect_linear_ranking(page)
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()


def test_errors_appear_beside_their_fields_and_stop_the_study(page, team):
    page.goto("/new")
    page.get_by_label("Start from an example").select_option("Cantilever beam")
    spread = row(page, 1).get_by_label("std")
    spread.fill("1,5")
    expect(row(page, 1).locator(".problem")).to_contain_text("std: must be a valid number")
    expect(row(page, 0).locator(".density svg")).to_be_visible()
    press(page, "Run study")
    expect(spread).to_be_focused()
    spread.fill("150")
    row(page, 2).get_by_label("distribution").select_option("empirical")
    row(page, 2).get_by_label("samples").fill("0,5 0,7")
    expect(row(page, 2).locator(".problem").first).to_contain_text("not '0,5'")
    row(page, 2).get_by_label("distribution").select_option("normal")
    expect(row(page, 2).get_by_label("mean")).to_have_value("0.05")
    outputs = page.locator("label", has_text="Outputs, one a line")
    outputs.locator("textarea").fill("tip = G*L")
    expect(outputs.locator(".problem")).to_contain_text("unknown name 'G'")
    outputs.locator("textarea").fill("tip = F\ntip = E")
    expect(page.locator(".problem")).to_have_text('"tip" is defined twice; rename one')
    assert list(team.client.jobs()) == []


def test_every_example_is_a_valid_study(page):
    page.goto("/new")
    titles = page.locator("#example option").all_inner_texts()[1:]
    assert titles
    for title in titles:
        with page.expect_response(
            lambda r: "/draft" in r.url and "name" in r.request.post_data_json
        ) as sent:
            page.get_by_label("Start from an example").select_option(title)
        assert sent.value.json()["problems"] == []


def test_a_study_passes_through_the_form_unchanged(page, team):
    study = {
        "name": "everything",
        "description": "two\nlines",
        "inputs": [
            {"name": "a", "distribution": "normal", "mean": 2.1e11, "cov": 0.05, "unit": "Pa"},
            {"name": "b", "distribution": "lognormal", "mu_log": 0.1, "sigma_log": 0.25},
            uniform("c", truncate=[None, 0.5], description="cut", group="g"),
            {"name": "d", "distribution": "choice", "values": ["x, y", "2"], "weights": [1, 3]},
        ],
        "correlation": [["a", "b", 0.3]],
        "model": {
            "type": "formula",
            "let": {"z": "max(a, b)", "k": "z >= 1"},
            "outputs": {"y": "k + c", "v": ["min(b, c)", "2*c"]},
            "retries": 3,
        },
        "method": {"name": "saltelli", "samples": 8},
        "seed": 7,
        "axes": {"v": {"name": "time"}},
    }
    page.goto("/new")
    page.get_by_label("or a file").set_input_files(upload("study.json", [json.dumps(study)]))
    expect(page.locator("#sources")).to_contain_text("Read 4 inputs")
    expected = parse_study(study).to_dict()
    assert submitted_study(page, team) == expected
    page.goto(f"/new?job={page.url.rpartition('/')[2]}")
    again = submitted_study(page, team)
    assert again == expected
    assert list(again["model"]["let"]) == ["z", "k"]


@pytest.mark.parametrize(
    "file",
    [
        upload("inputs.csv", ["Name;Distribution;Min;Max", "a;Uniform;0;0,5", "b;Uniform;1;2"]),
        upload("salib.txt", ["a 0 0.5", "b 1 2"]),
        upload("problem.json", ['{"names": ["a", "b"], "bounds": [[0, 0.5], [1, 2]]}']),
    ],
    ids=["table", "SALib file", "SALib problem"],
)
def test_a_file_of_inputs_leaves_the_rest_of_the_form(page, team, file):
    page.goto("/new")
    page.get_by_label("Outputs, one a line").fill("a*b")
    page.get_by_role("radio", name="urq").check()
    page.get_by_label("or a file").set_input_files(file)
    expect(page.locator("#sources")).to_contain_text("Read 2 inputs")
    study = submitted_study(page, team)
    assert study["inputs"] == [uniform("a", upper=0.5), uniform("b", lower=1, upper=2)]
    assert (study["model"]["outputs"], study["method"]["name"]) == ({"y": "a*b"}, "urq")


def test_a_model_with_a_history_gives_each_method_a_duration(page, team, service):
    team.client.push_model(linear(), name="beam")
    job = team.finish(linear(model="beam"))
    service.sql("UPDATE jobs SET timed_runs = 1, timed_seconds = 600 WHERE id = %s", job.id)
    page.goto("/models")
    expect(page.locator("#model-beam")).to_contain_text("10 min")
    page.goto(f"/new?job={job.id}")
    # Nine runs of ten minutes on the cluster's three slots.
    expect(page.locator("#methods label", has_text="urq")).to_contain_text("9 runs, 30 min")
    expect(page.get_by_role("combobox", name="Model")).to_have_value(re.compile("^beam@"))
    service.client.limit_team(team.name, slots=1)
    page.get_by_label("Study name").fill("on one slot")
    expect(page.locator("#methods label", has_text="urq")).to_contain_text("9 runs, 1.5 h")


def test_inputs_by_percentiles_and_tolerance_with_a_matrix_of_rank_correlations(page, team):
    page.goto("/new")
    lines = [
        "inputs:",
        "  - {name: a, distribution: uniform, percentiles: {10: 8, 90: 12}}",
        "  - {name: b, distribution: uniform, nominal: 20, tolerance: 1%}",
        "  - {name: c, distribution: gev, location: 0, scale: 1, shape: 0.1}",
        "correlation: [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]",
        "correlation_type: spearman",
        "model: {type: formula, outputs: {y: a + b + c}}",
        "method: {name: saltelli, samples: 16}",
    ]
    page.locator("#file").set_input_files(upload("study.yaml", lines))
    expect(row(page, 0).locator(".density")).to_have_text("mean 10, std 1.443")
    expect(row(page, 2).get_by_label("location")).to_be_visible()
    row(page, 0).get_by_label("percentiles").fill("P25: 8, P75: 12")
    row(page, 1).get_by_label("tolerance").fill("+3/-1")
    expect(row(page, 1).locator(".density")).to_have_text("mean 21, std 1.155")
    study = submitted_study(page, team)
    assert study["inputs"][0]["percentiles"] == {"25": 8, "75": 12}
    assert (study["correlation"], study["correlation_type"]) == ([["a", "b", 0.5]], "spearman")
    expect(page.get_by_text("Rank correlation (Spearman)")).to_be_attached()


def test_the_chooser_leads_with_auto_and_a_failure_study_takes_its_limit(page, team):
    page.goto("/new")
    names = page.locator("#methods strong").all_inner_texts()
    assert (names[0], sorted(names)) == ("auto", sorted(ALL_METHODS))
    page.locator("#file").set_input_files(
        {"name": "s.json", "mimeType": "text/plain", "buffer": json.dumps(linear()).encode()}
    )
    expect(row(page, 1).locator(".density")).to_contain_text("mean 0.5")
    page.get_by_role("radio", name="How often a limit is passed").check()
    expect(page.locator("#study")).to_contain_text("exactly one of below and above")
    page.locator('[data-field="method.above"] input').fill("2.5")
    expect(page.locator("#plan")).to_contain_text("failure: up to")
    method = submitted_study(page, team)["method"]
    assert (method["name"], method["above"]) == ("failure", 2.5)
