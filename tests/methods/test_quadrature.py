"""URQ, M-DRM, the sparse grid and PDD beyond the published studies."""

import math

import numpy as np
import pytest

from gsa_core import StudyError, analyze
from gsa_core.study import parse_study
from gsa_core.study.cost import plan
from tests.methods.studies import (
    CORRELATED_SUM,
    ISHIGAMI,
    LINEAR,
    design,
    messages,
    normals,
    point_set,
    run,
    study_of,
    uniforms,
    values,
    with_method,
)

VARIANTS = [
    *(("urq", {"option": option}) for option in (1, 2, 3, 4)),
    ("mdrm", {"points": 4}),
    ("mdrm", {"points": 5}),
    *(("sparse_grid", {"level": level}) for level in (1, 2, 3)),
    ("pdd", {"variate": 1, "degree": 3}),
    ("pdd", {"variate": 2, "degree": 2}),
    ("pdd", {"variate": 3, "degree": 2, "points": 4}),
    ("pdd", {"variate": 2, "degree": 2, "integration": "full"}),
]
each_variant = pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
each_method = pytest.mark.parametrize("name", ["urq", "mdrm", "sparse_grid", "pdd"])


def mixed_inputs(scales=(1, 1, 1, 1)):
    a, b, c, d = scales
    return [
        {"name": "x1", "distribution": "uniform", "lower": 1 * a, "upper": 2 * a},
        {"name": "x2", "distribution": "lognormal", "mean": 2 * b, "cov": 0.2},
        {"name": "x3", "distribution": "gumbel", "mean": 3 * c, "std": 0.3 * c},
        {"name": "x4", "distribution": "normal", "mean": 1 * d, "std": 0.1 * d},
    ]


@each_variant
def test_order_and_units_of_the_inputs_do_not_change_the_indices(name, options):
    rng = np.random.default_rng(len(str(options)))
    formula, scales = "{}*{} + {}**2/4 + exp({})", (10 ** rng.uniform(-9, 9, 4)).tolist()
    plain = run(study_of(formula.format("x1", "x2", "x3", "x4"), mixed_inputs()), name, **options)
    rescaled = formula.format(*(f"(x{i + 1}/{scale!r})" for i, scale in enumerate(scales)))
    shuffled = [mixed_inputs(scales)[i] for i in (2, 0, 3, 1)]
    other = run(study_of(rescaled, shuffled), name, **options)

    assert other.first == pytest.approx(plain.first, abs=1e-8)
    assert other.total == pytest.approx(plain.total, abs=1e-8)


@each_variant
@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_the_count_is_that_of_the_design_which_repeats_no_point(name, options, size):
    study = study_of("x1", mixed_inputs()[:size])
    parsed = parse_study(with_method(study, name, checks=3, **options))
    points = design(study, name, checks=3, **options)

    assert parsed.method.count(parsed.space) == len(points) == len(point_set(points))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sparse_grid", {"level": 20}),
        ("pdd", {"variate": 20, "degree": 60}),
        ("pdd", {"integration": "full"}),
        ("urq", {}),
    ],
)
def test_a_vast_design_is_refused_from_its_count(name, options):
    with pytest.raises(StudyError, match="the limit for 600 inputs"):
        plan(parse_study(with_method(study_of("x1", uniforms(600)), name, **options)))


def test_methods_share_their_points_bit_for_bit():
    beta = {"name": "b", "distribution": "beta", "alpha": 3, "beta": 3, "lower": 0.1, "upper": 0.7}
    normal = {"name": "n", "distribution": "normal", "mean": 210e9, "cov": 0.037}
    study = study_of("x1", [*uniforms(1, 0.1, 0.9), beta, normal])
    points = point_set(design(study, "urq", checks=10))

    assert point_set(design(study, "sparse_grid", checks=10)) == points
    assert point_set(design(study, "pdd", degree=2, checks=10)) == points
    assert point_set(design(study, "mdrm", points=3, checks=10)) < points
    assert point_set(design(study, "urq", checks=30)) > points


