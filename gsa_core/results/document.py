"""The result of a study. It is strict JSON, and keys that a method does not produce are absent."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from gsa_core.results.verdicts import FAILURE_MEANINGS, VERDICT_MEANINGS, Verdict, worst

ByName = dict[str, float]
Interval = tuple[float, float]


def by_name(names: Sequence[str], values: Iterable[float]) -> ByName:
    return dict(zip(names, map(float, values), strict=True))


class Record(BaseModel):
    # Unknown keys are kept, so that an older client reads a newer server's results.
    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


class Notice(Record):
    """A warning: a stable code for programs, and a message that says what to do."""

    code: str
    message: str


class Curve(Record):
    """The mean output when one input is held at each `x`, with a 95% band where there is one."""

    x: list[float | str]
    y: list[float]
    lower: list[float] | None = None
    upper: list[float] | None = None


class GroupIndices(Record):
    """Indices by group name."""

    first: ByName | None = None
    total: ByName | None = None
    mu_star: ByName | None = None
    intervals: dict[str, dict[str, Interval]] | None = None


GROUP_MEASURES = ("first", "total", "mu_star")


class Regime(Record):
    """A part of the inputs' range in which the model behaves otherwise, or fails."""

    kind: Literal["kink", "jump", "failure"]
    """How the output changes at its edge. It is `jump` until the runs show a kink."""
    probability: float
    probability_interval: Interval
    inputs: list[str]
    """Those that lead into it, the strongest first."""
    directions: dict[str, str]
    """For each of them `high`, `low`, `extreme` (either way), or `certain values of`."""
    runs: list[int]
    """The runs that lie in it."""


class Axis(Record):
    """Where the elements of a curve lie: one value for each record of `series`."""

    name: str
    values: list[float]
    scale: Literal["log"] | None = None


class Place(Record):
    """One node or element of a field, with the maps that the field has, such as `total`."""

    position: list[float]
    mean: float
    std: float
    verdict: Verdict


class FieldSummary(Record):
    """A field has too many places to list. `field.vtu` has them all."""

    location: Literal["nodes", "elements"]
    places: int
    verdicts: dict[str, int]
    """How many places have each verdict. Those that hardly vary are `undefined`."""
    governed: dict[str, int]
    """At how many places each input ranks first."""
    largest_mean: Place | None = None
    """By size, among the places that vary."""
    largest_spread: Place | None = None
    file: str | None = None
    """The digest under which the service stores the map."""


class Limit(Record):
    """The part fails where the output is on this side of the value."""

    side: Literal["above", "below"]
    value: float

    @property
    def sign(self) -> int:
        """Times the output less the value, it gives a margin that is negative at a failure."""
        return 1 if self.side == "below" else -1


class DesignPoint(Record):
    """The most likely point of one mode of failure."""

    inputs: dict[str, int | float | str]
    distance: float
    """From the medians, in independent standard normal scores."""
    share: float
    """Of the probability of failure."""
    nearest_run: int
    nearest_run_distance: float


class Response(Record):
    """How the probability of failure changes with one input's distribution."""

    by_mean: float
    """Its derivative by the mean. The next is that by the standard deviation."""
    by_std: float
    mean_factor: float
    """The factor on it if the mean rises by a tenth of the standard deviation."""
    std_factor: float
    """The factor on it if the standard deviation rises by a tenth."""


