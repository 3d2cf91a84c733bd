"""The gradient and the range of a concentration round each cell, which the flux limiters need.

Values by face are stored by *place*. On a grid the places are those of its `Bands`, and vectors have one component,
along the face's axis. On any other mesh each face is a place, and vectors have three components. Numba compiles each
kernel for both cases, and for a grid with vector instructions. That needs unsigned indices, and loops that write to the
cells on only one side of their faces.
"""

from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import greater, inlined, kernel, lesser
from rtsim.core import partition
from rtsim.mesh.bands import Bands, bands_of
from rtsim.mesh.gradients import geometric_fit, kinked_weights
from rtsim.mesh.mesh import Mesh

NO_RIM = np.zeros(0, dtype=np.int64), np.zeros(0)
NO_FARTHER = NO_RIM[0], NO_RIM[0], np.zeros((0, 3))
LEVEL = 1e-8  # a smaller relative difference between two cells' concentrations counts as zero
CHUNK: Any = np.uint64(32)  # places are left out of the work in groups of this many

Cells = tuple[Indices, Indices] | None  # the owner and the neighbour at each place; None on a grid
# A run of consecutive places: the first, and the one after the last. On a grid it lies within one band, and goes on
# with that band's number, its first place and its offset.
Run = tuple[Any, Any, Any, Any, Any]


class Layout(NamedTuple):
    """The places of a mesh's faces, and their geometry. A place without a face has zeros."""

    cells: Cells
    runs: Indices  # rows of `Run` that cover all faces
    places: Indices  # by face
    faces: Indices  # by place; the number of faces where there is none
    axes: Indices  # the axes in the order of a gradient's rows; on a grid, those with one cell come last and have none
    spans: Array  # [component, place]: the vector from the owner's centre to the neighbour's
    crossings: Array  # as in `Mesh`
    beside_triangles: Mask


class Slopes(NamedTuple):
    """The weights [1/m] that turn differences of concentration into each cell's gradient.

    `owner` and `neighbour` weight the difference across each face for its two cells, by [component, place]. `farther`
    extends the stencil on a mesh: it has cells, farther cells, and the weights of the differences between them.
    """

    layout: Layout
    owner: Array
    neighbour: Array
    reach: Array  # [cell, axis]: the steepest gradient that unit differences give
    farther: tuple[Indices, Indices, Array] = NO_FARTHER


def _by_place(layout: Layout, values: np.ndarray) -> np.ndarray:
    """Rearrange numbers by face, or vectors by [face, axis], into the places of a layout."""
    if layout.cells is not None:
        return values.T
    result = np.zeros(len(layout.faces), values.dtype)
    result[layout.places] = values.sum(axis=1) if values.ndim == 2 else values
    return result[None] if values.ndim == 2 else result


def _layout(mesh: Mesh, bands: Bands | None) -> Layout:
    count, size = len(mesh.owners), mesh.size
    if bands is None:
        places = faces = np.arange(count, dtype=np.uint32)
        cells, runs, axes = (mesh.owners.cells, mesh.neighbours.cells), [(0, count, 0, 0, 0)], [0, 1, 2]
    else:
        places, faces = bands.places, np.full(len(bands.axes) * size, count, np.uint32)
        faces[places] = np.arange(count)
        offsets = enumerate(bands.offsets.tolist())
        cells, runs = None, [(row * size, (row + 1) * size - step, row, row * size, step) for row, step in offsets]
        axes = list(dict.fromkeys([*bands.axes, 0, 1, 2]))
    geometry = mesh.spans, mesh.crossings, mesh.beside_triangles
    bare = Layout(cells, np.array(runs, np.uint64), places, faces, np.array(axes), *geometry)
    return Layout(*bare[:5], *(_by_place(bare, one) for one in geometry))


