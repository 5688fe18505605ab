import json
import subprocess
import sys

import pytest

from gsa_core import Result, StudyError, analyze
from gsa_core.methods import METHODS
from gsa_core.results.document import OutputResult
from gsa_core.results.figures.chart import label
from gsa_core.results.figures.indices import comparison
from tests.methods.studies import uniform


def run(method, y="a + 2*b", inputs=None, **more):
    model = {"type": "formula", "outputs": {"y": y}}
    inputs = inputs or [uniform("a"), uniform("b")]
    return analyze({"inputs": inputs, "model": model, "method": method, **more})


def result_with(name="y", **record):
    outputs = {name: {"verdict": "rough", **record}}
    return Result(method={"name": "urq"}, seed=0, runs={"total": 9, "executed": 9}, outputs=outputs)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ranks_the_stronger_input_on_top(method):
    figures = run(method).figures()
    axis = figures["ranking"].layout.yaxis
    assert axis.ticktext == ("b", "a")
    assert axis.range[0] > axis.range[1]
    assert figures["scatter"].layout.xaxis.title.text == "b"


def test_whiskers_reach_each_end_of_an_interval():
    result = result_with(total={"a": 0.2, "b": 0.7}, intervals={"total": {"b": (0.6, 0.9)}})
    [bars] = result.figures()["ranking"].data
    assert bars.x == (0.7, 0.2)
    assert bars.error_x.arrayminus == pytest.approx((0.1, None))
    assert bars.error_x.array == pytest.approx((0.2, None))


def test_the_heat_map_puts_each_pair_at_its_two_inputs():
    second = {"a,b": 0.01, "a,c": 0.02, "b,c": 0.03}
    figure = result_with(total={"a": 0.1, "b": 0.5, "c": 0.3}, second=second).figures()[
        "interactions"
    ]
    assert (figure.layout.xaxis.ticktext, figure.layout.yaxis.ticktext) == (("b", "c"), ("c", "a"))
    assert [list(row) for row in figure.data[0].z] == [[0.03, None], [0.01, 0.02]]


def test_correlated_inputs_get_their_split():
    inputs = [{"name": name, "distribution": "normal", "mean": 0, "std": 1} for name in "abc"]
    result = run("sparse_grid", "a + b + c", inputs, correlation=[["a", "b", 0.5]])
    own, shared = result.figures()["correlation"].data
    assert own.x == pytest.approx((0.1875, 0.1875, 0.25))
    assert shared.x == pytest.approx((0.375, 0.375, 0), abs=1e-9)


def test_a_vector_output_has_a_gap_where_an_element_is_constant():
    figures = run("urq", ["0*a", "a + b", "2*a + 4*b"]).figures()
    lines = {line.name: line.y for line in figures["series"].data}
    assert lines == {"a": pytest.approx((None, 0.5, 0.2)), "b": pytest.approx((None, 0.5, 0.8))}
    assert figures["series_spread"].data[1].y == pytest.approx((0, 1, 3))
    assert "scatter" not in figures


def test_convergence_follows_the_history():
    result = run({"name": "auto", "budget": 16, "tolerance": 0})
    line = next(each for each in result.figures()["convergence"].data if each.name == "b")
    assert line.x == tuple(step.runs for step in result.history)
    assert line.y[-1] == pytest.approx(0.8, abs=0.02)


def test_morris_leaves_out_labels_that_would_collide():
    mu_star, sigma = {"a": 2, "b": 1.99, "c": 0.8}, {"a": 1, "b": 1, "c": 0.1}
    [points] = result_with(mu_star=mu_star, sigma=sigma).figures()["morris"].data
    assert (points.x, points.y, points.text) == ((2, 1.99, 0.8), (1, 1, 0.1), ("a", "", "c"))


def test_only_a_random_sample_gets_a_histogram():
    assert "histogram" in run("rbd_fast").figures()
    assert "histogram" not in run("sparse_grid").figures()


def test_text_choices_label_their_axis():
    curve = {"x": ["steel", "<i>oak"], "y": [1, 2], "lower": [0.5, 1], "upper": [2, 4]}
    figure = result_with(first={"m": 1}, main_effects={"m": curve}).figures()["main_effects"]
    names = [figure.layout.xaxis.ticktext[at] for at in figure.data[0].x]
    assert names == ["steel", "&lt;i&gt;oak"]
    assert figure.data[0].error_y.array == (1, 2)


def test_an_undefined_output_has_only_its_runs_to_show():
    assert list(run("urq", "3 + 0*a*b").figures()) == ["scatter"]


def test_long_names_that_shorten_alike_keep_their_own_bars():
    total = {f"{'x' * 40}{at}{'y' * 40}": at / 10 for at in range(3)}
    assert result_with(total=total).figures()["ranking"].data[0].y == (0, 1, 2)
    assert label("abcdefghij_12", 8) == "abcd…_12"


def test_a_comparison_leaves_a_gap_for_an_input_that_one_side_lacks():
    a = OutputResult(verdict="rough", total={"x": 0.4, "z": 0.6})
    b = OutputResult(verdict="rough", total={"x": 1.0})
    bars = comparison({"A": a, "B": b}, "total", ["z", "x"]).data
    assert [each["x"] for each in bars] == [[0.6, 0.4], [None, 1.0]]


def test_no_markup_of_a_name_reaches_plotly_or_a_notebook():
    name = "<u>$%{"
    inputs = [uniform("a"), uniform("b"), uniform(name, group=name)]
    model = {"type": "formula", "outputs": {f"{name}y": "a*b"}}
    result = analyze({"inputs": inputs, "model": model, "method": "pdd"})
    drawn = json.dumps([figure.to_dict() for figure in result.figures().values()])
    assert "&lt;u&gt;&#36;&#37;{" in drawn
    assert "<u>" not in drawn
    assert "<u>" not in result._repr_html_()
    assert "<th>&lt;u&gt;$%{</th>" in result._repr_html_()


def test_a_result_reads_well_in_a_notebook_and_a_terminal():
    result = run("urq")
    assert "<tr><th>b</th><td>0.800</td><td>0.800</td></tr>" in result._repr_html_()
    assert repr(result) == "<Result of 9 runs by urq; y: unchecked>"
    assert str(result).startswith("y (unchecked): b matters most")


def test_figures_name_the_nearest_output():
    with pytest.raises(StudyError, match="did you mean 'stress'"):
        result_with("stress").figures("stres")


def test_the_api_starts_without_plotly_or_jinja():
    check = "import sys, gsa_api.app; print({'plotly', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"
