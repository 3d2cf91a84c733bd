"""Reading the cells of a Gmsh or VTK file, with their groups and their arrays of values."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import File
from rtsim.io.limits import CELLS, installed_memory
from rtsim.io.meshes import vtk_reading as vtk
from rtsim.io.meshes.data import GROUP, MeshData
from rtsim.io.meshes.gmsh import read_gmsh
from rtsim.mesh.cells.elements import DIMENSIONS, MIRRORED, Block, Elements, joined, signatures
from rtsim.mesh.cells.polyhedra import right_side_out, signed_volumes

SUFFIXES = (".msh", *vtk.SUFFIXES)
MATERIAL_ARRAYS = ("materialids", "materialid", "materials", "material", "matid", "gmsh:physical", "cellentityids")
LEAST_MEMORY = 2000  # bytes for each cell; no run needs less


def read_mesh(file: File) -> MeshData:
    """Read a Gmsh or VTK file, and check that its cells can be used."""
    if file.suffix not in SUFFIXES:
        advice = "mesh it with gmsh first" if file.suffix == ".geo" else "ParaView saves many others as one .vtu"
        raise Fault("", f"is not a mesh file ending in {', '.join(SUFFIXES)}; {advice}")
    try:
        mesh = (
            read_gmsh(file)
            if file.suffix == ".msh"
            else vtk.read_vtk(file, min(CELLS, installed_memory() // LEAST_MEMORY))
        )
    except Fault:
        raise
    except (ValueError, LookupError, ArithmeticError, MemoryError, Warning) as error:
        raise Fault("", f"is damaged or cut short ({str(error)[:120]}); export it again") from None
    _check(mesh, file.warnings)
    return mesh


def _dimension(mesh: MeshData) -> int:
    return max((DIMENSIONS[block.shape] for block in mesh.blocks), default=0)


def _check(mesh: MeshData, warnings: list[str]) -> None:
    """Refuse a mesh with cells of an unsupported kind, with no 2-D or 3-D cells, or with invalid points."""
    for name, dimension in sorted(mesh.foreign.items(), key=lambda kind: -kind[1]):
        if dimension >= max(_dimension(mesh), 2):
            curved = re.search(r"\d|quadratic|cubic|lagrange|bezier", name)
            kind = f"second-order (or higher) cells, {name}" if curved else f"cells of the kind {name}"
            advice = "mesh it again with Mesh.ElementOrder = 1" if curved else "turn them into triangles or tetrahedra"
            raise Fault("", f"has {kind}, which rtsim does not take; {advice}")
        if dimension == _dimension(mesh) - 1:
            warnings.append(f"Its elements of the kind {name} are left out of its groups of faces.")
    if _dimension(mesh) < 2:
        raise Fault("", "has no 2-D or 3-D cells; in Gmsh, put the surfaces or volumes in a physical group too")
    if not all(0 <= block.corners.min() <= block.corners.max() < len(mesh.points) for block in mesh.blocks):
        raise Fault("", "has cells whose corners are not among its points; export it again")
    if not (np.abs(mesh.points) < 1e12).all():
        raise Fault("", "has coordinates that are not finite numbers; export it again")


def _of_dimension(mesh: MeshData, dimension: int) -> tuple[list[Block], Indices]:
    """Return the blocks of this dimension, and for each element of the file its index within them, or −1."""
    chosen = [DIMENSIONS[block.shape] == dimension for block in mesh.blocks]
    own = np.repeat(chosen, [len(block.corners) for block in mesh.blocks])
    return [block for block, taken in zip(mesh.blocks, chosen, strict=True) if taken], np.where(
        own, own.cumsum() - 1, -1
    )


def _cells(mesh: MeshData) -> tuple[list[Block], Indices]:
    """Return the blocks of cells without duplicates, and for each element of the file the number of its cell, or −1."""
    blocks, places = _of_dimension(mesh, _dimension(mesh))
    keys = np.concatenate([signatures(block.rows)[0] for block in blocks])
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    # Gmsh's format 2.2 lists a cell once for each of its groups.
    if len(first) < len(keys) and mesh.groups is None:
        raise Fault("", f"has {len(keys) - len(first):,} cells twice; remove the duplicates")
    new = np.split(first[which] == np.arange(len(keys)), np.cumsum([len(block.corners) for block in blocks])[:-1])
    blocks = [Block(shape, corners[own]) for (shape, corners), own in zip(blocks, new, strict=True) if own.any()]
    return blocks, np.where(places < 0, -1, np.argsort(np.argsort(first))[which][places])


def _array(mesh: MeshData, name: str) -> np.ndarray:
    """Return the mesh's array of this name, which must have one value for each element."""
    if name not in mesh.arrays:
        if name in mesh.unusable:
            raise Fault("", f'its array "{name}" {mesh.unusable[name]}')
        advice = suggestion(name, mesh.arrays) if mesh.arrays else "it has none"
        raise Fault("", f'has no array "{name}" on its cells; {advice}')
    if mesh.arrays[name].size != len(mesh.arrays[name]):
        raise Fault("", f'its array "{name}" has several values for each cell; name an array that has one')
    return mesh.arrays[name].ravel()


