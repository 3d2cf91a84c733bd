"""The chemical equilibrium of all cells.

PHREEQC is called only for those whose water has changed since its last call.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.chemistry.phreeqc.equilibrium import Equilibrium, Solids, equilibrate
from rtsim.chemistry.phreeqc.processes import PhreeqcError
from rtsim.chemistry.phreeqc.system import PROTONS
from rtsim.core import partition
from rtsim.core.state import CELL, Variable
from rtsim.core.step import Step, StepFailure
from rtsim.transport.geochemistry.problem import Ground
from rtsim.transport.problem import TransportProblem

DRY = 1e-5  # a cell with no more than this water content does not react
TRACE = 1e-3  # of a component's highest concentration: below it, a change counts as absolute
# For a sorbing trace component, the change that triggers a call of PHREEQC is scaled by this factor. Such a component
# accumulates in the water between two calls, and the error control would mistake a larger sawtooth for a time error.
SAWTOOTH = 0.2
# mol/m³: the levels below which a change of the proton balance and of the electron balance counts as absolute. These
# balances have more of PHREEQC's rounding error than the components do.
NEUTRAL = np.array([1e-3, 2e-2])


@dataclass(frozen=True, eq=False)
class Cells:
    """The geochemical state of all cells after a step. The last axis of each array is the cell."""

    STATE = (
        Variable("in_equilibrium", "settled", "mol/m^3", CELL),
        Variable("speciation", "shown", "", CELL),
        Variable("time_since_equilibrium", "age", "s", CELL),
        Variable("precipitation_rates", "precipitation", "mol/s", CELL),
        Variable("sorption_rates", "sorption", "mol/s", CELL),
    )

    ground: Ground
    settled: Array  # the dissolved totals that PHREEQC last gave
    shown: Array  # the speciation, with a row for each of `System.shown`
    age: Array  # s since the cell was last equilibrated
    precipitation: Array  # mol/s, by mineral
    sorption: Array  # mol/s, by component

    def expected(self, step: Step) -> tuple[Array, Array]:
        """Return the moles of minerals and the sorbed moles at the end of a step, extrapolated at their last rates."""
        minerals = np.maximum(self.ground.solids.minerals + step.size * self.precipitation, 0.0)
        sorbed = self.ground.sorbed + step.size * self.sorption
        np.maximum(sorbed[:PROTONS], 0.0, out=sorbed[:PROTONS])
        return minerals, sorbed


class Equilibration:
    """The equilibrium step, which chooses the cells to send to PHREEQC and converts their moles."""

    def __init__(self, problem: TransportProblem, cores: int, change: float = 0.0) -> None:
        """Set up the step. A cell is equilibrated again once its water has changed by the relative amount `change`."""
        geochemistry = problem.geochemistry
        assert geochemistry is not None
        self._given, self._system, self._volumes = geochemistry, geochemistry.system, problem.mesh.volumes
        self._change, self._cores = change, cores
        self._rows = [*range(len(geochemistry.components)), *(balance.row for balance in geochemistry.balances)]
        self.moves = self._system.sorbs | self._system.mineral_contents.any(axis=1)
        # Cells that hold fixed a whole water, or an element of the solids, would otherwise dissolve them without end.
        tied = {*compress(geochemistry.components, self.moves), *geochemistry.hidden, geochemistry.volatile}
        self._inert = np.zeros(problem.mesh.size, dtype=bool)
        for source in problem.sources:
            self._inert[source.cells] |= source.holding and not tied.isdisjoint(source.fixed)

    def bound(self, minerals: Array, sorbed: Array) -> Array:
        """Return the moles of each component that the minerals and the sorption sites hold together."""
        return sorbed + self._system.mineral_contents @ minerals

    def _per_water(self, water: Array) -> tuple[Array, Mask]:
        """Return 1/(volume of water) in each cell, and a mask of the cells whose solids react.

        The first is zero in a dry cell or an MPI ghost cell.
        """
        wet = ~partition.or_ghosts(water <= DRY * self._volumes)
        return np.divide(1.0, water, out=np.zeros(len(water)), where=wet), wet & ~self._inert

    def at_once(self, totals: Array, water: Array) -> Equilibrium:
        """Return the equilibrium of these dissolved `totals` with the problem's initial solids, in every cell.

        `water` is each cell's volume of water, and the result's minerals are in moles. Cells that are alike are solved
        once.
        """
        (per, reacts), ground = self._per_water(water), self._given.ground
        given, solids = totals + ground.sorbed * per * reacts, ground.solids.of(np.arange(len(water)), per * reacts)
        # In single precision, so that the rounding of their volumes does not tell cells apart.
        _, first, places = np.unique(np.vstack([given, *solids]).astype(np.float32), True, True, axis=1)
        found = self._solve(given[:, first], solids.of(first), None, first)
        dissolved, left, shown = (np.ascontiguousarray(one[:, places]) for one in found)
        minerals = ground.solids.minerals + (left - solids.minerals[:, first[places]]) * water
        dissolved = np.where(np.outer(self.moves, reacts), dissolved, totals)
        return Equilibrium(dissolved, np.where(reacts & (left == 0), 0.0, minerals.clip(0)), shown)

    def start(self, totals: Array, water: Array) -> Cells:
        """Return the initial state of the cells: the problem's solids, and the speciation of these dissolved totals."""
        found, (solids, sorbed) = self.at_once(totals, water), self._given.ground
        # A copy, since a state is restored into it.
        ground = Ground(solids._replace(minerals=solids.minerals.copy(), sites=solids.sites.copy()), sorbed.copy())
        rates = np.zeros_like(solids.minerals), np.zeros_like(sorbed)
        return Cells(ground, found.dissolved, found.shown, np.zeros(len(water)), *rates)

    def _stale(self, before: Cells, dissolved: Array, minerals: Array, traces: list[int]) -> Mask:
        """Return a mask of the cells that need PHREEQC: their water has changed, or a mineral has run out."""
        floors = TRACE * partition.largest(partition.own(before.settled))[:, None]
        floors[PROTONS:, 0] = NEUTRAL
        allowed = self._change * (np.abs(before.settled) + floors)
        allowed[traces] *= SAWTOOTH
        changed = np.abs(dissolved - before.settled) > allowed
        ended = (minerals == 0) & (before.ground.solids.minerals > 0)
        return np.asarray(changed[self._rows].any(axis=0) | ended.any(axis=0))

    def advance(
        self, before: Cells, moles: Array, solved: Array, water: Array, step: Step, traces: list[int]
    ) -> tuple[Array, Cells]:
        """Equilibrate the cells after a step, and return the dissolved totals and the new state.

        `moles` are those of each component in water and solids together. A dry cell keeps the totals that transport has
        `solved` for. A cell that does not need PHREEQC keeps its sorbed moles, and its minerals change at their last
        rates. `traces` are the rows of the components whose sorption is solved implicitly with transport.
        """
        (per, reacts), ground, contents = self._per_water(water), before.ground, self._system.mineral_contents
        minerals = _available(before.expected(step)[0], contents, moles)
        free = moles - contents @ minerals
        dissolved = np.where(per > 0, (free - ground.sorbed) * per, solved)
        cells = np.flatnonzero(self._stale(before, dissolved, minerals, traces) & (per > 0))

        settled, shown, age = before.settled.copy(), before.shown.copy(), before.age + step.size
        precipitation, per, reacts = before.precipitation.copy(), per[cells], reacts[cells]
        if len(cells):
            solids = ground.solids._replace(minerals=minerals).of(cells, per * reacts)
            totals = np.where(reacts, free[:, cells] * per, dissolved[:, cells])
            found = self._solve(totals, solids, shown[:, cells], cells)
            dissolved[:, cells] = np.where(np.outer(self.moves, reacts), found.dissolved, dissolved[:, cells])
            minerals[:, cells] = np.where(reacts, found.minerals * water[cells], minerals[:, cells])
            unexpected = (minerals - ground.solids.minerals)[:, cells] - step.size * precipitation[:, cells]
            precipitation[:, cells] += unexpected / age[cells]
            shown[:, cells] = found.shown
        np.maximum(dissolved[:PROTONS], 0.0, out=dissolved[:PROTONS])
        settled[:, cells] = dissolved[:, cells]
        sorbed = (moles - water * dissolved - contents @ minerals) * self.moves[:, None]
        sorption = np.zeros_like(sorbed)
        if self._system.sites:
            sorption[:, cells] = (sorbed - ground.sorbed)[:, cells] / age[cells] * self._system.sorbs[:, None]
        if step.number == 0:  # a first step may contain a jump, which must not be taken for a rate
            precipitation, sorption = before.precipitation, before.sorption
        age[cells] = 0.0
        ground = Ground(ground.solids._replace(minerals=minerals), sorbed)
        return dissolved, Cells(ground, settled, shown, age, precipitation * (minerals > 0), sorption)

    def _solve(self, totals: Array, solids: Solids | None, guess: Array | None, cells: Indices) -> Equilibrium:
        """Call `equilibrate`, and turn its error into a StepFailure that gives the cell and its composition."""
        try:
            return equilibrate(self._system, totals, solids, guess, self._cores)
        except PhreeqcError as error:
            water = totals[:, error.cell]
            names = [*self._given.components, *(balance.name for balance in self._given.balances)]
            listed = ", ".join(f"{name} {water[row]:.4g}" for name, row in zip(names, self._rows, strict=True))
            reason = (
                f"PHREEQC finds no equilibrium ({error}). The water there and what is sorbed have, in mmol/L: {listed}"
            )
            advice = "Look for amounts beyond the range of the database, as where water evaporates."
            failure = StepFailure("the geochemistry", int(cells[error.cell]), reason, advice)
            failure.time = 0.0  # for a failure at the start; within a step, the time loop sets the true time
            raise failure from None


def _available(minerals: Array, contents: Array, moles: Array) -> Array:
    """Return the `minerals`, scaled down wherever they would hold more of an element than the cell's total `moles`."""
    contents, moles = contents[:PROTONS], np.maximum(moles[:PROTONS], 0.0)
    needed = contents @ minerals
    shares = np.divide(moles, needed, out=np.ones_like(needed), where=needed > moles)
    return minerals * np.reshape([shares[own > 0].min(axis=0, initial=1.0) for own in contents.T], minerals.shape)
