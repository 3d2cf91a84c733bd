"""The residuals, Jacobian and updates of those species of a network on which a rate depends."""

from collections.abc import Callable, Sequence

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.chemistry.kinetics import Network, consumption_slopes, react
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.state import Part
from rtsim.core.step import StepFailure, worst_place
from rtsim.solvers.linear.schwarz import DEPTH, Blocks, SchwarzSolver, by_cell
from rtsim.solvers.linear.solver import Tolerance
from rtsim.transport.reactions.active_set import SMALL_MESH, ActiveSet
from rtsim.transport.reactions.component import Component
from rtsim.transport.reactions.iterates import advance, stop_at_thresholds
from rtsim.transport.reactions.residuals import Residual, judge
from rtsim.transport.reactions.zones import ReactingZone

REDUCTION = 0.02  # the factor by which a linear solve lowers the residual, unless less is enough to converge
RUNAWAY = 1e60  # mol/m³; products of larger values could overflow
PRISTINE = 0.01  # a cell needs no dense Jacobian block if it reacts less than this fraction of the residuals' limit


class NetworkEquations:
    """The coupled equations of a network's core species in the flowing water.

    The arrays have a row for each species or reaction, and a column for each cell.
    """

    STATE = (Part("", "_active_set"),)

    def __init__(
        self, components: Sequence[Component], network: Network, zones: Sequence[ReactingZone], each: Callable
    ) -> None:
        self._zones = zones
        self._components, self._network, self._each = components, network, each
        self._mesh = mesh = components[0].mesh
        self._active_set, self._all = ActiveSet(mesh), np.arange(mesh.size, dtype=np.uint32)
        self.rates = np.empty((len(network.rates), mesh.size))
        self._concentration, self.production, self._gross, self._diagonal, self._slopes = np.zeros(
            (5, len(components), mesh.size)
        )
        self._values, self._relative = np.empty((2, len(components), mesh.size))
        self._held = np.array([component.held for component in components])
        self._room = np.empty(2 * DEPTH * len(components) * mesh.size)
        self._shared = None
        if partition.is_shared():
            from rtsim.solvers.linear.petsc import PetscSchwarzSolver

            self._shared = PetscSchwarzSolver(mesh, len(components), self._room)

    def begin(self, volumes: Array, time: float) -> None:
        """Start from the components' present concentrations, with the reacting `volumes` [m³] at this `time`."""
        self._volumes, self._most_moved, self._slopes[:] = volumes, 0.0, 0.0
        for row, component in enumerate(self._components):
            self._concentration[row] = component.concentration
        for zone in self._zones:
            zone.begin(time)
        self._react(np.array_split(self._all, 2))
        self._active_set.begin()
        self._widest: tuple[Indices, SchwarzSolver] | None = None

    def _react(self, subdomains: list[Indices]) -> None:
        def within(cells: Indices) -> None:
            react(self._network, self._concentration, self._volumes, cells, (self.rates, self.production, self._gross))
            for zone in self._zones:
                zone.react(self._concentration, cells, self.production, self._gross)

        self._each(within, subdomains)

    def _consumption_slopes(self, cells: Indices, slots: Indices) -> tuple[Array, Array]:
        dense, diagonal = consumption_slopes(self._network, self._concentration, self._volumes, cells, slots)
        for zone in self._zones:
            zone.add_slopes(cells, slots, dense, diagonal)
        return dense, diagonal

    def residual(self, tolerance: float, balance: float) -> Residual:
        """Return the residuals of all core species, measured against the two tolerances as in `judge`."""

        def measure(row: int) -> tuple[float, float, float, float]:
            component = self._components[row]
            self._diagonal[row] = component.system.diagonal
            reacting, results = (
                (self.production[row], self._gross[row], self._slopes[row]),
                (self._values[row], self._relative[row]),
            )
            return judge(component.balance(), *reacting, self._most_moved, tolerance, balance, *results)

        moved, *by_species = np.array(self._each(measure, range(len(self._components)))).T
        self._most_moved = float(moved.max())
        return Residual(self._values, self._relative.max(axis=0), *by_species)

    def direction(self, residual: Residual, everywhere: bool) -> Array:
        """Return Newton's update, by active cell and species. With `everywhere`, all cells are active."""
        if everywhere or self._mesh.size <= SMALL_MESH or self._shared:
            chosen = coupled = np.ones(self._mesh.size, dtype=bool)
        else:
            chosen = self._active_set.cells(residual.relative)
            reacting = (self._gross > PRISTINE * residual.limits[:, None]).any(axis=0)
            coupled = self._active_set.widened(np.asarray(reacting), 1)
        subdomains = [self._all] if self._shared else self._active_set.subdomains(chosen, coupled)
        cells, system = np.concatenate(subdomains), self._system(subdomains, coupled)
        if self._widest is None or 2 * len(cells) >= len(self._widest[0]):
            self._widest = cells, system

        change, left = system.sweep(by_cell(residual.values, cells))
        # A fast reaction's residual says little about the change that it needs, and a product may have none yet.
        moving = partition.summed(_moving(self._diagonal, change, cells))
        enough = 0.3 * residual.sizes / np.maximum(residual.excess, 1e-30)
        aims = np.maximum(REDUCTION * np.clip(residual.sizes, 1e-3 * moving, moving), enough)
        change += system.solve(left, Tolerance(np.maximum(aims, 0.01 * residual.limits)))
        self._subdomains = subdomains
        return change

    def _system(self, subdomains: list[Indices], coupled: Mask) -> SchwarzSolver:
        """Return the linear solver for the Jacobian on these subdomains, with a dense block in each `coupled` cell."""

        def blocks(cells: Indices) -> Blocks:
            slots = np.where(coupled[cells], np.cumsum(coupled[cells]) - 1, -1)
            blocks = slots, *self._consumption_slopes(cells, slots)
            _add_transport(cells, self._diagonal, self._held, self._slopes, *blocks)
            return blocks

        lower, upper = zip(*(component.system.entries[3:] for component in self._components), strict=True)
        if self._shared:
            return self._shared.fill(lower, upper, subdomains, blocks)
        return SchwarzSolver(self._mesh, lower, upper, subdomains, blocks, self._each, self._room)

    def move(self, change: Array) -> None:
        """Apply an update from `direction`, and evaluate the reactions again in the active cells."""
        components, concentration = self._components, self._concentration
        reacting = self._network.stoichiometry, self.rates, self.production, self._gross, self._slopes
        flushed = np.array([component.negligible for component in components])

        def within(part: tuple[Indices, Array]) -> None:
            advance(*reacting, self._diagonal, self._held, flushed, *part, concentration)

        self._each(within, list(zip(self._subdomains, np.split(change, [len(self._subdomains[0])]), strict=False)))
        if not partition.largest(concentration.ravel()) < RUNAWAY:
            row = int(np.nan_to_num(partition.largest(concentration), nan=np.inf).argmax())
            cell = worst_place(concentration[row])
            advice = "Look for a reaction whose product speeds it up, and that nothing limits."
            raise StepFailure(components[row].species.name, cell, "it grows without limit", advice)
        stop_at_thresholds(self._network, [component.concentration for component in components], concentration)
        for row, component in enumerate(components):
            concentration[row] = component.move_to(concentration[row].copy())
        self._react(self._subdomains)

    def damped(self, residuals: Array) -> Array:
        """Return an estimate of the changes of concentration that would remove these residuals."""
        changes = residuals / self._diagonal
        if self._widest is not None:
            cells, system = self._widest
            changes[:, cells] = system.estimate(by_cell(residuals, cells)).T
        return changes

    def production_at(self, concentration: Sequence[Array], volumes: Array | None) -> Array:
        """Return the net production [mol/s] in the flowing water at these concentrations.

        `volumes` replace the step's reacting volumes, unless they are None.
        """
        results = np.empty_like(self.rates), *np.empty((2, *self.production.shape))
        react(self._network, np.array(concentration), self._volumes if volumes is None else volumes, self._all, results)
        return results[1] * ~self._held

    def own_slopes(self) -> Array:
        """Return the derivative of each species' consumption by its own concentration, but at least zero."""
        slots = np.full(self._mesh.size, -1)
        slopes = self._consumption_slopes(self._all, slots)[1]
        return np.maximum(slopes.T, 0.0)


@kernel
def _moving(diagonal: Array, change: Array, cells: Indices) -> Array:
    """Return the size of an update for each species, as the sum of |diagonal·change| [mol/s] over the cells."""
    sizes = np.zeros(len(diagonal))
    for place in range(len(cells)):
        for row in range(len(sizes)):
            sizes[row] += abs(diagonal[row, cells[place]] * change[place, row])
    return sizes


@kernel
def _add_transport(
    cells: Indices, own: Array, held: Mask, kept: Array, slots: Indices, dense: Array, diagonal: Array
) -> None:
    """Add the transport matrix's diagonal, `own`, to the reactions' derivatives in `dense` and `diagonal`.

    The reactions' own diagonal is first saved in `kept`. The row of a `held` cell keeps only the transport diagonal.
    """
    for place in range(len(cells)):
        cell, slot = cells[place], slots[place]
        for row in range(len(own)):
            kept[row, cell] = diagonal[place, row]
            diagonal[place, row] = own[row, cell] + (0.0 if held[row, cell] else diagonal[place, row])
            if slot >= 0:
                if held[row, cell]:
                    dense[slot, row] = 0.0
                dense[slot, row, row] = diagonal[place, row]
