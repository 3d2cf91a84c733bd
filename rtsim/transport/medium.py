"""What one state of the flow means for transport, whatever the species."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.flow.problem import FlowState
from rtsim.mesh.mesh import Faces
from rtsim.physics.dispersion import dispersion_along, millington_quirk
from rtsim.transport.dry_cells import is_stranded
from rtsim.transport.problem import Species, TransportProblem


class Medium:
    def __init__(self, problem: TransportProblem, flow: FlowState) -> None:
        self.flow = flow
        self._dispersivity = problem.dispersivity
        mesh = problem.mesh
        self.darcy_flux = mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow)
        self.stranded = None if problem.below is None else is_stranded(mesh, flow, problem.below)
        sides = [
            self._dispersion(faces, mesh.owners.normals, flow.face_flow) for faces in (mesh.owners, mesh.neighbours)
        ]
        # θD·n on each side of each interior face: its part along n, and the rest.
        self.normal, self.tangential = (np.array(part) for part in zip(*sides, strict=True))
        self.boundary_normal = self._dispersion(mesh.boundary, mesh.boundary.normals, -flow.boundary_inflow)[0]
        self.water_paths, self.gas_paths = (
            content * (problem.tortuosity or millington_quirk(content, problem.porosity))
            for content in (flow.water_content, flow.gas_content)
        )

    def _dispersion(self, faces: Faces, normals: Array, flow: Array) -> tuple[Array, Array]:
        """The flux across the face is the solved one; the flux along it is that of the cell on this side."""
        flux = _at_faces(faces.cells, faces.areas, normals, flow, self.darcy_flux)
        return _split(dispersion_along(normals, flux, self._dispersivity.take(faces.cells, axis=0)), normals)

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
