"""Advective and dispersive fluxes, always in the form forward·c[owner] − backward·c[neighbour].

Neither coefficient is ever negative. Any matrix made of them keeps concentrations from going negative, and
conserves mass, whether or not the iteration on the limiters has run to its end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.mesh.gradients import geometric_fit, kinked_weights
from rtsim.mesh.mesh import Mesh

NO_RIM = np.zeros(0, dtype=np.int64), np.zeros(0)


class Slopes(NamedTuple):
    """What a unit rise adds to a cell's gradient: across each face, for its two cells; from `cells` to `farther`."""

    owner: Array
    neighbour: Array
    cells: Indices = NO_RIM[0]
    farther: Indices = NO_RIM[0]
    weights: Array = np.zeros((0, 3))


def _fitted_slopes(mesh: Mesh, normal: Array, diffusion: Array) -> tuple[Slopes, Array]:
    """With the kink that a profile has between cells that disperse differently; and the `gradient_reach` of those."""
    rows, owners, neighbours, count = geometric_fit(mesh), mesh.owners, mesh.neighbours, len(mesh.owners)
    weights = kinked_weights(mesh, normal, diffusion)
    parts = weights[:count], -weights[count : 2 * count], rows.cells[2 * count :], rows.farther, weights[2 * count :]
    return Slopes(*parts), _reach(owners.cells, neighbours.cells, rows.cells, weights, mesh.size)


@dataclass(frozen=True, eq=False)
class FaceFluxes:
    """The linear part of the fluxes, and what it leaves to the limiters."""

    mesh: Mesh
    forward: Array
    backward: Array
    conductance: Array  # of dispersion along the line from owner to neighbour
    upwinded: Array  # the flow that the linear part carries at first order, times the face's place on that line
    cross: Array  # the rest of the flux is −cross·∇c
    cross_limit: Array
    spare: Array  # the mixing that the cross terms may undo
    central: Array  # the flow whose central differences are raised to fourth order, where there are cross terms
    slopes: Slopes | None  # None if nothing is left to the limiters

    @property
    def linear(self) -> bool:
        return self.slopes is None

    @classmethod
    def build(cls, mesh: Mesh, flow: Array, normal: Array, tangential: Array, diffusion: Array) -> "FaceFluxes":
        """`normal` [side, face] and `tangential` [side, face, axis] split θD·n; `diffusion` is θτD by cell."""
        owners, neighbours = mesh.owners, mesh.neighbours
        if mesh.skewed:
            (slopes, reach), offsets = _fitted_slopes(mesh, normal, diffusion), mesh.offsets
        else:
            slopes, reach, offsets = Slopes(*mesh.gradient_weights), mesh.gradient_reach, (np.zeros((0, 3)),) * 2
        geometry = owners.areas, owners.distances, neighbours.distances, reach, *offsets
        parts = _linear_part(owners.cells, neighbours.cells, *geometry, flow, normal, tangential, diffusion)
        for part in parts[6:] if mesh.skewed else ():  # they would gain little, and keep the limiters from settling
            part[mesh.beside_triangles] = 0.0
        return cls(mesh, *parts, slopes if partition.anywhere(parts[3]) or partition.anywhere(parts[5]) else None)

    @classmethod
    def closed(cls, mesh: Mesh) -> "FaceFluxes":
        """For what does not move."""
        nothing = np.zeros(len(mesh.owners))
        return cls(mesh, nothing, nothing, nothing, nothing, nothing, nothing, nothing, nothing, None)

    def limited(self, values: Array, noise: float, rim: tuple[Indices, Array] = NO_RIM) -> tuple[Array, Array]:
        """Coefficients that give the limited second-order fluxes at `values`; those under `noise` count as zero.

        The `rim` is cells, and values that are held on their boundary faces.
        """
        if self.slopes is None:
            return self.forward, self.backward
        mesh = self.mesh
        cells = mesh.owners.cells, mesh.neighbours.cells
        rim_cells, rim_values = rim if mesh.skewed else NO_RIM
        gradient, low, high = _survey(*cells, *self.slopes, rim_cells, rim_values, values)
        for _ in range(max(mesh.dimension, 2) - 1):
            low, high = _widened(*cells, low, high)
        sharp, geometry = gradient, (*cells, *self.slopes[:2], mesh.spans, mesh.crossings, mesh.beside_triangles)
        for _ in range(max(mesh.dimension, 2)):
            sharp = _sharpened(geometry, self.cross_limit, values, gradient, sharp, noise)
        linear = self.forward, self.backward, self.upwinded, self.cross, self.cross_limit, self.spare, self.central
        return _add_limited(*cells, mesh.spans, *linear, values, gradient, sharp, low, high, noise)


