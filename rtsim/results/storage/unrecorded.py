"""Results folders of early releases, whose summaries do not list their files."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import ParseError

from rtsim.results import fields
from rtsim.results.reading import optional_tables
from rtsim.results.storage.ownership import Record, digest

# The summary does not say whether the run wrote these files, so they are recognised by text near their start.
MARKS = {"emission.csv": b"time,quantity,to,amount,rate,unit", "report.html": b"Computed by rtsim"}
FIRST_BYTES = 20_000


def presumed_files(folder: Path, summary: Record) -> Iterator[str]:
    """Yield the names of the files that a complete run of an early release presumably wrote, given its summary."""
    if summary["status"] != "complete":
        return
    yield from ("observations.csv", "budget.csv", *optional_tables(summary))
    if summary.get("study") != "ranking":
        yield "case.toml"
    known = summary.get("twin_files", {}) | {one["file"]: one["sha256"] for one in summary.get("inputs", {}).values()}
    yield from (name for name, value in known.items() if digest(folder / name) == value)
    for name, mark in MARKS.items():
        with suppress(OSError), (folder / name).open("rb") as file:
            if mark in file.read(FIRST_BYTES):
                yield name
    if summary.get("engine") not in ("screening", "study"):
        yield "fields.pvd"
        with suppress(OSError, ParseError, KeyError, ValueError):
            yield from (path.name for _, path in fields.read_index(folder))
