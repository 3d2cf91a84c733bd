"""The inputs and the results of the solver for soil gas, in SI units. Pressures are absolute."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.core.schedule import ALWAYS, Period, Schedule
from rtsim.core.state import BOUNDARY, CELL, FACE, LINK, Variable
from rtsim.physics.partitioning import ATMOSPHERE, GAS_CONSTANT

TRAPPED = "trapped"  # the line of the budget for gas that the liquids enclose or set free


@dataclass(frozen=True, eq=False)
class Vent:
    """A boundary condition of the gas: a boundary, a well or a building, with one pressure for all its links.

    By `kind`, its `value` is that pressure [Pa], how far that lies below the outdoor pressure [Pa], or its inflow
    [mol/s].
    """

    term: str
    kind: Literal["gas_pressure", "under_pressure", "gas_rate"]
    value: Schedule
    cells: Indices
    faces: Indices  # the boundary face of each link, or −1
    conductance: Array  # m³: permeability times area over length, through dry soil
    resistance: Array | float = 0.0  # 1/m³: that of a slab, in series with the soil
    period: Period = ALWAYS  # the vent is closed outside this period


class GasCurve(NamedTuple):
    """The relative permeability of the gas in some cells, tabulated against the total effective liquid saturation."""

    cells: Indices
    saturation: Array
    relative_permeability: Array


@dataclass(frozen=True, eq=False)
class GasProblem:
    """The properties, boundary conditions and initial pressure of flowing soil gas."""

    viscosity: float
    temperature: float
    fluidity: float  # the hydraulic conductivity over the permeability
    drainable: Array  # the porosity less the residual water content
    curves: list[GasCurve]
    vents: list[Vent]
    outdoors: int | None  # the index of the vent that gives the outdoor pressure; with None, that is 1 atm
    initial: float | None  # the initial pressure; None to start from the steady flow
    basement: Mask  # the cells that a building fills, which hold no soil gas

    @property
    def thermal(self) -> float:
        """R·T [J/mol]: the pressure of an ideal gas over its molar concentration."""
        return GAS_CONSTANT * self.temperature

    @property
    def terms(self) -> list[str]:
        return [*(vent.term for vent in self.vents), TRAPPED]

    @cached_property
    def links(self) -> dict[str, slice]:
        """By term, the slice that each vent's links take in the arrays over all links."""
        ends = pairwise(accumulate((len(vent.cells) for vent in self.vents), initial=0))
        return {vent.term: slice(*pair) for vent, pair in zip(self.vents, ends, strict=True)}

    @cached_property
    def link_cells(self) -> Indices:
        return np.concatenate([vent.cells for vent in self.vents])

    @cached_property
    def link_faces(self) -> Indices:
        return np.concatenate([vent.faces for vent in self.vents])

    def outdoor_pressure(self, time: float) -> float:
        return ATMOSPHERE if self.outdoors is None else self.vents[self.outdoors].value.at(time)


@dataclass(frozen=True, eq=False)
class GasState:
    """The pressures and flows of the soil gas at one time."""

    pressure: Array
    mobile: Mask  # where the gas can flow; elsewhere its pressure means nothing
    face_flow: Array  # m³/s from owner to neighbour, at the pressure on the face
    boundary_inflow: Array  # m³/s through each boundary face, at the pressure of its cell
    link_inflow: Array  # mol/s
    link_volume: Array  # m³/s: the same inflow, as a volume at the pressure of the link's cell
    link_pressure: Array  # the pressure of each link's vent
    outdoors: float

    VARIABLES = (
        Variable("pressure", "pressure", "Pa", CELL),
        Variable("mobile", "mobile", "", CELL),
        Variable("face_flow", "face_flow", "m^3/s", FACE),
        Variable("boundary_inflow", "boundary_inflow", "m^3/s", BOUNDARY),
        Variable("link_inflow", "link_inflow", "mol/s", LINK),
        Variable("link_volume", "link_volume", "m^3/s", LINK),
        Variable("link_pressure", "link_pressure", "Pa", LINK),
        Variable("outdoors", "outdoors", "Pa", "one"),
    )
