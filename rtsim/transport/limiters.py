"""The limited parts of the fluxes: advection beyond first order, and the cross terms of dispersion.

On a grid, the vectors of a face lie along one axis, given by `axes`, and are stored as one number. On a skewed mesh
they have three components, and `axes` is None. Numba compiles each kernel for both cases. Only the faces of cells where
the concentration varies are worked on.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import greater, inlined, kernel, lesser
from rtsim.core import partition
from rtsim.mesh.gradients import geometric_fit, kinked_weights
from rtsim.mesh.mesh import Mesh

NO_RIM = np.zeros(0, dtype=np.int64), np.zeros(0)
LEVEL = 1e-8  # a smaller relative difference between two cells' concentrations counts as zero


class Slopes(NamedTuple):
    """The weights [1/m] that turn differences of concentration into each cell's gradient.

    `owner` and `neighbour` weight the difference across each face, for its two cells. `weights` are for the differences
    from `cells` to `farther` cells, which extend the stencil on a mesh.
    """

    axes: Indices | None
    spans: Array  # the vector from the owner's centre to the neighbour's
    owner: Array
    neighbour: Array
    cells: Indices = NO_RIM[0]
    farther: Indices = NO_RIM[0]
    weights: Array = np.zeros((0, 3))


class Corrections(NamedTuple):
    """The coefficients, by face, of the flux corrections that the linear part leaves out."""

    # The signed flow advected by first-order upwinding, times the face's fractional distance from the upwind cell.
    upwinded: Array
    cross: Array  # the cross terms add the flux −cross·∇c
    cross_limit: Array  # the largest cross flux per unit of difference to a local extreme; zero with no cross terms
    spare: Array  # the part of the dispersive conductance that the cross terms may cancel
    central: Array  # the flow whose central differences are raised to fourth order, where there are cross terms


def _shared(rows: Array) -> Array:
    """Fill in the rows of MPI ghost cells, which lack some of their faces, from the processes that own them."""
    partition.exchange(rows.T)
    return rows


def slopes_of(mesh: Mesh, normal: Array, diffusion: Array) -> tuple[Slopes, Array]:
    """Return the gradient weights, and the steepest gradient [1/m] that unit differences give, by cell and axis.

    On a skewed mesh the weights allow for the kink in the profile between cells of unequal dispersion.
    """
    if not mesh.skewed:
        if "slopes" not in mesh.derived:
            mesh.derived["slopes"] = _on_a_grid(mesh)
        return mesh.derived["slopes"]
    rows, count, weights = geometric_fit(mesh), len(mesh.owners), kinked_weights(mesh, normal, diffusion)
    parts = weights[:count], -weights[count : 2 * count], rows.cells[2 * count :], rows.farther, weights[2 * count :]
    return Slopes(None, mesh.spans, *parts), _shared(_reach(rows.cells, weights, mesh.size))


def _on_a_grid(mesh: Mesh) -> tuple[Slopes, Array]:
    """Return the result of `slopes_of` for a grid.

    Each axis is fitted separately; one with one cell has no gradient.
    """
    axes, sides = np.abs(mesh.owners.normals).argmax(axis=1), (mesh.owners.cells, mesh.neighbours.cells)
    spans = mesh.centres[sides[1], axes] - mesh.centres[sides[0], axes]
    places = [3 * cells.astype(np.int64) + axes for cells in sides]
    counts = sum(np.bincount(own, minlength=3 * mesh.size) for own in places)
    weights = [1 / (spans * np.asarray(counts)[own]) for own in places]
    reach = sum(np.bincount(*pair, 3 * mesh.size) for pair in zip(places, weights, strict=True))
    slopes = Slopes(axes.astype(np.uint8), *(one[:, None] for one in (spans, *weights)))
    return slopes, _shared(np.asarray(reach, dtype=float).reshape(-1, 3))


def limited(
    mesh: Mesh,
    slopes: Slopes,
    corrections: Corrections,
    forward: Array,
    backward: Array,
    values: Array,
    noise: float,
    rim: tuple[Indices, Array],
) -> tuple[Array, Array]:
    """Return the coefficients (forward, backward) plus the limited corrections at the concentrations `values`."""
    axes, spans, cells = slopes.axes, slopes.spans, (mesh.owners.cells, mesh.neighbours.cells)
    weights, farther = (slopes.owner, slopes.neighbour), (slopes.cells, slopes.farther, slopes.weights)
    rim, passes = rim if mesh.skewed else NO_RIM, max(mesh.dimension, 2)
    gradient, ranges = map(_shared, _survey(axes, *cells, *weights, *farther, rim[0], rim[1], values, noise))
    faces = _varying(*cells, ranges)
    for _ in range(passes - 1):
        ranges = _shared(_widened(faces, *cells, ranges))
    sharp, geometry = gradient, (*cells, *weights, spans, mesh.crossings, mesh.beside_triangles)
    for _ in range(passes):
        sharp = _shared(_sharpened(axes, faces, geometry, corrections.cross_limit, values, gradient, sharp, noise))
    profile = values, gradient, sharp, ranges
    return _add_limited(axes, faces, *cells, spans, forward, backward, *corrections, *profile, noise)


@inlined
def _along(axes: Indices | None, spans: Array, face: int, vectors: Array, cell: int) -> float:
    """Return the dot product of a face's vector in `spans` and a cell's vector in `vectors`."""
    if axes is not None:
        return spans[face, 0] * vectors[cell, axes[face]]
    return spans[face, 0] * vectors[cell, 0] + spans[face, 1] * vectors[cell, 1] + spans[face, 2] * vectors[cell, 2]


@inlined
def _add(axes: Indices | None, weights: Array, face: int, amount: float, vectors: Array, cell: int) -> None:
    """Add `amount` times a face's vector in `weights` to a cell's vector in `vectors`."""
    if axes is not None:
        vectors[cell, axes[face]] += amount * weights[face, 0]
    else:
        for axis in range(3):
            vectors[cell, axis] += amount * weights[face, axis]


@inlined
def _include(ranges: Array, cell: int, low: float, high: float) -> None:
    """Widen a cell's range of values to include `low` and `high`."""
    ranges[cell, 0], ranges[cell, 1] = lesser(ranges[cell, 0], low), greater(ranges[cell, 1], high)


