"""The extent of each reaction in each cell, which is the reactions' part of the BDF2 history.

The production of every species is computed from the same extents. Elements and electrons therefore balance even where
the history term has to be limited.
"""

from collections.abc import Callable, Iterable, Sequence
from operator import call

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.compiled import kernel, lesser
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, Variable
from rtsim.core.step import Step
from rtsim.transport.account import Reacted
from rtsim.transport.reactions.component import Component

NOISE = 1e-14  # rounding error, relative to a species' largest amount in any cell


class Extents:
    """The extents of reaction: their BDF2 history in each cell, and their totals since time zero."""

    STATE = (
        Variable("extents", "totals", "mol", "reaction"),
        Variable("last_extents", "_extents.last", "mol", CELL),
        Variable("last_production", "_production.last", "mol", CELL),
        Variable("unstored", "_unstored", "mol", CELL),
    )

    def __init__(self, components: Sequence[Component], stoichiometry: Array, each: Callable) -> None:
        self._components, self._stoichiometry, self._each = components, stoichiometry, each
        self._held = np.array([component.held for component in components])
        # Moles by reaction and cell: the extents of the previous step, and the history term formed from them.
        self._extents = BdfHistory(stoichiometry.shape[1], components[0].mesh.size)
        self._carried = np.zeros_like(self._extents.last)
        # Moles by species and cell: the net production by each of those two sets of extents.
        self._production, self._carried_production = BdfHistory(*self._held.shape), np.zeros(self._held.shape)
        # Moles by species and cell that the budget has booked but no concentration shows yet: the carried residuals.
        self._unstored = np.zeros(self._held.shape)
        rows = {component.species.name: row for row, component in enumerate(components)}
        self._thresholds = [
            (place, rows[name], limit)
            for place, reaction in enumerate(components[0].problem.reactions)
            for law, name, limit, _ in reaction.factors
            if law == "threshold" and reaction.stoichiometry.get(name, 0) < 0
        ]
        self.totals = np.zeros(stoichiometry.shape[1])  # moles since time zero

    def follow(self, earlier: "Extents") -> None:
        self.totals, self._unstored = earlier.totals, earlier._unstored

    def start(self, step: Step, ceilings: Sequence[Array | None]) -> None:
        """Set the moles that each component starts the implicit part of a step from.

        Where the history term would make an amount negative, its extents of reaction or its outflows are reduced.
        `ceilings` has each component's most moles by cell, or None.
        """
        components, production = self._components, self._carried_production
        self._extents.carried(step, self._carried)
        self._production.carried(step, production)
        self._starts = starts = np.empty_like(production)

        def carry(row: int) -> float:
            components[row].account.carry(step)
            starts[row] = components[row].account.unbounded() + production[row] + self._unstored[row]
            partition.clear(starts[row])
            return NOISE * max(partition.largest(starts[row]), -partition.smallest(production[row]))

        def bound(row: int) -> None:
            ceiling = None if sweep else ceilings[row]
            if partition.smallest(starts[row]) < -noise[row] or (
                ceiling is not None and partition.anywhere(starts[row] > ceiling)
            ):
                starts[row] = components[row].account.bounded(ceiling, production[row] + self._unstored[row])

        rows = range(len(components))
        noise = np.array(self._each(carry, rows))
        for reaction, row, limit in self._thresholds:  # the history term must not pass a threshold either
            short = (components[row].moles_at(limit) - starts[row]) / -self._stoichiometry[row, reaction]
            undone = np.clip(short, 0.0, self._carried[reaction]) * ~self._held[row]
            self._carried[reaction] -= undone
            for amounts in (production, starts):
                amounts -= np.outer(self._stoichiometry[:, reaction], undone)
        for sweep in range(20):
            if (
                not partition.greatest(
                    _cut_back(self._stoichiometry, self._carried, production, starts, self._held, noise)
                )
                and sweep
            ):
                break
            self._each(bound, rows)
        for component, start in zip(components, starts, strict=True):
            component.start_from(moles := np.maximum(start, 0.0))
            component.owed = float(partition.total((moles - start) * ~component.held))

    def accept(
        self, step: Step, rates: Array, production: Sequence[Array], residuals: Sequence[Array]
    ) -> list[Reacted]:
        """Accept a step, and return the moles that reactions have produced of each component.

        The `residuals` [mol/s] are carried into the next step, so that they cannot add up over a run.
        """
        time, before = step.implicit, partition.total(self._unstored)

        def of_reactions() -> Array:
            _add(self._extents.last.ravel(), self._carried.ravel(), rates.ravel(), time)
            return np.asarray(partition.total(self._extents.last))

        def of_species() -> Array:
            for row, held in enumerate(self._held):
                _add(self._production.last[row], self._carried_production[row], production[row], time)
                _add_deficit(self._unstored[row], self._starts[row], held, residuals[row], time)
            return np.asarray(partition.total(self._unstored))

        totals, after = self._each(call, [of_reactions, of_species])
        self.totals = self.totals + totals
        # The decrease in the carried residuals is mass that has reached the cells late.
        pairs = zip(self.shared_out(self._production.last, totals), before - after, strict=True)
        return [reacted._replace(late=float(late)) for reacted, late in pairs]

    def shared_out(self, production: Iterable[Array], totals: Array) -> list[Reacted]:
        """Return a `Reacted` for each component, from its row of `production` and the reactions' total extents."""
        return [
            Reacted(own, (moles * totals)[moles != 0])
            for own, moles in zip(production, self._stoichiometry, strict=True)
        ]


@kernel
def _add(result: Array, amounts: Array, rates: Array, time: float) -> None:
    for cell in range(len(result)):
        result[cell] = amounts[cell] + time * rates[cell]


@kernel
def _add_deficit(result: Array, starts: Array, held: Mask, rates: Array, time: float) -> None:
    """Do as `_add`, with the negative `starts` of the cells that are not `held` as the amounts."""
    for cell in range(len(result)):
        result[cell] = (0.0 if held[cell] else lesser(starts[cell], 0.0)) + time * rates[cell]


@kernel
def _cut_back(stoichiometry: Array, extents: Array, production: Array, starts: Array, held: Mask, noise: Array) -> bool:
    """Reduce, in place, the extents that would leave a cell with a negative amount. Return whether any was reduced."""
    species, reactions = stoichiometry.shape
    for sweep in range(species):
        settled = True
        for row in range(species):
            for cell in range(starts.shape[1]):
                if starts[row, cell] >= -noise[row] or held[row, cell]:
                    continue
                used = 0.0
                for reaction in range(reactions):
                    if stoichiometry[row, reaction] < 0:
                        used -= stoichiometry[row, reaction] * extents[reaction, cell]
                if used == 0:
                    continue
                cut, settled = min(-starts[row, cell] / used, 1.0), False
                for reaction in range(reactions):
                    if stoichiometry[row, reaction] < 0 and extents[reaction, cell] > 0:
                        undone = cut * extents[reaction, cell]
                        extents[reaction, cell] -= undone
                        for other in range(species):
                            if stoichiometry[other, reaction] != 0:
                                starts[other, cell] -= stoichiometry[other, reaction] * undone
                                production[other, cell] -= stoichiometry[other, reaction] * undone
        if settled:
            return sweep > 0
    return True
