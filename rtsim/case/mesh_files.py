"""Gmsh and VTK files, read through meshio."""

import io
import re
import struct
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.arrays import Indices
from rtsim.case.inputs import File
from rtsim.case.text import decode
from rtsim.case.values import Fault, suggestion
from rtsim.mesh.elements import DIMENSIONS, MIRRORED, Block, Elements, padded, signatures
from rtsim.mesh.polyhedra import signed_volumes

SUFFIXES = (".msh", ".vtu", ".vtk")
MATERIAL_ARRAYS = ("materialids", "materialid", "materials", "material", "matid", "gmsh:physical", "cellentityids")
GROUP = "group:"  # an array of this name marks a group's cells with 1

# Each group's members: a block of the file, and rows of it.
Groups = Iterator[tuple[str, int, Indices]]


def read_mesh(file: File) -> Any:
    """As meshio gives it. For a Gmsh file, `groups` are added."""
    if file.suffix not in SUFFIXES:
        advice = "mesh it with gmsh first" if file.suffix == ".geo" else "`meshio convert` turns many others into .vtu"
        raise Fault("", f"is not a mesh file ending in {', '.join(SUFFIXES)}; {advice}")
    try:
        return _gmsh(file) if file.suffix == ".msh" else _vtk(file)
    except Fault:
        raise
    except (Exception, SystemExit) as error:  # meshio checks little, and fails in any way on a damaged file
        detail = f" ({type(error).__name__}: {error})"[:160] if str(error) else ""
        raise Fault("", f"is damaged or cut short, or no {file.suffix} file{detail}; export it again") from None


def _through_meshio(data: bytes, suffix: str) -> Any:
    import meshio

    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = Path(folder, f"mesh{suffix}")
        path.write_bytes(data)
        return getattr(meshio, {".msh": "gmsh"}.get(suffix, suffix[1:])).read(path)


def _vtk(file: File) -> Any:
    mesh = _through_meshio(file.data, file.suffix)
    # meshio passes over cells that it does not know.
    counts = re.findall(rb'NumberOfCells="\s*(\d+)', file.data) or re.findall(rb"\nCELL_TYPES (\d+)", file.data)
    if (lost := sum(map(int, counts)) - sum(map(len, mesh.cells))) > 0:
        raise Fault("", f"has {lost:,} cells of a kind that cannot be read, such as voxels; make them hexahedra")
    return mesh


def _section(data: bytes, name: bytes) -> tuple[bytes, bytes]:
    """A section's content, and the file without it."""
    found = re.search(rb"\$%b\r?\n(.*?)\$End%b\r?\n" % (name, name), data, re.DOTALL)
    return (found[1], data[: found.start()] + data[found.end() :]) if found else (b"", data)


def _gmsh(file: File) -> Any:
    """The groups are read here: meshio drops those that overlap, and fails where some cells are in none."""
    data = file.data
    if not re.search(rb"\$MeshFormat\s+[\d.]+ 1 ", data[:1000]):
        data = decode(data, []).strip().encode() + b"\n"
    header = re.search(rb"\$MeshFormat\s+([\d.]+) ([01]) (\d)", data)
    if header is None or not header[1].startswith((b"2", b"4.1")):
        raise Fault("", "is not in Gmsh's format 2.2 or 4.1; save it with Mesh.MshFileVersion = 4.1")
    if b"$PartitionedEntities" in data or b"$EndElements" not in data:
        raise Fault("", "is cut short, partitioned, or has no elements; mesh it and save it whole")
    listed, data = _section(data, b"PhysicalNames")
    entities, data = _section(data, b"Entities")
    rows = re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', decode(listed, []))
    names = {(int(dimension), int(tag)): name for dimension, tag, name in rows}
    tags = _entity_tags(entities, header[2] == b"1", int(header[3])) if entities else None
    mesh = _through_meshio(data, ".msh")
    mesh.groups = []
    for place, block in enumerate(mesh.cells):
        if tags is not None:
            entity = mesh.cell_data["gmsh:geometrical"][place][:1]
            own = {tag: np.arange(len(block)) for one in entity for tag in tags[block.dim, one]}
        else:
            numbers = mesh.cell_data["gmsh:physical"][place] if "gmsh:physical" in mesh.cell_data else np.zeros(0)
            own = {tag: np.flatnonzero(numbers == tag) for tag in np.unique(numbers) if tag}
        mesh.groups += [(names.get((block.dim, tag), str(tag)), place, rows) for tag, rows in own.items()]
    return mesh


