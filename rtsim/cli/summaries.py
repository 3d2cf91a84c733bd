"""Cases and results, as the terminal shows them."""

import csv
import math
from typing import TYPE_CHECKING, Any

import typer

from rtsim.cli.terminal import print_table

if TYPE_CHECKING:
    from rtsim import Case, Results
    from rtsim.studies.verification.evidence import CaseResult

MOST_ROWS = 60
WATER = ("head", "pressure_head", "saturation")  # shown only for an observation that has no other variable


def description(case: "Case") -> dict[str, list[tuple[str, str]]]:
    """Return a description of a case for `rtsim check`, as (label, text) pairs by heading."""
    from rtsim.case.loading import NumericalCase
    from rtsim.case.overview import chemistry_overview, overview
    from rtsim.reports.receptors.overview import described

    if isinstance(case, NumericalCase):
        return {"": overview(case)} | chemistry_overview(case) | described(case.receptors)
    from rtsim.case.screening.case import ScreeningCase
    from rtsim.reports.screening.overview import facts, filled

    assert isinstance(case, ScreeningCase)
    values = [(f"{name}.{key}", f"{value} ({source})") for name, key, value, source in filled(case)]
    library = {"From the library, or estimated": values} if values else {}
    return {"": facts(case)} | library | described(case.receptors)


def _number(value: float, digits: int = 5) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}g}"


def print_some(header: list[str], rows: list[list[str]], file: str, most: int = MOST_ROWS) -> None:
    """Print the first rows of a table, and say how many more there are in `file`."""
    print_table([header, *rows[:most]])
    if len(rows) > most:
        typer.echo(f"  … and {len(rows) - most:,} more in {file}")


def print_values(results: "Results") -> None:
    """Print the table of observations."""
    rows: Any = results.observations.itertuples()
    cells = [
        [
            _number(row.time),
            row.name,
            row.variable,
            _number(row.value),
            "" if row.unit == "1" else row.unit,
        ]
        for row in rows
    ]
    print_some(["time", "observation", "variable", "value", "unit"], cells, "observations.csv")


def print_accuracy(results: "Results", values: bool = True) -> None:
    """Print the estimate of the numerical error and, if `values`, the last values, the peaks and the outcomes.

    The table is read as text, since pandas is slow to load.
    """
    from rtsim.results.accuracy import FILE, PEAK, plus_minus, refinement_table

    if "accuracy" not in (summary := results.summary):
        return
    if "refinement" in summary:
        print_table(refinement_table(summary["refinement"]["levels"]))
    with (results.path / FILE).open(encoding="utf-8", newline="") as file:
        rows = [[text.removeprefix("'") for text in row] for row in csv.reader(file)][1:] if values else []
    last = {
        (name, variable): (time, float(value), float(error), unit) for time, name, variable, value, error, unit in rows
    }
    own = {name for name, variable in last if variable.removesuffix(PEAK) not in WATER}
    cells = []
    for (name, variable), (time, value, error, unit) in last.items():
        if variable.endswith(PEAK) or (variable in WATER and name in own):
            continue
        peak = last.get((name, variable + PEAK), (time, value, error, unit))
        higher = plus_minus(*peak[1:3]) if peak[1] > value + max(error, 1e-3 * abs(value)) else ""
        cells.append([time, name, variable, plus_minus(value, error), higher, "" if unit == "1" else unit])
    if cells:
        print_some(["time", "observation", "variable", "value", "peak", "unit"], cells, FILE)
    typer.echo(f"Numerical error: {summary['accuracy']['text']}")


def print_receptors(results: "Results") -> None:
    if not results.summary.keys() & {"stream", "ecosystem", "buildings", "risk"}:
        return  # before the plotting libraries are loaded
    from rtsim.reports.answer.receptors import receptor_statements
    from rtsim.reports.answer.statements import Clock

    for statement in receptor_statements(results.summary, Clock(results.summary["units"]["time"])):
        typer.echo(statement.text)


def print_decisions(results: "Results") -> None:
    from rtsim.results.accuracy import plus_minus

    for one in results.summary.get("decisions", ()):
        texts = {
            key: f"{one[key]:.3g}"
            for key in ("target", "best_estimate", "worst_case", "percentile")
            if one[key] is not None
        }
        if "error" in one and "best_estimate" in texts:
            texts["best_estimate"] = plus_minus(
                one["best_estimate"], math.inf if one["error"] is None else one["error"]
            )
        figures = ", ".join(f"{key.replace('_', ' ')} {text}" for key, text in texts.items())
        typer.echo(f"{one['outcome']}: {one['decision']}, since {one['reason']} ({figures}).")


def _verdict(row: Any) -> str:
    """Return the verdict on a row of a comparison, with the factor by which the two values differ and any note."""
    times = max(row.factor, 1 / row.factor) if row.factor > 0 else math.inf
    by = f" by a factor of {times:,.{2 if times < 10 else 0}f}" if row.verdict != "agrees" and times < 1e6 else ""
    return f"{row.verdict}{by}" + f" ({row.note})" * bool(row.note)


def print_comparison(results: "Results") -> None:
    from rtsim.case.screening.drops import DROPS

    assert results.comparison is not None
    for dropped, table in results.comparison.groupby("dropped", sort=False):
        changes = " and ".join(DROPS[drop] for drop in str(dropped).split())
        typer.echo(f"With {changes or 'the same assumptions'}:")
        rows: Any = table.itertuples()
        cells = [
            [
                _number(row.time),
                row.name,
                row.variable,
                _number(row.screening, 4),
                f"{row.numerical:.4g} ± {row.error:.2g}",
                row.unit,
                _verdict(row),
            ]
            for row in rows
        ]
        print_some(["time", "observation", "variable", "screening", "twin", "unit", "verdict"], cells, "comparison.csv")
    for answer, score in results.summary.get("against", {}).items():
        from rtsim.studies.comparison.scoring import scored

        typer.echo(scored(answer, score))
    if (results.path / "twin.toml").exists():
        typer.echo(f"Twin: {results.path / 'twin.toml'}")


def print_outcome(outcome: "CaseResult") -> None:
    """Print whether a verification case passed, with its failed checks and any error."""
    typer.echo(
        f"{'pass' if outcome.passed else 'FAIL'}  {outcome.name:<22}  {outcome.seconds:5.1f} s  {outcome.about.title}"
    )
    for check in outcome.checks:
        if not check.passed:
            typer.echo(f"      {check.name}: {check.value:.3g}, and must be {check.limit}")
    if outcome.error:
        typer.echo(f"      {outcome.error}")
