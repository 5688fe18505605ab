import numpy as np
import pytest
from SALib.util import read_param_file, scale_samples

from gsa_core import StudyError
from gsa_core.study import parse_study
from gsa_core.study.cost import plan
from gsa_core.tables import read_inputs, salib_inputs
from tests.tables.saving import FORMS, workbook

ROWS = [
    ["Variable", "Dist.", "Mean", "SD", "CoV", "Min", "Max", "Unit"],
    ["E", "Log-Normal", 210e9, "", "5%", "", "", "Pa"],
    ["Größe", "Gaussian", 1.125, 0.25, "", 0, "", "µm"],
    ["b", "uniform", "", "", "", 0.048, 0.052, "m"],
    ["L", "fixed", 2.5, "", "", "", "", "m"],
]
CLEAN = [
    {"name": "E", "distribution": "lognormal", "mean": 210e9, "cov": 0.05, "unit": "Pa"},
    {
        "name": "Größe",
        "distribution": "normal",
        "mean": 1.125,
        "std": 0.25,
        "truncate": [0, None],
        "unit": "µm",
    },
    {"name": "b", "distribution": "uniform", "lower": 0.048, "upper": 0.052, "unit": "m"},
    {"name": "L", "distribution": "constant", "value": 2.5, "unit": "m"},
]
OTHER = {"name": "other", "distribution": "uniform", "lower": 0, "upper": 1}


def study_of(inputs):
    return parse_study({"inputs": inputs, "model": "any"})


def summary(content):
    return plan(study_of([*read_inputs(content.encode()), OTHER])).inputs[0]


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_table_gives_the_inputs_of_the_clean_one(form):
    assert read_inputs(FORMS[form](ROWS)) == CLEAN


@pytest.mark.parametrize(
    ("content", "mean", "std"),
    [
        ("name,distribution,mean,std\nE,lognormal,210e9,10e9", 210e9, 10e9),
        ("E 5 0.4 NA lognorm", 160.774, 66.969),
        ("name,type,mean,std. dev.\nx,N,-200,5%", -200, 10),
        ("name,distribution,average,CoV [%]\nx,Gumbel,200,5", 200, 10),
        ("name,pdf,mean,cov\n,,-,%\nx,normal,200,5", 200, 10),
        ("name,dist,nominal,sd\nx,normal,200,± 4", 200, 4),
        ("name,mu,sigma\nx,2%,0.001", 0.02, 0.001),
        ("name,dist,mean,variance\nx,uniform,3,4", 3, 2),
        ("name,dist,mean,cov\nx,Weibull,30,0.2", 30, 6),
        ("name,dist,mean,sd\nx,gamma,30,6", 30, 6),
        ("name,min,most likely,max\nx,0,0,6", 2, 2**0.5),
        ("No.,name,low,high,nominal,source\n1,x,0,12,5,a handbook", 6, 12**0.5),
        (",min,max\nx,0,12", 6, 12**0.5),
        ("name,dist,values,weights\nx,choice,2;6,3;1", 3, 3**0.5),
        ("name,dist,mean,sd\nx,normal,4,0", 4, 0),
        ("# name,mean,std\nx,1,2", 1, 2),
        ("# name lower upper\nx 0 12", 6, 12**0.5),
    ],
)
def test_the_plan_shows_the_real_mean_and_spread(content, mean, std):
    found = summary(content)
    assert (found.mean, found.std) == pytest.approx((mean, std), rel=1e-4)


def test_a_row_without_numbers_below_the_header_is_an_input():
    content = b"name,dist,min,max,values\nm,choice,,,steel; 7075\nx,uniform,0,1,\n"
    assert read_inputs(content)[0] == {
        "name": "m",
        "distribution": "choice",
        "values": ["steel", 7075],
    }