@kernel
def _reach(cells: Indices, weights: Array, size: int) -> Array:
    reach = np.zeros((size, 3))
    for row in range(len(cells)):
        for axis in range(3):
            reach[cells[row], axis] += abs(weights[row, axis])
    return reach


@kernel
def _survey(
    axes: Indices | None,
    owner: Indices,
    neighbour: Indices,
    owner_weights: Array,
    neighbour_weights: Array,
    cells: Indices,
    farther: Indices,
    weights: Array,
    rim_cells: Indices,
    rim_values: Array,
    values: Array,
    noise: float,
) -> tuple[Array, Array]:
    """Return each cell's gradient, and the least and the greatest value among the cell and its neighbours."""
    gradient, ranges = np.zeros((len(values), 3)), np.empty((len(values), 2))
    for cell in range(len(values)):
        ranges[cell, 0] = ranges[cell, 1] = values[cell]
    for row in range(len(cells)):
        _add(None, weights, row, values[farther[row]] - values[cells[row]], gradient, cells[row])
    for row in range(len(rim_cells)):
        _include(ranges, rim_cells[row], rim_values[row], rim_values[row])
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        one, other = values[first], values[second]
        if abs(other - one) > 0.1 * noise + LEVEL * one:
            _add(axes, owner_weights, face, other - one, gradient, first)
            _add(axes, neighbour_weights, face, other - one, gradient, second)
            _include(ranges, first, other, other)
            _include(ranges, second, one, one)
    return gradient, ranges


@kernel
def _varying(owner: Indices, neighbour: Indices, ranges: Array) -> Indices:
    """Return the faces of the cells whose value differs from that of a neighbour."""
    varies, faces, count = ranges[:, 1] > ranges[:, 0], np.empty(len(owner) + 1, np.uint32), np.uint64(0)
    for face in range(len(owner)):
        faces[count] = face
        count += np.uint64(varies[owner[face]] | varies[neighbour[face]])
    return faces[:count]


@kernel
def _widened(faces: Indices, owner: Indices, neighbour: Indices, near: Array) -> Array:
    """Return each cell's range of values, extended from the ranges `near` by one more layer of neighbours.

    Several layers are needed, since the next cell on an oblique plume's crest is one face away for each dimension.
    """
    ranges = near.copy()
    for face in faces:
        first, second = owner[face], neighbour[face]
        _include(ranges, first, near[second, 0], near[second, 1])
        _include(ranges, second, near[first, 0], near[first, 1])
    return ranges


