"""A writer for VTU files. PyVista would add half a second to every run, and meshio cannot keep polyhedra in order."""

import io
from base64 import b64encode
from collections.abc import Mapping, Sequence
from html import escape
from typing import BinaryIO

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.io.meshes.data import GROUP
from rtsim.mesh.cells.elements import Block, Elements, by_shape, distinct

# VTK's cell types. VTK orders the corners as rtsim does; for a wedge, that holds since VTK 9.7.
CELL_TYPES = {"vertex": 1, "line": 3, "triangle": 5, "polygon": 7, "quad": 9, "tetra": 10, "hexahedron": 12}
CELL_TYPES |= {"wedge": 13, "pyramid": 14, "polyhedron": 42}
NUMBER_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


def _face_stream(faces: Indices) -> tuple[Indices, Indices]:
    """Return VTK's face stream for some polyhedra, and the length of each polyhedron's part of it.

    Each part is the number of faces, and then for each face its number of corners followed by the corners.
    """
    kept = distinct(faces)
    counts = kept.sum(axis=2, keepdims=True)
    real = counts >= 3
    stream = np.hstack([real.sum(axis=1), np.concatenate([counts, faces], axis=2).reshape(len(faces), -1)])
    kept = np.hstack([real.any(axis=1), np.concatenate([real, kept & real], axis=2).reshape(len(faces), -1)])
    return stream[kept], kept.sum(axis=1)


def cell_arrays(blocks: Sequence[Block]) -> dict[str, np.ndarray]:
    """Return the arrays by which a VTU file describes its cells: connectivity, offsets, types and any faces."""
    corners, counts, streams, lengths = [], [], [], []
    for block in blocks:
        rows = np.sort(block.rows, axis=1) if block.shape == "polyhedron" else block.rows
        kept = distinct(rows) if block.shape in ("polygon", "polyhedron") else np.ones(rows.shape, dtype=bool)
        corners.append(rows[kept].astype(np.int32))
        counts.append(kept.sum(axis=1))
        stream, length = _face_stream(block.corners) if block.shape == "polyhedron" else (rows[:0, 0], 0 * counts[-1])
        streams.append(stream)
        lengths.append(length)
    types = np.repeat([CELL_TYPES[block.shape] for block in blocks], [len(block.corners) for block in blocks])
    arrays = {"connectivity": np.concatenate(corners), "offsets": np.cumsum(np.concatenate(counts), dtype=np.int32)}
    arrays["types"] = types.astype(np.uint8)
    if (length := np.concatenate(lengths)).any():
        arrays |= {"faces": np.concatenate(streams), "faceoffsets": np.where(length, np.cumsum(length), -1)}
    return arrays


def _described(name: str, values: np.ndarray) -> str:
    """Return the XML attributes that give an array's type, name and number of components."""
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    return f'type="{NUMBER_TYPES[values.dtype.kind]}{8 * values.itemsize}" Name="{escape(name)}"{components}'


def index_of_pieces(pieces: Sequence[str], data: Mapping[str, np.ndarray]) -> bytes:
    """Return a PVTU file that lists the `pieces`, which are VTU files beside it with arrays like those in `data`."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<VTKFile type="PUnstructuredGrid" version="1.0">']
    lines += [
        '<PUnstructuredGrid GhostLevel="0">',
        f"<PPoints><PDataArray {_described('Points', np.zeros((0, 3)))}/></PPoints>",
    ]
    lines += ["<PCellData>", *(f"<PDataArray {_described(*pair)}/>" for pair in data.items()), "</PCellData>"]
    lines += [*(f'<Piece Source="{name}"/>' for name in pieces), "</PUnstructuredGrid>", "</VTKFile>", ""]
    return "\n".join(lines).encode()


def write_vtu(file: BinaryIO, points: Array, cells: Mapping[str, np.ndarray], data: Mapping[str, np.ndarray]) -> None:
    """Write a VTU file. `cells` is from `cell_arrays`, and each array of `data` has a number or a vector by cell."""
    file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write(b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n')
    file.write(
        b'<UnstructuredGrid>\n<Piece NumberOfPoints="%d" NumberOfCells="%d">\n' % (len(points), len(cells["types"]))
    )
    for section, arrays in (("Points", {"Points": points}), ("Cells", cells), ("CellData", data)):
        file.write(f"<{section}>\n".encode())
        for name, values in arrays.items():
            file.write(f'<DataArray {_described(name, values)} format="binary">\n'.encode())
            content = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
            file.write(b64encode(len(content).to_bytes(8, "little") + content))
            file.write(b"\n</DataArray>\n")
        file.write(f"</{section}>\n".encode())
    file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def mesh_file(elements: Elements) -> bytes:
    """Return a mesh as the bytes of a VTU file that a case can name.

    Each group becomes an array that is 1 on its members. The faces of groups are extra elements after the cells.
    """
    blocks, members, count = list(elements.blocks), dict(elements.cell_groups), elements.size
    for name, rows in elements.face_groups.items():
        blocks += [block for block, _ in by_shape(Block("polygon", rows))]
        members[name], count = np.append(members.get(name, []), count + np.arange(len(rows))), count + len(rows)
    marks = {GROUP + name: np.isin(np.arange(count), own).astype("uint8") for name, own in members.items()}
    write_vtu(file := io.BytesIO(), elements.points, cell_arrays(blocks), marks)
    return file.getvalue()
