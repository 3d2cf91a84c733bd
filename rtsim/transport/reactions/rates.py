"""A network's reactions as arrays, and the scales of concentration and time that they imply."""

from collections.abc import Mapping, Sequence

import numpy as np

from rtsim.arrays import Array
from rtsim.chemistry.kinetics import LAWS, TABLE, Network
from rtsim.core import partition
from rtsim.transport.geochemistry.problem import Factors
from rtsim.transport.problem import Reaction
from rtsim.transport.reactions.component import Component


class Media:
    """The volumes by which the reactions' rates are multiplied in each cell.

    `rows` gives each reaction's row in the result of `volumes`. Reactions that run in the same volume share a row.
    """

    def __init__(self, reactions: Sequence[Reaction]) -> None:
        self.sorbed = list(dict.fromkeys(reaction.sorbed for reaction in reactions if reaction.sorbed))
        whole: list[tuple] = [(name, None, ()) for name in (None, *self.sorbed)]
        own = [(reaction.sorbed, reaction.scope, reaction.conditions) for reaction in reactions]
        media = list(dict.fromkeys([*whole, *own]))
        self.rows = np.array([media.index(one) for one in own])
        self._limited = [(whole.index((name, None, ())), scope, own) for name, scope, own in media[len(whole) :]]
        self.factors: Factors = {}

    def volumes(self, whole: Array, time: float) -> Array:
        """Return the reacting volumes [m³] at a time, by row and cell.

        `whole` has the volume of water in its first row, and then the dissolved plus sorbed capacity of each species in
        `sorbed`. Rows are appended for reactions that have a scope or geochemical conditions, scaled by those.
        """
        limited = [
            whole[row] * (scope.at(time) if scope else 1.0) * (self.factors[conditions] if conditions else 1.0)
            for row, scope, conditions in self._limited
        ]
        return np.vstack([whole, *limited]) if limited else whole


def as_arrays(reactions: Sequence[Reaction], names: Sequence[str]) -> Network:
    """Return the reactions as a `Network` of arrays, with a row for each species in `names`."""
    factors = list(dict.fromkeys(factor for reaction in reactions for factor in reaction.factors))
    tables = [factor.table for factor in factors if factor.table]
    return Network(
        stoichiometry=np.array([[reaction.stoichiometry.get(name, 0.0) for reaction in reactions] for name in names]),
        traces=np.ones(len(names)),
        rates=np.array([reaction.rate for reaction in reactions], dtype=float),
        media=Media(reactions).rows,
        starts=np.cumsum([0, *(len(reaction.factors) for reaction in reactions)]),
        uses=np.array([factors.index(factor) for reaction in reactions for factor in reaction.factors], dtype=int),
        laws=np.array([TABLE if factor.table else LAWS.index(factor.law) for factor in factors], dtype=int),
        species=np.array([names.index(factor.species) for factor in factors], dtype=int),
        constants=np.array([factor.constant for factor in factors], dtype=float),
        tables=np.cumsum([0, *(len(factor.table.knots) if factor.table else 0 for factor in factors)]),
        knots=np.concatenate([np.zeros(0), *(table.knots for table in tables)]),
        coefficients=np.concatenate([np.zeros((0, 3)), *(table.coefficients[:, 0] for table in tables)]),
    )


def expect_products(reactions: Sequence[Reaction], components: Mapping[str, Component]) -> None:
    """Set the `level` of each product that is still absent to the most that its limiting reactant can produce."""
    found = True
    while found and (unknown := [name for name, component in components.items() if component.level == 0]):
        sizes = {name: partition.total(component.capacity) for name, component in components.items()}
        moles = dict.fromkeys(unknown, 0.0)
        for reaction in reactions:
            room = [
                components[name].level * sizes[name] / -used
                for name, used in reaction.stoichiometry.items()
                if used < 0
            ]
            for name in unknown:
                moles[name] = max(moles[name], reaction.stoichiometry.get(name, 0) * min(room, default=0))
        for name in unknown:
            components[name].level = moles[name] / sizes[name]
        found = any(moles.values())


def shortest_lifetime(components: Sequence[Component], production: Array) -> float:
    """Return the shortest time [s] in which reactions would use up a species, at the present net `production`."""
    lifetime = np.inf
    for component, own in zip(components, production, strict=True):
        free = ~component.held
        if (used := -partition.total(np.minimum(own, 0.0) * free)) > 0:
            lifetime = min(lifetime, partition.total(component.capacity * component.concentration * free) / used)
    return lifetime