def _entity_tags(section: bytes, binary: bool, size: int) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each entity, by its dimension and tag."""
    words, stream, count = iter(section.split()), io.BytesIO(section), {4: "I", 8: "Q"}[size]

    def take(kind: str, number: int = 1) -> list[Any]:
        if binary:
            return list(struct.unpack(f"={number}{kind}", stream.read(struct.calcsize(f"={number}{kind}"))))
        return [(float if kind == "d" else int)(next(words)) for _ in range(number)]

    tags = {}
    for dimension, entities in enumerate(take(count, 4)):
        for _ in range(entities):
            [tag], _box = take("i"), take("d", 6 if dimension else 3)
            tags[dimension, tag] = [abs(one) for one in take("i", *take(count))]
            take("i", take(count)[0] if dimension else 0)
    return tags


def _array_groups(mesh: Any, materials: str | None) -> Groups:
    if materials is not None and materials not in mesh.cell_data:
        raise Fault("", f'has no array "{materials}" on its cells; {suggestion(materials, mesh.cell_data)}')
    usual = {name.lower().replace("_", "").replace(" ", ""): name for name in mesh.cell_data}
    if materials is None and not hasattr(mesh, "groups"):
        materials = next((usual[name] for name in MATERIAL_ARRAYS if name in usual), None)
    for place, numbers in enumerate(mesh.cell_data[materials] if materials else ()):
        if numbers.size != len(numbers) or (numbers != np.round(numbers)).any():
            raise Fault("", f'its array "{materials}" does not hold a whole number for each cell; name another')
        yield from ((str(int(one)), place, np.flatnonzero(numbers == one)) for one in np.unique(numbers))
    for name, blocks in mesh.cell_data.items():
        if name.startswith(GROUP):
            yield from ((name.removeprefix(GROUP), place, np.flatnonzero(one)) for place, one in enumerate(blocks))


def _check(mesh: Any) -> None:
    for block in mesh.cells:
        if block.type not in DIMENSIONS and block.dim == max(one.dim for one in mesh.cells):
            curved = re.fullmatch(r"(line|triangle|quad|tetra|pyramid|wedge|hexahedron)\d+|VTK_LAGRANGE.*", block.type)
            kind = f"second-order (or higher) cells, {block.type}" if curved else f"cells of the kind {block.type}"
            advice = (
                "Mesh.ElementOrder = 1"
                if curved
                else "triangles, quadrilaterals, tetrahedra, pyramids, prisms or hexahedra"
            )
            raise Fault("", f"has {kind}, which rtsim does not take; mesh it again with {advice}")
        if block.data.size and not 0 <= block.data.min() <= block.data.max() < len(mesh.points):
            raise Fault("", "has cells whose corners are not among its points; export it again")
    if max((block.dim for block in mesh.cells if len(block)), default=0) < 2:
        raise Fault("", "has no 2-D or 3-D cells; in Gmsh, put the surfaces or volumes in a physical group too")
    if not (np.abs(mesh.points) < 1e12).all():
        raise Fault("", "has coordinates that are no finite numbers; export it again")


def _cells(mesh: Any) -> tuple[list[int], Indices, Indices]:
    """The file's blocks of cells, the rows of them that are no repeats, and the number of each row's cell."""
    dimension = max(block.dim for block in mesh.cells if len(block))
    places = [place for place, block in enumerate(mesh.cells) if block.dim == dimension and len(block)]
    # Gmsh's format 2.2 lists a cell once for each of its groups.
    keys = np.concatenate([signatures(mesh.cells[place].data)[0] for place in places])
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return places, np.sort(first), np.argsort(np.argsort(first))[which]


def cell_values(file: File, name: str | None) -> np.ndarray:
    """An array of a mesh file, in the order of its cells."""
    mesh = read_mesh(file)
    _check(mesh)
    known = [one for one in mesh.cell_data if not one.startswith("gmsh:")]
    if name not in known:
        advice = f"add column = one of {', '.join(known)}" if known else "it has none"
        raise Fault("", f'has no array "{name}" on its cells; {advice}' if name else f"needs an array's name; {advice}")
    places, kept, _ = _cells(mesh)
    values = np.concatenate([mesh.cell_data[name][place] for place in places])[kept].astype(float)
    if values.size != len(values):
        raise Fault("", f'its array "{name}" has several numbers for each cell; name one that has one')
    return values.ravel()


def read_elements(file: File, materials: str | None, place_points: Callable[[np.ndarray, int], np.ndarray]) -> Elements:
    """`place_points` turns the file's coordinates into ours, given the dimension of its cells."""
    mesh = read_mesh(file)
    _check(mesh)
    places, kept, numbers = _cells(mesh)
    if len(kept) < len(numbers) and file.suffix != ".msh":
        raise Fault("", f"has {len(numbers) - len(kept):,} cells twice; remove the doubles")
    starts = dict(zip(places, np.cumsum([0, *(len(mesh.cells[place]) for place in places)]), strict=False))
    used = np.zeros(len(mesh.points), dtype=bool)
    for place in places:
        used[mesh.cells[place].data] = True
    renumbered = np.where(used, np.cumsum(used) - 1, len(used))
    dimension = mesh.cells[places[0]].dim
    points = place_points(np.pad(mesh.points[used].astype(float), ((0, 0), (0, 3 - mesh.points.shape[1]))), dimension)

    blocks = []
    for place, start in starts.items():
        rows = kept[slice(*np.searchsorted(kept, [start, start + len(mesh.cells[place])]))] - start
        blocks += [Block(mesh.cells[place].type, renumbered[mesh.cells[place].data[rows]])] if len(rows) else []
    # Programs disagree on which way round a prism is numbered, so only one that differs from the rest is inverted.
    prisms = [block.corners for block in blocks if block.shape == "wedge"]
    if prisms and np.mean(signed_volumes(points, Block("wedge", np.concatenate(prisms))) < 0) > 0.5:
        blocks = [Block(shape, own[:, MIRRORED[shape]] if shape == "wedge" else own) for shape, own in blocks]

    cells: dict[str, list[Indices]] = {}
    faces: dict[str, list[Indices]] = {}
    for name, place, rows in (*getattr(mesh, "groups", ()), *_array_groups(mesh, materials)):
        block = mesh.cells[place]
        if place in starts and len(rows):
            cells.setdefault(name, []).append(numbers[starts[place] + rows])
        elif block.dim == dimension - 1 and len(rows):
            faces.setdefault(name, []).append(padded(renumbered[block.data[rows]], 2 * dimension - 2))
    rims = {name: np.concatenate(parts) for name, parts in faces.items()}
    return Elements(
        points,
        blocks,
        {name: np.unique(np.concatenate(parts)) for name, parts in cells.items()},
        {name: rim[(rim < len(points)).all(axis=1)] for name, rim in rims.items()},
    )
