"""What one state of the flow means for transport, whatever the species."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.flow.problem import FlowState
from rtsim.mesh.mesh import Faces
from rtsim.physics.dispersion import dispersion_along, millington_quirk
from rtsim.transport.dry_cells import is_stranded
from rtsim.transport.problem import Species, TransportProblem


class Carrier(NamedTuple):
    """A fluid's flow [m³/s] through each interior face; and θD·n on each side of it: its part along n, and the rest."""

    face_flow: Array
    normal: Array
    tangential: Array


def open_paths(content: Array, porosity: Array, tortuosity: float | None) -> Array:
    """θ·τ of a fluid, by Millington and Quirk's law unless τ is given."""
    return content * (tortuosity or millington_quirk(content, porosity))


def soil_diffusion(species: Species, porosity: Array, tortuosity: float | None, flow: FlowState) -> Array:
    """That of `Medium`, for what has only the flow."""
    water, gas = (open_paths(one, porosity, tortuosity) for one in (flow.water_content, flow.gas_content))
    return species.water_diffusion * water + species.henry * species.air_diffusion * gas


class Medium:
    def __init__(self, problem: TransportProblem, flow: FlowState) -> None:
        self.flow, self._mesh, self._dispersivity = flow, (mesh := problem.mesh), problem.dispersivity
        self.darcy_flux = mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow)
        self.stranded = None if problem.below is None else is_stranded(mesh, flow, problem.below)
        self.water, self._gas = self._carrier(flow.face_flow, self.darcy_flux), None
        if (gas := flow.gas) is not None:
            self._gas = self._carrier(gas.face_flow, mesh.cell_fluxes(gas.face_flow, gas.boundary_inflow))
        outer = mesh.boundary, mesh.boundary.normals, -flow.boundary_inflow, self.darcy_flux
        self.boundary_normal = self._dispersion(*outer)[0]
        self.water_paths, self.gas_paths = (
            open_paths(content, problem.porosity, problem.tortuosity)
            for content in (flow.water_content, flow.gas_content)
        )

    def _carrier(self, face_flow: Array, by_cell: Array) -> Carrier:
        mesh = self._mesh
        sides = [
            self._dispersion(one, mesh.owners.normals, face_flow, by_cell) for one in (mesh.owners, mesh.neighbours)
        ]
        return Carrier(face_flow, *(np.array(part) for part in zip(*sides, strict=True)))

    def _dispersion(self, faces: Faces, normals: Array, flow: Array, by_cell: Array) -> tuple[Array, Array]:
        """The flux across the face is the solved one; the flux along it is that of the cell on this side."""
        flux = _at_faces(faces.cells, faces.areas, normals, flow, by_cell)
        return _split(dispersion_along(normals, flux, self._dispersivity.take(faces.cells, axis=0)), normals)

    def carrier(self, species: Species) -> Carrier:
        """The water and any flowing gas as one. The gas holds H times the water's concentration."""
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
        """H·θg·τg·Dg in each cell."""
        return species.henry * species.air_diffusion * self.gas_paths

    def diffusion(self, species: Species) -> Array:
        return species.water_diffusion * self.water_paths + self.vapour_diffusion(species)


@kernel
def _at_faces(cells: Indices, areas: Array, normals: Array, flow: Array, by_cell: Array) -> Array:
    flux = np.empty((len(cells), 3))
    for face, cell in enumerate(cells):
        missing = flow[face] / areas[face] if areas[face] > 0 else 0.0
        for axis in range(3):
            missing -= by_cell[cell, axis] * normals[face, axis]
        for axis in range(3):
            flux[face, axis] = by_cell[cell, axis] + missing * normals[face, axis]
    return flux


@kernel
def _split(vectors: Array, normals: Array) -> tuple[Array, Array]:
    """Into their parts along the normals and, in place, the rest."""
    along = np.zeros(len(vectors))
    for face in range(len(vectors)):
        for axis in range(3):
            along[face] += vectors[face, axis] * normals[face, axis]
        for axis in range(3):
            vectors[face, axis] -= along[face] * normals[face, axis]
    return along, vectors
