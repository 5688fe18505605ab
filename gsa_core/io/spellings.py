"""The usual spellings in tables. Those of headers and distributions are each a `keyword`."""

import re

FAILURE_WORDS = re.compile(r"(?i)fail|error|crash|abort|diverge|time.{0,3}out|cancel|exit|not conv")


def _by_spelling(**spellings: str) -> dict[str, str]:
    return {
        spelling: meaning
        for meaning, listed in spellings.items()
        for spelling in (meaning.replace("_", ""), *listed.split())
    }


HEADERS = _by_spelling(
    name="names symbol variable var variablename input inputname parameter param parametername "
    "factor randomvariable",
    distribution="dist dists distr distrib distributiontype disttype law pdf type",
    unit="units",
    description="desc meaning comment comments note notes remark remarks",
    group="groups",
    mean="meanvalue average avg expectedvalue expectation",
    std="sd stdev stddev stdv standarddeviation stddeviation standarddev",
    cov="cv coefficientofvariation coeffofvariation coefofvariation coeffvar",
    variance="",
    mu="μ",
    sigma="σ",
    mu_log="logmean meanlog muln lnmean",
    sigma_log="logstd logsd sdlog stdlog sigmaln lnstd",
    lower="min minimum low lo lb lowerbound lowerlimit minvalue from",
    upper="max maximum high hi ub upperbound upperlimit maxvalue to",
    mode="peak mostlikely likeliest",
    shape="",
    scale="",
    location="loc shift",
    alpha="α",
    beta="β",
    skewness="skew",
    kurtosis="",
    value="nominal nominalvalue default baseline basevalue constant fixed",
    values="levels choices options categories",
    weights="probabilities probs",
    samples="",
    means="",
    stds="",
)

DISTRIBUTIONS = _by_spelling(
    uniform="unif u rectangular flat",
    loguniform="logunif reciprocal",
    normal="norm n gauss gaussian truncatednormal truncnormal truncnorm truncatedgaussian",
    lognormal="lognorm logn ln loggaussian",
    gumbel="gumbelmax gumbelr extremevaluetypei extremetypei ev1",
    triangular="triang triangle tri",
    weibull="weibullmin",
    gamma="",
    beta="",
    normal_mixture="gaussianmixture",
    empirical="",
    moments="",
    integer="int discreteuniform",
    choice="categorical discrete",
    constant="const fixed deterministic det",
)
