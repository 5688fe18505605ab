"""Whatever in a table of inputs could change a distribution is understood, or else named."""

import math

import pytest
from scipy import stats

from gsa_core import StudyError, analyze
from gsa_core.inputs import from_table
from gsa_core.io.cells import Grid
from gsa_core.tables import read_inputs
from tests.tables.saving import open_document
from tests.tables.test_inputs import OTHER, study_of, summary

LOG = stats.loguniform(1e-5, 1e-2)
TOLERANCED = stats.uniform(19.8, 0.4)
P10_TO_P90 = stats.uniform(7.5, 5)
PETAB = "parameterId\tparameterName\tparameterScale\tlowerBound\tupperBound\tnominalValue\testimate"
PRIOR = f"{PETAB}\tobjectivePriorType\tobjectivePriorParameters\n"

UNDERSTOOD = {
    "name,min,max,log\nk,1e-5,1e-2,TRUE": LOG,
    "name,min,max,Log scale?\nk,1e-5,1e-2,yes\nj,0,1,no": LOG,
    "name,min,max,is_log\nk,1e-5,1e-2,1\nj,0,1,0": LOG,
    "name,min,max,log\nk,1e-5,1e-2,x\nj,0,1,": LOG,
    "name,min,max,scale\nk,1e-5,1e-2,log\nj,0,1,linear": LOG,
    "name,dist,min,max,transform\nk,uniform,1e-5,1e-2,log10": LOG,
    "name,type,min,max\nk,log,1e-5,1e-2": LOG,
    "name,min,max,log\nk,0,1,False": stats.uniform(),
    "name,nominal,min,max,tolerance\nb,20,,,±0.2\na,10,9,11,": TOLERANCED,
    "name,nominal,tol\nb,20,0.2": TOLERANCED,
    "name;nominal;tolerance\nb;20;+/- 0,2": TOLERANCED,
    "name,nominal,tolerance\nb,20,±1%": TOLERANCED,
    "name,nominal,Tolerance (%)\nb,20,1": TOLERANCED,
    "name,nominal,±\nb,20,0.2": TOLERANCED,
    "name,nominal,+/-\nb,20,0.2": TOLERANCED,
    "name,nominal\nb,20 ± 0.2\na,3": TOLERANCED,
    "name,nominal,tolerance\nb,19.9,+0.3/-0.1": TOLERANCED,
    "name,nominal,tol+,tol-\nb,19.9,0.3,0.1": TOLERANCED,
    "name,nominal,upper tol,lower tol\nb,19.9,0.3,-0.1": TOLERANCED,
    "name,nominal,upper tol,lower tol\nb,19.7,+0.5,+0.1": TOLERANCED,
    "name,nominal,upper tol,lower tol\nb,19.7,0.5,0.1\na,3,0.1,-0.1": TOLERANCED,
    "name,nominal,upper tol,lower tol\nb,20.3,-0.1,-0.5": TOLERANCED,
    "name,dist,nominal,tol\nb,normal,20,0.3": stats.norm(20, 0.1),
    "name,distribution,low (P10),high (P90)\nk,uniform,8,12": P10_TO_P90,
    "name,distribution,P10,P50,P90\nk,uniform,8,10,12": P10_TO_P90,
    "name,distribution,10%,90%\nk,uniform,8,12": P10_TO_P90,
    "name,distribution,min (10%),max (90%)\nk,uniform,8,12": P10_TO_P90,
    "name,distribution,10th percentile,90th percentile\nk,uniform,8,12": P10_TO_P90,
    "name,distribution,q0.1,q0.9\nk,uniform,8,12": P10_TO_P90,
    "name,distribution,lower 80% CI,upper 80% CI\nk,uniform,8,12": P10_TO_P90,
    "name,distribution,low,high\n,,P10,P90\nk,uniform,8,12": P10_TO_P90,
    "name,distribution,percentiles,mean\nk,uniform,10: 8; 90: 12,10": P10_TO_P90,
    "name,distribution,param1,param2\na,normal,10,1": stats.norm(10, 1),
    "name,dist,p1,p2,p3\na,triangular,0,1,4\nb,uniform,0,1,": stats.triang(0.25, 0, 4),
    "name,dist,Parameter 1,Parameter 2,Parameter 3\na,tri,0,8,2": stats.triang(0.25, 0, 8),
    "name,type,min,max\nx,float,0,1\nn,int,1,6": stats.uniform(),
    "name,type,min,max\nn,int,1,6\nx,float,0,1": stats.randint(1, 7),
    "name,dist,type,min,max\nn,uniform,Integer,1,6": stats.randint(1, 7),
    "name,dist,rate\nx,exponential,4": stats.expon(scale=0.25),
    "name,dist,lambda\nx,Poisson,4": stats.poisson(4),
    "name,dist,min,most likely,max\nx,PERT,1,2,5": stats.beta(2, 4, 1, 4),
    "name,dist,scale\nx,Rayleigh,2": stats.rayleigh(scale=2),
    "name,dist,loc,scale,xi\nx,GEV,10,2,0.1": stats.genextreme(-0.1, 10, 2),
    "name,dist,edges,weights,mean\nx,histogram,0;1;2,1;1,1": stats.uniform(0, 2),
    "name,dist,mean,sd,min,max\nx,beta,5,2.236068,0,10": stats.beta(2, 2, 0, 10),
    "name,dist,mu_log,sigma_log,shift\nx,lognormal,0,0.5,7": stats.lognorm(0.5, 7),
    f"{PETAB}\nk\tk_{{on}}\tlog10\t1e-5\t1e-2\t7\t1": LOG,
    f"{PRIOR}k\t\tlog10\t1e-9\t1\t1\t1\tparameterScaleUniform\t-5;-2": LOG,
    f"{PRIOR}k\t\tlog10\t1e-9\t1e9\t1\t1\tparameterScaleNormal\t1;0.1": stats.lognorm(
        0.1 * math.log(10), scale=10
    ),
    f"{PRIOR}k\t\tlog10\t1\t9\t1\t1\tnormal\t2;1": stats.truncnorm(-1, 7, 2, 1),
}


