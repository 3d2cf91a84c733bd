"""What is read from a MODFLOW simulation's input files: its units, its duration, and where its output is."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.io.faults import Fault, suggestion

NAME_FILE = "mfsim.nam"
GRIDS = ("dis", "disv", "disu")
LENGTHS = {"feet": 0.3048, "meters": 1.0, "centimeters": 0.01}
TIMES = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86_400.0, "years": 31_557_600.0}
SAME_MOMENT = 0.25  # s: files that were copied together differ by less
_INCLUDED = re.compile(rb"^[^#!\n]*?(?:OPEN/CLOSE|FILEIN)[ \t]+('[^'\n]+'|\"[^\"\n]+\"|\S+)", re.I | re.M)
_THICKSTRT = re.compile(rb"^[ \t]*THICKSTRT\b", re.I | re.M)


@dataclass(frozen=True, eq=False)
class Simulation:
    """The description of one groundwater flow (GWF) model of a MODFLOW simulation."""

    name: str
    length: float | None  # m: the model's unit of length, if it names one
    time: float | None  # s: the simulation's unit of time, if it names one
    duration: float
    start: str | None  # the starting date and time, if it names one
    starting_heads: Array
    grid: Path
    heads: Path
    budget: Path
    inputs: list[Path]
    has_mover: bool
    has_thickstrt: bool  # whether the starting heads set the thickness of some confined cells


@contextmanager
def quietly(what: str, advice: str) -> Iterator[None]:
    """Silence FloPy's printing and warnings, and turn its errors into a Fault that says `what` cannot be read.

    FloPy can raise any kind of error on a damaged file.
    """
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            yield
    except (Fault, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise Fault("", f"{what} cannot be read ({detail}); {advice}") from None


def _load(path: Path, packages: list[str]) -> Any:
    """Load a simulation through FloPy, with only these packages."""
    from flopy.mf6 import MFSimulation

    if path.name.lower() != NAME_FILE:
        advice = "convert an older model with mf5to6, and run it in MODFLOW 6"
        raise Fault("", f"is not the name file of a MODFLOW 6 simulation; name its {NAME_FILE}, or {advice}")
    return MFSimulation.load(sim_ws=path.parent, verbosity_level=0, load_only=packages)


def _model(simulation: Any, kind: str, name: str | None, key: str) -> Any:
    """Return the model of this `kind` ("gwf" or "gwt") and `name`, or the only one if `name` is None.

    `key` is the case's key that chooses the model, for messages.
    """
    listed = simulation.name_file.models.get_data()
    names = [str(own).lower() for one, _, own in listed if one.lower() == f"{kind}6"]
    if not names:
        raise Fault("", f"has no {kind.upper()} model; name a simulation that has one")
    if name is None and len(names) > 1:
        raise Fault("", f"has the {kind.upper()} models {', '.join(names)}; choose one with {key}")
    if name is not None and name.lower() not in names:
        raise Fault("", f'has no {kind.upper()} model "{name}", which {key} names; {suggestion(name.lower(), names)}')
    return simulation.get_model((name or names[0]).lower())


def _path(folder: Path, name: object) -> Path:
    """Return the path of a file that MODFLOW's input names.

    A model from Windows may have backslashes, and its names may differ in case from the files on disk.
    """
    path = folder / PureWindowsPath(str(name).strip("'\"")).as_posix()
    namesakes = () if path.exists() else (one for one in path.parent.glob("*") if one.name.lower() == path.name.lower())
    return next(iter(namesakes), path)


def _start(folder: Path, name: object) -> bytes:
    """Return the start of a package's file, which has its options. FloPy would read all of its arrays too."""
    with _path(folder, name).open("rb") as file:
        return file.read(1 << 16)


def _option(package: Any, name: str) -> Any:
    """Return the value of a package's option, or None if it has none."""
    value = getattr(package, name).get_data() if hasattr(package, name) else None
    return value[0][0] if isinstance(value, np.recarray) else value


