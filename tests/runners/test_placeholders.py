"""`let`, formulas, formats and text, from the study to the solver."""

import pytest

from gsa_core.errors import StudyError
from gsa_core.study import check_model, parse_study
from tests.runners.bench import shell
from tests.runners.test_models import DECK, INPUTS, warnings_of

AWKWARD = """a; echo b $(echo c) `echo d` 'e' "f" \\ * {{x}}\n#g"""


def test_let_serves_templates_and_arguments_in_order(bench):
    let = {"half": "t/2", "nodes": "n + 1", "both": "half*nodes", "steel": "grade"}
    spec = shell("cat deck; echo {{both}}", templates=["deck"], let=let)
    files, values = {"deck": "{{half}} {{nodes}} {{steel}} "}, {"t": 3.0, "n": 4, "grade": "007"}
    assert bench.run(spec, files, values).log_tail == "1.5 5 007 7.5"


@pytest.mark.parametrize(
    ("let", "problem"),
    [
        ({"a": "b", "b": "gap"}, "model.let.a: unknown name 'b'; move it up"),
        ({"a": "laod"}, "did you mean 'load'"),
        ({"gap": "1"}, "'gap' is taken"),
        ({"a": "gap +"}, "model.let.a: the formula: expected"),
        ({"a": "sqrt(-gap)"}, "'a' is nan"),
    ],
)
def test_mistakes_in_let_are_refused_before_any_run(let, problem):
    with pytest.raises(StudyError, match=problem):
        warnings_of(DECK | {"let": let}, {"deck": "{{a}}"})


def test_an_input_is_used_only_if_its_formula_is():
    spec = DECK | {"let": {"a": "2*gap", "b": "a", "c": "load"}}
    assert warnings_of(spec, {"deck": "{{b/2}} {{load*2}}"}) == ""
    assert "names the input 'load'" in warnings_of(spec, {"deck": "{{b}}"})


def test_a_formula_without_a_value_fails_only_that_run(bench):
    spec = DECK | {"let": {"root": "sqrt(load - 800)"}}
    assert warnings_of(spec, {"deck": "{{root}} {{gap}}"}) == ""
    outcome = bench.run(spec, {"deck": "{{root}}"}, {"load": 700.0})
    assert ("'root' is nan" in outcome.reason, outcome.retryable) == (True, False)


@pytest.mark.parametrize(
    ("deck", "verdicts"),
    [
        ("{{gap}} {{-load:8.2e}}", ["unreliable"]),
        ("{{gap:.3f}} {{load}}", ["unreliable"]),
        ("{{gap:.4f}} {{load}}", ["rough"]),
        ("{{gap:nastran8}} {{-load:fit8}}", []),
    ],
)
def test_a_format_that_changes_the_number_lowers_the_verdict(deck, verdicts):
    study = parse_study({"inputs": INPUTS, "model": DECK})
    found = check_model(study.model, study.space, {"deck": deck.encode()})
    assert [each.at_best for each in found] == verdicts


def test_a_run_warns_of_its_own_overflow(bench):
    spec = shell("cut -c 1-8 deck", {"y": {"file": "stdout"}}, templates=["deck"])
    fits, wide = (bench.run(spec, {"deck": "{{F:8.2e}}"}, {"F": F}) for F in (1.5e7, -1.5e7))
    assert (fits.outputs, fits.warnings, wide.outputs) == ({"y": 1.5e7}, [], {"y": -1.5})
    assert [(w.at_best, "fit8" in w.message) for w in wide.warnings] == [("unreliable", True)]


@pytest.mark.parametrize("word", ["'{{x}}'", '"{{x}}"', "{{x}}"])
def test_a_shell_takes_text_literally(bench, word):
    text = AWKWARD.replace(" ", "_") if word == "{{x}}" else AWKWARD
    script = f"# It's a comment.\n: $(true) ${{HOME}} <<END\nit's\nEND\nprintf %s {word}"
    assert bench.run(shell(script), values={"x": text}).log_tail == text
    spec = shell("sh run.sh", templates=["run.sh"])
    assert bench.run(spec, {"run.sh": script}, {"x": text}).log_tail == text


def test_text_that_cannot_be_quoted_is_refused_and_an_argument_is_whole(bench):
    outcome = bench.run(shell('echo "$(echo {{x}})"'), values={"x": AWKWARD})
    assert ("could run part" in outcome.reason, outcome.retryable) == (True, False)
    document = shell("cat <<END\n{{x}}\nEND")
    assert bench.run(document, values={"x": "*STEEL (it's mild)"}).log_tail == "*STEEL (it's mild)"
    assert "could run part" in bench.run(document, values={"x": "$(echo a)"}).reason
    spec = shell("", command=["sh", "-c", 'printf %s "$1"', "sh", "{{x}}"])
    assert bench.run(spec, values={"x": AWKWARD}).log_tail == AWKWARD