@kernel
def _reach(owner: Indices, neighbour: Indices, cells: Indices, weights: Array, size: int) -> Array:
    own, reach = np.zeros((size, 3)), np.empty((len(owner), 3))
    for row in range(len(cells)):
        for axis in range(3):
            own[cells[row], axis] += abs(weights[row, axis])
    for face in range(len(owner)):
        for axis in range(3):
            reach[face, axis] = max(own[owner[face], axis], own[neighbour[face], axis])
    return reach


@kernel
def _linear_part(
    owner: Indices,
    neighbour: Indices,
    areas: Array,
    near: Array,
    far: Array,
    reach: Array,
    sideways: Array,
    off_centre: Array,
    flow: Array,
    normal: Array,
    tangential: Array,
    diffusion: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, Array, Array]:
    count = len(owner)
    forward, backward, conductance = np.empty(count), np.empty(count), np.zeros(count)
    upwinded, cross, cross_limit = np.empty(count), np.zeros((count, 3)), np.zeros(count)
    spare, central = np.empty(count), np.zeros(count)
    for face in range(count):
        first = normal[0, face] + diffusion[owner[face]]
        second = normal[1, face] + diffusion[neighbour[face]]
        if first > 1e-100 and second > 1e-100:  # the two half cells in series
            first, second = near[face] / first, far[face] / second
            conductance[face] = areas[face] / (first + second)
            for axis in range(3):
                both = first * tangential[0, face, axis] + second * tangential[1, face, axis]
                cross[face, axis] = conductance[face] * both
        for axis in range(3):
            if len(sideways):
                cross[face, axis] -= conductance[face] * sideways[face, axis] + flow[face] * off_centre[face, axis]
            # Wide enough that a linear field is never limited.
            cross_limit[face] += 2 * abs(cross[face, axis]) * reach[face, axis]
        # The flow solver's rounding, in flow along the grid.
        if cross_limit[face] < 1e-5 * conductance[face] + 1e-7 * abs(flow[face]):
            cross_limit[face] = 0.0
        # Central differences as far as dispersion keeps them monotone, which is up to a Péclet number of 2.
        wanted = abs(flow[face]) * (near[face] if flow[face] > 0 else far[face]) / (near[face] + far[face])
        mixing = max(conductance[face] - wanted, 0.0)
        forward[face] = max(flow[face], 0.0) + mixing
        backward[face] = max(-flow[face], 0.0) + mixing
        spare[face] = min(mixing, cross_limit[face])
        short = wanted - conductance[face]
        upwinded[face] = np.copysign(short, flow[face]) if short > 1e-6 * wanted else 0.0
        if wanted > 0:  # it fades out with the cross terms, so that flow along the grid stays linear
            central[face] = np.copysign(min(abs(flow[face]), cross_limit[face]), flow[face]) * (
                1 - max(short, 0.0) / wanted
            )
    return forward, backward, conductance, upwinded, cross, cross_limit, spare, central


@kernel
def _survey(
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
) -> tuple[Array, Array, Array]:
    """Each cell's gradient, and the least and greatest value within one face of it."""
    gradient = np.zeros((len(values), 3))
    near_low, near_high = values.copy(), values.copy()
    for row in range(len(cells)):
        for axis in range(3):
            gradient[cells[row], axis] += weights[row, axis] * (values[farther[row]] - values[cells[row]])
    for row in range(len(rim_cells)):
        cell, held = rim_cells[row], rim_values[row]
        near_low[cell], near_high[cell] = _lesser(near_low[cell], held), _greater(near_high[cell], held)
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        one, other = values[first], values[second]
        for axis in range(3):
            gradient[first, axis] += owner_weights[face, axis] * (other - one)
            gradient[second, axis] += neighbour_weights[face, axis] * (other - one)
        near_low[first], near_high[first] = _lesser(near_low[first], other), _greater(near_high[first], other)
        near_low[second], near_high[second] = _lesser(near_low[second], one), _greater(near_high[second], one)
    return gradient, near_low, near_high


@kernel
def _widened(owner: Indices, neighbour: Indices, near_low: Array, near_high: Array) -> tuple[Array, Array]:
    """The same within one face more. The next cell on an oblique plume's crest is a face away for each dimension."""
    low, high = near_low.copy(), near_high.copy()
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        low[first], high[first] = _lesser(low[first], near_low[second]), _greater(high[first], near_high[second])
        low[second], high[second] = _lesser(low[second], near_low[first]), _greater(high[second], near_high[first])
    return low, high