def test_a_cell_formatted_as_a_percentage_means_what_it_shows():
    rows = [["name", "mean", "sd", "CoV (%)"], ["a", 200, 0.05, ""], ["b", 200, "", 0.075]]
    found = read_inputs(workbook(rows, formats={"C2": "0%", "D3": "0.0%"}))
    assert [each["cov"] for each in found] == [0.05, 0.075]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,dist,mean,cov\nx,normal,200,5", r"row 2, column 4 \(cov\): 5 may mean 5% or 500%"),
        ("name,dist,mu,sigma\nx,lognormal,5,0.4", "column 3 .*mu_log and sigma_log"),
        ("name,dist,mean,sd\nx,normal,2%,0.5%", "column 4 .*a value or a share of the mean"),
        ("name,dist,mean,min,max\nx,uniform,9,-10%,10%", "a value or a share of the mean"),
        ("name,dist,mean,sd\nx,normla,1,2", "column 2 .*did you mean 'normal'"),
        ("name,dist,mean,sd\nx,normal,1,2\nz,,1,2", "row 3, column 2 .*is missing"),
        ("name,dist,mean,sd\nx,normal,1,-2", r"column 4 \(sd\): must be greater than 0"),
        ("name,dist,mean,sd,max\nx,normal,1,2,#REF!", "column 5 .*'#REF!' is not a number"),
        ("name,dist,mean,sd,cov\nx,normal,10,1,0.5", "give a cov of 0.1, not 0.5"),
        ("name,dist,mean,min,max\nx,uniform,9,0,10", "give a mean of 5, not 9"),
        ("name,dist,mean,sd,shape\nx,normal,1,2,3", "a normal has no shape"),
        ("name,dist,mean,sd,cutoff\nx,normal,1,2,3", "column 5 .*unknown column of numbers"),
        ("name,dist,min,max\nx,norm,1,2", "mean: is missing"),
        ("name,dist,mean,sd\nx,constant,1,2", "a constant has no spread"),
        ("name,mean,sd,stdev\nx,1,2,3", "columns 3 and 4 both give the std"),
        ("dist,mean,sd\nnormal,1,2", "no column names the inputs"),
        ("x 0 1 norm", "row 1, column 4 .*where SALib expects a group"),
        ("x,0,1,5", "write decimals with a point"),
        ("x 210e9 10e9 NA lognorm", "of ln x"),
        ("x 0 1 NA truncnorm", "truncnorm needs the numbers"),
        ("x,0,1\nz,,2", "row 2, column 2 .*the bound is empty"),
    ],
)
def test_an_unclear_input_is_refused_with_its_cell(content, message):
    with pytest.raises(StudyError, match=message):
        read_inputs(content.encode())


def assert_same_distributions(inputs, problem):
    unit = np.tile(np.linspace(0.05, 0.95, 7)[:, None], problem["num_vars"])
    assert study_of(inputs).space.from_unit(unit) == pytest.approx(
        scale_samples(unit.copy(), problem)
    )


def test_a_problem_dict_gives_the_distributions_that_salib_samples():
    dists = ["unif", "logunif", "norm", "lognorm", "truncnorm", "triang", "weibull", "weibull"]
    bounds = [[-1, 2], [1, 90], [3, 2], [5, 0.4], [0, 4, 1, 2], [1, 5, 0.25], [2, 3], [2, 3, 7]]
    problem = {"num_vars": 8, "names": list("abcdefgh"), "bounds": bounds, "dists": dists}
    assert_same_distributions(salib_inputs(problem), problem)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_parameter_file_gives_the_distributions_and_groups_that_salib_reads(tmp_path):
    path = tmp_path / "parameters.txt"
    path.write_text(
        "a,-3.142,3.142,g,unif\n#old,0,1,g,unif\nb,5,0.4,NA,lognorm\nc,8,0.25,g,triang\n"
    )
    inputs = read_inputs(path.read_bytes())
    assert_same_distributions(inputs, read_param_file(str(path), ","))
    assert study_of(inputs).space.groups == {"g": [0, 2], "b": [1]}


def test_equal_bounds_give_a_constant_that_costs_no_runs():
    problem = {"names": np.array(["a", "b", "c"]), "bounds": np.array([[0, 1], [0, 1], [2, 2]])}
    model = {"type": "external", "outputs": ["y"]}
    study = parse_study({"inputs": salib_inputs(problem), "model": model, "method": "urq"})
    assert study.space.rows(study.space.nominal[None]) == [{"a": 0.5, "b": 0.5, "c": 2}]
    assert plan(study).runs == 2 * 2**2 + 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"num_vars": 3}, "num_vars: does not match the 2 names"),
        ({"bounds": [[0, 1]]}, "bounds: must be a list with one entry"),
        ({"bounds": [[0, 1], "01"]}, r"bounds\[1\]: unif needs"),
        ({"dists": ["unif", "normal"]}, r"dists\[1\]: .*did you mean 'norm'"),
        ({"dists": ["unif", "triang"], "bounds": [[0, 1], [1, 5, 3]]}, "fraction of the width"),
        ({"dist": []}, "did you mean 'dists'"),
    ],
)
def test_a_wrong_problem_dict_is_refused_with_its_field(change, message):
    with pytest.raises(StudyError, match=message):
        salib_inputs({"names": ["a", "b"], "bounds": [[0, 1], [0, 1]], **change})