def slopes_of(mesh: Mesh, normal: Array, diffusion: Array) -> Slopes:
    """Return the gradient weights. On a skewed mesh they allow for the kink between cells of unequal dispersion."""
    if "layout" not in mesh.derived:
        # MPI processes exchange their gradients, so all must have the same rows. Only some parts may be boxes.
        axes = partition.gathered((bands := bands_of(mesh)) and tuple(bands.axes))
        mesh.derived["layout"] = _layout(mesh, bands if len(set(axes)) == 1 else None)
    if not mesh.skewed:
        if "slopes" not in mesh.derived:
            mesh.derived["slopes"] = _along_axes(mesh, mesh.derived["layout"])
        return mesh.derived["slopes"]
    rows, count, weights = geometric_fit(mesh), len(mesh.owners), kinked_weights(mesh, normal, diffusion)
    farther = rows.cells[2 * count :], rows.farther, weights[2 * count :]
    reach = partition.exchange(_reach(rows.cells, weights, mesh.size).T).T
    return Slopes(mesh.derived["layout"], weights[:count].T, -weights[count : 2 * count].T, reach, farther)


def _along_axes(mesh: Mesh, layout: Layout) -> Slopes:
    """Return the `Slopes` of rectangular cells. Each axis is fitted separately; one with one cell has no gradient."""
    along, sides = mesh.owners.normals != 0, (mesh.owners.cells, mesh.neighbours.cells)
    axes, spans = along.argmax(axis=1), mesh.spans[along]
    slots = [3 * cells.astype(np.int64) + axes for cells in sides]
    counts = sum(np.bincount(own, minlength=3 * mesh.size) for own in slots)
    weights = [1 / (spans * np.asarray(counts)[own]) for own in slots]
    reach = np.reshape(sum(np.bincount(*pair, 3 * mesh.size) for pair in zip(slots, weights, strict=True)), (-1, 3))
    owner, neighbour = (_by_place(layout, along * one[:, None]) for one in weights)
    return Slopes(layout, owner, neighbour, partition.exchange(reach.astype(float).T).T)


@kernel
def _reach(cells: Indices, weights: Array, size: int) -> Array:
    reach = np.zeros((size, 3))
    for row in range(len(cells)):
        for axis in range(3):
            reach[cells[row], axis] += abs(weights[row, axis])
    return reach


def profiles(
    slopes: Slopes, passes: int, cross_limit: Array, values: Array, noise: float, rim: tuple[Indices, Array]
) -> tuple[Indices, Array, Array, Array]:
    """Return the runs of places where `values` vary; and each cell's plain gradient, sharpened gradient and range.

    The range is the least and the greatest value within `passes` faces. Several are needed, since the next cell on an
    oblique plume's crest is one face away for each dimension. MPI ghost cells lack some of their faces, so each result
    is exchanged.
    """
    layout, weights = slopes.layout, (slopes.owner, slopes.neighbour)
    cells, crossings = layout.cells, layout.crossings
    surveyed = _survey(cells, layout.runs, crossings, *weights, *slopes.farther, *rim, values, noise)
    gradient, ranges = map(partition.exchange, surveyed)
    runs, crossed = _varying(cells, layout.runs, ranges, cross_limit)
    for _ in range(passes - 1):
        ranges = partition.exchange(_widened(cells, runs, crossings, ranges))
    sharp, geometry = gradient, (*weights, layout.spans, crossings, layout.beside_triangles)
    for _ in range(passes):
        sharp = partition.exchange(_sharpened(cells, crossed, geometry, cross_limit, values, gradient, sharp, noise))
    return runs, gradient, sharp, ranges


@inlined
def run_of(runs: Indices, row: int) -> Run:
    return runs[row, 0], runs[row, 1], runs[row, 2], runs[row, 3], runs[row, 4]


@inlined
def ends(cells: Cells, run: Run, place: Any) -> tuple[Any, Any]:
    """Return the owner and the neighbour at a place."""
    if cells is None:
        return place - run[3], place - run[3] + run[4]
    return np.uint64(cells[0][place]), np.uint64(cells[1][place])


