"""Newton's method on the species of a network that its rates depend on."""

from collections.abc import Callable, Sequence

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.chemistry.kinetics import LAWS, Network, consumption_slopes, react
from rtsim.compiled import kernel
from rtsim.core.state import Part
from rtsim.core.step import StepFailure, worst_place
from rtsim.solvers.linear.schwarz import DEPTH, Blocks, SchwarzSolver, by_cell
from rtsim.solvers.linear.solver import Tolerance
from rtsim.transport.choice import SMALL_MESH, Choice
from rtsim.transport.iterates import advance
from rtsim.transport.member import Member
from rtsim.transport.residuals import Residual, judge

REDUCTION = 0.02  # of the residual by a linear solve, unless less will do
RUNAWAY = 1e60  # mol/m³; products of larger values could overflow
PRISTINE = 0.01  # of the limit of the balance: a cell in which less reacts needs no block


class Newton:
    """Its arrays have a row for each species or reaction."""

    STATE = (Part("", "_choice"),)

    def __init__(self, members: Sequence[Member], network: Network, each: Callable) -> None:
        self._members, self._network, self._each = members, network, each
        self._mesh = mesh = members[0].mesh
        self._choice, self._all = Choice(mesh), np.arange(mesh.size, dtype=np.uint32)
        self.rates = np.empty((len(network.rates), mesh.size))
        self._concentration, self.made, self._gross, self._diagonal, self._slopes = np.zeros(
            (5, len(members), mesh.size)
        )
        self._values, self._urgency = np.empty((2, len(members), mesh.size))
        self._lower, self._upper = np.empty((2, len(members), len(mesh.owners)))
        self._copied: list[object] = [None] * len(members)  # the entries that those hold
        self._held = np.array([member.held for member in members])
        self._room = np.empty(2 * DEPTH * len(members) * mesh.size)
        limits = zip(network.laws, network.constants, network.species, strict=True)
        self._thresholds = sorted((limit, row) for law, limit, row in limits if law == LAWS.index("threshold"))

    def begin(self, volumes: Array) -> None:
        """Start from the members' concentrations."""
        self._volumes, self._most_moved, self._slopes[:] = volumes, 0.0, 0.0
        for row, member in enumerate(self._members):
            self._concentration[row] = member.concentration
        self._react(np.array_split(self._all, 2))
        self._choice.begin()
        self._widest: tuple[Indices, SchwarzSolver] | None = None

    def _react(self, pieces: list[Indices]) -> None:
        results = self.rates, self.made, self._gross
        self._each(lambda cells: react(self._network, self._concentration, self._volumes, cells, results), pieces)

    def residual(self, tolerance: float, balance: float) -> Residual:
        def measure(row: int) -> tuple[float, float, float, float]:
            member = self._members[row]
            if self._copied[row] is not (entries := member.system.entries):
                self._copied[row], (_, _, self._diagonal[row], self._lower[row], self._upper[row]) = entries, entries
            reacting, results = (
                (self.made[row], self._gross[row], self._slopes[row]),
                (self._values[row], self._urgency[row]),
            )
            return judge(member.balance(), *reacting, self._most_moved, tolerance, balance, *results)

        moved, *by_species = np.array(self._each(measure, range(len(self._members)))).T
        self._most_moved = float(moved.max())
        return Residual(self._values, self._urgency.max(axis=0), *by_species)

    def improve(self, residual: Residual, everywhere: bool, share: float = 1.0) -> None:
        """One iteration, of whose change only a `share` is made."""
        if everywhere or self._mesh.size <= SMALL_MESH:
            chosen = coupled = np.ones(self._mesh.size, dtype=bool)
        else:
            chosen = self._choice.cells(residual.urgency)
            reacting = (self._gross > PRISTINE * residual.limits[:, None]).any(axis=0)
            coupled = self._choice.widened(np.asarray(reacting), 1)
        pieces = self._choice.pieces(chosen, coupled)
        cells, system = np.concatenate(pieces), self._system(pieces, coupled)
        if self._widest is None or 2 * len(cells) >= len(self._widest[0]):
            self._widest = cells, system

        change, left = system.sweep(by_cell(residual.values, cells))
        # A fast reaction's residual says little about the change that it needs, and a product may have none yet.
        moving = _moving(self._diagonal, change, cells)
        enough = 0.3 * residual.sizes / np.maximum(residual.excess, 1e-30)
        aims = np.maximum(REDUCTION * np.clip(residual.sizes, 1e-3 * moving, moving), enough)
        change += system.solve(left, Tolerance(np.maximum(aims, 0.01 * residual.limits)))
        self._move(cells, change if share == 1 else share * change)
        self._react(pieces)

    def _system(self, pieces: list[Indices], coupled: Mask) -> SchwarzSolver:
        def blocks(cells: Indices) -> Blocks:
            slots = np.where(coupled[cells], np.cumsum(coupled[cells]) - 1, -1)
            blocks = slots, *consumption_slopes(self._network, self._concentration, self._volumes, cells, slots)
            _add_transport(cells, self._diagonal, self._held, self._slopes, *blocks)
            return blocks

        return SchwarzSolver(self._mesh, self._lower, self._upper, pieces, blocks, self._each, self._room)

    def _move(self, cells: Indices, change: Array) -> None:
        members, concentration = self._members, self._concentration
        reacting = self._network.stoichiometry, self.rates, self.made, self._gross, self._slopes
        flushed = np.array([member.negligible for member in members])
        advance(*reacting, self._diagonal, self._held, flushed, cells, change, concentration)
        if not concentration.max() < RUNAWAY:
            row, cell = divmod(worst_place(concentration), self._mesh.size)
            advice = "Look for a reaction whose product speeds it up, and that nothing limits."
            raise StepFailure(members[row].species.name, cell, "it grows without limit", advice)
        for limit, row in self._thresholds:  # the rate has a kink there, across which iterates would hop for ever
            concentration[row, (members[row].concentration > limit) & (concentration[row] < limit)] = limit
        for row, member in enumerate(members):
            concentration[row] = member.move_to(concentration[row].copy())

    def damped(self, drifts: Array) -> Array:
        """The changes of concentration that residuals of this size make, roughly."""
        changes = drifts / self._diagonal
        if self._widest is not None:
            cells, system = self._widest
            changes[:, cells] = system.estimate(by_cell(drifts, cells)).T
        return changes

    def own_slopes(self) -> Array:
        """How each species' consumption grows with its own concentration."""
        slots = np.full(self._mesh.size, -1)
        slopes = consumption_slopes(self._network, self._concentration, self._volumes, self._all, slots)[1]
        return np.maximum(slopes.T, 0.0)


@kernel
def _moving(diagonal: Array, change: Array, cells: Indices) -> Array:
    sizes = np.zeros(len(diagonal))
    for place in range(len(cells)):
        for row in range(len(sizes)):
            sizes[row] += abs(diagonal[row, cells[place]] * change[place, row])
    return sizes


@kernel
def _add_transport(
    cells: Indices, own: Array, held: Mask, kept: Array, slots: Indices, dense: Array, diagonal: Array
) -> None:
    """Add transport's `own` diagonal to the reactions' slopes, of which those on the diagonal are `kept` too."""
    for place in range(len(cells)):
        cell, slot = cells[place], slots[place]
        for row in range(len(own)):
            kept[row, cell] = diagonal[place, row]
            diagonal[place, row] = own[row, cell] + (0.0 if held[row, cell] else diagonal[place, row])
            if slot >= 0:
                if held[row, cell]:
                    dense[slot, row] = 0.0
                dense[slot, row, row] = diagonal[place, row]
