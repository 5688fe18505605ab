import json
import re
import unicodedata
from pathlib import Path

import jsonschema_rs
import pytest

from gsa_core import StudyError, analyze
from gsa_core.study import parse_study
from gsa_core.study.file import read_study_document, read_study_file, starter_study, study_schema
from tests.tables.saving import workbook

YAML = """\
name: 2024-03-01
inputs:
  - {name: no, distribution: normal, mean: 210e9, std: 010, unit: °C}
  - name: Höhe
    distribution: constant
    value: on
model: {type: external, outputs: [y]}
method: {name: urq}
"""
CLEAN = {
    "name": "2024-03-01",
    "inputs": [
        {"name": "no", "distribution": "normal", "mean": 210e9, "std": 10, "unit": "°C"},
        {"name": "Höhe", "distribution": "constant", "value": "on"},
    ],
    "model": {"type": "external", "outputs": ["y"]},
    "method": {"name": "urq"},
}
FORMS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "  \r\n\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "separate accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "code fence": lambda text: f"```yaml\n{text}\n```\n".encode(),
    "letter case": lambda text: re.sub(
        "normal|external|urq|mean|inputs", lambda m: m[0].title(), text
    ).encode(),
}
EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("**/*.yaml"))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "text", [YAML, json.dumps(CLEAN, indent="\t", ensure_ascii=False)], ids=["YAML", "JSON"]
)
def test_a_saved_study_gives_the_clean_one(form, text):
    assert read_study_document(FORMS[form](text)) == CLEAN


def test_an_unclear_code_page_matters_only_outside_comments():
    assert read_study_document("# вал\nname: a".encode("cp1251")) == {"name": "a"}
    with pytest.raises(StudyError, match=r"line 2, character 7: .*save the file as UTF-8"):
        read_study_document("seed: 1\nname: вал".encode("cp1251"))


def test_anchors_and_merges_share_parameters():
    text = "inputs:\n- &a {name: a, distribution: normal, std: 1}\n- {<<: *a, name: b}\n"
    second = read_study_document(text.encode())["inputs"][1]
    assert second == {"name": "b", "distribution": "normal", "std": 1}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}x]\n" for i in range(9)
)