@pytest.mark.parametrize("content", UNDERSTOOD)
def test_a_column_that_changes_the_distribution_is_understood(content):
    found, reference = summary(content), UNDERSTOOD[content]
    assert (found.mean, found.std) == pytest.approx((reference.mean(), reference.std()))
    assert found.central_range == pytest.approx(reference.interval(0.95))


@pytest.mark.parametrize(
    "content",
    [
        f"{PETAB}\nk\t\tlog10\t1\t9\t3\t0",
        "name,nominal,min,max,vary\nk,3,1,9,no",
        "name,nominal,min,max,fixed\nk,3,1,9,TRUE",
        "name,fixed,min,max\nk,3,,\nj,,0,1",
        "name,nominal,tolerance\nk,3,±0",
    ],
)
def test_an_input_that_is_switched_off_is_constant(content):
    assert read_inputs(content.encode())[0] == {"name": "k", "distribution": "constant", "value": 3}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,min,max,spread how\nk,1,9,log", r"column 4 \(spread how\): 'log' might change"),
        ("name,min,max,decades\nk,1,9,TRUE", r"\(decades\): 'TRUE' might change"),
        ("name,nominal,scatter\nk,1,±0.1", r"\(scatter\): '±0.1' might change"),
        ("name,nominal,standard\nk,1,±0.1", r"\(standard\): '±0.1' might change"),
        ("name,nominal,scatter\nk,1,5 MPa", r"\(scatter\): '5 MPa' might change"),
        ("name,min,max,correlated with\nk,1,9,j", "'j' might change"),
        ("name,min (log10),max (log10)\nk,-5,-2", "'log10' changes what its numbers mean"),
        ("name,mean (GPa),std (MPa)\nE,210,500", "differ in units"),
        ("name,min,max,log\nk,-5,-2,TRUE", "greater than 0.*input 'k'"),
        ("name,min,max,log\nk,1,9,perhaps", "write true or false"),
        ("name,mean,sd,log\nk,1,2,TRUE", "scale is unclear for a normal"),
        ("name,nominal,min,max\nk,20,0.9,1.1", "deviations, factors or logarithms"),
        ("name,nominal,min,max,tol\nk,20,19,21,0.2", "the tolerance gives 19.8"),
        ("name,nominal\nk,1 to 5\nj,2", "would be constant text"),
        ("name,5%,95%\nk,8,12", "distribution: is missing"),
        ("name,dist,param1,param2\nk,lognormal,1,2", "mean and std, or mu_log and sigma_log"),
        ("name,dist,param1,param2,param3\nk,triangular,0,8,0.5", "the mode or a share"),
        ("name,dist,type,mean,sd\nk,normal,int,5,1", "does not give whole numbers"),
        ("name,dist,mean,sd\nk,Student t,5,1", "the nearest that we have is 'normal'"),
        ("end,E,t\nlower,1,2\nupper,3,4", "one row for each input"),
        ("1 3\n1 1\n85 90\n2 4", "there is no header"),
        ("k -1 1 NA logunif", "not their logarithms.*input 'k'"),
    ],
)
def test_a_column_that_is_not_understood_is_named(content, message):
    with pytest.raises(StudyError, match=message):
        read_inputs(content.encode())


