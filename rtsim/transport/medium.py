"""The properties of one state of the flow that the transport of every species needs."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel
from rtsim.core import partition
from rtsim.flow.problem import FlowState
from rtsim.physics.dispersion import Vector, dispersion_along, millington_quirk
from rtsim.transport.dry_cells import is_stranded
from rtsim.transport.fluxes import FaceFluxes
from rtsim.transport.problem import Species, TransportProblem


class Carrier(NamedTuple):
    """A fluid's flow and mechanical dispersion at each interior face.

    `face_flow` is in m³/s. The vector θD·n on each side of a face is split into its component along the normal n,
    `normal` [side, face], and the remainder, `tangential` [side, face, axis].
    """

    face_flow: Array
    normal: Array
    tangential: Array


def content_times_tortuosity(content: Array, porosity: Array, tortuosity: float | None) -> Array:
    """Return a fluid's content θ times its tortuosity factor τ. Unless given, τ is that of Millington and Quirk."""
    return content * (tortuosity or millington_quirk(content, porosity))


def soil_diffusion(species: Species, porosity: Array, tortuosity: float | None, flow: FlowState) -> Array:
    """Return the same effective diffusion coefficient as `Medium.diffusion`, for a caller that has no `Medium`."""
    water, gas = (content_times_tortuosity(one, porosity, tortuosity) for one in (flow.water_content, flow.gas_content))
    return species.water_diffusion * water + species.henry * species.air_diffusion * gas


class Medium:
    """The Darcy fluxes, dispersion and diffusion of one state of the flow, shared by all species."""

    def __init__(self, problem: TransportProblem, flow: FlowState) -> None:
        self.flow, self._mesh, self._dispersivity = flow, (mesh := problem.mesh), problem.dispersivity
        self.darcy_flux = mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow)
        partition.exchange(self.darcy_flux.T)
        self.stranded = None if problem.below is None else is_stranded(mesh, flow, problem.below)
        self.water, self._gas = self._carrier(flow.face_flow, self.darcy_flux), None
        if (gas := flow.gas) is not None:
            self._gas = self._carrier(gas.face_flow, mesh.cell_fluxes(gas.face_flow, gas.boundary_inflow))
        self._fluxes: dict[object, FaceFluxes] = {}
        self._ground = problem.porosity, problem.tortuosity
        self.water_paths = content_times_tortuosity(flow.water_content, *self._ground)

    @cached_property
    def gas_paths(self) -> Array:
        """The gas content times its tortuosity factor, θg·τg, in each cell."""
        return content_times_tortuosity(self.flow.gas_content, *self._ground)

    def _carrier(self, face_flow: Array, by_cell: Array) -> Carrier:
        owners, neighbours = self._mesh.owners, self._mesh.neighbours
        normal, tangential = np.empty((2, len(owners))), np.empty((2, len(owners), 3))
        for cells, *results in zip((owners.cells, neighbours.cells), normal, tangential, strict=True):
            _disperse(cells, owners.areas, owners.normals, face_flow, by_cell, self._dispersivity, *results)
        return Carrier(face_flow, normal, tangential)

    def boundary_normal(self, faces: Indices) -> Array:
        """Return the mechanical dispersion n·θD·n [m²/s] normal to the given boundary faces."""
        own, outflow = self._mesh.boundary.take(faces), -self.flow.boundary_inflow[faces]
        results = np.empty(len(faces)), np.empty((len(faces), 3))
        _disperse(own.cells, own.areas, own.normals, outflow, self.darcy_flux, self._dispersivity, *results)
        return results[0]

    def fluxes(self, species: Species) -> FaceFluxes:
        """Return a species' linear face fluxes. Species with the same transport properties share one result."""
        alike = species.solid or (
            species.water_diffusion,
            species.henry * species.air_diffusion,
            self._gas and species.henry,
        )
        if alike not in self._fluxes:
            self._fluxes[alike] = (
                FaceFluxes.closed(self._mesh)
                if species.solid
                else FaceFluxes.build(self._mesh, *self.carrier(species), self.diffusion(species))
            )
        return self._fluxes[alike]

    def carrier(self, species: Species) -> Carrier:
        """Return the flow and dispersion of the water and of any flowing gas, combined for one species.

        The gas is weighted by Henry's constant H, since it holds H times the water's concentration.
        """
        if self._gas is None or not species.henry:
            return self.water
        gas, mesh = self._gas, self._mesh
        assert self.flow.gas is not None
        passing = self.flow.gas.mobile[mesh.owners.cells] & self.flow.gas.mobile[mesh.neighbours.cells]
        share = species.henry * passing
        return Carrier(
            self.water.face_flow + share * gas.face_flow,
            self.water.normal + share * gas.normal,
            self.water.tangential + share[:, None] * gas.tangential,
        )

    def vapour_diffusion(self, species: Species) -> Array:
        """Return the gas's part of the effective diffusion coefficient, H·θg·τg·Dg [m²/s], in each cell."""
        return species.henry * species.air_diffusion * self.gas_paths

    def diffusion(self, species: Species) -> Array:
        """Return the effective diffusion coefficient θw·τw·Dw + H·θg·τg·Dg [m²/s] in each cell."""
        in_water = species.water_diffusion * self.water_paths
        return in_water + self.vapour_diffusion(species) if species.henry else in_water


@inlined
def _row(vectors: Array, place: int) -> Vector:
    return vectors[place, 0], vectors[place, 1], vectors[place, 2]


@kernel
def _disperse(
    cells: Indices,
    areas: Array,
    normals: Array,
    flow: Array,
    by_cell: Array,
    dispersivity: Array,
    along: Array,
    rest: Array,
) -> None:
    """Compute θD·n at each face, and write its normal component to `along` and the remainder to `rest`.

    The Darcy flux normal to a face is the solved one. The flux parallel to the face is that of the cell in `cells`.
    """
    for face in range(len(cells)):
        (nx, ny, nz), (qx, qy, qz) = _row(normals, face), _row(by_cell, cells[face])
        missing = (flow[face] / areas[face] if areas[face] > 0 else 0.0) - (qx * nx + qy * ny + qz * nz)
        flux = qx + missing * nx, qy + missing * ny, qz + missing * nz
        x, y, z = dispersion_along((nx, ny, nz), flux, _row(dispersivity, cells[face]))
        along[face] = own = x * nx + y * ny + z * nz
        rest[face, 0], rest[face, 1], rest[face, 2] = x - own * nx, y - own * ny, z - own * nz
