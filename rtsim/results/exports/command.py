"""The `export` command, which chooses the format by the file's suffix."""

import logging
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rtsim.errors import CaseError
from rtsim.io.disk import writing
from rtsim.io.extras import require
from rtsim.io.faults import Fault
from rtsim.results.exports.netcdf import write_netcdf
from rtsim.results.exports.plan import Plan
from rtsim.results.exports.rasters import write_raster
from rtsim.results.exports.vectors import write_vectors
from rtsim.results.exports.word import write_word
from rtsim.results.exports.workbook import write_workbook
from rtsim.results.reading import Results

VECTOR, RASTER = ("crs", "time", "field", "thresholds"), ("crs", "time", "field", "depth", "elevation", "pixel")
OPTIONS = {".gpkg": VECTOR, ".shp": VECTOR, ".tif": RASTER, ".tiff": RASTER, ".nc": ("crs",), ".xlsx": (), ".docx": ()}
EXTRAS = {".xlsx": None, ".docx": "word"}  # the formats that are not maps, with the extra that each needs


def export(
    results: Results | str | PathLike[str],
    path: str | PathLike[str],
    *,
    field: str | None = None,
    time: Any = None,
    thresholds: Sequence[Any] | str | float = (),
    depth: float | None = None,
    elevation: float | None = None,
    pixel: float | None = None,
    crs: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write results for a GIS, a spreadsheet or Word, and return the files. Warnings go to the logger `rtsim`."""
    results, path = results if isinstance(results, Results) else Results(results), Path(path)
    limits = [thresholds] if isinstance(thresholds, str | int | float) else list(thresholds)
    given = {"field": field, "time": time, "thresholds": limits or None, "depth": depth, "elevation": elevation}
    try:
        suffix = _checked(path, {key for key, one in (given | {"pixel": pixel, "crs": crs}).items() if one is not None})
        plan = None if suffix in EXTRAS else Plan(results, time, crs)
        # Write into a temporary folder beside the target and then move, so that a failure leaves no partial file.
        with writing(path), TemporaryDirectory(prefix=".rtsim-", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with warnings.catch_warnings(action="ignore"):
                if plan is None:
                    (write_word if suffix == ".docx" else write_workbook)(results, draft)
                elif suffix == ".nc":
                    write_netcdf(plan, draft)
                elif OPTIONS[suffix] == RASTER:
                    write_raster(plan, draft, field, depth, elevation, pixel)
                else:
                    write_vectors(plan, draft, field, limits)
            files = _publish(Path(folder), path.parent, overwrite)
            if plan and suffix == ".shp":
                others = (path.with_name(f"{path.stem}_{layer}.shp") for layer in ("cells", "wells"))
                old = [one.name for one in others if one.exists() and one not in files]
                plan.warnings += [
                    f"{name} is not of these results, which have no such layer; delete it." for name in old
                ]
    except Fault as fault:
        raise CaseError(": ".join(filter(None, [str(path), fault.key, str(fault)]))) from None
    for text in plan.warnings if plan else ():
        logging.getLogger("rtsim").warning(text)
    return files


def _checked(path: Path, given: set[str]) -> str:
    """Check the path, the `given` options and the installed libraries for an export, and return the suffix."""
    if (suffix := path.suffix.lower()) not in OPTIONS:
        raise Fault("", f"its ending names no format that rtsim writes; use one of {', '.join(OPTIONS)}")
    for key in sorted(given - set(OPTIONS[suffix])):
        raise Fault(key.removesuffix("s"), f"has no effect on a {suffix} file; leave it out")
    if {"depth", "elevation"} <= given:
        raise Fault("depth", "cannot be combined with elevation; keep one of the two")
    if not path.parent.is_dir():
        raise Fault("", f"there is no folder {path.parent.absolute()}; make it first")
    if extra := EXTRAS.get(suffix, "gis"):
        require(extra)
    return suffix


def _publish(draft: Path, folder: Path, overwrite: bool) -> list[Path]:
    """Move the files of `draft` into `folder`, and return their paths. Existing files need `overwrite`."""
    names = sorted(one.name for one in draft.iterdir())
    for name in (name for name in names if (folder / name).is_dir() or ((folder / name).exists() and not overwrite)):
        raise Fault("", f"{name} exists; choose another name, or replace it with --overwrite")
    for path in (folder / name for name in names if name.endswith(".shp") and overwrite):
        for suffix in (".prj", ".qix", ".sbn", ".sbx"):  # these would still describe the replaced shapefile
            path.with_suffix(suffix).unlink(missing_ok=True)
    return [(draft / name).replace(folder / name) for name in names]
