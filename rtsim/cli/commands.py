"""The commands, other than those for studies of many runs. Each reads its arguments, calls the API and prints."""

from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import rtsim
from rtsim.cli import studies, summaries
from rtsim.cli.options import CasePath, Estimate, Report, Settings, Threads, load, say_where
from rtsim.cli.terminal import activity, exit_statuses, print_pairs, progress_bar, warn
from rtsim.distributed.launch import joined

app = typer.Typer(
    help="Simulate flow, transport, reactions and NAPL dissolution in contaminated groundwater.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"rtsim {rtsim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    case: CasePath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results folder; NAME_results if left out.")
    ] = None,
    settings: Settings = None,
    threads: Threads = None,
    engine: Annotated[str, typer.Option(metavar="NAME", help="native, or fipy for a cross-check.")] = "native",
    report: Report = True,
    accuracy: Estimate = True,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint in that folder, or to a later time.end.")
    ] = False,
    start_from: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Start from the final state of these results.")
    ] = None,
) -> None:
    """Run a case, and write its results folder."""
    from rtsim.case.checking import is_screening
    from rtsim.studies.single import run_shared

    with exit_statuses():
        held = [load(case, settings, {} if start_from is None else {"time.start_from": start_from})]
        screening, title, warned = is_screening(held[0].tables), held[0].title, len(held[0].warnings)
        with nullcontext() if screening else progress_bar(title, "Estimating the error" * accuracy) as advance:
            options: dict[str, Any] = {"threads": threads, "engine": engine, "report": report, "accuracy": accuracy}
            if (world := joined()) and advance:
                results = run_shared(world, held, out, options, resume, advance)
            else:
                results = rtsim.run(held.pop(), out, resume=resume, progress=advance, **options)
        summary = results.summary
        warn(summary["warnings"][warned:])
        if "resumed_from" in summary:
            typer.echo(f"Resumed from the checkpoint at {summary['resumed_from']:.6g} {summary['units']['time']}.")
        elif "extended_from" in summary:
            typer.echo(f"Extended from {summary['extended_from'][-1]:.6g} {summary['units']['time']}.")
        if screening:
            summaries.print_values(results)
        else:
            summaries.print_accuracy(results)
            typer.echo(
                f"Done in {summary['seconds']:.1f} s{f' on {world.count} processes' if world else ''}: "
                f"{summary['cells']:,} cells, {summary['steps']:,} steps, "
                f"largest balance error {max(summary['balance_error'].values()):.0e}."
            )
        _conclude(results, report)


def _conclude(results: "rtsim.Results", report: bool) -> None:
    """Print the end of a run's output: the receptors, the decisions, and where the results are."""
    summaries.print_receptors(results)
    summaries.print_decisions(results)
    say_where(results, report)


@app.command()
def refine(
    case: CasePath,
    accuracy: Annotated[str, typer.Option(metavar="SHARE", help="The largest error of any observation.")] = "5%",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results folder; NAME_refined if left out.")
    ] = None,
    settings: Settings = None,
    threads: Threads = None,
    report: Report = True,
) -> None:
    """Refine the cells and the steps until the observations are accurate."""
    with exit_statuses():
        loaded = load(case, settings)
        with activity() as tell:
            results = rtsim.refine(loaded, out, accuracy=accuracy, threads=threads, report=report, progress=tell)
        warn([one for one in results.summary["warnings"] if one not in loaded.warnings])
        summaries.print_accuracy(results)
        typer.echo(f"Refined case: {results.path / 'case.toml'}")
        _conclude(results, report)


@app.command()
def compare(
    case: CasePath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The results folder; NAME_comparison if left out.")
    ] = None,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An assumption to drop, such as recharge or source. May be repeated."),
    ] = None,
    against: Annotated[Path | None, typer.Option(metavar="CSV", help="Another code's results, to be scored.")] = None,
    settings: Settings = None,
    threads: Threads = None,
    report: Report = True,
) -> None:
    """Run a screening case beside its numerical twin."""
    with exit_statuses():
        loaded = load(case, settings)
        drops = [name.strip() for names in drop for name in names.split(",")] if drop else None
        with activity() as tell:
            options: dict[str, Any] = {"drop": drops, "against": against, "threads": threads, "report": report}
            results = rtsim.compare(loaded, out, progress=lambda text: tell(f"Twin {text}"), **options)
        warn(results.summary["warnings"][len(loaded.warnings) :])
        summaries.print_comparison(results)
        say_where(results, report)