@pytest.mark.parametrize(
    ("filename", "text", "message"),
    [
        ("s.yaml", "seed: 1\nseed: 2", "line 2, column 1: the key 'seed' is given twice"),
        ("s.yaml", "seed: 1\nSeed: 2", "'seed' is given twice"),
        ("s.json", '{"seed": 1, "seed": 2}', "'seed' is given twice"),
        ("s.json", '{"seed": 1,\n}', "line 2, column 1"),
        ("s.yaml", "inputs: [a, b\nmodel: c", "line 2, column 6"),
        ("s.yaml", "model:\n\ttype: a", "line 2, column 1: .*tabs"),
        ("s.yaml", "inputs: [{mean: 1,5}]", "column 19: .*decimals with a point"),
        ("s.yaml", "model: {command: [{{E}}]}", "in quotes"),
        ("s.yaml", "name: a\x07", "line 1, column 8: remove the control character"),
        ("s.yaml", "name: !!python/object/apply:print [a]", "tag .* is not supported"),
        ("s.yaml", "seed: 1\n---\nseed: 2", "line 3.*second document"),
        ("s.yaml", "a: &a [*a]", "no earlier anchor"),
        ("s.yaml", LAUGHS, "aliases make the document too large"),
        ("s.yaml", "a: " + "[" * 100, "nested more than"),
        ("s.json", "[" * 100 + "]" * 100, "nested more than"),
        ("s.json", "[" * 100_000, "nested more than"),
        ("s.yaml", "a: " + "b" * 2_000_000, "use JSON"),
        ("s.yaml", " \n", "empty"),
        ("s.yaml", "- a", "must be a map"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_file_is_refused_with_the_place(filename, text, message):
    with pytest.raises(StudyError, match=f"{filename}: .*{message}"):
        read_study_document(text.encode(), filename)


@pytest.mark.parametrize("written", ["data/salib.txt", "data\\salib.txt", "book.xlsx#Sheet2"])
def test_inputs_are_read_from_beside_the_study(tmp_path, written):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "salib.txt").write_text("x 0 2\n")
    sheets = [[["name", "min", "max"], ["x", 0, upper]] for upper in (1, 2)]
    (tmp_path / "book.xlsx").write_bytes(workbook(*sheets))
    (tmp_path / "beam.yaml").write_text(f"inputs: {written}")
    inputs = [{"name": "x", "distribution": "uniform", "lower": 0, "upper": 2}]
    assert read_study_file(tmp_path / "beam.yaml") == {"name": "beam", "inputs": inputs}


def test_a_missing_table_is_named(tmp_path):
    (tmp_path / "beam.yaml").write_text("inputs: absent.csv")
    with pytest.raises(StudyError, match=r"inputs: cannot read .*absent\.csv"):
        read_study_file(tmp_path / "beam.yaml")


def test_an_uploaded_study_opens_no_file(tmp_path):
    (tmp_path / "salib.txt").write_text("x 0 2\n")
    with pytest.raises(StudyError, match="inputs: names a file"):
        read_study_document(f"inputs: {tmp_path / 'salib.txt'}".encode())


def test_the_starter_runs_as_written():
    text = starter_study("study.schema.json")
    assert text.startswith("# yaml-language-server: $schema=study.schema.json\n")
    assert analyze(read_study_document(text.encode())).outputs["tip"].ranking()[0] == "F"


def test_what_the_starter_offers_in_comments_is_valid():
    text = starter_study("")
    study = read_study_document(re.sub(r"# (- |correlation:)", r"\1", text).encode())
    assert (len(study["inputs"]), len(study["correlation"])) == (9, 1)
    models = re.findall(r"(?m)^# model:.*(?:\n#  .*)*", text)
    offered = [read_study_document(re.sub("(?m)^# ", "", model).encode()) for model in models]
    types = [parse_study(study | model).model.type for model in offered]
    assert types == ["python", "command", "external"]


@pytest.fixture(scope="module")
def editor():
    return jsonschema_rs.validator_for(study_schema())


def test_the_schema_accepts_real_studies(editor):
    starter = read_study_document(starter_study("").encode())
    problem = {"num_vars": 1, "names": ["x"], "bounds": [[0, 1]], "dists": ["unif"]}
    changes = [
        {"inputs": "inputs.csv"},
        {"inputs": problem},
        {"method": "urq"},
        {"model": "beam@2"},
    ]
    for study in [starter, *(CLEAN | each for each in changes), *map(read_study_file, EXAMPLES)]:
        assert [error.message for error in editor.iter_errors(study)] == []


@pytest.mark.parametrize(
    "change",
    [
        {"sead": 1},
        {"method": {"name": "urq", "level": 1}},
        {"method": {"name": "auto", "budget": 3}},
        {"method": {"name": "pdd", "points": 62}},
        {"model": {"type": "external"}},
        {"inputs": [{"name": "x", "distribution": "uniform", "lower": 0}]},
        {"inputs": [{"name": "x", "distribution": "normal", "mean": 0, "std": -1}]},
    ],
)
def test_the_schema_marks_mistakes(editor, change):
    assert not editor.is_valid(CLEAN | change)


def test_the_schema_names_every_bound_as_json_schema_does():
    assert re.findall(r'"(?:ge|gt|le|lt|multiple_of)":', json.dumps(study_schema())) == []


@pytest.mark.parametrize("job", ["01234567", "3e291047", "12345678"])
def test_a_short_id_that_looks_like_a_number_stays_as_written(job):
    document = read_study_document(f"{YAML}start_from: {job}\n".encode())
    assert document["start_from"] == job
