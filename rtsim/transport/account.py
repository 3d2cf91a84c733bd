"""The mass accounting of one species: its stored moles, the BDF2 history of its transfers, and its budget."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.budget import Ledger
from rtsim.core.history import BdfHistory, plus_times
from rtsim.core.state import CELL, FACE, LINK, Part, Variable
from rtsim.core.step import Step, StepFailure, worst_place
from rtsim.solvers.bounds import add_transfers, bounded_start
from rtsim.transport.exchanges import Exchanges
from rtsim.transport.problem import SoluteState, Species, TransportProblem


class Reacted(NamedTuple):
    """A species' net production by reactions, in mol or mol/s: in each cell, and by each reaction that involves it."""

    by_cell: Array
    by_reaction: Array
    late: float = 0.0  # mol: the residual carried in from earlier steps, less that carried on to the next


class NaplInflow(NamedTuple):
    """The moles of one species that the flow of a mobile NAPL brings in a step.

    `by_cell` is the gain of each cell. `gains` [mol] and `rates` [mol/s] are those of each budget line in `terms`.
    """

    terms: Sequence[str]
    by_cell: Array
    gains: Array
    rates: Array


@dataclass(frozen=True, eq=False)
class Solution:
    """A species' concentration in each cell, with the fluxes and gains [mol/s] that belong to it."""

    exchanges: Exchanges
    concentration: Array
    face_flux: Array
    gains: dict[str, Array]  # each cell's gain from the `Term`s, by line of the budget
    reacting: Reacted | None = None

    def state(self, problem: TransportProblem, phases: dict[str, tuple[Array, Array]] | None = None) -> SoluteState:
        """Return the solution as a `SoluteState`, which adds the concentrations and fluxes on the boundary."""
        links, values = self.exchanges.links, self.concentration
        surface, influx = _on_boundary(
            problem.mesh.boundary.cells, values, links.faces, links.surface, links.rates(values)
        )
        return SoluteState(values, surface, self.face_flux, influx, phases or {})


@kernel
def _on_boundary(cells: Indices, values: Array, faces: Indices, surface: Array, rates: Array) -> tuple[Array, Array]:
    """Return the concentration on each boundary face, and the influx [mol/s] through it.

    `cells` has an entry for each boundary face. `faces`, `surface` and `rates` have one for each link.
    """
    concentration, influx = np.empty(len(cells)), np.zeros(len(cells))
    for face in range(len(cells)):
        concentration[face] = values[np.uint64(cells[face])]
    for link, face in enumerate(faces):
        if face >= 0:
            influx[face] += rates[link]
            if np.isfinite(surface[link]):
                concentration[face] = surface[link]
    return concentration, influx


