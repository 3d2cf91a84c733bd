"""The commands for studies of many runs."""

import csv
import io
from collections import ChainMap
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import rtsim
from rtsim.cli import summaries
from rtsim.cli.options import CasePath, Estimate, Report, Settings, load, say_where
from rtsim.cli.summaries import print_some
from rtsim.cli.terminal import activity, exit_statuses, warn
from rtsim.errors import CaseError

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The results folder. Finished runs there are used again.")
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="The number of processes, each on one thread; one for each core if left out."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="The address of a Dask cluster, in place of --workers.")
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=LOW,HIGH", help="A parameter and its range, in place of the case's own. May be repeated."
    ),
]
MOST_ROWS = 25


def _parameters(texts: list[str] | None) -> dict[str, Any]:
    """Turn the `--vary` options into an override of the case's `parameters` table."""
    from rtsim.case.paths import split_setting
    from rtsim.case.text import parse_setting

    result = {}
    for text in texts or ():
        key, _, ends = split_setting(text)
        if len(parts := ends.split(",")) != 2 or not key.strip():
            raise CaseError(
                f'--vary {text}: expected KEY=LOW,HIGH, like "boundaries.ground.recharge=60 mm/year,180 mm/year"'
            )
        result[key.strip()] = {"range": [parse_setting(f"end={part.strip()}")[1] for part in parts]}
    return {"parameters": result} if result else {}


def _show(results: "rtsim.Results", names: list[str], columns: list[str]) -> None:
    """Print some columns of the first rows of the CSV files `names`, which have matching rows.

    The files are read as text, since pandas is slow to load.
    """

    def brief(text: str, column: str) -> str:
        try:
            digits = ",.0f" if column == "cost" else ".4g"
            return f"{float(text):{digits}}" if column not in ("site", "line", "rank", "runs", "scenario") else text
        except ValueError:
            return text.removeprefix("'")

    tables = [csv.DictReader(io.StringIO((results.path / name).read_bytes().decode(), newline="")) for name in names]
    rows = [[brief(ChainMap(*parts)[column], column) for column in columns] for parts in zip(*tables, strict=True)]
    print_some(columns, rows, names[0], MOST_ROWS)


def _conduct(study: Callable[..., "rtsim.Results"], source: Any, out: Path | None, **options: Any) -> "rtsim.Results":
    """Run a study with a progress display, print its new warnings, and return its results."""
    with activity() as tell:
        try:
            results = study(source, out, progress=lambda done, total: tell(f"{done:,} of {total:,} done"), **options)
        except KeyboardInterrupt as stop:
            stop.add_note("Finished runs are kept. Give the same command again to go on.")
            raise
    warn(results.summary["warnings"][len(getattr(source, "warnings", ())) :])
    return results


def _conclude(results: "rtsim.Results", report: bool, tables: list[str], columns: list[str]) -> None:
    """Print the end of a study's output: its table, error, decisions and counts, and where the results are."""
    summary = results.summary
    counts = f"{summary['runs']:,} {'rows' if summary['study'] == 'ranking' else 'runs'}, {summary['failed']:,} failed"
    counts += f", {summary['kept']:,} kept" if "kept" in summary else ""
    _show(results, tables, columns)
    summaries.print_accuracy(results, values=False)
    summaries.print_decisions(results)
    typer.echo(
        f"Done in {summary['seconds']:.1f} s: {counts}" + "; it went on from earlier runs" * summary["resumed"] + "."
    )
    say_where(results, report)


def scenarios(
    case: CasePath,
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    accuracy: Estimate = True,
) -> None:
    """Compare remedies: what each achieves, when, and at what cost."""
    with exit_statuses():
        options = {"workers": workers, "scheduler": scheduler, "report": report, "accuracy": accuracy}
        results = _conduct(rtsim.scenarios, load(case, settings), out, **options)
        columns = ["scenario", "outcome", "value", "error", "unit", "target", "met", "time_to_target", "probability"]
        _conclude(results, report, ["scenarios.csv", "prospects.csv"], [*columns, "cost"])


