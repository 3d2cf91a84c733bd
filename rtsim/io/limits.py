"""How large a case may be. Each limit is far above real use, and is checked before any work that grows with it."""

from pathlib import Path
from typing import Any

from rtsim.io.faults import Fault

CASE_BYTES = 20_000_000
INPUT_BYTES = 2_000_000_000  # for any input file, such as a mesh or a raster
TABLE_BYTES = 200_000_000  # for a table; a workbook counts with its unzipped size
COLUMNS = 16_384  # as in a spreadsheet
CELLS = 100_000_000  # the matrices have 32-bit indices
ENTRIES = {"species": 1000, "reactions": 10_000, "time.outputs": 100_000}
OTHER_ENTRIES = 100_000  # in any other table of named entries, such as the observations


def check_entries(tables: dict[str, Any]) -> None:
    """Check that no top-level table or list of a case, nor its list of output times, has too many entries."""
    timing = tables.get("time")
    for key, value in (tables | {"time.outputs": timing.get("outputs") if isinstance(timing, dict) else None}).items():
        if isinstance(value, dict | list) and len(value) > (most := ENTRIES.get(key, OTHER_ENTRIES)):
            advice = "lump similar compounds" if key == "species" else "give fewer"
            raise Fault(key, f"has {len(value):,} entries, and the limit is {most:,}; {advice}")


def installed_memory() -> int:
    """Return the machine's memory in bytes, or the container's limit if that is lower."""
    import psutil

    container = Path("/sys/fs/cgroup/memory.max")
    limit = container.read_text().strip() if container.is_file() else ""
    return min(psutil.virtual_memory().total, int(limit) if limit.isdecimal() else 2**63)
