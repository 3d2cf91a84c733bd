"""Reading of a VTK file of any kind into its points, cells and arrays."""

import codecs
import io
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtsim.arrays import Indices
from rtsim.io.encodings import decode
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from rtsim.io.meshes import vtk_unpacking as unpacking
from rtsim.io.meshes.data import ON_POINTS, MeshData
from rtsim.io.meshes.vtk_writing import CELL_TYPES
from rtsim.mesh.cells.elements import Block
from rtsim.mesh.cells.extrusion import raised

XML_SUFFIXES = {"UnstructuredGrid": ".vtu", "StructuredGrid": ".vts", "RectilinearGrid": ".vtr", "ImageData": ".vti"}
XML_SUFFIXES |= {"PolyData": ".vtp"}
SUFFIXES = (*XML_SUFFIXES.values(), ".vtk")
CORNERS = {"line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
# By VTK's cell type: rtsim's shape, and VTK's corners in rtsim's order. Pixels and voxels number corners row by row.
SHAPES = {CELL_TYPES[shape]: (shape, list(range(count))) for shape, count in CORNERS.items()}
SHAPES |= {8: ("quad", [0, 1, 3, 2]), 11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
POLYGON_PRISMS = (15, 16)  # VTK's pentagonal and hexagonal prisms
SMALL = 20_000_000  # bytes. Smaller files are cached once unpacked, since a study loads its case for each run.


def read_vtk(file: File, most_cells: int) -> MeshData:
    """Read a user's VTK file. VTK runs in a second process, since a damaged file can crash or hang it."""
    data = file.data
    if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # saved by an editor
        data = re.sub(r"^<\?xml.*?\?>", "", decode(data, [])).encode()
    unpacked = (_remembered if len(data) < SMALL else _in_own_process)(data.lstrip(), most_cells)
    with np.load(io.BytesIO(unpacked)) as arrays:
        mesh = _mesh(dict(arrays))
    if data.count(b"<Piece ") > 1 and all(
        0 <= one.corners.min() <= one.corners.max() < len(mesh.points) for one in mesh.blocks
    ):
        _join_pieces(mesh)
    return mesh


def _join_pieces(mesh: MeshData) -> None:
    """Make the cells share points that coincide, since each piece of a file has its own copy of such points."""
    _, first, which = np.unique(mesh.points, axis=0, return_index=True, return_inverse=True)
    mesh.blocks = [Block(shape, first[which.ravel()][corners]) for shape, corners in mesh.blocks]


def read_own_vtu(path: Path, numbers: str = "") -> MeshData:
    """Read a VTU or PVTU file that rtsim wrote, which needs no second process.

    A file in pieces has an array, named by `numbers`, of each cell's number in the whole mesh. The pieces are joined,
    and the cells are put in that order.
    """
    try:
        arrays = unpacking.unpack(unpacking.read(path))
    except unpacking.Unreadable as error:
        raise Fault("", str(error)) from None
    if numbers not in (names := list(arrays["names"])):
        return _mesh(arrays)
    mesh = _mesh(arrays, np.argsort(arrays[f"array{names.index(numbers)}"]))
    if not np.array_equal(mesh.arrays.pop(numbers), np.arange(len(arrays["types"]))):
        raise Fault("", "lacks some of its pieces")
    _join_pieces(mesh)
    used = np.unique(np.concatenate([block.corners for block in mesh.blocks], axis=None))
    mesh.points = mesh.points[used]
    mesh.blocks = [Block(shape, np.searchsorted(used, corners)) for shape, corners in mesh.blocks]
    return mesh


def _suffix(data: bytes) -> str:
    """Return the suffix that suits a VTK file's content, since PyVista chooses its reader by the file's name."""
    if data[:14].lower() == b"# vtk datafile":
        return ".vtk"
    found = re.search(rb"""<VTKFile\s[^>]*?\btype\s*=\s*["'](\w+)""", data[:100_000])
    if found is None:
        raise Fault("", "is damaged, or is not a VTK file; export it again")
    if (kind := found[1].decode()) not in XML_SUFFIXES:
        raise Fault("", f"is a {kind}, which only names other files; merge those, and save them as one .vtu")
    return XML_SUFFIXES[kind]


def _in_own_process(data: bytes, most_cells: int) -> bytes:
    """Run `vtk_unpacking` on a file's content in a second process, and return the bytes of its .npz file."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, f"mesh{_suffix(data)}"), Path(folder, "arrays.npz")
        source.write_bytes(data)
        # Run the script by its path and with -P, so that neither the working folder nor its own can shadow a library.
        command = [sys.executable, "-P", unpacking.__file__, str(source), str(target), str(most_cells)]
        ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
        if ended.returncode == 0:
            return target.read_bytes()
    if ended.returncode == unpacking.REFUSED:
        raise Fault("", f"{ended.stdout.decode(errors='replace')}; export it again")
    last = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:160]
    if last.startswith(("ImportError", "ModuleNotFoundError", "OSError")):
        raise Fault(
            "",
            f"cannot be read, since PyVista fails on this machine ({last}); reinstall it, or use a .msh file",
        )
    raise Fault("", "is damaged, and VTK fails on it; export it again")


_remembered = lru_cache(maxsize=4)(_in_own_process)


def _lists(offsets: Indices, entries: Indices, which: Indices) -> Indices:
    """Return the lists `which` of a VTK cell array, given as `offsets` and `entries`, as rows of equal length.

    A short list is padded by repeating its last entry.
    """
    starts, counts = offsets[which], offsets[which + 1] - offsets[which]
    if counts.min() < 1 or starts.min() < 0 or (starts + counts).max() > len(entries):
        raise Fault("", "has cells with no corners or no faces; export it again")
    return entries[starts[..., None] + np.minimum(np.arange(counts.max()), counts[..., None] - 1)]


def _block(arrays: Mapping[str, np.ndarray], kind: int, cells: Indices) -> Block | None:
    """Return the `cells`, all of VTK's type `kind`, as a block; or None if rtsim does not support that type."""
    if kind == CELL_TYPES["polyhedron"]:
        numbers = _lists(arrays["cell_face_offsets"], arrays["cell_face_entries"], cells)
        faces = _lists(arrays["face_offsets"], arrays["face_entries"], numbers)
        spare = np.arange(numbers.shape[1]) >= np.diff(arrays["cell_face_offsets"])[cells, None]
        return Block("polyhedron", np.where(spare[:, :, None], faces[:, :, :1], faces))
    if kind not in (*SHAPES, *POLYGON_PRISMS, CELL_TYPES["polygon"]):
        return None
    corners = _lists(arrays["offsets"], arrays["corners"], cells)
    if kind == CELL_TYPES["polygon"]:
        return Block("polygon", corners)
    if kind in POLYGON_PRISMS:
        return raised("polygon", *np.split(corners, 2, axis=1))
    shape, order = SHAPES[kind]
    if (arrays["offsets"][cells + 1] - arrays["offsets"][cells] != len(order)).any():
        raise Fault("", f"has a {shape} that has not {len(order)} corners; export it again")
    return Block(shape, corners[:, order])


def _mesh(arrays: Mapping[str, np.ndarray], order: Indices | None = None) -> MeshData:
    """Build a mesh from the arrays of `unpack`. Its cells are those in `order`, or else all that are present."""
    cells = np.flatnonzero(arrays["present"]) if order is None else order
    mesh, types = MeshData(arrays["points"].astype(float), []), arrays["types"][cells].astype(int)
    for start, end in pairwise(np.flatnonzero(np.diff(types, prepend=-1, append=-1))):
        block = _block(arrays, int(types[start]), cells[start:end])
        if block is None:
            place = np.searchsorted(arrays["kinds"], types[start])
            name = str(arrays["kind_names"][place]).lower().replace("_", " ")
            mesh.foreign[name] = int(arrays["kind_dimensions"][place])
        mesh.blocks.append(block or Block("vertex", np.zeros((end - start, 1), dtype=int)))
    mesh.arrays = {str(name): arrays[f"array{place}"][cells] for place, name in enumerate(arrays["names"])}
    mesh.unusable = dict.fromkeys(map(str, arrays["point_names"]), ON_POINTS)
    return mesh
