"""`gsa import`. Orders, default names and moments are those of Dakota 6.24 and its manual."""

import math

import pytest
from typer.testing import CliRunner

from gsa_cli.main import app
from gsa_cli.trial import try_model
from gsa_core.dakota_import import import_dakota
from gsa_core.errors import StudyError
from gsa_core.study import parse_study
from gsa_core.study.file import load_study, read_study_file

REST = "interface fork analysis_drivers 'run' responses response_functions 1"
PROJECT = """
# As people write it: old names, abbreviations, commas and comments.
METHOD, sampling samples = 100
variables,
    continuous_state = 1  initial_state 3.0  descriptors "k#1"  # fixed
    uniform_uncertain = 2
      uuv_lower_bounds 2*1.0D0, uuv_upper_bounds 2:3
      uuv_descriptor 'a' 'b'
    discrete_design_set string 1 elements '007' '1.10' descriptors 'grade'
    normal_unc 1 means 10 std_dev 1
    linear_inequality_constraint_matrix 1 1
interface,
    fork analysis_driver = 'driver.sh' asynchronous
    parameters_file 'p.in' results_file 'r.out' file_tag aprepro
    work_directory link_files 'template/*'
    failure_capture retry 3
responses, num_objective_functions = 1 nonlinear_inequality_constraints 1 no_gradients
"""


def imported(tmp_path, text):
    (tmp_path / "a.in").write_text(text)
    return import_dakota(tmp_path / "a.in", tmp_path)


@pytest.mark.parametrize("out", ["project/study.yaml", "elsewhere/study.yaml"])
def test_an_imported_project_runs(tmp_path, out):
    project = tmp_path / "project"
    (project / "template").mkdir(parents=True)
    (project / "beam.in").write_text(PROJECT, encoding="utf-16", newline="\r\n")
    (project / "template/deck").write_text("{a*b + nuv_1} {k_1=0}")
    (project / "driver.sh").write_text('dprepro3 "$1" deck filled; finish "$2"\n')
    (project / "finish").write_text('#!/bin/sh\ncp filled "$1"\n')
    (project / "finish").chmod(0o755)
    arguments = ["import", str(project / "beam.in"), "--out", str(tmp_path / out)]
    said = CliRunner().invoke(app, arguments).output
    for left_out in ("sampling, samples", "linear_inequality_constraint_matrix", "asynchronous"):
        assert left_out in said
    trial = try_model(load_study(tmp_path / out))
    expected = {"grade": "007", "nuv_1": 10, "a": 1.5, "b": 2, "k#1": 3}
    assert list(trial.inputs.items()) == list(expected.items())
    assert (trial.outputs, trial.warnings) == ({"obj_fn_1": 13, "nln_ineq_con_1": 3}, [])
    model = read_study_file(tmp_path / out)["model"]
    assert (model["retries"], model["parameters_format"]) == (3, "aprepro")
    assert list(trial.files) == ["p.in.1"]
    assert "exists already" in str(CliRunner().invoke(app, arguments).exception)