def read_simulation(path: Path, name: str | None) -> Simulation:
    """Describe the flow model `name`, or the only one, of the simulation whose name file is at `path`."""
    folder = path.parent
    with quietly("its input", "check that MODFLOW 6 runs it, and that all its files are there"):
        simulation = _load(path, [*GRIDS, "ic", "oc"])
        model = _model(simulation, "gwf", name, "flow.name")
        grid = next(filter(lambda one: one is not None, map(model.get_package, GRIDS)))
        control, outputs = model.get_package("oc"), []
        for kind in ("head", "budget"):
            if (file := control is not None and _option(control, f"{kind}_filerecord")) in (None, False):
                advice = f"add {kind.upper()} FILEOUT and SAVE {kind.upper()} ALL to its OC package, and run it again"
                raise Fault("", f"the model {model.name} saves no {kind} file; {advice}")
            outputs.append(_path(folder, file))
        if _option(grid, "nogrb"):
            raise Fault("", f"writes no binary grid file; remove NOGRB from {grid.filename}, and run MODFLOW again")
        packages = [(kind.lower(), file) for kind, file, *_ in model.name_file.packages.get_data()]
        inputs = [simulation.name_file.tdis6.get_data(), model.name_file.filename, *(file for _, file in packages)]
        return Simulation(
            name=model.name,
            length=LENGTHS.get(str(_option(grid, "length_units")).lower()),
            time=TIMES.get(str(_option(simulation.tdis, "time_units")).lower()),
            duration=float(sum(row[0] for row in simulation.tdis.perioddata.get_data())),
            start=_option(simulation.tdis, "start_date_time"),
            starting_heads=np.ravel(model.get_package("ic").strt.array).astype(float),
            grid=_path(folder, _option(grid, "grb_filerecord") or f"{grid.filename}.grb"),
            heads=outputs[0],
            budget=outputs[1],
            inputs=_with_included(folder, [_path(folder, one) for one in inputs]),
            has_mover=any(kind == "mvr6" for kind, _ in packages),
            has_thickstrt=any(_THICKSTRT.search(_start(folder, file)) for kind, file in packages if kind == "npf6"),
        )


def _with_included(folder: Path, files: list[Path]) -> list[Path]:
    """Return the input files that exist, and the files that they include by OPEN/CLOSE or FILEIN, at any depth."""
    found, waiting = dict[Path, None](), list(files)
    for file in waiting:  # the list grows as the includes are found
        if file in found or not file.is_file():
            continue
        found[file] = None
        with file.open("rb") as lines:
            for block in iter(lambda: b"".join(lines.readlines(1 << 22)), b""):
                if b"/" in block or b"filein" in block.lower():
                    waiting += [_path(folder, name.decode(errors="replace")) for name in _INCLUDED.findall(block)]
    return list(found)


def check_current(simulation: Simulation, by_date: bool) -> None:
    """Check that the output exists and, if `by_date`, that heads and budget are not older than any input file."""
    for file in (simulation.grid, simulation.heads, simulation.budget):
        if not file.is_file() or file.stat().st_size == 0:
            raise Fault("", f"its output {file.name} is missing or empty; run MODFLOW first, since rtsim does not")
    for file in (simulation.budget, simulation.heads) if by_date else ():
        newest = max(simulation.inputs, key=lambda one: one.stat().st_mtime)
        if newest.stat().st_mtime > file.stat().st_mtime + SAME_MOMENT:
            advice = "run MODFLOW again; or set flow.check_dates = false if the files have only been copied"
            raise Fault("", f"{file.name} is older than its input {newest.name}; {advice}")


def read_porosity(path: Path, name: str | None) -> Array:
    """Return the porosity by node, from the MST package of a transport (GWT) model."""
    with quietly("its transport model", "check that MODFLOW 6 runs it, and that all its files are there"):
        model = _model(_load(path, [*GRIDS, "mst"]), "gwt", name, "flow.porosity.name")
        if (package := model.get_package("mst")) is None:
            raise Fault("", f"the model {model.name} has no MST package, and so no porosity; give it in [materials]")
        return np.ravel(package.porosity.array).astype(float)