class Account:
    """The stored moles, BDF2 history and budget of one species.

    The history is kept as the transfer through each face and the gain of each link, so that it can be limited without
    losing mass.
    """

    STATE = (
        Variable("moles", "_amounts", "mol", CELL),
        Variable("last_transfers", "_transfers.last", "mol", FACE),
        Variable("last_gains", "_gains.last", "mol", LINK),
        Part("budget", "ledger"),
        Variable("budget/vapour_escaped", "escape"),
        Variable("budget/excavated", "dug", "mol"),
        Variable("budget/brought_by_napl", "brought"),
    )

    def __init__(
        self, problem: TransportProblem, species: Species, initial: Solution, stored: dict[str, Array]
    ) -> None:
        self._mesh, self._species, self._terms = problem.mesh, species, problem.terms(species)
        self._exchanges = initial.exchanges
        # Each budget line of a `Term` is treated as one more link in every cell.
        self._lines = [self._terms.index(line) for line in initial.gains]
        self._cells = np.concatenate(
            [initial.exchanges.links.cells, *[np.arange(problem.mesh.size)] * len(self._lines)]
        )
        in_terms = np.repeat([line in problem.buildings for line in initial.gains], problem.mesh.size)
        self._vapour = np.flatnonzero(np.append(initial.exchanges.links.vapour, in_terms))
        self._amounts = np.sum(list(stored.values()), axis=0)
        self._transfers, self._gains = BdfHistory(len(initial.face_flux)), BdfHistory(len(self._cells))
        self.escape = np.zeros(2)  # moles that have left as vapour, and their present rate
        self.ledger = Ledger(self._terms, stored, np.zeros(len(self._terms)))
        self.dug = dict.fromkeys(stored, 0.0)  # the moles that each phase has gained by excavations and other events
        self.cargo: NaplInflow | None = None  # what a mobile NAPL brings in the step that is being solved
        self.brought = np.zeros(2)  # the moles that a mobile NAPL has brought so far, and their present rate
        self._opened_with = stored
        self.open(initial)

    def follow(self, earlier: "Account", term: str, cells: Indices) -> None:
        """Continue an earlier account after an event, and book the change of mass in `cells` under the line `term`."""
        changes = zip(earlier.ledger.phases, self.ledger.stored - earlier.ledger.stored, strict=True)
        self.dug = {phase: earlier.dug[phase] + change for phase, change in changes}
        self.ledger, self.escape, self.brought = earlier.ledger, earlier.escape, earlier.brought
        gain = partition.total((self._amounts - earlier._amounts)[cells], cells)
        self.ledger.enter(term, float(gain), self._opened_with)

    def growth(self, phase: str) -> Array:
        """Return the moles that a phase has gained since time zero, and its present rate of gain.

        Excavations, other events and the inflow of NAPL are left out.
        """
        return self.ledger.growth(phase) - [self.dug.get(phase, 0.0), 0.0] - self.brought * (phase == "napl")

    def open(self, initial: Solution) -> None:
        """Book the rates at time zero."""
        self.ledger.rates = self._by_term(initial.face_flux, self._rates(initial), initial.reacting, 0.0)

    def start(self, step: Step, ceiling: Array | None = None) -> Array:
        """Return the moles in each cell that the implicit part of a step starts from.

        They are the stored moles plus the BDF2 history term, which is limited to keep them between zero and the
        `ceiling` [mol].
        """
        self.carry(step)
        return self.bounded(ceiling)

    def carry(self, step: Step) -> None:
        """Form the BDF2 history term, which is a fraction of the previous step's transfers and gains."""
        self._carried = self._transfers.carried(step), self._gains.carried(step)
        self._held = self._amounts if self.cargo is None else np.maximum(self._amounts + self.cargo.by_cell, 0.0)

    def carried(self, line: str) -> Array:
        """Return the moles that each cell gains from the history term of one `Term`'s line of the budget."""
        by_line = self._carried[1][len(self._exchanges.links.cells) :].reshape(-1, self._mesh.size)
        return np.asarray(by_line[self._lines.index(self._terms.index(line))])

    def unbounded(self) -> Array:
        """Return the moles in each cell after the history term, before it is limited. They may be negative."""
        return self._moved_by(self._held, *self._carried)

    def bounded(self, ceiling: Array | None, reacted: Array | None = None) -> Array:
        """Return the moles in each cell after the history term, including any moles that have `reacted`.

        The history term is limited in place, to keep each cell between zero and its `ceiling` [mol] as far as possible.
        """
        amounts, (transfers, gains) = self._held if reacted is None else self._held + reacted, self._carried
        start = bounded_start(self._mesh, amounts, transfers, self._cells, gains, ceiling, self._exchanges.is_given)
        if start is None:
            cell = worst_place(self._amounts)
            raise StepFailure(
                self._species.name, cell, "a cell empties faster than even the shortest time step can resolve"
            )
        return start

    def _moved_by(self, amounts: Array, transfers: Array, gains: Array) -> Array:
        mesh = self._mesh
        return add_transfers(mesh.owners.cells, mesh.neighbours.cells, amounts, transfers, self._cells, gains)

    def book(self, step: Step, solution: Solution, stored: dict[str, Array], reacted: Reacted | None = None) -> None:
        """Record an accepted step in the BDF2 history and in the budget."""
        rates, links, self._exchanges = self._rates(solution), solution.exchanges.links, solution.exchanges
        self._cells[: len(links.cells)] = links.cells
        self._transfers.last = plus_times(self._carried[0], step.implicit, solution.face_flux)
        self._gains.last = plus_times(self._carried[1], step.implicit, rates)
        amounts = reduce(add, stored.values())
        growth, self._amounts = amounts - self._amounts if len(self._exchanges.held) else 0.0, amounts
        gains = self._by_term(self._transfers.last, self._gains.last, reacted, growth)
        by_term = self._by_term(solution.face_flux, rates, solution.reacting, growth / step.size)
        if (cargo := self.cargo) is not None:
            places = [self._terms.index(term) for term in cargo.terms]
            gains[places] += cargo.gains
            by_term[places] += cargo.rates
            self.brought = np.array([self.brought[0] + cargo.gains.sum(), cargo.rates.sum()])
        self.ledger.book(step, gains, by_term, stored, reacted.late if reacted else 0.0, amounts)
        if self._species.henry:
            escaped, rate = partition.summed((self._gains.last[self._vapour].sum(), rates[self._vapour].sum()))
            self.escape = np.array([self.escape[0] - escaped, -rate])

    def book_steady(self, solution: Solution, stored: dict[str, Array], cancelling: float) -> None:
        """Replace the budget by that of a steady state. `cancelling` is as in `Ledger.steady`."""
        rates = self._by_term(solution.face_flux, self._rates(solution), solution.reacting, 0.0)
        self.ledger = Ledger.steady(self._terms, stored, rates, cancelling)

    def _rates(self, solution: Solution) -> Array:
        """Return the rate [mol/s] of each link, followed by the rate in each cell of each line of the `Term`s."""
        rates = solution.exchanges.links.rates(solution.concentration)
        return np.concatenate([rates, *solution.gains.values()]) if solution.gains else rates

    def _by_term(self, transfers: Array, gains: Array, reacted: Reacted | None, growth: Array | float) -> Array:
        """Sum the `gains` by line of the budget. All arguments are either moles or rates.

        A fixed-concentration source is credited with what closes the balance of its cells: their `growth` in storage,
        less their net gain from everything else.
        """
        terms, held = self._exchanges.links.terms, self._exchanges.held
        totals = np.bincount(terms, gains[: len(terms)], len(self._terms)).astype(float)
        if self._lines:
            totals[self._lines] = partition.own(gains[len(terms) :].reshape(-1, self._mesh.size)).sum(axis=1)
        if len(held):
            net = self._moved_by(np.zeros(self._mesh.size) if reacted is None else reacted.by_cell, transfers, gains)
            totals += np.bincount(self._exchanges.held_terms[held], (growth - net)[held], len(self._terms))
        totals = partition.summed(totals)
        if reacted is not None:
            totals[len(totals) - len(reacted.by_reaction) :] = reacted.by_reaction
        return totals
