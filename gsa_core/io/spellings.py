"""The usual spellings in tables. Those of headers and distributions are each a `keyword`."""

import re

from gsa_core.errors import suggestion
from gsa_core.io.cells import keyword

FAILURE_WORDS = re.compile(r"(?i)fail|error|crash|abort|diverge|time.{0,3}out|cancel|exit|not conv")


def _by_spelling(**spellings: str) -> dict[str, str]:
    return {
        spelling: meaning
        for meaning, listed in spellings.items()
        for spelling in (meaning.replace("_", ""), *listed.split())
    }


TRUTH_VALUES = {
    spelling: meaning == "true"
    for spelling, meaning in _by_spelling(
        true="t yes y on wahr ja vrai oui verdadero vero истина",
        false="f no n off falsch nein faux non falso ложь",
    ).items()
}

HEADERS = _by_spelling(
    name="names symbol variable var variablename input inputname parameter param parametername "
    "factor randomvariable parameterid",
    distribution="dist dists distr distrib distributiontype disttype law pdf prior",
    type="datatype dtype vartype variabletype parametertype valuetype kind",
    log="logscale islog logarithmic uselog log10 logscaled logtransform logspace logsampling",
    scaling="parameterscale transform transformation spacing sampling",
    integer="isinteger isint int",
    vary="varies varied estimate estimated active include included enabled uncertain free use",
    fixed="isfixed fix constant isconstant frozen",
    petab_prior="objectivepriortype priordistribution",
    petab_parameters="objectivepriorparameters priorparameters",
    petab_start="initializationpriortype",
    petab_start_parameters="initializationpriorparameters",
    source="sources reference references ref refs citation doi url link",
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
    lower="min minimum low lo lb lowerbound lowerlimit minvalue minval from lowvalue lowervalue",
    upper="max maximum high hi ub upperbound upperlimit maxvalue maxval to highvalue uppervalue",
    mode="peak mostlikely likeliest",
    tolerance="tol tolerances plusminus plusorminus",
    percentiles="quantiles",
    shape="xi ξ",
    rate="lambda λ",
    scale="",
    location="loc shift",
    alpha="α",
    beta="β",
    skewness="skew",
    kurtosis="",
    value="nominal nominalvalue default baseline basevalue base defaultvalue nom",
    values="levels choices options categories",
    weights="probabilities probs counts",
    edges="binedges bins",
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
    pert="betapert",
    exponential="exp expon",
    rayleigh="",
    gev="generalizedextremevalue generalisedextremevalue",
    histogram="hist histogrambin piecewiseuniform",
    poisson="pois",
    normal_mixture="gaussianmixture",
    empirical="",
    moments="",
    integer="int discreteuniform",
    choice="categorical discrete",
    constant="const fixed deterministic det",
)

# Distributions that we lack, by the one that equals them or comes nearest.
_NEAREST = _by_spelling(
    normal="t student studentt studentst laplace logistic cauchy halfnormal foldednormal",
    lognormal="loglogistic loglaplace inversegaussian invgauss wald inversegamma invgamma burr",
    loguniform="logtriangular powerlaw",
    gev="frechet genextreme extremevalue pareto generalizedpareto genpareto gpd ev2",
    gamma="erlang chi2 chisquare chisquared pearson3 pearsoniii",
    weibull="gumbelmin gumbell rosinrammler ev3",
    rayleigh="rice rician maxwell chi nakagami",
    beta="arcsine kumaraswamy dirichlet johnsonsb",
    histogram="trapezoid trapezoidal cumulative piecewiselinear",
    poisson="negativebinomial nbinom geometric binomial binom hypergeometric",
    choice="bernoulli boolean bool binary multinomial",
    empirical="kde kernel bootstrap",
)


def unknown_distribution(written: str) -> str:
    """A message that names the nearest distribution that we have, in meaning or in spelling."""
    word = keyword(written.partition("(")[0]).removesuffix("distribution")
    nearest = DISTRIBUTIONS.get(word)
    if "(" in written and nearest:
        advice = f"write {nearest!r}, and give each parameter by its name"
    elif nearest is None and word in _NEAREST:
        advice = f"the nearest that we have is {_NEAREST[word]!r}"
    else:
        advice = suggestion(nearest or word, dict.fromkeys(DISTRIBUTIONS.values()))
    return f"unknown distribution {written!r:.60}; {advice}"