def sweep(
    case: CasePath,
    out: Out = None,
    vary: Vary = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    accuracy: Estimate = True,
) -> None:
    """Vary each parameter over its range, alone or in every combination."""
    with exit_statuses():
        loaded = load(case, settings, _parameters(vary))
        results = _conduct(
            rtsim.sweep, loaded, out, workers=workers, scheduler=scheduler, report=report, accuracy=accuracy
        )
        _conclude(
            results, report, ["trends.csv"], ["parameter", "outcome", "at_first", "at_last", "trend", "published"]
        )


def ensemble(
    case: CasePath,
    out: Out = None,
    vary: Vary = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    accuracy: Estimate = True,
) -> None:
    """Monte Carlo: percentiles, the chance of exceedance, and a decision."""
    with exit_statuses():
        loaded = load(case, settings, _parameters(vary))
        results = _conduct(
            rtsim.ensemble, loaded, out, workers=workers, scheduler=scheduler, report=report, accuracy=accuracy
        )
        _conclude(
            results,
            report,
            ["statistics.csv"],
            ["name", "kind", "unit", "minimum", "median", "p95", "maximum", "mean", "exceedance"],
        )


def calibrate(
    case: CasePath,
    out: Out = None,
    vary: Vary = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
    accuracy: Estimate = True,
) -> None:
    """Fit the parameters to the measurements."""
    with exit_statuses():
        loaded = load(case, settings, _parameters(vary))
        results = _conduct(
            rtsim.calibrate, loaded, out, workers=workers, scheduler=scheduler, report=report, accuracy=accuracy
        )
        _conclude(results, report, ["estimates.csv"], ["parameter", "unit", "start", "estimate", "low", "high", "note"])
        typer.echo(f"Fitted case: {results.path / 'calibrated.toml'}")


def rank(
    sites: Annotated[
        Path, typer.Argument(metavar="SITES.csv", help="A table with a site in each row.", show_default=False)
    ],
    out: Out = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="COLUMN=VALUE", help="The value to use where a column is empty or missing."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report: Report = True,
) -> None:
    """Screen many sites, and rank them by exceedance and mass discharge."""
    from rtsim.case.text import parse_setting

    with exit_statuses():
        defaults = dict(map(parse_setting, settings or ()))
        results = _conduct(
            rtsim.rank, sites, out, defaults=defaults, workers=workers, scheduler=scheduler, report=report
        )
        with (results.path / "ranking.csv").open(encoding="utf-8", newline="") as file:
            bad = [row for row in csv.DictReader(file) if not row["rank"]]
        warn([f"{sites}: line {row['line']}: {row['note']}" for row in bad[:10]])
        _conclude(results, report, ["ranking.csv"], ["rank", "site", "species", "exceedance", "discharge (kg/year)"])


def description(case: "rtsim.Case") -> dict[str, list[tuple[str, str]]]:
    """Return a case's parameters, outcomes and scenarios for `rtsim check`, as (label, text) pairs by heading.

    This also checks the case at the ends of each parameter's range, and loads each scenario.
    """
    from rtsim.studies.runs.plan import Plan
    from rtsim.studies.scenarios.plan import ScenarioPlan

    if not (case.study.parameters or case.study.outcomes or case.study.scenarios):
        return {}
    plan, remedies = Plan(case), ScenarioPlan(case).scenarios if case.study.scenarios else []
    plan.check_ranges(list(plan.parameters.values()))
    ranges = [
        (
            one.heading,
            f"{one.low:g} to {one.high:g}, {one.given.distribution}" if one.ranged else f"{len(one.values)} values",
        )
        for one in plan.parameters.values()
    ]
    targets = [(one.heading, "no target" if one.target is None else f"target {one.target:g}") for one in plan.outcomes]
    costs = [(one.name, f"changes {', '.join(one.changes) or 'nothing'}; costs {one.cost:,.0f}") for one in remedies]
    headings = {"Parameters": ranges, "Outcomes": targets, "Scenarios": costs}
    return {heading: pairs for heading, pairs in headings.items() if pairs}
