"""The tables and pictures of docs/quadrature.md: python -m benchmarks.quadrature_papers"""

from typing import Any

from matplotlib.figure import Figure

from gsa_core import analyze
from tests.cluster import ROOT
from tests.methods.studies import PUBLISHED

CASES = {case["study"]["name"]: case for case in PUBLISHED}

# A study, a kind of index, and its inputs. Figures that the paper prints otherwise come last.
Row = tuple[str, str, dict[str, str | None]]
TABLES: dict[str, list[Row]] = {
    "urq": [
        ("urq-T1-2-option1", "first", {"x3": None}),
        ("urq-T2-2-option4", "first", {"x1": None}),
        ("urq-T2-3-option1", "first", {"x2": None}),
        *((f"urq-T3-2-option{option}", "first", {"x3": None}) for option in (1, 2, 3, 4)),
        ("urq-T5-1-option1", "first", {"x2": None}),
    ],
    "mdrm": [
        ("mdrm-polynomial-3", "first", {"x1": None}),
        ("mdrm-corner-peak-3", "first", {"x1": "0.0430", "x2": "0.2685", "x3": "0.6860"}),
        ("mdrm-corner-peak-3", "total", {"x1": "0.0443", "x2": "0.2726", "x3": "0.6855"}),
        ("mdrm-thermal-crack", "first", {"T0": None}),
    ],
    "sparse_grid": [("sparse-axle-L1", "total", {"a": "0.113"} | dict.fromkeys("bthT"))],
    "pdd": [
        *((f"pdd-polynomial-S{variate}-m2", "first", {"x1": None}) for variate in (1, 2, 3)),
        *((f"pdd-ishigami-m{degree}", "first", {"x2": None}) for degree in (4, 12)),
    ],
}
DESIGNS: dict[str, dict[str, dict[str, Any]]] = {
    "urq": {"Options 1 to 3": {}, "Option 4": {"option": 4}},
    "mdrm": {"5 points": {}, "5 points, another cut point": {"cut_point": {"x1": 1, "x2": -0.5}}},
    "sparse_grid": {"Level 1": {}, "Level 2": {"level": 2}},
    "pdd": {"Variate 1, degree 4": {"variate": 1}, "Variate 2, degree 4": {}},
}


def main() -> None:
    for method, rows in TABLES.items():
        print(table(rows), end="\n\n")
        draw(method)
    gaps = [largest_gap(case) for case in PUBLISHED if case["expect"]]
    print(f"The largest gap in a first or total index, over {len(gaps)} studies: {max(gaps):.1g}")


def table(rows: list[Row]) -> str:
    lines = ["| Study | Runs | Index | Paper | Ours | Exact |", "|---|---|---|---|---|---|"]
    for study, kind, inputs in rows:
        case = CASES[study]
        result = analyze(case["study"])
        for name, printed in inputs.items():
            cells = [
                study.partition("-")[2],
                result.runs.total,
                f"{kind} of {name}",
                f"{printed} †" if printed else f"{case['expect'][kind][name]:.3f}",
                f"{getattr(result.outputs['y'], kind)[name]:.4f}",
                f"{case['exact'][kind][name]:.4f}",
            ]
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def largest_gap(case: dict[str, Any]) -> float:
    record = analyze(case["study"]).outputs["y"]
    return max(
        abs(getattr(record, kind)[name] - expected)
        for kind in ("first", "total")
        for name, expected in case["expect"][kind].items()
    )


def draw(method: str) -> None:
    figure = Figure(figsize=(6.4, 3.3), layout="constrained")
    for axes, (title, options) in zip(figure.subplots(1, 2), DESIGNS[method].items(), strict=True):
        points = design({"name": method, **options})
        axes.scatter(*zip(*points, strict=True), color="#1f6fb2", zorder=2)
        axes.set(xlim=(-3.3, 3.3), ylim=(-3.3, 3.3), xlabel="$x_1$", ylabel="$x_2$", aspect=1)
        axes.set_title(f"{title}: {len(points)} runs", fontsize=10)
        axes.grid(color="0.9")
    figure.savefig(ROOT / f"docs/images/design-{method.replace('_', '-')}.png", dpi=100)


def design(method: dict[str, Any]) -> list[tuple[float, float]]:
    """The points at which a method calls a model of two standard normal inputs."""
    points = []

    def model(x1: float, x2: float) -> float:
        points.append((x1, x2))
        return 10 + x1 + x2

    inputs = [{"name": x, "distribution": "normal", "mean": 0, "std": 1} for x in ("x1", "x2")]
    analyze({"inputs": inputs, "method": method}, model=model)
    return points


if __name__ == "__main__":
    main()