@pytest.mark.parametrize(
    ("marginal", "name", "options", "message"),
    [
        ({"distribution": "lognormal", "mean": 1, "cov": 0.6}, "urq", {}, "'x' at -.*outside"),
        ({"distribution": "empirical", "samples": [1, 2, 4]}, "pdd", {}, "'x' allows at most 3"),
        ({"distribution": "empirical", "samples": [1, 2]}, "urq", {}, "'x' has two values"),
        (uniforms(1)[0], "mdrm", {"cut_point": {"x": 2}}, "cut_point.x: 2 is outside"),
        (uniforms(1)[0], "mdrm", {"cut_point": {"xx": 0.2}}, "did you mean 'x'"),
        (uniforms(1)[0], "pdd", {"degree": 3, "points": 3}, "points: must exceed degree"),
        (uniforms(1)[0], "pdd", {"degree": 61}, "degree: must be less than or equal to 60"),
        (uniforms(1)[0], "pdd", {"points": 62}, "points: must be less than or equal to 61"),
        (uniforms(1)[0], "urq", {"option": True}, "method.option"),
    ],
)
def test_bad_options_are_refused_before_any_run(marginal, name, options, message):
    with pytest.raises(StudyError, match=message):
        plan(parse_study(with_method(study_of("x", [{**marginal, "name": "x"}]), name, **options)))


def test_urq_needs_only_four_moments():
    gamma = {"name": "x2", "distribution": "gamma", "shape": 16, "scale": 0.25}
    moments = {"mean": 4, "std": 1, "skewness": 0.5, "kurtosis": 3.375}
    known = study_of("x1 + x2**2", [*uniforms(1), gamma])
    partly = {
        **known,
        "inputs": [*uniforms(1), {"name": "x2", "distribution": "moments", **moments}],
    }

    # E x⁴ − (E x²)² of the gamma distribution, and 1/12.
    variance = (16 * 17 * 18 * 19 - (16 * 17) ** 2) / 4**4 + 1 / 12
    assert run(partly, "urq").variance == pytest.approx(variance)
    assert run(partly, "urq").first == pytest.approx(run(known, "urq").first)
    with pytest.raises(StudyError, match=r"method\.checks"):
        run(partly, "urq", checks=10)


@pytest.mark.parametrize(
    ("study", "name", "options"),
    [
        (study_of("0.1 + x1 + 2*x2 + 3*x3", uniforms(3, -1, 1)), "mdrm", {}),
        (study_of("10 + x1 + 5*x2*x3", uniforms(3, -1, 1)), "mdrm", {}),
        (study_of("x1 + 10*x1*x2*x3", uniforms(3, -1, 1)), "pdd", {}),
        (study_of("x1 + 10*x1*x2*x3", uniforms(3, -1, 1)), "sparse_grid", {}),
        (study_of("x1 + x2 + where(x3 > 0.96, 1, 0)", uniforms(3)), "urq", {}),
        (ISHIGAMI, "pdd", {"variate": 1, "degree": 8}),
    ],
)
def test_checks_expose_a_blind_spot(study, name, options):
    assert run(study, name, **options).verdict == "unchecked"
    for seed in range(5):
        checked = run(study, name, seed, checks=10, **options)
        assert checked.verdict == "unreliable"
        assert "check_failed" in messages(checked)


@each_method
def test_enough_checks_confirm_a_model_that_suits_the_method(name):
    study = study_of("1000 + x1 + 2*x2", uniforms(2))

    assert run(study, name, checks=10).verdict == "reliable"
    assert "few_checks" in messages(run(study, name, checks=2))


@pytest.mark.parametrize(
    ("study", "name", "options", "verdict", "code"),
    [
        (
            study_of("x1**2+x2**2+x3**2+x4**2", normals(4)),
            "sparse_grid",
            {},
            "undefined",
            "no_variance_on_grid",
        ),
        (
            study_of("x1 + 10*x1*x2*x3", uniforms(3, -1, 1)),
            "sparse_grid",
            {"level": 2},
            "unreliable",
            "impossible_indices",
        ),
        (
            study_of("x1 + x2 + x1*x2", uniforms(2, -1, 1)),
            "urq",
            {"option": 3},
            "unreliable",
            "strong_interactions",
        ),
        (
            study_of("x1 + x2 + 0.5*x1*x2", normals(2)),
            "sparse_grid",
            {},
            "unreliable",
            "inconsistent_indices",
        ),
        (study_of("x1 + x2", normals(2)), "mdrm", {}, "undefined", "zero_at_cut_point"),
        (study_of("0.1 + x1 + x2", normals(2)), "mdrm", {}, "unchecked", "assumed_interactions"),
        (
            study_of("x1 + x2 + 0.3*x1*x2", normals(2)),
            "urq",
            {"option": 3},
            "unchecked",
            "second_order_inaccurate",
        ),
    ],
)
def test_free_diagnostics_need_no_further_runs(study, name, options, verdict, code):
    record = run(study, name, **options)

    assert (record.verdict, code in messages(record)) == (verdict, True)