class OutputResult(Record):
    """What the runs say of one output. Maps are by input name; pairs are written `a,b`."""

    verdict: Verdict
    warnings: list[Notice] = []
    mean: float | None = None
    variance: float | None = None
    first: ByName | None = None
    total: ByName | None = None
    second: ByName | None = None
    third: ByName | None = None
    first_uncorrelated: ByName | None = None
    first_correlated: ByName | None = None
    total_uncorrelated: ByName | None = None
    total_correlated: ByName | None = None
    shapley: ByName | None = None
    mu: ByName | None = None
    mu_star: ByName | None = None
    sigma: ByName | None = None
    chatterjee: ByName | None = None
    cramer_von_mises: ByName | None = None
    delta: ByName | None = None
    pawn: ByName | None = None
    derivative: ByName | None = None
    scaled_derivative: ByName | None = None
    """The derivative times the input's standard deviation."""
    intervals: dict[str, dict[str, Interval]] | None = None
    """95% intervals, by the name of the map and then by input."""
    groups: GroupIndices | None = None
    main_effects: dict[str, Curve] | None = None
    diagnostics: ByName | None = None
    """The figures behind the verdict, such as `cross_validation_error`."""
    regimes: list[Regime] | None = None
    """What `auto` found. Empty if it found none, and absent for methods that do not look."""
    limit: Limit | None = None
    """With the method `failure`, the indices and the next five keys are of passing this."""
    probability: float | None = None
    probability_interval: Interval | None = None
    reliability_index: float | None = None
    """The standard normal score that is passed with that probability."""
    design_points: list[DesignPoint] | None = None
    responses: dict[str, Response] | None = None
    series: list["OutputResult"] | None = None
    """For a vector output, one record for each element."""
    axis: Axis | None = None
    field: FieldSummary | None = None

    @classmethod
    def undefined(cls, code: str, message: str, mean: float | None = None) -> Self:
        return cls(verdict="undefined", warnings=[Notice(code=code, message=message)], mean=mean)

    def warn(self, code: str, message: str, at_best: Verdict = "reliable") -> None:
        """Add a warning, and lower the verdict to `at_best` if it is better than that."""
        self.warnings = [*self.warnings, Notice(code=code, message=message)]
        self.verdict = worst([self.verdict, at_best])

    def heed(self, finding: "Finding") -> None:
        """Add a warning about the whole output. If it lowers verdicts, each element gets it too."""
        for record in [self, *(self.series or () if finding.at_best != "reliable" else ())]:
            record.warn(finding.code, finding.message, finding.at_best)

    @property
    def verdict_meaning(self) -> str:
        own = FAILURE_MEANINGS.get(self.verdict) if self.limit else None
        return own or VERDICT_MEANINGS[self.verdict]

    def has_warning(self, code: str) -> bool:
        return any(notice.code == code for notice in self.warnings)

    @property
    def is_scalar(self) -> bool:
        return not (self.series or self.field)

    @property
    def measures(self) -> dict[str, ByName]:
        """The maps that hold one number for each input, the best one to rank by first."""
        return {name: getattr(self, name) for name in MEASURES if getattr(self, name)}

    def ranking(self) -> list[str]:
        """The inputs, the most influential first."""
        for name, values in self.measures.items():
            is_signed = "derivative" in name
            return sorted(values, key=lambda k: -abs(values[k]) if is_signed else -values[k])
        return []


def set_with_limits(
    record: OutputResult | GroupIndices, kind: str, names: Sequence[str], table: Iterable[Any]
) -> None:
    """`table` has a row of values, then the lower and the upper limits of their 95% intervals."""
    values, lower, upper = (by_name(names, row) for row in table)
    setattr(record, kind, values)
    record.intervals = {**(record.intervals or {}), kind: {n: (lower[n], upper[n]) for n in names}}


def set_with_reach(
    record: OutputResult | GroupIndices, kind: str, names: Sequence[str], table: Iterable[Any]
) -> None:
    """`table` has a row of values and a row of the half-widths of their 95% intervals."""
    values, reach = table
    set_with_limits(record, kind, names, [values, values - reach, values + reach])


MEASURES = (
    "shapley", "total", "delta", "pawn", "cramer_von_mises", "chatterjee", "mu_star", "first",
    "scaled_derivative", "derivative", "mu", "sigma",
    "first_uncorrelated", "first_correlated", "total_uncorrelated", "total_correlated",
)  # fmt: skip