@pytest.mark.parametrize(
    "content",
    [
        "name,min,max,Standard\nk,0,1,1993-1-1",
        "name,min,max,Who,When\nk,0,1,(tbd),2024-01-02",
        "name,min,max,Checked,Last updated,Part no.\nk,0,1,yes,3 May,12-A",
        "name,min,max,Direction,Boundary,What\nk,0,1,normal,left,2nd moment\nj,0,1,axial,,",
        "name,Min (worst case),Max (best case)\nk,0,1",
        "name,min (a),max (b)\nk,0,1",
        "name,min [N/mm2],max [N/mm²]\nk,0,1",
        "name,dist,Mean (MPa),Std (1σ)\nk,normal,0.5,0.1",
        "name,value,min,max\nk,,0,1\nalloy,6061 T6,,",
    ],
)
def test_records_and_remarks_are_no_reason_to_refuse_a_table(content):
    assert summary(content).mean == pytest.approx(0.5)


def test_plain_text_under_an_unknown_heading_stays_in_sight():
    [found] = read_inputs(b"name,min,max,note,part\nk,0,1,old,left wing\n")
    assert found["description"] == "old; part: left wing"


@pytest.mark.parametrize(
    "content",
    [
        "a 300 700 #rate\nb 0 1",
        "a 300 700 # rate of decay, per second\nb 0 1 # other",
        "a 300 700#rate\nb 0 1",
        "a,300,700,#rate\nb,0,1",
        "a,300,700 # rate\nb,0,1",
        "a\t300\t700\t% rate\nb\t0\t1",
        "a 300 700 NA unif // rate\nb 0 1 NA unif",
        "name min max\na 300 700 #rate\nb 0 1",
    ],
)
def test_a_comment_after_a_row_is_no_group(content):
    assert read_inputs(content.encode()) == [
        {"name": "a", "distribution": "uniform", "lower": 300, "upper": 700},
        OTHER | {"name": "b"},
    ]


@pytest.mark.parametrize("kind", ["percentage", "float"])
def test_a_percentage_in_an_open_document_means_what_it_shows(kind):
    std = (f'office:value-type="{kind}" office:value="0.05"', "5.00%")
    [found] = read_inputs(open_document([["name", "mean", "std"], ["E", 210000, std]]))
    assert study_of([found]).space.marginals[0].std == pytest.approx(10_500)


def test_an_error_in_an_open_document_is_no_empty_cell():
    error = (
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        "#REF!",
    )
    with pytest.raises(StudyError, match=r"column 4 .*is not a number"):
        read_inputs(open_document([["name", "mean", "std", "max"], ["E", 9, 1, error]]))


def test_a_workbook_that_may_hide_a_percentage_is_refused(monkeypatch):
    grid = Grid([["name", "mean", "std"], ["E", 210000.0, 0.05]], [1, 2], may_hide_percentages=True)
    monkeypatch.setattr(from_table, "read_grid", lambda *_, **__: grid)
    with pytest.raises(StudyError, match="save it as xlsx"):
        read_inputs(b"")


@pytest.mark.parametrize(
    "switch",
    [
        {"name": "on", "distribution": "choice", "values": [True, False]},
        *read_inputs(b"name,values\non,TRUE; FALSE\n"),
        *read_inputs(b"name,type,default\non,bool,1\n"),
    ],
)
def test_true_and_false_are_a_choice(switch):
    model = {"type": "formula", "outputs": {"y": "where(on, 1, 0) + other"}}
    result = analyze({"inputs": [switch, OTHER], "model": model, "method": "saltelli"})
    assert result.outputs["y"].first == pytest.approx({"on": 0.75, "other": 0.25}, abs=0.01)


def test_a_fault_in_a_salib_problem_names_the_input():
    problem = {"names": ["a", "k"], "bounds": [[0, 1], [-1, 1]], "dists": ["unif", "logunif"]}
    with pytest.raises(StudyError, match=r"bounds\[1\]: .*not their logarithms \(input 'k'\)"):
        study_of(problem)
