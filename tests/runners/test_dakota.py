import json

import pytest

from gsa_core.io.dakota_parameters import parameters_text, read_variables
from gsa_core.models import filled_files
from gsa_core.study import parse_model
from gsa_worker.runners.scripts.dprepro import filled, parse_options

VALUES = {"E": 210e9, "n-ribs": 4, "material": "mild steel", "t": -1.25e-5}


def dakota(script, **more):
    driver = ["sh", "-c", script, "driver"]
    return {"type": "dakota", "driver": driver, "outputs": ["stress", "mass"], **more}


def parameters(**more):
    return filled_files(parse_model(dakota("", **more)), {}, VALUES)["params.in"].decode()


def test_the_parameters_file_has_every_block_in_order():
    assert [line.strip() for line in parameters().splitlines()] == [
        *("4 variables", "2.100000000000000e+11 E", "4 n-ribs", "mild steel material"),
        *("-1.250000000000000e-05 t", "2 functions", "1 ASV_1:stress", "1 ASV_2:mass"),
        *("2 derivative_variables", "1 DVV_1:E", "4 DVV_2:t"),
        *("0 analysis_components", "1 eval_id", "0 metadata"),
    ]


def test_the_other_formats_of_the_parameters_file():
    aprepro = [" ".join(x.split()) for x in parameters(parameters_format="aprepro").splitlines()]
    assert aprepro[0] == "{ DAKOTA_VARS = 4 }"
    assert aprepro[3] == '{ material = "mild steel" }'
    document = json.loads(parameters(parameters_format="json"))
    assert {each["label"]: each["value"] for each in document["variables"]} == VALUES
    assert document["derivative_variables"] == [1, 4]


def test_the_driver_is_told_both_names_twice(bench):
    script = 'echo "$1 $2 $DAKOTA_PARAMETERS_FILE $DAKOTA_RESULTS_FILE"; [ -f p ] && echo 1 2 > r'
    outcome = bench.run(dakota(script, parameters_file="p", results_file="r"))
    assert (outcome.log_tail, outcome.outputs) == ("p r p r", {"stress": 1, "mass": 2})


@pytest.mark.parametrize(
    "results",
    [
        "1500 2",
        "  1.5D+03 f1\r\n 2.0 f2\r\n",
        "1500 stress 2",
        "2 mass\n1500 stress",
        "1500 f\n2 g\n[ 1.0 -2e-3 ]\n[[ 1 0\n 0 1 ]]",
        '{"functions": {"mass": 2, "stress": 1500}, "fail": false}',
    ],
)
def test_results_are_read_in_every_form(bench, results):
    outcome = bench.run(dakota('cp given "$2"'), {"given": results})
    assert outcome.outputs == {"stress": 1500, "mass": 2}


@pytest.mark.parametrize(
    ("results", "reason"),
    [
        ("FAIL", "reported a failure in results.out: FAIL"),
        ("\n  Failed to converge 1 2", "reported a failure"),
        ('{"fail": true}', "reported a failure"),
        ('{"fail": "true", "functions": {"mass": 2, "stress": 1}}', "reported a failure"),
        ("1500 stress", "too few values: 1, not 2"),
        ("", "too few values: 0, not 2"),
        ("1 2 3", "too many values: 3, not 2"),
        ("1 Infinity", "output 'mass' is infinite"),
        ("1 ****** 2", "too wide"),
        ("1,5 2", "decimal point"),
        (" stress\n2 mass", "value 1 in results.out is 'stress', not a number"),
        ("2 mass 1500 sigma", "labelled 'mass', but output 1 is 'stress'"),
    ],
)
def test_bad_results_have_their_own_reasons(bench, results, reason):
    assert reason in bench.run(dakota('cp given "$2"'), {"given": results}).reason


def test_the_exit_status_counts_only_where_dakota_heeds_it(bench):
    assert bench.run(dakota('echo 1 2 > "$2"; exit 1')).outputs == {"stress": 1, "mass": 2}
    assert "status 255" in bench.run(dakota('echo 1 2 > "$2"; exit 255')).reason
    assert "status 1 but wrote no results.out" in bench.run(dakota("exit 1")).reason


def test_templates_take_dprepros_braces_and_names(bench):
    files = {"deck": r"{ E } {n_ribs} \{E\}"}
    log = bench.run(dakota("cat deck", templates=["deck"]), files, VALUES).log_tail
    assert log == "210000000000.0 4 {E}"


