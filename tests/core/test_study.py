import pytest
from pydantic import Field, ValidationError

from gsa_core import StudyError
from gsa_core.schema import Count, Strict
from gsa_core.study import parse_study
from gsa_core.study.cost import plan


def study(first_input=None, **keys):
    a = {"name": "a", **(first_input or {"distribution": "uniform", "lower": 0, "upper": 1})}
    b = {"name": "b", "distribution": "normal", "mean": 0, "std": 1}
    return {"inputs": [a, b], "model": {"type": "formula", "outputs": {"y": "a + b"}}, **keys}


def marginal(distribution, **parameters):
    return study({"distribution": distribution, **parameters})


def formulas(let):
    return study(model={"type": "formula", "let": let, "outputs": {"y": "a"}})


@pytest.mark.parametrize(
    ("document", "field", "remedy"),
    [
        (marginal("uniform", lower=1, upper=1), "inputs[0].lower", "'constant'"),
        (marginal("uniform", lower=0, uper=1), "inputs[0].uper", "did you mean 'upper'"),
        (marginal("uniform", lower=0), "inputs[0].upper", "is missing"),
        (marginal("uniform", lower=0, upper=True), "inputs[0].upper", "must be a number"),
        (marginal("uniform", lower=0, upper=float("nan")), "inputs[0].upper", "finite"),
        (marginal("uniform", lower=0, upper=1, truncate=[2, 3]), "inputs[0].truncate", "widen"),
        (marginal("normall", mean=0, std=1), "inputs[0].distribution", "did you mean 'normal'"),
        (marginal("normal", mean=1, std=1, cov=1), "inputs[0].std", "exactly one"),
        (marginal("normal", mean=0, cov=0.1), "inputs[0].cov", "give std"),
        (marginal("normal", mean=1, std=1e-20), "inputs[0]", "too narrow"),
        (marginal("lognormal", mu_log=210e9, sigma_log=10e9), "inputs[0].mu_log", "use mean"),
        (marginal("lognormal", mean=1, sigma_log=1), "inputs[0].mean", "mu_log with sigma_log"),
        (marginal("loguniform", lower=0, upper=1), "inputs[0].lower", "greater than 0"),
        (marginal("triangular", lower=0, mode=2, upper=1), "inputs[0].mode", "between 0 and 1"),
        (marginal("beta", alpha=1, beta=-1, lower=0, upper=1), "inputs[0].beta", "greater than 0"),
        (marginal("moments", mean=0, std=1, skewness=0, kurtosis=0), "inputs[0].kurtosis", "has 3"),
        (marginal("integer", lower=0.5, upper=3), "inputs[0].lower", "integer"),
        (marginal("choice", values=[1, 1]), "inputs[0].values", "twice"),
        (marginal("choice", values=["oak", "ash"]), "model.outputs.y", "is text"),
        (study(correlation=[["a", "c", 0.5]]), "correlation[0]", "unknown input 'c'"),
        (study(correlation=[["a", "b", 1]]), "correlation[0]", "between -1 and 1"),
        (study(correlation=[["a", "b", 0.1], ["b", "a", 0.2]]), "correlation[1]", "keep one"),
        (study(method={"name": "urq", "optoin": 1}), "method.optoin", "did you mean 'option'"),
        (study(method={"name": "auto", "budget": 3}), "method.budget", "equal to 4"),
        (study(method={"name": "pdd", "points": 62}), "method.points", "equal to 61"),
        (study(method={"name": "pdd", "points": True}), "method.points", "not true"),
        (study(method={"name": "sobol"}), "method.name", "unknown method name 'sobol'"),
        (study(model={"type": "formula", "outputs": {"a": "b"}}), "model.outputs", "also an input"),
        (formulas({"p": "q", "q": "a"}), "model.let.p", "move it up"),
        (formulas({"a": "b"}), "model.let.a", "rename"),
        (study(name="a\0b"), "name", "control"),
        (study(seed=-1), "seed", "0"),
    ],
)
def test_a_bad_study_names_the_field_and_the_remedy(document, field, remedy):
    with pytest.raises(StudyError) as refusal:
        parse_study(document)
    [problem] = refusal.value.problems
    assert problem.field == field
    assert remedy in problem.message


def test_the_defaults_are_auto_and_seed_zero():
    parsed = parse_study(study())
    assert (parsed.method.name, parsed.seed) == ("auto", 0)


def test_a_study_survives_its_own_json():
    parsed = parse_study(marginal("normal", mean=2, cov=0.1, truncate=[0, float("inf")], unit="m"))
    assert parse_study(parsed.to_dict()).to_dict() == parsed.to_dict()


def test_the_plan_shows_the_real_mean_of_a_lognormal_and_of_a_cut_distribution():
    lognormal = plan(parse_study(marginal("lognormal", mean=210e9, std=10e9))).inputs[0]
    assert (lognormal.mean, lognormal.std) == pytest.approx((210e9, 10e9))
    half_normal = plan(parse_study(marginal("normal", mean=0, std=1, truncate=[0, None]))).inputs[0]
    assert (half_normal.mean, half_normal.lower) == pytest.approx((0.7978845608, 0))


def test_a_huge_design_is_refused_from_its_count():
    many = [{"name": f"x{i}", "distribution": "normal", "mean": 0, "std": 1} for i in range(60)]
    document = study(method={"name": "pdd", "integration": "full"})
    with pytest.raises(StudyError, match=r"more than 10\^18 runs"):
        plan(parse_study(document | {"inputs": document["inputs"] + many}))


def test_a_count_keeps_the_bounds_of_its_field():
    class Options(Strict):
        plain: Count = Field(5, ge=4, le=9)
        optional: Count | None = Field(None, ge=4, le=9)

    for name in Options.model_fields:
        assert getattr(Options(**{name: 4}), name) == 4
        for wrong in (3, 10):
            with pytest.raises(ValidationError, match="than or equal to"):
                Options(**{name: wrong})
    plain, optional = Options.model_json_schema()["properties"].values()
    for schema in (plain, optional["anyOf"][0]):
        assert (schema["minimum"], schema["maximum"]) == (4, 9)