@kernel
def _sharpened(
    axes: Indices | None,
    faces: Indices,
    geometry: tuple[Indices, Indices, Array, Array, Array, Array, Mask],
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
    (owner, neighbour, owner_weights, neighbour_weights, spans, crossings, left_out), sharp = geometry, gradient.copy()
    for face in faces:
        first, second = owner[face], neighbour[face]
        if left_out[face] or cross_limit[face] == 0 or values[first] + values[second] <= noise:
            continue
        near, far = _along(axes, spans, face, gradient, first), _along(axes, spans, face, gradient, second)
        jump = values[second] - values[first] - (crossings[face] * near + (1 - crossings[face]) * far)
        _add(axes, owner_weights, face, jump, sharp, first)
        _add(axes, neighbour_weights, face, jump, sharp, second)
    sharpened, limits = sharp.ravel(), plain.ravel()
    for place in range(len(limits)):
        half, twice = 0.5 * limits[place], 2 * limits[place]
        sharpened[place] = lesser(greater(sharpened[place], lesser(half, twice)), greater(half, twice))
    return sharp


@kernel
def _add_limited(
    axes: Indices | None,
    faces: Indices,
    owner: Indices,
    neighbour: Indices,
    spans: Array,
    linear_forward: Array,
    linear_backward: Array,
    upwinded: Array,
    cross: Array,
    cross_limit: Array,
    spare: Array,
    central: Array,
    values: Array,
    gradient: Array,
    sharp: Array,
    ranges: Array,
    noise: float,
) -> tuple[Array, Array]:
    """Return the coefficients (forward, backward) with the limited advective and cross fluxes added.

    Each added flux is written as a multiple of the concentration in the cell that it leaves (Patankar 1980).
    """
    forward, backward = linear_forward.copy(), linear_backward.copy()
    for face in faces:
        first, second = owner[face], neighbour[face]
        if values[first] + values[second] <= noise:
            continue
        onward, back = forward[face], backward[face]
        if upwinded[face] != 0:
            up, down, sign = (first, second, 1.0) if upwinded[face] > 0 else (second, first, -1.0)
            own = values[up]
            ahead = values[down] - own
            # On a grid, the difference from the next cell upstream.
            behind = 2 * sign * _along(axes, spans, face, gradient, up) - ahead
            behind = lesser(greater(behind, 4 * (own - ranges[up, 1])), 4 * (own - ranges[up, 0]))
            if ahead * behind > 0:
                # HCUS (Waterson and Deconinck 2007): smooth, and third-order on even grids.
                extra, most = (
                    abs(upwinded[face]) * 3 * ahead * (behind / (ahead + 2 * behind)),
                    abs((onward - back) * ahead),
                )
                extra = lesser(greater(extra, -most), most) / (own + noise)
                onward, back = (
                    (greater(onward + extra, 0.0), back) if sign > 0 else (onward, greater(back + extra, 0.0))
                )
        if cross_limit[face] > 0:
            flux = -0.5 * (_along(None, cross, face, sharp, first) + _along(None, cross, face, sharp, second))
            flux -= (
                central[face] / 6 * (_along(axes, spans, face, sharp, second) - _along(axes, spans, face, sharp, first))
            )
            giver, taker = (first, second) if flux > 0 else (second, first)
            # Nothing leaves a local minimum or enters a local maximum (Kuzmin, Shashkov and Svyatskiy 2009). But a flux
            # that only cancels some of the dispersion through its face can make no new extreme.
            room = lesser(values[giver] - ranges[giver, 0], ranges[taker, 1] - values[taker])
            rise = greater(values[taker] - values[giver], 0.0)
            size = lesser(abs(flux), cross_limit[face] * room + spare[face] * rise)
            # Up to half of the flux is applied by lowering both coefficients, which speeds up convergence.
            if rise > 0 and spare[face] > 0:
                less = 0.5 * lesser(size / rise, lesser(onward, back))
                onward, back, size = onward - less, back - less, size - less * rise
            extra = size / (values[giver] + noise)
            onward, back = (onward + extra, back) if flux > 0 else (onward, back + extra)
        forward[face], backward[face] = onward, back
    return forward, backward