class RunCounts(Record):
    """Distinct points. `total` is `executed` plus `reused`, and `failed` ones are among those."""

    total: int
    executed: int
    reused: int = 0
    failed: int = 0
    supplied: int | None = None
    """How many of the values people uploaded."""
    earlier: int | None = None
    """How many were made for something else. The job began with them, outside its budget."""
    coarse: int | None = None
    """How many are runs of the model's coarse form."""


Hindrance = Literal[
    "too_dear", "fails", "other_length", "disagrees", "jump", "other_regime", "no_gain"
]


class CoarseOutput(Record):
    correlation: float | None = None
    """Between the two forms, where both were run."""
    difference: float | None = None
    """Their root mean square difference there, over the full runs' standard deviation."""
    unused_because: Hindrance | None = None
    """Why the indices rest on the full runs alone. Absent if the coarse model is used."""


class CoarseReport(Record):
    """What became of a coarse model. Costs are in full runs."""

    cost: float | None = None
    """Of one coarse run."""
    is_cost_measured: bool
    pairs: int
    """The points at which both forms succeeded."""
    total_cost: float
    plain_runs: int
    """An estimate of the runs that the job would have taken without it."""
    outputs: dict[str, CoarseOutput]


class Snapshot(Record):
    """What an adaptive method believed after some of its runs."""

    runs: int
    outputs: dict[str, OutputResult]


class ResultDocument(Record):
    job: str | None = None
    state: str | None = None
    method: dict[str, Any]
    seed: int
    runs: RunCounts
    outputs: dict[str, OutputResult]
    stopped_by: Literal["tolerance", "budget"] | None = None
    """Why an adaptive method stopped."""
    coarse: CoarseReport | None = None
    history: list[Snapshot] | None = None
    columns: dict[str, str] | None = None
    """For runs from a table, what each column was used as."""

    @property
    def verdict(self) -> Verdict:
        """The worst verdict of any output."""
        return worst(output.verdict for output in self.outputs.values())


class RunSample(Record):
    """Successful runs by column, for plotting. A vector output is left out."""

    ids: list[int]
    inputs: dict[str, list[int | float | str]]
    outputs: dict[str, list[float]]
    is_random: bool
    """Whether they are a random sample of the inputs, so that their histogram means something."""


class Prediction(Record):
    """One value for each point; for a vector output, one list of elements for each point."""

    mean: list[float] | list[list[float]]
    std: list[float] | list[list[float]]
    """The error to expect against a new run there, the model's own noise included."""
    lower: list[float] | list[list[float]]
    """With `upper`, a 95% interval. It need not be symmetric."""
    upper: list[float] | list[list[float]]


class Finding(Notice):
    at_best: Verdict = "reliable"
    """The best verdict that an output may still get."""
    output: str | None = None
    """The one output that it is about, if not all."""


class TableFindings(Record):
    """What was learned from a table's columns, kept until there is a result to add it to."""

    columns: dict[str, str] = {}
    """What each column was used as: `input`, `output`, `constant`, or `ignored: ` and why."""
    warnings: list[Finding] = []

    def warn(self, code: str, message: str, at_best: Verdict = "reliable") -> None:
        self.warnings.append(Finding(code=code, message=message, at_best=at_best))

    def about_values(self) -> list[Finding]:
        """The warnings that hold too if the rows need not be a sample of the inputs."""
        of_sample = ("laws_from_data", "data_contradict_laws", "dependent_columns")
        return [each for each in self.warnings if each.code not in of_sample]


def apply_findings(result: ResultDocument, findings: TableFindings) -> None:
    """Add the columns and the warnings to a result, and lower its verdicts as they demand."""
    result.columns = dict(findings.columns)
    warn_outputs(result, findings.warnings)


def warn_outputs(result: ResultDocument, findings: Sequence[Finding]) -> None:
    for name, output in result.outputs.items():
        for finding in (each for each in findings if each.output in (None, name)):
            output.heed(finding)
