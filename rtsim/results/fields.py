"""Fields as VTU files, with a PVD index that ParaView opens as one series."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from rtsim.arrays import Array
from rtsim.mesh.domain import Domain
from rtsim.mesh.elements import MIRRORED, Block

CENTRES = "cell:centre"  # of a mesh that is no grid, where they are not the mean of the corners


def _for_meshio(blocks: list[Block]) -> list[Block]:
    """meshio mirrors prisms as it writes and reads them, and VTK then finds them inside out."""
    return [Block(shape, corners[:, MIRRORED[shape]] if shape == "wedge" else corners) for shape, corners in blocks]


class FieldWriter:
    def __init__(self, folder: Path, domain: Domain, length: float) -> None:
        """`length` is the size in metres of the unit of the coordinates."""
        self._folder, self._domain = folder, domain
        points, blocks = domain.drawing()
        self._points = points / length
        self._cells = [(shape, corners.astype("int32", copy=False)) for shape, corners in _for_meshio(blocks)]
        self._splits = np.cumsum([len(corners) for _, corners in blocks])[:-1]
        self._always = {CENTRES: domain.mesh.centres / length} if domain.mesh.skewed else {}
        self._index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        self._entries = ElementTree.SubElement(self._index, "Collection")

    def add(self, time: float | None, values: Mapping[str, Array]) -> None:
        name = f"fields_{len(self._entries):04d}.vtu"
        self.last = self._folder / name
        # meshio writes names as they are, in the system's encoding.
        data = {
            escape(key).encode("ascii", "xmlcharrefreplace").decode(): np.split(
                self._domain.in_given_order(value), self._splits
            )
            for key, value in {**values, **self._always}.items()
        }
        meshio.vtu.write(self._folder / name, meshio.Mesh(self._points, self._cells, cell_data=data), compression=None)
        ElementTree.SubElement(self._entries, "DataSet", {} if time is None else {"timestep": repr(time)}, file=name)

    def close(self) -> None:
        ElementTree.indent(self._index)
        ElementTree.ElementTree(self._index).write(self._folder / "fields.pvd", "utf-8", xml_declaration=True)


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
