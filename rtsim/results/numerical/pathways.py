"""Totals of the reactions: by pathway, and as balances of carbon and electrons."""

import numpy as np

from rtsim.arrays import Array
from rtsim.case.species.chemistry import Chemistry
from rtsim.chemistry.formulas import Formula
from rtsim.core import partition
from rtsim.engines.interface import Snapshot
from rtsim.transport.geochemistry.problem import CARBON

CONSERVED = {"carbon": lambda formula: formula["C"], "electrons": lambda formula: formula.electrons}


class Pathways:
    """The grouping of reactions into pathways.

    A pathway is a `group` of reactions, measured in moles of their first reactants. If no reaction has a group, each is
    a pathway of its own.
    """

    def __init__(self, chemistry: Chemistry) -> None:
        self._chemistry, schemes = chemistry, chemistry.schemes
        self.grouped = any(scheme.group for scheme in schemes)
        owners = [scheme.group if self.grouped else scheme.name for scheme in schemes]
        self.names = list(dict.fromkeys(filter(None, owners)))
        first = [next(iter(scheme.equation.reactants.values()), 1.0) for scheme in schemes]
        self._weights = np.array([[own == name for own in owners] for name in self.names]) * first
        self._contents = {name: content for name in CONSERVED if (content := self._content(name))}

    def sum(self, by_reaction: Array) -> Array:
        """Sum rates or extents over the reactions of each pathway. The first axis of the argument is the reaction."""
        return self._weights @ by_reaction

    def untracked(self, extents: Array) -> dict[str, float]:
        """Return the net moles of each untracked species that the given reaction extents produce."""
        names = [name for name, species in self._chemistry.species.items() if not species.tracked]
        return {
            name: float(extents @ [one.equation.net.get(name, 0.0) for one in self._chemistry.schemes])
            for name in names
        }

    def _content(self, conserved: str) -> dict[str, float] | None:
        """Return the carbon or the electrons in one mole of each reacting species.

        Return None unless every species has a formula, every reaction conserves the quantity, and some species holds
        it.
        """
        content: dict[str, float] = {}
        for scheme in self._chemistry.schemes:
            net = scheme.equation.net
            for name in net:
                formula: Formula | None = self._chemistry.species[name].formula
                if formula is None:
                    return None
                content[name] = CONSERVED[conserved](formula)
            parts = [moles * content[name] for name, moles in net.items()]
            if abs(sum(parts)) > 1e-9 * sum(map(abs, parts)):
                return None
        return content if any(content.values()) else None

    def balance_errors(self, snapshot: Snapshot) -> dict[str, float]:
        """Return the relative balance errors of carbon and of electrons, where the reactions conserve them.

        For tracked species, they use only the changes in storage and the exchanges with the outside, and not the
        reaction terms of the budgets.
        """
        if snapshot.reaction_rates is None or snapshot.extents is None:
            return {}
        steady = snapshot.time is None
        gains = self.untracked(partition.total(snapshot.reaction_rates) if steady else snapshot.extents)
        sizes = {name: abs(moles) for name, moles in gains.items()}
        for name, ledger in snapshot.ledgers.items():
            outer = [not term.startswith("reaction:") for term in ledger.terms]
            crossed = (ledger.rates if steady else ledger.gains)[outer]
            gains[name] = (0.0 if steady else (ledger.stored - ledger.initially_stored).sum()) - crossed.sum()
            sizes[name] = max(np.abs(crossed).sum(), ledger.changed, 0.0 if steady else ledger.still)
        if (setup := self._chemistry.geochemistry) and (name := setup.carbon_dioxide) in gains:
            made = sum(
                moles * one.equation.net.get(CARBON, 0.0)
                for moles, one in zip(snapshot.extents, self._chemistry.schemes, strict=True)
            )
            gains |= {name: gains[CARBON] - made, CARBON: made}  # the CO₂ produced joins the inorganic carbon
            sizes[name] = sizes[CARBON]
        errors = {}
        for conserved, content in self._contents.items():
            moved = sum(abs(held) * sizes[name] for name, held in content.items())
            errors[conserved] = float(abs(sum(held * gains[name] for name, held in content.items())) / (moved or 1.0))
        return errors