@pytest.mark.parametrize(
    ("variable", "mean", "variance"),
    [
        (
            "normal_uncertain 1 means 0 std_deviations 1 lower_bounds 0 upper_bounds inf",
            math.sqrt(2 / math.pi),
            1 - 2 / math.pi,
        ),
        ("lognormal_uncertain 1 lambdas 0 zetas 1", math.exp(0.5), math.e * (math.e - 1)),
        ("lognormal_uncertain 1 means 2 error_factors 5.180252", 2, 4 * (math.e - 1)),
        ("triangular_uncertain 1 modes 0 lower_bounds 0 upper_bounds 3", 1, 0.5),
        ("exponential_uncertain 1 betas 3", 3, 9),
        ("beta_uncertain 1 alphas 1 betas 2 lower_bounds 0 upper_bounds 3", 1, 0.5),
        ("gamma_uncertain 1 alphas 2 betas 5", 10, 50),
        ("gumbel_uncertain 1 alphas 2 betas 5", 5 + 0.5772157 / 2, math.pi**2 / 24),
        (
            "frechet_uncertain 1 alphas 8 betas 2",
            2 * math.gamma(7 / 8),
            4 * (math.gamma(3 / 4) - math.gamma(7 / 8) ** 2),
        ),
        ("weibull_uncertain 1 alphas 2 betas 3", 1.5 * math.sqrt(math.pi), 9 * (1 - math.pi / 4)),
        ("histogram_bin_uncertain 1 abscissas 0 1 4 ordinates 1 1 0", 2, 4 / 3),
        ("histogram_bin_uncertain 1 abscissas 0 1 4 counts 1 3 0", 2, 4 / 3),
        ("poisson_uncertain 1 lambdas 3", 3, 3),
        ("binomial_uncertain 1 prob_per_trial .3 num_trials 10", 3, 2.1),
        ("negative_binomial_uncertain 1 prob_per_trial .5 num_trials 4", 4, 8),
        ("geometric_uncertain 1 prob_per_trial .25", 3, 12),
        ("histogram_point_uncertain real 1 abscissas 0 4 counts 3 1", 1, 3),
        (
            "interval_uncertain 1 num_intervals 2 interval_probs .25 .75 "
            "lower_bounds 0 1 upper_bounds 1 4",
            2,
            4 / 3,
        ),
        ("discrete_design_range 1 lower_bounds 1 upper_bounds 3", 2, 2 / 3),
    ],
)
def test_each_distribution_has_its_moments(tmp_path, variable, mean, variance):
    [marginal] = parse_study(
        imported(tmp_path, f"variables {variable} {REST}").study
    ).space.marginals
    assert (marginal.mean, marginal.std**2) == pytest.approx((mean, variance), rel=1e-5)


@pytest.mark.parametrize(
    ("start", "distribution"),
    [
        ("method sampling variables", "constant"),
        ("method sampling variables active all", "uniform"),
        ("method psuade_moat variables", "uniform"),
    ],
)
def test_design_variables_vary_only_if_active(tmp_path, start, distribution):
    variables = "poisson_uncertain 1 lambdas 3 continuous_design 1 lower_bounds 1 upper_bounds 4"
    inputs = imported(tmp_path, f"{start} {variables} {REST}").study["inputs"]
    assert (inputs[0]["name"], inputs[0]["distribution"]) == ("cdv_1", distribution)


@pytest.mark.parametrize(
    ("method", "kind"), [("sampling", "spearman"), ("local_reliability", "pearson")]
)
def test_the_correlation_matrix_follows_dakotas_order(tmp_path, method, kind):
    text = f"""method {method} variables gamma_uncertain 1 alphas 2 betas 5
        normal_uncertain 2 means 0 0 std_deviations 1 1
        uncertain_correlation_matrix 1 0 .4  0 1 0  .4 0 1 {REST}"""
    study = parse_study(imported(tmp_path, text).study)
    assert (study.correlation, study.correlation_type) == ([("nuv_1", "gauv_1", 0.4)], kind)


@pytest.mark.parametrize(
    "interface", ["direct analysis_drivers 'f'", "fork analysis_drivers 'a' 'b'"]
)
def test_an_interface_that_cannot_be_run_is_said_to_be_left_out(tmp_path, interface):
    rest = f"interface {interface} responses response_functions 2 field_responses 1 lengths 2"
    found = imported(tmp_path, f"variables gamma_uncertain 1 alphas 2 betas 5 {rest}")
    outputs = ["response_fn_1", "response_fn_2_1", "response_fn_2_2"]
    assert found.study["model"] == {"type": "external", "outputs": outputs}
    assert "analysis_drivers" in found.left_out[0]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "no interface block"),
        ("*NODE\n1, 0, 0", "line 1: .* is out of place"),
        ("variables\nnormal_uncertain 2 means 1", "line 2: means has 1 values for 2"),
        ("variables normal_uncertain 1 means 1", "needs std_deviations"),
        ("variables normal_uncertain means 1", "must be followed by a count"),
        ("variables normal_uncertain 1 means 'a'", "takes numbers"),
        ("variables normal_uncertain 1 means {m}", "fill it with pyprepro"),
        ('variables normal_uncertain 1 descriptors "a', "not closed"),
        ("variables gumbel_uncertain 1 alphas 0 betas 1", "no usable distribution"),
    ],
)
def test_mistakes_are_named(tmp_path, text, problem):
    with pytest.raises(StudyError, match=problem):
        imported(tmp_path, text and f"{text} {REST}")