@inlined
def skips(cells: Cells, is_idle: bool) -> bool:
    """Return whether to leave an idle place at once. Vector instructions work on all places, and discard some."""
    return cells is not None and is_idle


@inlined
def along(cells: Cells, run: Run, spans: Array, place: Any, vectors: Array, cell: Any) -> float:
    """Return the dot product of a place's vector in `spans` and a cell's vector in `vectors`."""
    if cells is None:
        return spans[0, place] * vectors[run[2], cell]
    return spans[0, place] * vectors[0, cell] + spans[1, place] * vectors[1, cell] + spans[2, place] * vectors[2, cell]


@inlined
def _spread(cells: Cells, run: Run, weights: tuple[Array, Array], amounts: Array, vectors: Array) -> None:
    """Add each place's amount to the vectors of its owner and its neighbour, times the `weights` of each."""
    if cells is None:
        for side in range(2):
            own, shift = weights[side], run[4] * np.uint64(side)
            for place in range(run[0], run[1]):
                vectors[run[2], place - run[3] + shift] += amounts[place] * own[0, place]
        return
    for place in range(run[0], run[1]):
        if amounts[place] != 0:
            (first, second), amount = ends(cells, run, place), amounts[place]
            for axis in range(3):
                vectors[axis, first] += amount * weights[0][axis, place]
                vectors[axis, second] += amount * weights[1][axis, place]


@inlined
def _include(cells: Cells, run: Run, counted: Array, low: Array, high: Array, ranges: Array) -> None:
    """Widen each cell's range by the `low` and the `high` of the cells across the places that are `counted`."""
    if cells is None:
        for side in range(2):
            for place in range(run[0], run[1]):
                first, second = ends(cells, run, place)
                cell, other = (second, first) if side else (first, second)
                least, most, below, above = ranges[0, cell], ranges[1, cell], low[other], high[other]
                ranges[0, cell] = lesser(least, below) if counted[place] != 0 else least
                ranges[1, cell] = greater(most, above) if counted[place] != 0 else most
        return
    for place in range(run[0], run[1]):
        if counted[place] != 0:
            first, second = ends(cells, run, place)
            _widen(ranges, first, low[second], high[second])
            _widen(ranges, second, low[first], high[first])


@inlined
def _widen(ranges: Array, cell: Any, low: float, high: float) -> None:
    ranges[0, cell], ranges[1, cell] = lesser(ranges[0, cell], low), greater(ranges[1, cell], high)


@kernel
def _survey(
    cells: Cells,
    runs: Indices,
    crossings: Array,
    owner_weights: Array,
    neighbour_weights: Array,
    near: Indices,
    farther: Indices,
    weights: Array,
    rim_cells: Indices,
    rim_values: Array,
    values: Array,
    noise: float,
) -> tuple[Array, Array]:
    """Return each cell's gradient, and the least and the greatest value among the cell and its neighbours."""
    gradient = np.zeros((len(runs) if cells is None else 3, len(values)))
    ranges, differences = np.empty((2, len(values))), np.empty(len(crossings))
    for cell in range(len(values)):
        ranges[0, cell] = ranges[1, cell] = values[cell]
    for row in range(len(near)):
        cell, difference = near[row], values[farther[row]] - values[near[row]]
        for axis in range(3):
            gradient[axis, cell] += difference * weights[row, axis]
    for row, cell in enumerate(rim_cells):
        _widen(ranges, cell, rim_values[row], rim_values[row])
    for row in range(len(runs)):
        run = run_of(runs, row)
        for place in range(run[0], run[1]):
            first, second = ends(cells, run, place)
            difference = values[second] - values[first]
            counts = (abs(difference) > 0.1 * noise + LEVEL * values[first]) & (crossings[place] != 0)
            differences[place] = difference if counts else 0.0
        _spread(cells, run, (owner_weights, neighbour_weights), differences, gradient)
        _include(cells, run, differences, values, values, ranges)
    return gradient, ranges


