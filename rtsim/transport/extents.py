"""How far each reaction has run in each cell: the reactions' part of the memory of the time steps.

All species take their gains from the same extents, so elements and electrons balance whatever is cut back.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.compiled import kernel
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, Variable
from rtsim.core.step import Step
from rtsim.transport.account import Reacted
from rtsim.transport.member import Member

NOISE = 1e-14  # of the largest amount in a cell


class Extents:
    STATE = (
        Variable("extents", "totals", "mol", "reaction"),
        Variable("last_extents", "_extents.last", "mol", CELL),
        Variable("last_production", "_production.last", "mol", CELL),
        Variable("unstored", "_unstored", "mol", CELL),
    )

    def __init__(self, members: Sequence[Member], yields: Array, each: Callable) -> None:
        self._members, self._yields, self._each = members, yields, each
        self._held = np.array([member.held for member in members])
        # Moles by reaction and cell: in the step before, and those of them that are carried over.
        self._extents = BdfHistory(yields.shape[1], members[0].mesh.size)
        self._carried = np.zeros_like(self._extents.last)
        # Moles by species and cell: what those bring.
        self._production, self._carried_made = BdfHistory(*self._held.shape), np.zeros(self._held.shape)
        # What the books have brought, and no concentration shows yet.
        self._unstored = np.zeros(self._held.shape)
        rows = {member.species.name: row for row, member in enumerate(members)}
        self._thresholds = [
            (place, rows[name], limit)
            for place, reaction in enumerate(members[0].problem.reactions)
            for law, name, limit, _ in reaction.factors
            if law == "threshold" and reaction.yields.get(name, 0) < 0
        ]
        self.totals = np.zeros(yields.shape[1])  # moles since time zero

    def follow(self, earlier: "Extents") -> None:
        self.totals, self._unstored = earlier.totals, earlier._unstored

    def start(self, step: Step, ceilings: Sequence[Array | None]) -> None:
        """Set what the members start from. Where what is carried over overdraws a cell, less of it reacts or leaves."""
        members, made = self._members, self._carried_made
        self._extents.carried(step, self._carried)
        self._production.carried(step, made)
        self._starts = starts = np.empty_like(made)

        def carry(row: int) -> float:
            members[row].account.carry(step)
            starts[row] = members[row].account.unbounded() + made[row] + self._unstored[row]
            return NOISE * max(starts[row].max(), -made[row].min())

        def bound(row: int) -> None:
            ceiling = None if sweep else ceilings[row]
            if starts[row].min() < -noise[row] or (ceiling is not None and (starts[row] > ceiling).any()):
                starts[row] = members[row].account.bounded(ceiling, made[row] + self._unstored[row])

        rows = range(len(members))
        noise = np.array(self._each(carry, rows))
        for reaction, row, limit in self._thresholds:  # what is carried over stops at a threshold too
            short = (members[row].moles_at(limit) - starts[row]) / -self._yields[row, reaction]
            undone = np.clip(short, 0.0, self._carried[reaction]) * ~self._held[row]
            self._carried[reaction] -= undone
            for amounts in (made, starts):
                amounts -= np.outer(self._yields[:, reaction], undone)
        for sweep in range(20):
            if not _cut_back(self._yields, self._carried, made, starts, self._held, noise) and sweep:
                break
            self._each(bound, rows)
        for member, start in zip(members, starts, strict=True):
            member.start = np.maximum(start, 0.0)
            member.owed = float((member.start - start)[~member.held].sum())

    def accept(self, step: Step, rates: Array, made: Sequence[Array], residuals: Sequence[Array]) -> list[Reacted]:
        """Keep a step. Its `residuals` go into the next, so that they cannot add up over a run."""
        time = step.implicit
        totals = np.array([_add(*rows, time) for rows in zip(self._extents.last, self._carried, rates, strict=True)])
        before = self._unstored.sum(axis=1)
        for row, held in enumerate(self._held):
            _add(self._production.last[row], self._carried_made[row], made[row], time)
            _add(self._unstored[row], np.minimum(self._starts[row], 0.0) * ~held, residuals[row], time)
        self.totals = self.totals + totals
        # What was unstored before and is not now has reached the cells.
        pairs = zip(self.shared_out(self._production.last, totals), before - self._unstored.sum(axis=1), strict=True)
        return [reacted._replace(late=float(late)) for reacted, late in pairs]

    def shared_out(self, made: Iterable[Array], totals: Array) -> list[Reacted]:
        """For each member, its row of `made`, and its part of the reactions' `totals`."""
        return [Reacted(own, (moles * totals)[moles != 0]) for own, moles in zip(made, self._yields, strict=True)]


@kernel
def _add(result: Array, amounts: Array, rates: Array, time: float) -> float:
    """Set the result to amounts + time × rates, and return its sum."""
    total = 0.0
    for cell in range(len(result)):
        result[cell] = amount = amounts[cell] + time * rates[cell]
        total += amount
    return total


@kernel
def _cut_back(yields: Array, extents: Array, made: Array, starts: Array, held: Mask, noise: Array) -> bool:
    """Cut the extents of the reactions that use up what a cell has less than none of. Returns whether it did."""
    species, reactions = yields.shape
    for sweep in range(species):
        settled = True
        for row in range(species):
            for cell in range(starts.shape[1]):
                if starts[row, cell] >= -noise[row] or held[row, cell]:
                    continue
                used = 0.0
                for reaction in range(reactions):
                    if yields[row, reaction] < 0:
                        used -= yields[row, reaction] * extents[reaction, cell]
                if used == 0:
                    continue
                cut, settled = min(-starts[row, cell] / used, 1.0), False
                for reaction in range(reactions):
                    if yields[row, reaction] < 0 and extents[reaction, cell] > 0:
                        undone = cut * extents[reaction, cell]
                        extents[reaction, cell] -= undone
                        for other in range(species):
                            if yields[other, reaction] != 0:
                                starts[other, cell] -= yields[other, reaction] * undone
                                made[other, cell] -= yields[other, reaction] * undone
        if settled:
            return sweep > 0
    return True
