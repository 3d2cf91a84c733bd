"""Fields as VTU files, with a PVD index that ParaView opens as one series."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from rtsim.arrays import Array
from rtsim.memory import Misfit
from rtsim.mesh.domain import Domain
from rtsim.mesh.elements import MIRRORED, Block

CENTRES = "cell:centre"  # of a mesh that is no grid, where they are not the mean of the corners


def _for_meshio(blocks: list[Block]) -> list[Block]:
    """meshio mirrors prisms as it writes and reads them, and VTK then finds them inside out."""
    return [Block(shape, corners[:, MIRRORED[shape]] if shape == "wedge" else corners) for shape, corners in blocks]


class FieldWriter:
    KEPT = ("_written",)

    def __init__(self, folder: Path, domain: Domain, length: float) -> None:
        """`length` is the size in metres of the unit of the coordinates."""
        self._folder, self._domain = folder, domain
        points, blocks = domain.drawing()
        self._points = points / length
        self._cells = [(shape, corners.astype("int32", copy=False)) for shape, corners in _for_meshio(blocks)]
        self._splits = np.cumsum([len(corners) for _, corners in blocks])[:-1]
        self._always = {CENTRES: domain.mesh.centres / length} if domain.mesh.skewed else {}
        self._files: list[tuple[float | None, int]] = []  # the time and the size of each

    def _path(self, number: int) -> Path:
        return self._folder / f"fields_{number:04d}.vtu"

    @property
    def last(self) -> Path:
        return self._path(len(self._files) - 1)

    @property
    def _written(self) -> list[tuple[float | None, int]]:
        return self._files

    @_written.setter
    def _written(self, files: list[tuple[float | None, int]]) -> None:
        for number, (_, size) in enumerate(files):
            if not (path := self._path(number)).exists() or path.stat().st_size != size:
                raise Misfit(f"{path.name} has changed")
        self._files = files

    def add(self, time: float | None, values: Mapping[str, Array]) -> None:
        path = self._path(len(self._files))
        # meshio writes names as they are, in the system's encoding.
        data = {
            escape(key).encode("ascii", "xmlcharrefreplace").decode(): np.split(
                self._domain.in_given_order(value), self._splits
            )
            for key, value in {**values, **self._always}.items()
        }
        meshio.vtu.write(path, meshio.Mesh(self._points, self._cells, cell_data=data), compression=None)
        self._files.append((time, path.stat().st_size))

    def close(self) -> None:
        index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        entries = ElementTree.SubElement(index, "Collection")
        for number, (time, _) in enumerate(self._files):
            when = {} if time is None else {"timestep": repr(time)}
            ElementTree.SubElement(entries, "DataSet", when, file=self._path(number).name)
        ElementTree.indent(index)
        ElementTree.ElementTree(index).write(self._folder / "fields.pvd", "utf-8", xml_declaration=True)


def read_index(folder: Path) -> list[tuple[float | None, Path]]:
    entries = [entry.attrib for entry in ElementTree.parse(folder / "fields.pvd").iter("DataSet")]
    return [(float(entry["timestep"]) if "timestep" in entry else None, folder / entry["file"]) for entry in entries]


def read_cells(path: Path) -> tuple[dict[str, Array], Array, list[Block]]:
    """The values, the points and the cells."""
    mesh = meshio.vtu.read(path)
    values = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}
    return values, mesh.points, _for_meshio([Block(block.type, block.data) for block in mesh.cells])


def read_centres(path: Path) -> Array:
    values, points, blocks = read_cells(path)
    return values[CENTRES] if CENTRES in values else points[blocks[0].corners].mean(axis=1)
