"""Fields as VTU files, with a PVD index that ParaView opens as one series."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from xml.etree import ElementTree

import meshio

from rtsim.arrays import Array
from rtsim.mesh.grid import Grid


class FieldWriter:
    def __init__(self, folder: Path, grid: Grid, length: float) -> None:
        """`length` is the size in metres of the unit of the coordinates."""
        self._folder = folder
        self._points, corners = grid.hexahedra(1 / length)
        self._cells = [("hexahedron", corners.astype("int32"))]
        self._index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        self._entries = ElementTree.SubElement(self._index, "Collection")

    def add(self, time: float | None, values: Mapping[str, Array]) -> None:
        name = f"fields_{len(self._entries):04d}.vtu"
        # meshio writes names as they are, in the system's encoding.
        data = {escape(key).encode("ascii", "xmlcharrefreplace").decode(): [value] for key, value in values.items()}
        meshio.vtu.write(self._folder / name, meshio.Mesh(self._points, self._cells, cell_data=data), compression=None)
        ElementTree.SubElement(self._entries, "DataSet", {} if time is None else {"timestep": repr(time)}, file=name)

    def close(self) -> None:
        ElementTree.indent(self._index)
        ElementTree.ElementTree(self._index).write(self._folder / "fields.pvd", "utf-8", xml_declaration=True)


def read_index(folder: Path) -> list[tuple[float | None, Path]]:
    entries = [entry.attrib for entry in ElementTree.parse(folder / "fields.pvd").iter("DataSet")]
    return [(float(entry["timestep"]) if "timestep" in entry else None, folder / entry["file"]) for entry in entries]


def read_values(path: Path) -> dict[str, Array]:
    return {name: blocks[0] for name, blocks in meshio.vtu.read(path).cell_data.items()}


def read_centres(path: Path) -> Array:
    mesh = meshio.vtu.read(path)
    return mesh.points[mesh.cells[0].data].mean(axis=1)
