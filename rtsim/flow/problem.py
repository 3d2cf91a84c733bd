"""What a flow solver is given and what it gives back, in SI units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.mesh import Faces, Mesh
from rtsim.numerics.schedule import Schedule
from rtsim.physics.retention import Curve


@dataclass(frozen=True, eq=False)
class Soil:
    cells: Indices
    curve: Curve | None
    residual_water_content: float


@dataclass(frozen=True, eq=False)
class FlowBoundary:
    """On each face, head = value + `shape` [m], or inflow = value × `shape` [m³/s], or free drainage."""

    name: str
    faces: Indices
    kind: Literal["head", "flux", "drainage"]
    value: Schedule
    shape: Array


@dataclass(frozen=True, eq=False)
class FlowProblem:
    mesh: Mesh
    richards: bool
    steady: bool
    conductivity: Array  # along x, y and z in each cell
    porosity: Array
    specific_storage: Array
    soils: list[Soil]
    boundaries: list[FlowBoundary]
    initial_head: Array | None  # None: start from the steady state

    @property
    def terms(self) -> list[str]:
        return [f"boundary:{boundary.name}" for boundary in self.boundaries]

    @property
    def at_rest(self) -> bool:
        """Saturated and closed, with nothing to set the water moving."""
        return not self.richards and not self.boundaries and self.initial_head is None

    @property
    def transient(self) -> bool:
        return not (self.steady or self.at_rest)

    @property
    def datum(self) -> float:
        """A level near the heads. Solvers count from it, which keeps small gradients exact at high elevations."""
        known = [item.value.at(0.0) + item.shape for item in self.boundaries if item.kind == "head"]
        known += [] if self.initial_head is None else [self.initial_head]
        return float(np.max(np.concatenate(known))) if known else 0.0

    def conductivity_across(self, faces: Faces) -> Array:
        return np.einsum("fi,fi->f", self.conductivity[faces.cells], faces.normals**2)

    def by_boundary(self, values: Array) -> Array:
        """Add up values on the boundary faces by named boundary."""
        return np.array([values[boundary.faces].sum() for boundary in self.boundaries])


@dataclass(frozen=True, eq=False)
class FlowState:
    head: Array
    water_content: Array  # includes what specific storage has taken up since the start
    gas_content: Array
    saturation: Array
    face_flow: Array  # m³/s from owner to neighbour
    boundary_inflow: Array  # m³/s through each boundary face
    boundary_head: Array