@kernel
def _sharpened(
    geometry: tuple, cross_limit: Array, values: Array, plain: Array, gradient: Array, noise: float
) -> Array:
    """Add to each `gradient` that of the jumps which the cells' linear profiles leave at the faces.

    A cell's gradient is a difference over two cells, and the flux across a face is one over a single cell. Across an
    oblique plume the two fail to cancel, so longitudinal dispersion leaks sideways, by the fourth power of the wave
    number. On a grid one pass removes that term, and later ones most of the next. The result stays within a factor of
    two of the `plain` gradient, since it would ring on a plume's steep flanks.
    """
    (owner, neighbour, owner_weights, neighbour_weights, spans, crossings, left_out), sharp = geometry, gradient.copy()
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        if left_out[face] or cross_limit[face] == 0 or values[first] + values[second] <= noise:
            continue
        jump, near = values[second] - values[first], crossings[face]
        for axis in range(3):
            jump -= (near * gradient[first, axis] + (1 - near) * gradient[second, axis]) * spans[face, axis]
        for axis in range(3):
            sharp[first, axis] += owner_weights[face, axis] * jump
            sharp[second, axis] += neighbour_weights[face, axis] * jump
    sharpened, limits = sharp.ravel(), plain.ravel()
    for place in range(len(limits)):
        half, twice = 0.5 * limits[place], 2 * limits[place]
        sharpened[place] = _lesser(_greater(sharpened[place], _lesser(half, twice)), _greater(half, twice))
    return sharp


# One instruction each, where the built-in functions also look for NaN.
@kernel
def _lesser(first: float, second: float) -> float:
    return first if first < second else second


@kernel
def _greater(first: float, second: float) -> float:
    return first if first > second else second


@kernel
def _add_limited(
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
    low: Array,
    high: Array,
    noise: float,
) -> tuple[Array, Array]:
    """Each extra flux enters as a multiple of the concentration in the cell that gives it (Patankar 1980)."""
    forward, backward = linear_forward.copy(), linear_backward.copy()
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        if values[first] + values[second] <= noise:
            continue
        if upwinded[face] != 0:
            up, down, sign = (first, second, 1.0) if upwinded[face] > 0 else (second, first, -1.0)
            ahead = values[down] - values[up]
            along = 0.0
            for axis in range(3):
                along += gradient[up, axis] * spans[face, axis]
            behind = 2 * sign * along - ahead  # on a grid, the difference to the cell upstream
            behind = _lesser(_greater(behind, 4 * (values[up] - high[up])), 4 * (values[up] - low[up]))
            if ahead * behind > 0:
                # HCUS (Waterson and Deconinck 2007): smooth, and third-order on even grids.
                extra = abs(upwinded[face]) * 3 * ahead * (behind / (ahead + 2 * behind))
                flow = abs(forward[face] - backward[face])
                extra = _lesser(_greater(extra, -flow * abs(ahead)), flow * abs(ahead)) / (values[up] + noise)
                if sign > 0:
                    forward[face] = _greater(forward[face] + extra, 0.0)
                else:
                    backward[face] = _greater(backward[face] + extra, 0.0)
        if cross_limit[face] > 0:
            flux = 0.0
            for axis in range(3):
                flux -= 0.5 * cross[face, axis] * (sharp[first, axis] + sharp[second, axis])
                flux -= central[face] / 6 * (sharp[second, axis] - sharp[first, axis]) * spans[face, axis]
            giver, taker = (first, second) if flux > 0 else (second, first)
            # Nothing leaves a local minimum or enters a local maximum (Kuzmin, Shashkov and Svyatskiy 2009). But a flux
            # that only undoes some of the mixing through its face can make no new extreme.
            room = _lesser(values[giver] - low[giver], high[taker] - values[taker])
            rise = _greater(values[taker] - values[giver], 0.0)
            size = _lesser(abs(flux), cross_limit[face] * room + spare[face] * rise)
            # Half of it enters as less mixing, with which the iteration converges sooner.
            if rise > 0 and spare[face] > 0:
                less = 0.5 * _lesser(size / rise, _lesser(forward[face], backward[face]))
                forward[face], backward[face], size = forward[face] - less, backward[face] - less, size - less * rise
            extra = size / (values[giver] + noise)
            if flux > 0:
                forward[face] += extra
            else:
                backward[face] += extra
    return forward, backward


@kernel
def face_fluxes(owner: Indices, neighbour: Indices, forward: Array, backward: Array, values: Array) -> Array:
    fluxes = np.empty(len(owner))
    for face in range(len(owner)):
        fluxes[face] = forward[face] * values[owner[face]] - backward[face] * values[neighbour[face]]
    return fluxes
