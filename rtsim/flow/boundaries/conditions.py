"""The law of each boundary condition: its inflows at given heads. Heads are measured from the problem's datum."""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core.step import Step
from rtsim.flow.darcy import darcy_outside
from rtsim.flow.problem import (
    BoundaryCondition,
    FlowProblem,
    FreeDrainage,
    HeadDependent,
    Seepage,
    SpecifiedFlux,
    SpecifiedHead,
)
from rtsim.flow.skew import slant
from rtsim.flow.soils import Soils, Wetness
from rtsim.flow.water_table import WaterTable

Kind = TypeVar("Kind", bound=BoundaryCondition)
UP = np.array([0.0, 0.0, 1.0])


class Ground(NamedTuple):
    """What the law of a boundary condition needs to know of the model."""

    problem: FlowProblem
    soils: Soils | WaterTable
    datum: float
    # Only for `FaceHeads`, which gives the laws a head just inside each boundary face in place of the cell's head: by
    # boundary face, the conductance between that point and the face.
    skins: Array | None


class Flows(NamedTuple):
    """The flows through the links of one boundary condition, with their derivatives."""

    inflow: Array  # m³/s
    slope: Array  # the derivative of each link's outflow with respect to its cell's head
    evaporation: Array | float = 0.0  # m³/s: the part of the outflow that takes no solute along
    face_head: Array | None = None  # the head on each face where the condition sets it, and NaN elsewhere
    coupling: Any = None  # the Jacobian's entries for other cells' heads: rows, columns and values


class Law(Generic[Kind]):
    """The base class of the laws, each of which gives the flows of one boundary condition.

    In every method, `head` has a value for each of the condition's links, and `wetness` one for each cell of the mesh.
    """

    def __init__(self, condition: Kind, ground: Ground) -> None:
        self.condition, self.ground, self.cells = condition, ground, condition.cells

    def connect(self, laws: dict[str, Any]) -> None:
        """Look up the other laws that this one depends on, by their terms. Laws are always evaluated in their order."""

    def prepare(self, time: float, step: Step | None) -> None:
        """Read the condition's values at a time. With no `step`, the condition stores no water, as in steady flow."""
        self.value = self.condition.value.at(time)

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        """Return the flows through the links at these heads."""
        raise NotImplementedError

    def gauges(self, head: Array, wetness: Wetness) -> dict[str, float]:
        """Return named readings for the results, such as the head in a well."""
        return {}

    def begin_steady(self, head: Array, wetness: Wetness) -> None:
        """Start from the steady state, which has these heads."""

    def accept(self, head: Array, wetness: Wetness) -> None:
        """Keep the step that was prepared, which ends at these heads."""


class Outside:
    """Darcy flow through boundary faces, each treated as a face to an outer cell with a given head.

    A `bed` is a further conductance [m²/s] in series.
    """

    def __init__(self, condition: BoundaryCondition, ground: Ground, bed: Array | None = None) -> None:
        assert condition.faces is not None
        problem, self._soils = ground.problem, ground.soils
        self.faces = faces = problem.mesh.boundary.take(condition.faces)
        self.conductance = faces.areas * problem.conductivity_across(faces) / faces.distances
        self._shares, self._slants = ground.soils.boundary_shares(faces), slant(problem, faces)
        if ground.skins is not None:
            self.conductance, self._slants = ground.skins[condition.faces], 0 * self._slants
        if bed is not None:
            self.conductance = self.conductance * bed / (self.conductance + bed)
        self.elevations = faces.centres[:, 2] - ground.datum
        # The head at which water starts to seep. A vertical face of an unconfined cell seeps from its lower edge.
        self.seeping, self.seeping_tilt = self.elevations, self.drops(UP)
        if problem.unconfined:
            self.seeping = self.elevations + np.where(faces.lying, 0.0, ground.soils.seeping[faces.cells])

    def drops(self, tilt: Array) -> Array:
        """Return the non-orthogonal correction to the drop in head from cell to face, for the gradient `tilt`."""
        return self._slants @ tilt

    def relative_permeability(self, heads: Array) -> Array:
        """Return the kr of each face's soil at these heads on the faces."""
        return self._soils.kr_in(self.faces.cells, heads - self.elevations)

    def flows(self, head: Array, wetness: Wetness, heads: Array, kr: Array) -> tuple[Array, Array, Array]:
        """Return the inflows Q [m³/s], with −∂Q/∂`head` and ∂Q/∂`heads`. `heads` and `kr` are those outside."""
        faces = self.faces.cells, self.conductance, self._shares, self._soils.max_kr
        return darcy_outside(*faces, head, wetness.relative_permeability, wetness.kr_slope, heads, kr)


