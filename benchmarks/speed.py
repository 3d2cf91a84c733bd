"""`rtsim run` as a whole process with its report, beside other engines: `python benchmarks/speed.py [NAME…]`."""

import argparse
import compileall
import shutil
import sysconfig
import tempfile
import tomllib
from importlib.util import find_spec
from pathlib import Path

import tomli_w
from opengeosys import PROJECTS
from timing import CASES, RTSIM, Timing, measure

import rtsim

MAIN = ("tl1", "brand_east", "plume3d", "ponded_strip")  # these run on one thread, and on ten times the cells, too
LINEAR = ("tl1_linear", "ponded_strip", "plume3d")  # the FiPy engine can run these
NAMES: tuple[str, ...] = (*MAIN, "tl1_linear", "brand_forecast", "brand_3d", "pump_and_treat", "smear_zone")
NAMES += ("spill_to_plume", "tl2_coarse", "tl2")
HEADER = ("Case", "Cells", "Steps", "Two threads (s)", "One thread (s)", "Memory (MB)")
TENFOLD, PEERS = ("Ten times the cells (s)", "Its memory (MB)"), ("FiPy (s)", "OpenGeoSys (s)")


def case_file(name: str, folder: Path, cases: Path = CASES) -> Path:
    if name != "tl1_linear":
        return Path(name).absolute() if name.endswith(".toml") else cases / f"{name}.toml"
    # FiPy solves no NAPL. Its part of Tanklager 1 is one component, held at its first Raoult concentration.
    tables = tomllib.loads((cases / "tl1.toml").read_text("utf-8"))
    del tables["napl"]
    tables["species"] = {"tmb124": tables["species"]["tmb124"]}
    tables["sources"] = {"kerosene": {"region": "smear_zone", "fixed_concentration": {"tmb124": "9.4e-6 mol/L"}}}
    path = folder / "tl1_linear.toml"
    path.write_text(tomli_w.dumps(tables), "utf-8")
    return path


def warm_up(name: str) -> list[str]:
    """Options for a short run that compiles, if need be. One case has measurements, and so cannot end earlier."""
    return ["--no-report", "--set", "solver.tolerance=0.05" if name == "pump_and_treat" else "time.end=1 hour"]


def tenfold(case: Path) -> list[str]:
    """Options that refine the grid alike along each axis."""
    grid = tomllib.loads(case.read_text("utf-8"))["grid"]
    return [
        f"--set=grid.{axis}[{place}].cells={round(part['cells'] * 10 ** (1 / len(grid)))}"
        for axis, parts in grid.items()
        for place, part in enumerate(parts)
    ]


def opengeosys(name: str, ours: rtsim.Results, folder: Path, repeats: int, notes: list[str]) -> Timing | str:
    """On one thread, with as many steps as ours."""
    if (program := shutil.which("ogs", path=sysconfig.get_path("scripts")) or shutil.which("ogs")) is None:
        return "not installed"
    project = PROJECTS[name](folder, ours.summary["steps"])
    timing = measure([program, project.file, "-o", folder], repeats, OMP_NUM_THREADS="1")
    (place, variable), table = project.probe, ours.observations
    own = table[(table.name == place) & (table.variable == variable)].value.iloc[-1]
    notes.append(f"{name}: {variable} at {place} is {own:.4g}, and {project.read():.4g} in OpenGeoSys.")
    return timing


def row(name: str, folder: Path, repeats: int, quick: bool, notes: list[str]) -> list[object]:
    case, out = case_file(name, folder), folder / "results"
    run: list[str | Path] = [*RTSIM, "run", case, "--no-accuracy", "--out", out]
    measure([*run, *warm_up(name)])
    two = measure([*run, "--threads", "2"], repeats)
    ours = rtsim.open_results(out)
    cells: list[object] = [name, f"{ours.summary['cells']:,}", f"{ours.summary['steps']:,}", two]
    peer = opengeosys(name, ours, folder, repeats, notes) if name in PROJECTS and not quick else ""
    cells += [measure([*run, "--threads", "1"], repeats) if name in MAIN else "", f"{two.megabytes:,.0f}"]
    if name in MAIN and not quick:
        large = measure([*run, "--threads", "2", *tenfold(case)])
        cells += [large, f"{large.megabytes:,.0f}"]
    else:
        cells += ["", ""]
    if name in LINEAR and not quick:
        return [*cells, measure([*run, "--engine", "fipy"], repeats) if find_spec("fipy") else "not installed", peer]
    return [*cells, "", peer]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each, or as many as start within a minute")
    parser.add_argument("--quick", action="store_true", help="leave out the other engines and the finer grids")
    arguments = parser.parse_args()
    compileall.compile_dir(Path(rtsim.__file__).parent, quiet=1)  # as an install does
    header, notes = (*HEADER, *TENFOLD, *PEERS), list[str]()
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as scratch:
            cells = row(name, Path(scratch), arguments.repeats, arguments.quick, notes)
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
    print(*notes, sep="\n")


if __name__ == "__main__":
    main()
