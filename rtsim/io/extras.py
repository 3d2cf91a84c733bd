"""The extras: optional sets of libraries that only some cases need."""

from importlib.util import find_spec

from rtsim.io.faults import Fault

MODULES = {
    "geochemistry": ("phreeqc", "phreeqcrm"),
    "modflow": ("flopy",),
    "gis": ("pyogrio", "pyproj", "rasterio", "shapely", "netCDF4"),
    "word": ("docx", "lxml"),
    "mpi": ("mpi4py", "petsc4py"),
}


def is_installed(extra: str) -> bool:
    return all(find_spec(module) for module in MODULES[extra])


def how_to_install(extra: str) -> str:
    if extra == "mpi":  # pip would have to build PETSc
        return "install petsc4py and mpi4py, as docs/mpi.md shows"
    return f'in the folder of rtsim, run `pip install ".[{extra}]"`'


def require(extra: str, key: str = "") -> None:
    """Raise a Fault at `key`, with advice on installing, unless the extra is installed."""
    if not is_installed(extra):
        raise Fault(key, f"needs the extra {extra}; {how_to_install(extra)}")