class SpecifiedHeadLaw(Law[Any]):
    """The law of a `SpecifiedHead`; and of a `Seepage` face, as a specified head of −∞ above which the faces seep."""

    def __init__(self, condition: SpecifiedHead | Seepage, ground: Ground) -> None:
        super().__init__(condition, ground)
        held = condition if isinstance(condition, SpecifiedHead) else None
        self._outside = Outside(condition, ground, held.bed if held else None)
        self._seeps, self._behind_bed = held.seeps if held else True, held is not None and held.bed is not None
        self._shape = (held.shape if held else np.full(len(self.cells), -np.inf)) - ground.datum
        self._drops = self._outside.drops(held.tilt if held else UP)
        self.plain, self.value = not (self._seeps or self._behind_bed), np.nan

    def prepare(self, time: float, step: Step | None) -> None:
        if (value := self.condition.value.at(time)) == self.value:
            return
        outside, self.value, self.heads = self._outside, value, value + self._shape
        self._driving = self.heads - self._drops
        if self._seeps:
            self._above = self.heads < outside.seeping
            self._driving = np.where(self._above, outside.seeping - outside.seeping_tilt, self._driving)
            self.heads = np.maximum(self.heads, outside.seeping)
        self._kr = outside.relative_permeability(self.heads)

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        inflow, slope, _ = self._outside.flows(head, wetness, self._driving, self._kr)
        if not self._seeps:
            return Flows(inflow, slope, face_head=None if self._behind_bed else self.heads)
        passing = ~self._above | (inflow <= 0)
        return Flows(inflow * passing, slope * passing, face_head=np.where(passing, self.heads, np.nan))


class SpecifiedFluxLaw(Law[SpecifiedFlux]):
    def prepare(self, time: float, step: Step | None) -> None:
        inflow = self.condition.value.at(time) * self.condition.shape
        self._flows = Flows(
            inflow, np.zeros(len(inflow)), np.maximum(-inflow, 0.0) if self.condition.evaporates else 0.0
        )

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        return self._flows


def drainage(problem: FlowProblem, condition: BoundaryCondition) -> Array:
    """Return the outflow [m³/s] that gravity alone drives through each of a condition's faces, in saturated ground."""
    assert condition.faces is not None
    faces = problem.mesh.boundary.take(condition.faces)
    return np.maximum(-faces.areas * problem.conormals(faces.cells, faces.normals)[:, 2], 0.0)


class FreeDrainageLaw(Law[FreeDrainage]):
    def __init__(self, condition: FreeDrainage, ground: Ground) -> None:
        super().__init__(condition, ground)
        self._drainage = drainage(ground.problem, condition)

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        most = self.ground.soils.max_kr
        return Flows(*_drained(self.cells, self._drainage, wetness.relative_permeability, wetness.kr_slope, most))


@kernel
def _drained(cells: Indices, drainage: Array, kr: Array, slope: Array, most: Array) -> tuple[Array, Array]:
    """Return the inflows of free drainage and the derivatives of the outflows, with kr limited to `most`."""
    return -drainage * np.minimum(kr[cells], most[cells]), drainage * slope[cells] * (kr[cells] <= most[cells])


class HeadDependentLaw(Law[HeadDependent]):
    """The law of a river or a drain. The ground next to its bed counts as saturated, and a dry cell loses no water."""

    def __init__(self, condition: HeadDependent, ground: Ground) -> None:
        super().__init__(condition, ground)
        problem, mesh = ground.problem, ground.problem.mesh
        self._conductance = condition.bed
        self._floor = mesh.centres[self.cells, 2] - ground.datum + ground.soils.seeping[self.cells]
        self._bottom = np.inf if condition.bottom is None else condition.bottom - ground.datum
        if condition.faces is not None:
            outside = Outside(condition, ground, condition.bed)
            self._conductance, faces = outside.conductance, outside.faces
            # A bank takes in no water from a river that is below it.
            self._bottom = np.where(
                np.abs(faces.normals[:, 2]) > 0.5, self._bottom, np.maximum(self._bottom, self._floor)
            )
            if problem.unconfined and mesh.stacked:
                self._floor = np.where(faces.lying, -np.inf, self._floor)

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        stage = self.value + self.condition.shape - self.ground.datum
        outlet, most = np.maximum(stage, self._floor), self.condition.bed * np.maximum(stage - self._bottom, 0.0)
        losing = self._conductance * np.maximum(stage - head, 0.0)
        inflow = np.minimum(losing, most) - self._conductance * np.maximum(head - outlet, 0.0)
        return Flows(inflow, self._conductance * ((head >= outlet) | ((head < stage) & (losing < most))))