for _study in (studies.scenarios, studies.sweep, studies.ensemble, studies.calibrate, studies.rank):
    app.command()(_study)


@app.command()
def validate(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only these cases.", show_default=False)
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path("validation_results"),
    full: Annotated[
        bool, typer.Option("--full", help="Add the cases that need other people's data, where that is at hand.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The number of processes; one for each core, up to 4, if left out.")
    ] = None,
) -> None:
    """Verify this installation against exact solutions and other codes, and write a report."""
    from rtsim.studies.verification.run import verify

    with exit_statuses():
        outcomes = verify(names or [], out, full, workers, summaries.print_outcome)
        failed = [outcome.name for outcome in outcomes if not outcome.passed]
        counts = f"{len(outcomes) - len(failed)} of {len(outcomes)} cases passed."
        typer.echo(counts + f" Failed: {', '.join(failed)}." * bool(failed))
        typer.echo(f"Report: {(out / 'report.html').absolute()}")
    raise typer.Exit(int(bool(failed)))


@app.command()
def check(case: CasePath, settings: Settings = None) -> None:
    """Validate a case and describe it, without solving."""
    with exit_statuses():
        loaded = load(case, settings)
        described = summaries.description(loaded) | studies.description(loaded)
        typer.echo(f"{case} is valid: {loaded.title}")
        for heading, pairs in described.items():
            if heading:
                typer.echo(f"{heading}:")
            print_pairs(pairs)


@app.command()
def view(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.", show_default=False)],
    field: Annotated[
        str | None, typer.Option(metavar="NAME", help="The field; the first species, or head, if left out.")
    ] = None,
    time: Annotated[float | None, typer.Option(metavar="T", help="An output time; the last if left out.")] = None,
    screenshot: Annotated[Path | None, typer.Option(metavar="PNG", help="Save a picture, and open no window.")] = None,
) -> None:
    """Show results in a PyVista window."""
    from rtsim.reports.scenes.window import view as show

    with exit_statuses():
        show(rtsim.open_results(folder), field, time, screenshot)


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.", show_default=False)],
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Ending in .gpkg, .shp, .tif, .nc, .xlsx or .docx.", show_default=False),
    ],
    field: Annotated[
        str | None, typer.Option(metavar="NAME", help="The field; the first species, or head, if left out.")
    ] = None,
    time: Annotated[str | None, typer.Option(metavar="T", help="An output time; the last if left out.")] = None,
    threshold: Annotated[
        list[str] | None,
        typer.Option(metavar="VALUE", help='The concentration at a plume outline, like "5 ug/L". May be repeated.'),
    ] = None,
    depth: Annotated[
        float | None, typer.Option(metavar="D", help="The depth of a GeoTIFF's values, below the top of the model.")
    ] = None,
    elevation: Annotated[
        float | None,
        typer.Option(
            metavar="Z", help="In place of --depth. With neither, each pixel has the highest value at any depth."
        ),
    ] = None,
    pixel: Annotated[
        float | None, typer.Option(metavar="SIZE", help="The size of a GeoTIFF's pixels, in the unit of the map.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="CODE", help="The coordinate system, if the case has none.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write results for a GIS, as NetCDF or as a workbook, or the report for Word."""
    options: dict[str, Any] = {"field": field, "thresholds": threshold or (), "depth": depth, "elevation": elevation}
    with suppress(ValueError):
        options["time"] = time
        options["time"] = float(time or "")
    with exit_statuses():
        files = rtsim.export(folder, file, pixel=pixel, crs=crs, overwrite=overwrite, **options)
        typer.echo(f"Wrote {', '.join(map(str, files))}.")


@app.command()
def example(name: Annotated[str | None, typer.Argument(help="The case to copy.", show_default=False)] = None) -> None:
    """List the shipped cases, or copy one into this folder."""
    from rtsim.case.examples import copy_example, titles

    with exit_statuses():
        if name is None:
            print_pairs(list(titles().items()))
            typer.echo("Copy one here with: rtsim example NAME")
        else:
            path = copy_example(name, Path())
            typer.echo(f"Wrote {path}. Run it with: rtsim {'rank' if path.suffix == '.csv' else 'run'} {path}")