@pytest.mark.parametrize("form", ["standard", "aprepro", "json"])
def test_a_driver_finds_a_dprepro_for_plain_templates(bench, form):
    spec = dakota('dprepro3 "$1" deck out && cat out', parameters_format=form)
    log = bench.run(spec, {"deck": "{E} {n_ribs} {material} {t}"}, VALUES).log_tail
    assert log == "2.1e+11 4 mild steel -1.25e-05"


def stand_in(deck, *options, form="standard", values=VALUES):
    variables = read_variables(parameters_text(values, ["y"], [], 1, form))
    return filled(deck.encode(), variables, parse_options([*options, "in", "deck"])).decode()


@pytest.mark.parametrize(
    ("deck", "options", "expected"),
    [
        ("{t=1.0} {w=2} {w*n_ribs} {w = w + 1} {w}", [], "-1.25e-05 2 8 3 3"),
        ("{n_ribs}|{material}", ["--output-format", "%10.3f"], "     4.000|mild steel"),
        ("{'%5.2f' % sqrt(n_ribs)} {'}' if t < 0 else 0}", [], " 2.00 }"),
        ("% a = 2*n_ribs\r\n% setfmt('%.1e')\r\n{a}\r\n", [], "8.0e+00\r\n"),
        (r"\{E\} 5% {", [], "{E} 5% {"),
        ("<E/2> {E} <k>", ["--inline", "< >", "--var", "k=3"], "1.05e+11 {E} 3"),
    ],
)
def test_the_stand_in_writes_what_dprepro_writes(deck, options, expected):
    assert stand_in(deck, *options) == expected


@pytest.mark.parametrize("form", ["standard", "aprepro", "json"])
def test_text_stays_text_in_the_stand_in(form):
    values = {"a": "007", "b": "1.10", "c": "{a}+1", "d": "nan"}
    assert stand_in("{a} {b} {c} {d}", form=form, values=values) == "007 1.10 {a}+1 nan"


@pytest.mark.parametrize(
    ("deck", "problem"),
    [
        ("\n{2*Ee}", "line 2, .*'Ee' is not defined"),
        ("{open('f')}", "'open' is not defined"),
        *((deck, "for code") for deck in ("% if E:\n", "{% a = 1 %}", "{E.real}", "% import os")),
    ],
)
def test_the_stand_in_for_dprepro_refuses_code(deck, problem):
    with pytest.raises(ValueError, match=problem):
        stand_in(deck)


def test_columns_of_the_parameters_file_are_those_of_dakota_6_24():
    assert parameters().splitlines()[4:6] == [
        "                     -1.250000000000000e-05 t",
        "                                          2 functions",
    ]
    text = '                    { material        =                      "mild steel" }'
    assert text in parameters(parameters_format="aprepro").splitlines()


def test_templates_take_defaults_and_formulas(bench):
    files = {"deck": "{E=1.0} {w = 2*n_ribs} {w/16}"}
    log = bench.run(dakota("cat deck", templates=["deck"]), files, VALUES).log_tail
    assert log == "210000000000.0 8 0.5"


@pytest.mark.parametrize(("verbatim", "added"), [(False, " params.in results.out"), (True, "")])
def test_filters_and_the_names_of_the_files_in_commands(bench, verbatim, added):
    steps = {
        "input_filter": ["./say", "before", "-p={PARAMETERS}"],
        "driver": ["./say", "it's"],
        "output_filter": ["./say", "after", "{RESULTS}"],
    }
    files = {"say": 'echo "$@"; helper; exit 1', "helper": "#!/bin/sh\necho 1 2 > results.out"}
    outcome = bench.run(dakota("", verbatim=verbatim, **steps), files)
    said = ["before -p=params.in", "it's", "after results.out"]
    assert outcome.log_tail.splitlines() == [line + added for line in said]
    assert outcome.outputs == {"stress": 1, "mass": 2}


def test_a_filter_that_aborts_stops_the_run(bench):
    spec = dakota('echo 1 2 > "$2"', input_filter=["sh", "-c", "exit 255"])
    assert "status 255" in bench.run(spec).reason


def test_a_driver_is_told_where_dakota_interfacing_is(bench):
    outcome = bench.run(dakota("python3 -I -S -c 'import dakota.interfacing as di'"))
    assert ("share/dakota/Python" in outcome.reason, outcome.retryable) == (True, False)
