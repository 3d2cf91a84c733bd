"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

import rtsim
from rtsim.cli.terminal import warn

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a value, like --set "time.end=10 year". May be repeated.'),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="The number of threads; one for each core if left out.")]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Estimate = Annotated[bool, typer.Option(help="Estimate the numerical error, which takes further runs.")]


def load(path: Path, settings: list[str] | None, more: dict[str, Any] | None = None) -> "rtsim.Case":
    """Load a case with the `--set` settings and any `more` overrides, and print its warnings."""
    from rtsim.case.text import parse_setting

    case = rtsim.load(path, dict(map(parse_setting, settings or ())) | (more or {}))
    warn(case.warnings)
    return case


def say_where(results: "rtsim.Results", report: bool) -> None:
    typer.echo(f"Report: {results.path / 'report.html'}" if report else f"Results: {results.path}")
