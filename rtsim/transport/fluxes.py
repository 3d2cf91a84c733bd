"""Advective and dispersive fluxes, always in the form forward·c[owner] − backward·c[neighbour].

Neither coefficient is ever negative. Any matrix assembled from them therefore keeps concentrations non-negative and
conserves mass, whether or not the iteration on the flux limiters has converged.
"""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import greater, kernel, lesser
from rtsim.core import partition
from rtsim.mesh.mesh import Mesh
from rtsim.transport.limiters import Corrections, limited
from rtsim.transport.profiles import NO_RIM, Slopes, slopes_of

NO_CORRECTIONS = Corrections(*[np.zeros(0)] * len(Corrections._fields))
NO_OFFSETS = (np.zeros((0, 3)),) * 2


@dataclass(frozen=True, eq=False)
class FaceFluxes:
    """The coefficients [m³/s] of the linear part of the face fluxes, and the data for the limited corrections."""

    mesh: Mesh
    forward: Array
    backward: Array
    corrections: Corrections
    slopes: Slopes | None  # None if no face needs a limited correction

    @property
    def linear(self) -> bool:
        return self.slopes is None

    @classmethod
    def build(cls, mesh: Mesh, flow: Array, normal: Array, tangential: Array, diffusion: Array) -> "FaceFluxes":
        """Build the fluxes from the `flow` [m³/s] through each interior face, and from dispersion and diffusion.

        `normal` [side, face] and `tangential` [side, face, axis] are the two parts of θD·n, as in `Carrier`.
        `diffusion` is the effective coefficient θτD of each cell.
        """
        owners, neighbours = mesh.owners, mesh.neighbours
        slopes = slopes_of(mesh, normal, diffusion)
        layout = slopes.layout
        geometry = (
            owners.areas,
            owners.distances,
            neighbours.distances,
            slopes.reach,
            *(mesh.offsets if mesh.skewed else NO_OFFSETS),
            layout.places,
            len(layout.faces),
            layout.axes,
        )
        forward, backward, *rest = _linear_part(
            owners.cells, neighbours.cells, *geometry, flow, normal, tangential, diffusion
        )
        corrections = Corrections(*rest)
        if mesh.skewed:  # beside triangles these two corrections gain little, and keep the limiters from converging
            corrections.spare[mesh.beside_triangles] = corrections.central[mesh.beside_triangles] = 0.0
        is_limited = partition.anywhere(corrections.upwinded) or partition.anywhere(corrections.cross_limit)
        return cls(
            mesh, forward, backward, corrections if is_limited else NO_CORRECTIONS, slopes if is_limited else None
        )

    @classmethod
    def closed(cls, mesh: Mesh) -> "FaceFluxes":
        """Return fluxes of zero, for a species that does not move."""
        nothing = np.zeros(len(mesh.owners))
        return cls(mesh, nothing, nothing, NO_CORRECTIONS, None)

    def limited(self, values: Array, noise: float, rim: tuple[Indices, Array] = NO_RIM) -> tuple[Array, Array]:
        """Return the coefficients (forward, backward) that give the limited second-order fluxes at `values`.

        Concentrations below `noise` count as zero. `rim` is a pair of arrays: cells, and the concentrations that are
        specified on their boundary faces.
        """
        if self.slopes is None:
            return self.forward, self.backward
        return limited(self.mesh, self.slopes, self.corrections, self.forward, self.backward, values, noise, rim)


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
    places: Indices,
    room: int,
    axes: Indices,
    flow: Array,
    normal: Array,
    tangential: Array,
    diffusion: Array,
) -> tuple:
    """Return the coefficients `forward` and `backward` of each face, followed by the fields of `Corrections`.

    `near` and `far` are the distances from a face to its owner and its neighbour. `reach` is that of `Slopes`.
    `sideways` and `off_centre` are `Mesh.offsets`, or empty if the mesh is not skewed. `places` and `axes` are those of
    a `Layout`, which has `room` for that many places.
    """
    count = len(owner)
    forward, backward = np.empty(count), np.empty(count)
    # Single precision is enough, since any coefficients conserve mass.
    upwinded, cross_limit, spare, central = np.zeros((4, room), np.float32)
    cross = np.zeros((3, room), np.float32)
    for face in range(count):
        one, other, own, place = owner[face], neighbour[face], flow[face], places[face]
        first, second = normal[0, face] + diffusion[one], normal[1, face] + diffusion[other]
        # m³/s: the dispersive conductance from owner to neighbour, and the limit of the cross terms.
        conductance = limit = 0.0
        if first > 1e-100 and second > 1e-100:  # the two half cells in series
            first, second = near[face] / first, far[face] / second
            conductance = areas[face] / (first + second)
        for row in range(3):
            axis = np.uint64(axes[row])
            part = conductance * (first * tangential[0, face, axis] + second * tangential[1, face, axis])
            if len(sideways):
                part -= conductance * sideways[face, axis] + own * off_centre[face, axis]
            steepest = greater(reach[one, axis], reach[other, axis])
            if steepest > 0:
                # Wide enough that a linear field is never limited.
                cross[row, place], limit = part, limit + 2 * abs(part) * steepest
        # Such cross terms are only the flow solver's rounding, in flow along a grid axis.
        if limit < 1e-5 * conductance + 1e-7 * abs(own):
            limit = 0.0
        # Central differences as far as dispersion keeps them monotone, which is up to a Péclet number of 2.
        wanted = abs(own) * (near[face] if own > 0 else far[face]) / (near[face] + far[face])
        mixing, short = greater(conductance - wanted, 0.0), wanted - conductance
        forward[face], backward[face] = greater(0.0, own) + mixing, greater(0.0, -own) + mixing
        cross_limit[place], spare[place] = limit, lesser(mixing, limit)
        upwinded[place] = np.copysign(short, own) if short > 1e-6 * wanted else 0.0
        # The fourth-order correction vanishes with the cross terms, so that flow along a grid axis stays linear.
        fading = 1 - greater(short, 0.0) / wanted if wanted > 0 else 0.0
        central[place] = np.copysign(lesser(abs(own), limit), own) * fading
    return forward, backward, upwinded, cross, cross_limit, spare, central


@kernel
def face_fluxes(owner: Indices, neighbour: Indices, forward: Array, backward: Array, values: Array) -> Array:
    """Return the flux through each interior face, from its owner to its neighbour."""
    fluxes = np.empty(len(owner))
    for face in range(len(owner)):
        fluxes[face] = forward[face] * values[owner[face]] - backward[face] * values[neighbour[face]]
    return fluxes
