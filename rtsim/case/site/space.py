"""Building the cells of a case from its grid or its mesh file, and its layers."""

import math
from functools import partial

import numpy as np

from rtsim.arrays import Array
from rtsim.case.schema import Document, geometry
from rtsim.case.schema.space import MeshFile
from rtsim.case.species.chemistry import Chemistry
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.io.limits import CELLS, installed_memory
from rtsim.mesh.cells.elements import BrokenMesh, Elements
from rtsim.mesh.cells.extrusion import layered, rectangles, slab
from rtsim.mesh.domain import Domain
from rtsim.mesh.grid import Grid, graded_edges
from rtsim.mesh.unstructured import Unstructured


def expected_memory(cells: int, chemistry: Chemistry, skewed: bool) -> int:
    """Estimate the peak memory of a run in bytes, by a formula that was fitted to the benchmarks and rounded up.

    `skewed` is true for an unstructured mesh, which needs more than a grid.
    """
    species = sum(one.tracked for one in chemistry.species.values())
    network = 24 * len(chemistry.schemes) + 700 * species + 24 * species**2 if chemistry.schemes else 0
    return 350_000_000 + cells * (2600 + 750 * species + network + skewed * (1500 + 250 * species))


def check_size(chemistry: Chemistry, key: str, *counts: int) -> None:
    """Check that a model whose number of cells is the product of `counts` fits the memory and the limit on cells."""
    needed = expected_memory(math.prod(counts), chemistry, key != "grid")
    if needed > (installed := installed_memory()):
        size = f"{' × '.join(f'{count:,}' for count in counts)} cells need about {needed // 10**9:,} GB of memory"
        raise Fault(key, f"{size}, and this machine has {installed / 1e9:.0f} GB; use fewer cells, or grade them")
    if math.prod(counts) > CELLS:
        raise Fault(key, f"has {math.prod(counts):,} cells, and the limit is {CELLS:,}; use fewer, or grade them")


def build_domain(document: Document, chemistry: Chemistry, inputs: Inputs, warnings: list[str]) -> Domain:
    """Build the cells of a case: a structured grid, or an unstructured mesh if it has a mesh file or layers."""
    length, levels = document.units.length.size.value, sum(layer.cells for layer in document.layers.values())
    if document.grid is not None:
        given = document.grid
        counts = [sum(one.cells for one in segments or ()) or 1 for segments in (given.r or given.x, given.y, given.z)]
        check_size(chemistry, "layers" if levels else "grid", *counts[:2], levels or counts[2])
        grid = _grid(given, length)
        if not levels:
            return grid
        return _layers(document, inputs, rectangles(*grid.edges[:2]), grid.long_axes)

    elements = mesh_elements(document, inputs, warnings)
    assert document.mesh is not None
    with inputs.file(document.mesh.file, "mesh.file"):
        check_size(chemistry, "", elements.size, *[levels] * bool(levels))
        try:
            domain = slab(elements) if elements.dimension == 2 else Unstructured.of(elements, [0, 1, 2])
        except BrokenMesh as broken:
            raise _fault("", broken, length) from None
    return _layers(document, inputs, elements, [0, 1]) if levels else domain


def mesh_elements(document: Document, inputs: Inputs, warnings: list[str]) -> Elements:
    """Read the cells of the case's mesh file, in metres and on the case's axes."""
    from rtsim.case.site.mesh_files import read_elements

    assert document.mesh is not None
    length = document.units.length.size.value
    with inputs.file(document.mesh.file, "mesh.file") as file:
        try:
            place_points = partial(_placed, document.mesh, length, bool(document.layers), warnings)
            return read_elements(file, document.mesh.materials, place_points)
        except BrokenMesh as broken:
            raise _fault("", broken, length) from None


def _fault(key: str, broken: BrokenMesh, length: float) -> Fault:
    place = "" if broken.place is None else " near " + ", ".join(f"{one / length:.8g}" for one in broken.place)
    return Fault(key, f"{broken.reason}{place}; {broken.advice}")


def _grid(given: geometry.Grid, length: float) -> Grid:
    edges = []
    for name, segments in {"r" if given.r else "x": given.r or given.x, "y": given.y, "z": given.z}.items():
        parts = [np.array([segments[0].start] if segments else [0.0, 1 / length])]
        for segment in segments or ():
            parts.append(graded_edges(parts[-1][-1], segment.to, segment.cells, segment.growth)[1:])
        edges.append(np.concatenate(parts) * length)
        if np.diff(edges[-1]).min() <= max(1e-11 * np.abs(edges[-1]).max(), 1e-9):
            raise Fault(f"grid.{name}", "has cells too thin to compute with; use fewer, or a growth nearer to 1")
    return Grid((edges[0], edges[1], edges[2]), radial=given.r is not None)


def _placed(given: MeshFile, length: float, plan: bool, warnings: list[str], points: Array, dimension: int) -> Array:
    """Convert the points of a mesh file to metres, and put those of a 2-D mesh on the axes that the case names.

    If the mesh is the `plan` from which `[layers]` are extruded, its z is set to zero.
    """
    if dimension == 3 and (plan or given.axes):
        raise Fault("", f"is a 3-D mesh, and {'[layers]' if plan else 'mesh.axes'} is for a 2-D one; remove that")
    extents = np.ptp(points, axis=0)
    if plan:
        if given.axes not in (None, ["x", "y"]) or extents[:2].min() == 0:
            raise Fault("", 'is the plan of [layers], so its axes must be ["x", "y"]')
        return points * [length, length, 0.0]
    if given.axes is None:
        return points * length
    if extents.min() > 1e-9 * extents.max():
        warnings.append("No effect, since the mesh lies in no plane of two axes, and is taken as it lies: mesh.axes.")
        return points * length
    placed = np.zeros_like(points)
    placed[:, ["xyz".index(name) for name in given.axes]] = np.delete(points, 2 - extents[::-1].argmin(), axis=1)
    return placed * length


def _layers(document: Document, inputs: Inputs, plan: Elements, axes: list[int]) -> Unstructured:
    """Extrude a 2-D `plan` through the case's layers. `axes` are those along which the plan has several cells."""
    from rtsim.case.site.surfaces import Surfaces

    length = document.units.length.size.value
    for name in document.layers.keys() & {*plan.cell_groups, *plan.face_groups}:
        raise Fault(f"layers.{name}", "has the name of a group of the mesh; rename it")
    heights, levels = Surfaces(inputs, plan.points[:, :2], axes, length).levels(document.layers)
    try:
        return layered(plan, heights, levels, axes)
    except BrokenMesh as broken:
        broken.advice = "give one layer some thickness everywhere"
        raise _fault("layers", broken, length) from None