def test_mdrm_on_a_sum_is_never_called_reliable():
    assert {run(LINEAR, "mdrm", seed, checks=10).verdict for seed in range(10)} <= {
        "rough",
        "unreliable",
    }


def test_mdrm_takes_a_factor_whose_mean_is_zero():
    record = run(study_of("x1*(2 + x2)", normals(2)), "mdrm", cut_point={"x1": 1}, checks=10)

    assert record.verdict == "reliable"
    assert values(record.first) == pytest.approx([0.8, 0])
    assert values(record.total) == pytest.approx([1, 0.2])
    assert record.variance == pytest.approx(5)


def test_pdd_converges_for_a_wide_lognormal():
    wide = {"name": "w", "distribution": "lognormal", "mean": 1, "std": 1}
    record = run(study_of("log(w)/sqrt(log(2)) + x1", [wide, *normals(1)]), "pdd")

    assert values(record.first) == pytest.approx([0.5, 0.5])


@each_method
def test_main_effects_are_conditional_means(name):
    curve = run(study_of("x1**2 * (1 + x2)", uniforms(2, 1, 2)), name).main_effects["x1"]

    assert curve.y == pytest.approx(2.5 * np.square(curve.x))


@pytest.mark.parametrize("name", ["urq", "mdrm", "pdd"])
def test_only_the_largest_pairs_of_many_are_listed(name):
    formula = "100 + x29*x30 + " + "+".join(f"x{i + 1}/10" for i in range(28))
    record = run(study_of(formula, uniforms(30)), name)

    assert len(record.second) == 200
    assert "x29,x30" in record.second


def test_a_dominant_input_is_no_outlier():
    formula = "1e6 + 1000*x1 + " + "+".join(f"x{i}/{i}" for i in range(2, 20))

    assert not run(study_of(formula, uniforms(19)), "mdrm").warnings


def test_correlated_parts_differ_within_a_pair_for_a_curved_model():
    study = study_of("x1 + x2**2", normals(2), correlation=[["x1", "x2", 0.5]])
    record = run(study, "sparse_grid", level=2, checks=10)

    # Var y = 3. E[y | x1] = x1 + x1²/4 + 3/4, and x2 is independent of the rest of x1.
    assert record.verdict == "reliable"
    assert values(record.first) == pytest.approx([1.125 / 3, 2.25 / 3])
    assert values(record.first_uncorrelated) == pytest.approx([0.75 / 3, 1.125 / 3])
    assert values(record.first_correlated) == pytest.approx([0.125, 0.375])


def test_correlated_lognormals_have_the_stated_pearson_correlation():
    inputs = [{"name": x, "distribution": "lognormal", "mean": 1, "std": 0.5} for x in "ab"]
    record = run(study_of("a + b", inputs, correlation=[["a", "b", -0.6]]), "sparse_grid", level=4)

    assert record.variance == pytest.approx(2 * 0.25 * (1 - 0.6), rel=1e-3)
    rho = math.log(1 - 0.6 * 0.25) / math.log(1.25)
    # E[b | a] is a power of a, and Cov(a, E[b | a]) = Cov(a, b).
    assert record.first["a"] == pytest.approx((0.25 - 0.3 + 1.25 ** (rho**2) - 1) / 0.2, rel=2e-3)


def test_the_correlated_count_is_exact():
    study = parse_study(with_method(CORRELATED_SUM, "sparse_grid", level=2))

    assert analyze(study).runs.total == study.method.count(study.space)
