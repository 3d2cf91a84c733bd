"""Fields as VTU files, with a PVD index that ParaView opens as one series.

Where processes share a mesh, each writes its piece, and a PVTU file names the pieces of one time.
"""

import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from rtsim.arrays import Array
from rtsim.core import partition
from rtsim.core.state import StateMismatch, Variable
from rtsim.errors import CaseError
from rtsim.io.disk import writing
from rtsim.io.faults import Fault
from rtsim.io.meshes.vtk_reading import read_own_vtu
from rtsim.io.meshes.vtk_writing import cell_arrays, index_of_pieces, write_vtu
from rtsim.mesh.cells.elements import Block
from rtsim.mesh.domain import Domain
from rtsim.mesh.subdomain import Subdomain
from rtsim.results.tables import per

CENTRES = "cell:centre"  # the field of centroids, for a mesh where they are not the mean of the corners
NUMBERS = "cell:number"  # in an MPI piece: the field with each cell's index in the whole mesh


def field_files(number: int, pieces: int = 0) -> list[str]:
    """Return the file names for the fields of one output, with the file to open first.

    `pieces` is the number of MPI processes, or zero for a serial run.
    """
    stem = f"fields_{number:04d}"
    return [f"{stem}.pvtu", *(f"{stem}_{piece}.vtu" for piece in range(pieces))] if pieces else [f"{stem}.vtu"]


def written_files(folder: Path, number: int) -> list[str]:
    """Return the file names for one output in an existing folder, however many processes wrote it."""
    index = folder / field_files(number, 1)[0]
    return field_files(number, index.read_bytes().count(b"<Piece ") if index.exists() else 0)


class FieldWriter:
    """The writer of the VTU files for each output time. Closing it writes the index, fields.pvd."""

    STATE = (Variable("times_and_sizes", "_written"),)

    def __init__(self, folder: Path, domain: Domain | Subdomain, length: float) -> None:
        """Prepare the geometry that all files share. `length` is the size in metres of the unit of the coordinates."""
        self._folder, self.domain = folder, domain
        points, blocks = domain.drawing()
        self._points = points / length
        self._cells = cell_arrays(blocks)
        self._always = {CENTRES: domain.mesh.centres / length} if domain.mesh.skewed else {}
        self._rank, self._pieces = (domain.rank, domain.count) if isinstance(domain, Subdomain) else (0, 0)
        self._files: list[tuple[float | None, int]] = []  # the time and the total size in bytes of each output

    def _path(self, number: int) -> Path:
        return self._folder / written_files(self._folder, number)[0]

    @property
    def last(self) -> Path:
        return self._path(len(self._files) - 1)

    @property
    def _written(self) -> list[tuple[float | None, int]]:
        """The time and total file size of each output. Setting them raises StateMismatch if the files differ."""
        return self._files

    @_written.setter
    def _written(self, files: list[tuple[float | None, int]]) -> None:
        for number, (_, size) in enumerate(files):
            paths = [self._folder / name for name in written_files(self._folder, number)]
            if not all(path.exists() for path in paths) or sum(path.stat().st_size for path in paths) != size:
                raise StateMismatch(f"{paths[0].name} has changed")
        self._files = files

    def add(self, time: float | None, values: Mapping[str, Array]) -> None:
        """Write the fields of one output time, which are given in the solver's order of cells."""
        index, *pieces = names = field_files(len(self._files), self._pieces)
        data = {key: self.domain.in_given_order(value) for key, value in {**values, **self._always}.items()}
        size = 0
        if self._rank == 0:  # remove what a stopped run on another number of processes wrote for this output
            for name in set(written_files(self._folder, len(self._files))) - set(names):
                (self._folder / name).unlink(missing_ok=True)
        if isinstance(self.domain, Subdomain):
            data[NUMBERS] = self.domain.given
            if self._rank == 0:
                with writing(self._folder / index):
                    size = (self._folder / index).write_bytes(index_of_pieces(pieces, data))
        path = self._folder / (pieces[self._rank] if pieces else index)
        with writing(path), path.open("wb") as file:
            write_vtu(file, self._points, self._cells, data)
        self._files.append((time, int(partition.summed(size + path.stat().st_size))))

    def read(self, time: float | None) -> dict[str, Array]:
        """Read back the fields that were written for a time, in the solver's order of cells."""
        assert not isinstance(self.domain, Subdomain)
        values = read_cells(self._path([at for at, _ in self._files].index(time)))[0]
        return {name: self.domain.in_solver_order(own) for name, own in values.items() if name not in self._always}

    def close(self) -> None:
        if self._rank:
            return
        index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        entries = ElementTree.SubElement(index, "Collection")
        for number, (time, _) in enumerate(self._files):
            when = {} if time is None else {"timestep": repr(time)}
            ElementTree.SubElement(entries, "DataSet", when, file=self._path(number).name)
        ElementTree.indent(index)
        ElementTree.ElementTree(index).write(self._folder / "fields.pvd", "utf-8", xml_declaration=True)


def read_index(folder: Path) -> list[tuple[float | None, Path]]:
    """Return the time and the path of each entry of fields.pvd. The time is None for a steady result."""
    entries = [entry.attrib for entry in ElementTree.parse(folder / "fields.pvd").iter("DataSet")]
    return [(float(entry["timestep"]) if "timestep" in entry else None, folder / entry["file"]) for entry in entries]


def read_cells(path: Path) -> tuple[dict[str, Array], Array, list[Block]]:
    """Read a VTU or PVTU file, and return its fields by name, its points and its blocks of cells."""
    try:
        mesh = read_own_vtu(path, NUMBERS)
    except Fault as fault:
        raise CaseError(f"{path}: {fault}; run the case again") from None
    return mesh.arrays, mesh.points, mesh.blocks


@contextmanager
def as_one_file(path: Path) -> Iterator[Path]:
    """Provide the fields of one time as a single VTU file. Pieces from MPI are joined in a temporary file."""
    if path.suffix == ".vtu":
        yield path
        return
    values, points, blocks = read_cells(path)
    with tempfile.TemporaryDirectory() as folder:
        with writing(whole := Path(folder, "fields.vtu")), whole.open("wb") as file:
            write_vtu(file, points, cell_arrays(blocks), values)
        yield whole


def read_centres(path: Path) -> Array:
    values, points, blocks = read_cells(path)
    return values[CENTRES] if CENTRES in values else points[blocks[0].corners].mean(axis=1)


def units_of(names: Collection[str], units: Mapping[str, str]) -> dict[str, str]:
    """Return the units of the named fields that are not species, given the case's `[units]`."""
    length, rate = units["length"], per(units["time"])
    known = dict.fromkeys(("head", "pressure_head", "napl:thickness"), length)
    known |= dict.fromkeys(("darcy_flux", "gas_flux", "material:conductivity"), length + rate) | {"gas_pressure": "Pa"}
    known |= dict.fromkeys(("material", "saturation", "water_content", "napl_saturation", "napl:entrapped"), "1")
    known |= dict.fromkeys(("modflow:node", "modflow:layer"), "1")
    known |= {f"material:{name}": "1" for name in ("porosity", "specific_yield", "organic_carbon")}
    known |= {"material:specific_storage": "1" + per(length), "material:bulk_density": "kg/m^3"}
    known |= {name: "mol/m^3" + rate for name in names if name.startswith("rate:")}
    return {name: known[name] for name in names if name in known}
