"""What one state of the flow means for transport, whatever the species."""

import numpy as np

from rtsim.arrays import Array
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
        flux = self.darcy_flux.take(faces.cells, axis=0)
        across = np.divide(flow, faces.areas, out=np.zeros(len(faces)), where=faces.areas > 0)
        flux += (across - np.einsum("fi,fi->f", flux, normals))[:, None] * normals
        dispersion = dispersion_along(normals, flux, self._dispersivity.take(faces.cells, axis=0))
        normal = np.einsum("fi,fi->f", dispersion, normals)
        return normal, dispersion - normal[:, None] * normals

    def vapour_diffusion(self, species: Species) -> Array:
        """H·θg·τg·Dg in each cell."""
        return species.henry * species.air_diffusion * self.gas_paths

    def diffusion(self, species: Species) -> Array:
        return species.water_diffusion * self.water_paths + self.vapour_diffusion(species)
