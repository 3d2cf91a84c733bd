"""What the commands show in a terminal, and how they end."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from textwrap import shorten

import typer

from rtsim.errors import CaseError, ConvergenceError
from rtsim.io.disk import explanation

STATUSES = {CaseError: 2, ConvergenceError: 3, OSError: 1, MemoryError: 1, KeyboardInterrupt: 130}


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            warn([record.getMessage()])
        else:
            typer.echo(record.getMessage(), err=True)


def show_notes() -> None:
    """Print what the library logs, such as that it is compiling, to standard error."""
    logger = logging.getLogger("rtsim")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [_Notes()], False


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Turn the errors that a user can act on into a message and an exit status."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader of the output, such as `head`, has closed it, and Typer ends quietly
    except tuple(STATUSES) as error:
        text = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error) or "out of memory"
        text = explanation(error) if isinstance(error, OSError) else text
        typer.echo("\n".join([f"{typer.style('error:', fg='red')} {text}", *getattr(error, "__notes__", ())]), err=True)
        raise typer.Exit(next(status for kind, status in STATUSES.items() if isinstance(error, kind))) from None


def warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        typer.echo(f"{typer.style('warning:', fg='yellow')} {warning}", err=True)


def print_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in pairs)
    for label, text in pairs:
        typer.echo(f"  {label:<{width}}  {text}")


@contextmanager
def progress_bar(title: str, afterwards: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function that takes the fraction done.

    `afterwards`, unless it is empty, replaces the title once the bar is full, to say what is still going on.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task("Starting", total=None)
        title = shorten(title, 45, placeholder="…")
        yield lambda share: bar.update(
            task, description=(share >= 1 and afterwards) or title, total=1.0, completed=share
        )
        bar.update(task, description=title)


@contextmanager
def activity() -> Iterator[Callable[[str], None]]:
    """Show a spinner for work of unknown length, and yield a function that sets its text."""
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(
        "Starting (the first numerical run also compiles, for up to a minute)", refresh_per_second=4
    ) as status:
        yield lambda text: status.update(Text(text))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns, with the headings in the first row. Columns that are empty below it are left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        typer.echo(("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))).rstrip())