def _groups(mesh: MeshData, materials: str | None) -> Iterator[tuple[str, Indices]]:
    """Yield the name of a group, and the indices of elements in it. A name may come more than once.

    Groups come from Gmsh's physical groups, from the array of material labels (named `materials`, or else by a usual
    name), and from arrays whose names start with `GROUP`.
    """
    yield from mesh.groups or ()
    if materials is None and mesh.groups is None:
        usual = {name.lower().replace("_", "").replace(" ", ""): name for name in mesh.arrays}
        materials = next((usual[name] for name in MATERIAL_ARRAYS if name in usual), None)
    if materials is not None:
        labels = _array(mesh, materials)
        if labels.dtype.kind == "U":
            yield from ((str(one), np.flatnonzero(labels == one)) for one in np.unique(labels) if one)
        else:
            numbers = np.unique(labels[~np.isnan(labels)])
            if not all(float(one).is_integer() for one in numbers):
                raise Fault("", f'its array "{materials}" does not hold a whole number for each cell; name another')
            yield from ((str(int(one)), np.flatnonzero(labels == one)) for one in numbers)
    for name in mesh.arrays:
        if name.startswith(GROUP):
            yield name.removeprefix(GROUP), np.flatnonzero(np.nan_to_num(_numbers(mesh, name)))


def _numbers(mesh: MeshData, name: str) -> Array:
    if (values := _array(mesh, name)).dtype.kind == "U":
        raise Fault("", f'its array "{name}" holds text, and numbers are needed')
    return values.astype(float)


def cell_values(file: File, name: str | None) -> tuple[Array, Array]:
    """Return the array `name` of a mesh file, and the mean of each cell's corners, both in the file's order of cells.

    Cells for which the array has no value get NaN.
    """
    mesh = read_mesh(file)
    known = [one for one in mesh.arrays if not one.startswith("gmsh:")]
    if name is None:
        advice = f"add column = one of {', '.join(known)}" if known else "it has none on its cells"
        raise Fault("", f"needs an array's name; {advice}")
    (blocks, cells), given = _cells(mesh), _numbers(mesh, name)
    rows = np.flatnonzero((cells >= 0) & ~np.isnan(given))
    values = np.full(cells.max() + 1, np.nan)
    values[cells[rows]] = given[rows]
    if (values[cells[rows]] != given[rows]).any():
        raise Fault("", f'lists a cell twice, with different values of "{name}"; save it in the format 4.1')
    return values, np.concatenate([mesh.points[block.rows].mean(axis=1) for block in blocks])


def _right_side_out(points: Array, blocks: list[Block]) -> list[Block]:
    """Reorder the corners of 3-D cells that are inside out, so that their volumes are positive.

    Prisms and polyhedra are corrected one by one, since programs disagree on their orientation, and VTK changed that of
    its prisms in version 9.7. The other shapes are all mirrored, but only if most of them are inside out, as in a grid
    whose z runs downwards.
    """
    volumes = [signed_volumes(points, block) for block in blocks if block.shape in MIRRORED and block.shape != "wedge"]
    mirror = bool(volumes) and np.mean(np.concatenate(volumes) < 0) > 0.5
    return [
        right_side_out(points, block) if block.shape in ("wedge", "polyhedron") else block.mirrored(np.array([mirror]))
        for block in blocks
    ]


def read_elements(file: File, materials: str | None, place_points: Callable[[np.ndarray, int], np.ndarray]) -> Elements:
    """Read the cells of a mesh file with its groups of cells and of faces. Points that no cell uses are dropped.

    `materials` names the array of material labels, if the case gives one. `place_points` takes the file's points and
    the dimension of its cells, and returns the model's coordinates.
    """
    mesh = read_mesh(file)
    dimension, (blocks, numbers) = _dimension(mesh), _cells(mesh)
    used = np.zeros(len(mesh.points), dtype=bool)
    for block in blocks:
        used[block.corners] = True
    renumbered = np.where(used, np.cumsum(used) - 1, len(used))
    points = place_points(mesh.points[used], dimension)
    blocks = [Block(shape, renumbered[corners]) for shape, corners in blocks]

    sides, places = _of_dimension(mesh, dimension - 1)
    outlines = renumbered[joined([block.corners for block in sides])] if sides else np.zeros((0, 2), dtype=int)
    members: dict[str, list[Indices]] = {}
    for name, elements in _groups(mesh, materials):
        members.setdefault(name, []).append(elements)
    cells, faces = {}, {}
    for name, parts in members.items():
        elements = np.concatenate(parts)
        if (own := numbers[elements]).max(initial=-1) >= 0:
            cells[name] = np.unique(own[own >= 0])
        if (own := places[elements]).max(initial=-1) >= 0:
            rim = outlines[own[own >= 0]]
            faces[name] = rim[(rim < len(points)).all(axis=1)]
    return Elements(points, _right_side_out(points, blocks) if dimension == 3 else blocks, cells, faces)
