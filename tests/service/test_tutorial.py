"""The tutorial's commands, in its order. RENEW_SNAPSHOT=1 writes their output into the page."""

import math
import os
import re
import shlex
import shutil

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from gsa_cli.main import app
from gsa_client import Client
from tests.cluster import ROOT

PAGE = ROOT / "docs/tutorial.md"
EXAMPLE = ROOT / "examples/cantilever"
COMMAND = re.compile(r"^```console\n\$ gsa (.*)\n((?:.*\n)*?)```", re.MULTILINE)
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e-?\d+)?")


def cut_like(shown, printed):
    """As many lines as the page shows, where it leaves out the start or the end."""
    kept = len(shown) - 1
    if shown[:1] == ["…"]:
        return ["…", *printed[-kept:]]
    return [*printed[:kept], "…"] if shown[-1:] == ["…"] else printed


def answers(lines):
    """The words and numbers of the lines that the text relies on. Others vary with the machine."""
    text = "\n".join(line for line in lines if line.startswith(("tip", "Verdict")))
    return NUMBER.sub("#", text).split(), [float(number) for number in NUMBER.findall(text)]


def probability_by_beam_theory(height, nominal_tip):
    """Of a tip beyond 5 mm: exact in the load, and sampled in the section and the modulus."""
    z = np.random.default_rng(0).standard_normal((3, 200_000))
    sigma, scale = math.sqrt(math.log1p(0.05**2)), 150 * math.sqrt(6) / math.pi
    modulus = np.exp(sigma * z[0] - sigma**2 / 2)
    stiffness = modulus * (1 + 0.04 * z[1]) * ((height + 0.003 * z[2]) / 0.1) ** 3
    load = stats.gumbel_r(1000 - np.euler_gamma * scale, scale)
    return load.sf(1000 * stiffness * 0.005 / nominal_tip).mean()


def test_the_tutorial_shows_the_examples_files():
    study = re.search(r"```yaml\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    assert (EXAMPLE / "study.yaml").read_text().endswith(study)
    deck = re.search(r"```text\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    assert all(part in (EXAMPLE / "beam.inp").read_text() for part in deck.split("…\n"))


@pytest.mark.needs("ccx")
def test_the_tutorial_runs_as_printed_and_agrees_with_beam_theory(service, tmp_path, monkeypatch):
    token = service.client.create_token("tutorial", "admin").token
    client, results = Client(service.url, token), []
    environment = {"GSA_URL": service.url, "GSA_TOKEN": token, "COLUMNS": "100"}
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "cantilever"))

    def run(block):
        done = CliRunner().invoke(app, shlex.split(block[1]), env=environment)
        assert done.exit_code == 0, (block[1], done.output, done.exception)
        if job := re.search(r"^Job (\S+)$", done.stdout, re.MULTILINE):
            results.append(client.job(job[1]).result().outputs["tip"])
        shown = block[2].splitlines()
        printed = cut_like(shown, [line.rstrip() for line in done.stdout.strip().splitlines()])
        if not os.environ.get("RENEW_SNAPSHOT"):
            words, numbers = answers(shown)
            assert answers(printed) == (words, pytest.approx(numbers, rel=0.1)), block[1]
        return "\n".join(["```console", f"$ gsa {block[1]}", *printed, "```"])

    page = COMMAND.sub(run, PAGE.read_text())
    if os.environ.get("RENEW_SNAPSHOT"):
        PAGE.write_text(page)

    scatter, as_drawn, higher = results
    # The squared coefficients of variation of the factors 1/E, F, 1/b and 1/h³; those of the
    # last two are series in the input's own.
    spreads = {"E": 0.05**2, "F": 0.15**2, "b": 0.04**2 + 6 * 0.04**4}
    spreads["h"] = 9 * 0.03**2 + 198 * 0.03**4
    product = math.prod(1 + spread for spread in spreads.values())
    first = {name: spread / (product - 1) for name, spread in spreads.items()}
    total = {name: first[name] * product / (1 + spread) for name, spread in spreads.items()}
    assert scatter.first == pytest.approx(first, abs=0.02)
    assert scatter.total == pytest.approx(total, abs=0.02)
    assert scatter.mean == pytest.approx(4 * 1000 * 2**3 / (210e9 * 0.05 * 0.1**3), rel=0.03)
    # The mesh is 1.6% stiffer than theory, which matters in the tail. So scale by its own answer.
    for result, height in ((as_drawn, 0.1), (higher, 0.105)):
        exact = probability_by_beam_theory(height, nominal_tip=2.997864e-3)
        assert result.probability == pytest.approx(exact, rel=0.1)
    assert higher.probability_interval[1] < 0.001 < as_drawn.probability_interval[0]
    assert "cantilever" in (tmp_path / "cantilever/report.html").read_text()