@inlined
def _appended(runs: Indices, count: int, run: Run, start: Any, stop: Any) -> int:
    """Add a part of a `run` to the first `count` of `runs`, joined to the last if possible. Return the new count."""
    if count == 0 or runs[count - 1, 1] != start:
        runs[count, 0], runs[count, 2], runs[count, 3], runs[count, 4] = start, run[2], run[3], run[4]
        count += 1
    runs[count - 1, 1] = stop
    return count


@kernel
def _varying(cells: Cells, runs: Indices, ranges: Array, cross_limit: Array) -> tuple[Indices, Indices]:
    """Return runs with the faces of all cells that differ from a neighbour; and those of them that have cross terms."""
    varies = ranges[1] > ranges[0]
    found, count, crossed = np.empty((2, len(cross_limit) // int(CHUNK) + 3, 5), np.uint64), 0, 0
    for row in range(len(runs)):
        run = run_of(runs, row)
        for start in range(run[0], run[1], CHUNK):
            stop, is_varying = min(start + CHUNK, run[1]), False
            for place in range(start, stop):
                first, second = ends(cells, run, place)
                if varies[first] | varies[second]:
                    count, is_varying = _appended(found[0], count, run, start, stop), True
                    break
            for place in range(start, stop if is_varying else start):
                if cross_limit[place] > 0:
                    crossed = _appended(found[1], crossed, run, start, stop)
                    break
    return found[0, :count], found[1, :crossed]


@kernel
def _widened(cells: Cells, runs: Indices, crossings: Array, near: Array) -> Array:
    """Return each cell's range of values, extended from the ranges `near` by one more layer of neighbours."""
    ranges, low, high = near.copy(), near[0], near[1]
    for row in range(len(runs)):
        _include(cells, run_of(runs, row), crossings, low, high, ranges)
    return ranges


@kernel
def _sharpened(
    cells: Cells,
    runs: Indices,
    geometry: tuple[Array, Array, Array, Array, Mask],
    cross_limit: Array,
    values: Array,
    plain: Array,
    gradient: Array,
    noise: float,
) -> Array:
    """Return each cell's `gradient` plus the gradient of the jumps that the cells' linear profiles leave at the faces.

    A cell's gradient is a difference over two cells, while the flux through a face is a difference over one. Across an
    oblique plume the two fail to cancel, so longitudinal dispersion leaks sideways, in proportion to the fourth power
    of the wave number. On a grid one pass removes that error term, and later passes remove most of the next. The result
    is kept within a factor of two of the `plain` gradient, since it would otherwise oscillate on a plume's steep
    flanks.
    """
    owner_weights, neighbour_weights, spans, crossings, left_out = geometry
    sharp, jumps = gradient.copy(), np.empty(len(crossings))
    for row in range(len(runs)):
        run = run_of(runs, row)
        for place in range(run[0], run[1]):
            first, second = ends(cells, run, place)
            is_idle = left_out[place] | (cross_limit[place] == 0) | (values[first] + values[second] <= noise)
            if skips(cells, is_idle):
                jumps[place] = 0.0
                continue
            near, far = (
                along(cells, run, spans, place, gradient, first),
                along(cells, run, spans, place, gradient, second),
            )
            jump = values[second] - values[first] - (crossings[place] * near + (1 - crossings[place]) * far)
            jumps[place] = 0.0 if is_idle else jump
        _spread(cells, run, (owner_weights, neighbour_weights), jumps, sharp)
    sharpened, limits = sharp.ravel(), plain.ravel()
    for place in range(len(limits)):
        half, twice = 0.5 * limits[place], 2 * limits[place]
        sharpened[place] = lesser(greater(sharpened[place], lesser(half, twice)), greater(half, twice))
    return sharp
